"""What `barwatch check` tries. Nothing here changes the state, a file or a topic."""

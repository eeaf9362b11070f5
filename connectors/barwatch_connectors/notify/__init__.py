"""Messages to people: one sink, which posts to the webhook or to a target through Apprise."""

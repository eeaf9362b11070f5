"""Bar files on disk: finding them, following them and remembering how far each was read."""

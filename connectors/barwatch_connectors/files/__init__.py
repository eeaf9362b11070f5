"""Bar files on disk: finding them, following them and remembering how far each was read.

Paths are strings throughout: pathlib would double the cost of looking at thousands of files.
"""

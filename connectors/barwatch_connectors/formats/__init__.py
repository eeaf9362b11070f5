"""Bytes to bars: the encodings, layouts and spellings of files and messages. No I/O."""

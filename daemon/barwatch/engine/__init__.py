"""Bars in, events out: no I/O, clock or thread."""

"""The third stage: which column holds what, and for which symbol."""

"""The last stage: rows to checked bars."""

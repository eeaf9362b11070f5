"""`barwatch serve`: a read-only API, and the pages on top of it."""

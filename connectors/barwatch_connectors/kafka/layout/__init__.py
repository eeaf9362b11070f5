"""The topics, and the records in them."""

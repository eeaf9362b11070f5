"""What people hold, from a plain table or a broker's export. `table.py` reads it."""

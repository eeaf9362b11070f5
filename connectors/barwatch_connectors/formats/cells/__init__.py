"""How names, dates, numbers and symbols are spelled."""

"""When each market's days settle, and the record of what was then said."""

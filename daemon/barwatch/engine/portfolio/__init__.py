"""Holdings: `book` finds their bars, `valuation` values them, and `messages` tells of that."""

"""What the preparer finds out about a trading day, besides its move."""

from barwatch.engine import readings

CLOSE = 0
RETURN = 1
"""The whole log return. For a close of zero or less, which has none, the simple return."""
PREVIOUS_DAY = 2
"""The day that the return is measured from."""
SPAN = 3
"""How many sessions' worth of variance the return holds."""
NEW_SHARES = 4
"""For each of the last day's."""
STILLNESS = 5
"""The recent share of days, before this one, on which the close did not change."""
COLUMNS = 6

# A day's notes are the marks of its reading, and these, which no reading keeps.
UNMEASURED, GAP, BAD_RANGE, SWAPPED_BAR, SWAPPED_COLUMNS = (
    readings.MARK_LIMIT << n for n in range(5)
)

UNLEARNED = readings.SUSPECT | UNMEASURED
REMARKABLE = UNLEARNED | readings.ROLL | GAP | BAD_RANGE | SWAPPED_BAR | SWAPPED_COLUMNS

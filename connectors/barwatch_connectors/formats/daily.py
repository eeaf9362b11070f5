"""Tell daily bars that carry a time of day from intraday bars."""

from contextlib import suppress

from barwatch_connectors.formats.columns import DATE, SERIES, SYMBOL, TIME, Block
from barwatch_connectors.formats.dates import Stamps
from barwatch_connectors.formats.reasons import InputError

_DAYS_TO_SHOW = 3


class DailyCheck:
    def __init__(self) -> None:
        self._timed = False
        self._days: set[int] = set()

    @property
    def undecided(self) -> bool:
        """The rows have times, and are too few to show that there is one a day."""
        return self._timed and len(self._days) < _DAYS_TO_SHOW

    def add(self, block: Block, stamps: Stamps) -> None:
        """Raises InputError if many rows share their date with one at another time of day."""
        ends = block.rows[:3] + block.rows[-3:]
        if all(row[TIME] is None and _is_bare_date(str(row[DATE])) for row in ends):
            return
        times: dict[object, set[object]] = {}
        for row in block.rows:
            with suppress(ValueError):
                day, second, _ = stamps[row[DATE]]
                times.setdefault((row[SYMBOL], row[SERIES], day), set()).add((second, row[TIME]))
                self._days.add(day)
                self._timed = self._timed or bool(second or str(row[TIME] or "").strip("0:"))
        extra = sum(map(len, times.values())) - len(times)
        if extra >= max(2, len(times) / 2):
            raise InputError(
                "not_daily",
                "these are not daily bars: there are several intraday rows for each date; "
                "export one row a day",
                line=block.lines[0],
            )


def _is_bare_date(text: str) -> bool:
    return len(text) <= 11 and ("-" in text or "/" in text)

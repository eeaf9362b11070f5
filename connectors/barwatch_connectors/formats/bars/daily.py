"""Tell daily bars from intraday, weekly and monthly ones."""

from contextlib import suppress

import numpy as np

from barwatch_connectors.formats.cells.dates import Stamps
from barwatch_connectors.formats.reasons import InputError
from barwatch_connectors.formats.table.block import DATE, SERIES, SYMBOL, TIME, Block, has_times

_DAYS_TO_SHOW = 3
_GAPS_TO_SHOW = 5
_SPACINGS = {
    "weekly, 7 days apart": (4, 10),
    "monthly, about 30 days apart": (25, 35),
    "quarterly": (85, 95),
    "yearly": (360, 370),
}


class DailyCheck:
    def __init__(self) -> None:
        self.days: set[float] = set()
        """Of the bars."""
        self._timed = False

    @property
    def undecided(self) -> bool:
        """The rows have times or lie far apart, and are too few to show that they are daily."""
        count = len(self.days)
        far_apart = 1 < count <= _GAPS_TO_SHOW and self._spacing() is not None
        return far_apart or (self._timed and count < _DAYS_TO_SHOW)

    def add(self, block: Block, stamps: Stamps) -> None:
        """Raises InputError if many rows share their date with one at another time of day."""
        if not has_times(block):
            return
        times: dict[object, set[object]] = {}
        for row in block.rows:
            with suppress(ValueError):
                day, second, *_ = stamps[row[DATE]]
                times.setdefault((row[SYMBOL], row[SERIES], day), set()).add((second, row[TIME]))
                self._timed = self._timed or bool(second or str(row[TIME] or "").strip("0:"))
        extra = sum(map(len, times.values())) - len(times)
        if extra >= max(2, len(times) / 2):
            raise InputError(
                "not_daily",
                "these are not daily bars: there are several intraday rows for each date; "
                "export one row a day",
                line=block.lines[0],
            )

    def check_spacing(self) -> None:
        """Call once a whole file has been added."""
        if len(self.days) > _GAPS_TO_SHOW and (spacing := self._spacing()):
            message = f"these are not daily bars: they are {spacing}; export one row a day"
            raise InputError("not_daily", message)

    def _spacing(self) -> str | None:
        # Vendors end a weekly or monthly file with a row for today.
        gaps = np.diff(sorted(self.days))[: max(len(self.days) - 2, 1)]
        for name, (shortest, longest) in _SPACINGS.items():
            is_regular = longest > 10 or np.mean(gaps == 7) >= 0.5  # unlike a thinly traded stock
            if is_regular and np.mean((shortest <= gaps) & (gaps <= longest)) >= 0.8:
                return name
        return None

"""How a whole market went, day by day. Each day's figures come from that day's readings alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from barwatch.engine import readings as reading
from barwatch.engine.market.table import Integers, Table
from barwatch.engine.readings import Readings
from barwatch.models.moves import Floats
from barwatch.models.risk.reports import NOT_DUE

FEWEST_SYMBOLS = 10
SHARE_AT_RISK = 0.25
_FULL_DAY_MEMORY = 5


class Backdrop(NamedTuple):
    """All that a symbol's day is judged against. Each figure is NaN without a market."""

    move: float
    chance: float
    spread: float
    """The median symbol's own move, over its usual one."""


class Course(NamedTuple):
    """One entry for each day on which a symbol traded."""

    days: Integers
    traded: Integers
    """How many symbols did."""
    moves: Floats
    """The benchmark's log return, or else the median. NaN with neither."""
    chances: Floats
    """Of a large move on the next day: the benchmark's, or else what a quarter of symbols reach."""
    spans: Floats
    """How many sessions the move covers: more than one only after an outage of the whole feed."""

    @classmethod
    def of(cls, table: Table, benchmark: str | None) -> "Course":
        returns, chances = table.figures[reading.RETURN], table.figures[reading.P_LARGE_MOVE]
        # A report is a symbol's own risk, however many are due at once.
        chances = chances * (reports_due(table.figures[reading.MARKS]) == NOT_DUE)
        traded = (~np.isnan(returns)).sum(axis=1)
        moves, chance = quantiles(returns, 0.5), quantiles(chances, 1 - SHARE_AT_RISK)
        if benchmark in table.symbols:
            place = table.symbols.index(benchmark)
            leads = ~np.isnan(returns[:, place]) & ~is_suspect(
                table.figures[reading.MARKS, :, place]
            )
            moves = np.where(leads, returns[:, place], moves)
            chance = np.where(leads, chances[:, place], chance)
        spans = np.fmin.reduce(table.figures[reading.SPAN], axis=1, initial=np.inf).astype(float)
        spans[spans <= reading.LONGEST_HOLIDAY] = 1
        return cls(*(column[traded > 0] for column in (table.days, traded, moves, chance, spans)))

    @classmethod
    def joined(cls, parts: Sequence["Course"]) -> "Course":
        nothing = np.empty(0, np.int64), np.empty(0, np.int64), *[np.empty(0)] * 3
        return cls(*map(np.concatenate, zip(nothing, *parts, strict=True)))

    def place_of(self, day: int) -> int:
        return int(self.days.searchsorted(day))

    def as_told(self, day: int, told: Backdrop) -> "Course":
        today = self.days == day
        return self._replace(
            moves=np.where(today, told.move, self.moves),
            chances=np.where(today, told.chance, self.chances),
        )

    def full(self) -> NDArray[np.bool_]:
        """Say which days most of the market traded on, unlike a half holiday or a stray Sunday."""
        padded = np.concatenate((np.zeros(_FULL_DAY_MEMORY + 1), self.traded))
        most = sliding_window_view(padded, _FULL_DAY_MEMORY + 1).max(axis=1)[1:]
        return np.asarray(2 * self.traded >= most)


def is_suspect(marks: Readings) -> NDArray[np.bool_]:
    return has_mark(marks, reading.SUSPECT)


def has_mark(marks: Readings, mark: int) -> NDArray[np.bool_]:
    return np.asarray(np.fmax(marks, 0).astype(np.int32) & mark > 0)


def reports_due(marks: Readings) -> NDArray[np.int32]:
    """Return how an earnings report is due, as the `reports` model says it."""
    return np.asarray(np.fmax(marks, 0).astype(np.int32) >> reading.DUE_SHIFT & 0xF)


def quantiles(figures: Readings | Floats, share: float) -> Floats:
    """Return each row's quantile, or NaN if it has too few figures."""
    ordered, counts = np.sort(figures, axis=1), (~np.isnan(figures)).sum(axis=1)
    rank, rows = np.maximum(counts - 1, 0) * share, np.arange(len(figures))
    low, high = (ordered[rows, way(rank).astype(int)].astype(float) for way in (np.floor, np.ceil))
    return np.where(counts >= FEWEST_SYMBOLS, low + (high - low) * (rank % 1), np.nan)

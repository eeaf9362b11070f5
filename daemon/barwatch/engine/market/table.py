"""The readings of many symbols, side by side."""

import zlib
from collections.abc import Sequence
from math import isnan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barwatch.engine import readings
from barwatch.engine.readings import COLUMNS, DAY, Readings
from barwatch.models.moves import Floats
from barwatch.models.risk.reports import NOT_DUE, UNLIKELY

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

_ABSENT = -1
_DIGESTED = [readings.RETURN, readings.SIGNATURE, readings.P_LARGE_MOVE]


class ReadingTable(NamedTuple):
    days: Integers
    symbols: list[str]
    figures: Readings
    """By column of a reading, then day, then symbol. NaN where there is no bar."""

    @classmethod
    def decode(cls, encoded: dict[str, bytes]) -> "ReadingTable":
        symbols, counts, rows = readings.decode(encoded)
        days, places = np.unique(rows[:, DAY].astype(np.int64), return_inverse=True)
        figures = np.full((COLUMNS, len(days), len(symbols)), np.nan, np.float32)
        figures[:, places, np.repeat(np.arange(len(symbols)), counts)] = rows.T
        return cls(days, symbols, figures)

    def having(self, column: int, day: int) -> list[str]:
        """Return the symbols with a figure in a column on a day."""
        known = ~np.isnan(self.figures[column, self.days == day]).all(axis=0)
        return [self.symbols[place] for place in np.flatnonzero(known).tolist()]

    def digest(self, day: int) -> int:
        """Return a number that changes with any symbol's move or risk on a day."""
        rows = slice(*self.days.searchsorted((day, day + 1)))
        figures = self.figures[_DIGESTED, rows]
        return zlib.crc32(figures[~np.isnan(figures)].tobytes())

    def on(self, column: int, day: int) -> dict[str, float]:
        """Return the figures that a column has on a day, by symbol."""
        row = self.days.searchsorted(day)
        if row == len(self.days) or self.days.item(row) != day:
            return {}
        pairs = zip(self.symbols, self.figures[column, row].tolist(), strict=True)
        return {symbol: figure for symbol, figure in pairs if not isnan(figure)}


class Window:
    """Successive tables, as one table of some symbols."""

    def __init__(self, tables: Sequence[ReadingTable], symbols: list[str]) -> None:
        self.symbols = symbols
        self.days: Integers = np.concatenate([table.days for table in tables])
        self._parts = [(table, _places(table, symbols)) for table in tables if len(table.days)]
        self._columns: dict[int, Readings] = {}

    def __getitem__(self, column: int) -> Readings:
        """Return a column of the readings, by day and symbol."""
        if column not in self._columns:
            parts = []
            for table, places in self._parts:
                part = table.figures[column]
                if places is not None:
                    part = np.where(places == _ABSENT, np.nan, part[:, places])
                parts.append(part)
            self._columns[column] = np.ascontiguousarray(np.concatenate(parts))
        return self._columns[column]

    def symbols_where(self, flags: Flags) -> list[list[str]]:
        """Return the symbols that are flagged in each row."""
        symbols: list[list[str]] = [[] for _ in flags]
        for index, place in np.argwhere(flags).tolist():
            symbols[index].append(self.symbols[place])
        return symbols


def _places(table: ReadingTable, symbols: list[str]) -> Integers | None:
    """Return where the symbols are in a table, or None if it has just these."""
    if table.symbols == symbols:
        return None
    known = {symbol: place for place, symbol in enumerate(table.symbols)}
    return np.array([known.get(symbol, _ABSENT) for symbol in symbols], np.int64)


def is_suspect(marks: Readings | Floats) -> Flags:
    return has_mark(marks, readings.SUSPECT)


def has_mark(marks: Readings | Floats, mark: int) -> Flags:
    return np.asarray((_bits(marks) & mark) > 0)


def reports_due(marks: Readings) -> NDArray[np.int32]:
    """Return how an earnings report is due, as the `reports` model says it."""
    return np.asarray((_bits(marks) >> readings.DUE_SHIFT) & readings.FOUR_BITS)


def is_report_expected(marks: Readings) -> Flags:
    """Say where an earnings report will probably come before the next close."""
    due = reports_due(marks)
    return np.asarray((due != NOT_DUE) & (due != UNLIKELY))


def _bits(marks: Readings | Floats) -> NDArray[np.int32]:
    """A day without a bar has no marks."""
    return np.asarray(np.fmax(marks, 0).astype(np.int32))


def quantiles(figures: Readings | Floats, share: float, fewest: int) -> Floats:
    """Return each row's quantile, or NaN if it has too few figures."""
    ordered = np.sort(figures, axis=1)
    counts = (~np.isnan(figures)).sum(axis=1)
    rank = np.maximum(counts - 1, 0) * share
    rows = np.arange(len(figures))
    low = ordered[rows, np.floor(rank).astype(int)].astype(float)
    high = ordered[rows, np.ceil(rank).astype(int)].astype(float)
    return np.where(counts >= fewest, low + (high - low) * (rank % 1), np.nan)


def leaders(figures: Floats, eligible: Flags, most: int) -> list[list[int]]:
    """Return for each row the places of its highest figures."""
    ranked = np.where(eligible & ~np.isnan(figures), -figures, np.inf)
    best = np.argsort(ranked, axis=1, kind="stable")[:, :most]
    counts = np.isfinite(ranked).sum(axis=1).tolist()
    return [places[:count] for places, count in zip(best.tolist(), counts, strict=True)]

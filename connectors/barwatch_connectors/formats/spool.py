"""Gather a file's bars by symbol, whatever their order, in bounded memory."""

import sqlite3
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import groupby
from operator import itemgetter

import numpy as np

from barwatch_connectors.bar import COLUMNS, DAY, BarArray, in_date_order
from barwatch_connectors.errors import BarwatchError

pack = struct.Struct(f"{COLUMNS}d").pack

HELD_BARS = 250_000
"""More than this many go to a temporary file."""


class Spool:
    def __init__(self) -> None:
        self.held: defaultdict[str, bytearray] = defaultdict(bytearray)
        """Packed bars by symbol. Add to it, then call `added`."""
        self._count = 0
        self._db: sqlite3.Connection | None = None

    def added(self, count: int) -> None:
        self._count += count
        if self._count > HELD_BARS:
            self._spill()

    def _spill(self) -> None:
        with _guarded():
            if self._db is None:
                # The empty name gives a file that is gone once closed, or if the process dies.
                self._db = sqlite3.connect("", check_same_thread=False)
                self._db.execute("CREATE TABLE pieces (symbol TEXT, bars BLOB)")
                self._db.execute("CREATE INDEX by_symbol ON pieces (symbol)")
            with self._db:
                self._db.executemany("INSERT INTO pieces VALUES (?, ?)", self.held.items())
        self.held.clear()
        self._count = 0

    def drain(self) -> Iterator[tuple[str, BarArray]]:
        """Yield each symbol's bars in order of arrival, the symbols sorted."""
        if self._db is None:
            for symbol in sorted(self.held):
                yield symbol, _unpacked(self.held.pop(symbol))
            return
        self._spill()
        with _guarded(), closing(self._db) as db:
            pieces = db.execute("SELECT symbol, bars FROM pieces ORDER BY symbol, rowid")
            for symbol, own in groupby(pieces, itemgetter(0)):
                packed = bytearray()
                for _, piece in own:
                    if len(packed) > HELD_BARS * COLUMNS * 8:  # More bars than there are days.
                        packed = bytearray(in_date_order(_unpacked(packed)).tobytes())
                    packed += piece
                yield symbol, _unpacked(packed)


def _unpacked(packed: bytearray) -> BarArray:
    return np.frombuffer(packed).reshape(-1, COLUMNS)


@contextmanager
def _guarded() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise BarwatchError(
            f"cannot sort a large input file in the temporary folder: {error}. "
            "Nothing is lost: make room there, or set TMPDIR, and start again"
        ) from error


def last_versions(bars: BarArray) -> tuple[BarArray, list[int]]:
    """Return bars in date order without those that a later row overrides, and those bars' days.

    Exact repeats stay, so that they are counted as duplicates further on.
    """
    latest = in_date_order(bars)
    if len(latest) == len(bars):
        return latest, []
    bars = bars[np.argsort(bars[:, DAY], kind="stable")]
    winners = latest[np.searchsorted(latest[:, DAY], bars[:, DAY])]
    same = ((bars == winners) | (np.isnan(bars) & np.isnan(winners))).all(axis=1)
    return bars[same], [int(day) for day in np.unique(bars[~same, DAY])]

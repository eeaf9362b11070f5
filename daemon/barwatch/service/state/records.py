"""The records that the service keeps for each symbol. docs/architecture.md gives their formats."""

from collections.abc import Iterator

import numpy as np

from barwatch.engine.readings import PERIOD_DAYS, split_by_period
from barwatch.models.risk.reports import NO_REPORTS, Schedule
from barwatch_connectors.bar import COLUMNS, DAY, BarArray, in_date_order
from barwatch_connectors.errors import BarwatchError
from barwatch_connectors.store import Change, Store

SNAPSHOT = "snapshot"
SUMMARY = "summary"
REVISIONS = "revisions"
READINGS = "readings"
EARNINGS = "earnings"
PRICE_BOOK = "prices/book"
PRICE_MODELS = "prices/models"

INPUT_MODE = "mode"  # a position, not a record

INHERITED = -(1 << 20)
"""Not a period: its reading is the last day that a symbol had before it had readings."""

FIRST_DAY, LAST_DAY = -719_162, 2_932_896  # of the years 1 and 9999

_CHUNK_DAYS = PERIOD_DAYS
_FIGURE = np.dtype("<f8")


def _chunk_name(day: float) -> str:
    return f"bars/{int(day) // _CHUNK_DAYS - FIRST_DAY // _CHUNK_DAYS:05d}"


def _chunks(bars: BarArray) -> Iterator[tuple[str, bytes]]:
    for part in split_by_period(bars):
        yield _chunk_name(part.item(0, DAY)), part.astype(_FIGURE, copy=False).tobytes()


def input_mode(store: Store) -> str | None:
    """Return where the store's bars come from, `files` or `Kafka`, once a daemon has run on it."""
    return store.positions(INPUT_MODE).get(INPUT_MODE, b"").decode() or None


class Archive:
    """One symbol's stored bars, as they will be once the change is committed.

    Bars are kept in chunks of 64 calendar days: a new bar rewrites little, and a rebuild or a
    restore reads few records.
    """

    def __init__(self, symbol: str, store: Store, change: Change | None = None) -> None:
        self.symbol = symbol
        self.change = change or Change()
        self._store = store
        self._written: dict[str, bytes] = {}

    def read(self, first_day: float = FIRST_DAY, last_day: float = LAST_DAY) -> BarArray:
        """Return the bars of every chunk that the range touches, oldest first."""
        first, last = _chunk_name(max(first_day, FIRST_DAY)), _chunk_name(last_day)
        chunks = self._store.between(self.symbol, first, last)
        chunks |= {name: data for name, data in self._written.items() if first <= name <= last}
        joined = bytearray().join(chunks[name] for name in sorted(chunks))
        if len(joined) % (COLUMNS * _FIGURE.itemsize):
            raise self._damage("bars")
        return np.frombuffer(joined, _FIGURE).reshape(-1, COLUMNS)

    def append(self, bars: BarArray) -> None:
        """Store bars that are in date order, and later than any stored."""
        first = _chunk_name(bars.item(0, DAY))
        for name, data in _chunks(bars):
            self._put_chunk(name, (self.get(name) or b"") + data if name == first else data)

    def merge(self, bars: BarArray) -> None:
        """Store bars that are in date order, in place of any for the same days."""
        stored = self.read(bars.item(0, DAY), bars.item(-1, DAY))
        for name, data in _chunks(in_date_order(np.concatenate((stored, bars)))):
            self._put_chunk(name, data)

    def _put_chunk(self, name: str, data: bytes) -> None:
        self._written[name] = self.change.records[self.symbol, name] = data

    def reading_keys(self) -> list[tuple[int, str]]:
        """Return the key of every reading that the stored bars can have given."""
        chunks = (name for name in self._store.names(self.symbol) if name.startswith("bars/"))
        periods = [int(name.removeprefix("bars/")) + FIRST_DAY // _CHUNK_DAYS for name in chunks]
        return [(period, self.symbol) for period in (INHERITED, *periods)]

    @property
    def revisions(self) -> int:
        """How many times the symbol's stored history has been changed."""
        return int(self.get(REVISIONS) or 0)

    @property
    def schedule(self) -> Schedule:
        """What the calendar of earnings said on each of its days."""
        data = self.get(EARNINGS) or b""
        if len(data) % (NO_REPORTS.shape[1] * _FIGURE.itemsize):
            raise self._damage("earnings dates")
        return np.frombuffer(bytearray(data), _FIGURE).reshape(-1, 4) if data else NO_REPORTS

    @schedule.setter
    def schedule(self, schedule: Schedule) -> None:
        self.put(EARNINGS, schedule.astype(_FIGURE, copy=False).tobytes())

    def _damage(self, what: str) -> BarwatchError:
        return BarwatchError(
            f"the stored {what} of {self.symbol} in {self._store.folder} are damaged; "
            "restore a backup, or forget the symbol and load it again"
        )

    def get(self, name: str) -> bytes | None:
        key = self.symbol, name
        return self.change.records[key] if key in self.change.records else self._store.get(*key)

    def put(self, name: str, value: bytes | None) -> None:
        self.change.records[self.symbol, name] = value

"""The records that the service keeps for each symbol. docs/architecture.md gives their formats."""

from math import inf

import numpy as np

from barwatch.engine.readings import PERIOD_DAYS
from barwatch.models.risk.reports import NO_REPORTS, Schedule
from barwatch.service.state.chunks import decode_chunks, encode_chunk, encode_chunks
from barwatch_connectors.bar import CLOSE, DAY, BarArray, in_date_order
from barwatch_connectors.overlap import with_actions
from barwatch_connectors.store import ACTIONS, Change, Store

SNAPSHOT = "snapshot"
SUMMARY = "summary"
REVISIONS = "revisions"
READINGS = "readings"
EARNINGS = "earnings"
SOURCE = "source"
PRICE_PROGRESS = "prices/book"
PRICE_MODELS = "prices/models"

INPUT_MODE = "mode"  # a position, not a record

INHERITED = -(1 << 20)
"""Not a period: its reading is the last day that a symbol had before it had readings."""

FIRST_DAY, LAST_DAY = -719_162, 2_932_896  # of the years 1 and 9999

_CHUNK_DAYS = PERIOD_DAYS
_FIGURE = np.dtype("<f8")


def _chunk_name(day: float) -> str:
    return f"bars/{int(day) // _CHUNK_DAYS - FIRST_DAY // _CHUNK_DAYS:05d}"


def input_mode(store: Store) -> str | None:
    """Return where the store's bars come from, `files` or `Kafka`, once a daemon has run on it."""
    return store.positions(INPUT_MODE).get(INPUT_MODE, b"").decode() or None


def schedule_in(record: bytes) -> Schedule:
    """Raises ValueError for a damaged one."""
    return np.frombuffer(bytearray(record), _FIGURE).reshape(-1, 4) if record else NO_REPORTS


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
        return self._decode([chunks[name] for name in sorted(chunks)])

    def read_with_actions(self, after: float = -inf) -> BarArray:
        """Return the bars after a day as the models take them, with the listed actions."""
        bars = self.read(after)
        return with_actions(bars[bars[:, DAY] > after], self.actions, after)

    def append(self, bars: BarArray) -> None:
        """Store bars that are in date order, and later than any stored."""
        if newest := self.get(_chunk_name(bars.item(0, DAY))):
            bars = np.concatenate((self._decode([newest]), bars))
        self._write(bars)

    def merge(self, bars: BarArray) -> None:
        """Store bars that are in date order, in place of any for the same days.

        One with no close withdraws its day.
        """
        stored = self.read(bars.item(0, DAY), bars.item(-1, DAY))
        merged = in_date_order(np.concatenate((stored, bars)))
        is_withdrawn = np.isnan(merged[:, CLOSE])
        for day in merged[is_withdrawn, DAY]:
            self._put_chunk(_chunk_name(day), b"")
        if not is_withdrawn.all():
            self._write(merged[~is_withdrawn])

    def _write(self, bars: BarArray) -> None:
        for day, data in encode_chunks(bars):
            self._put_chunk(_chunk_name(day), data)

    def _decode(self, chunks: list[bytes]) -> BarArray:
        try:
            return decode_chunks(chunks)
        except ValueError:
            raise self._store.damage(f"the stored bars of {self.symbol}") from None

    @property
    def actions(self) -> BarArray:
        """The splits and dividends that were listed apart from the bars."""
        key, written = (ACTIONS, self.symbol), self.change.records
        return self._decode([(written[key] if key in written else self._store.get(*key)) or b""])

    @actions.setter
    def actions(self, actions: BarArray) -> None:
        self.change.records[ACTIONS, self.symbol] = encode_chunk(actions)

    def _put_chunk(self, name: str, data: bytes) -> None:
        self._written[name] = data
        self.put(name, data)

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
        try:
            return schedule_in(self.get(EARNINGS) or b"")
        except ValueError:
            raise self._store.damage(f"the stored earnings dates of {self.symbol}") from None

    @schedule.setter
    def schedule(self, schedule: Schedule) -> None:
        self.put(EARNINGS, schedule.astype(_FIGURE, copy=False).tobytes())

    def get(self, name: str) -> bytes | None:
        key = self.symbol, name
        return self.change.records[key] if key in self.change.records else self._store.get(*key)

    def put(self, name: str, value: bytes | None) -> None:
        self.change.records[self.symbol, name] = value

"""The boundary between the run loop and its input.

The loop polls a feed for a batch, works out what the batch changes, and hands the change back to
the same feed to commit. The feed commits because only it can make its position advance together
with the state and the events: in one SQLite transaction for local sources such as files, and in
one Kafka transaction for a topic.
"""

from collections import Counter
from dataclasses import dataclass, field
from itertools import cycle
from typing import NamedTuple, Protocol

import msgspec

from barwatch_connectors.bar import BarArray
from barwatch_connectors.sink import Severity
from barwatch_connectors.store import Change, Store


class Issue(msgspec.Struct, frozen=True):
    """A record that was refused or mended, or a fault of a whole file or partition."""

    key: str
    """The same whenever the same fault is read again, and different for any other fault."""
    reason: str
    """One of a fixed set of snake_case words, so that it can be a metric label."""
    where: str
    """Such as `bars/SPY.csv:17` or `barwatch.bars[3]@1042`."""
    message: str
    refused: int = 1
    """How many records were set aside: 0 when the bar was still used, many for a summary."""
    symbol: str | None = None
    date: str | None = None
    severity: Severity | None = None
    """Only an issue that people are told of has one."""


class Listing(msgspec.Struct, frozen=True):
    """What a provider says of a symbol beside its bars. This is stored."""

    provider: str
    name: str | None = None
    currency: str | None = None
    """Such as USD. GBp, ZAc and ILA are hundredths."""
    since: int = 0
    """The first day whose bar this provider gave."""


class FromFile(NamedTuple):
    """More about the origin of one symbol's bars in a batch."""

    path: str
    name: str
    """As people know it."""
    is_guess: bool
    """No column is named as a close."""
    is_only: bool
    """No other file has added to them."""
    is_whole: bool
    """They are all that the file holds of the symbol, but for the rows that were refused."""
    refused_days: set[int] | None
    """None if the day of some refused row is unknown."""


@dataclass
class Batch:
    """A bounded piece of input."""

    bars: dict[str, BarArray] = field(default_factory=dict)
    """By symbol, in order of arrival. One with no close withdraws its day."""
    origins: dict[str, str] = field(default_factory=dict)
    """By symbol, the file or partition that its bars came from."""
    files: dict[str, FromFile] = field(default_factory=dict)
    actions: dict[str, BarArray] = field(default_factory=dict)
    """By symbol, splits and dividends that were listed apart from bars. Applied before those."""
    listings: dict[str, Listing] = field(default_factory=dict)
    expected: dict[str, bool] | None = None
    """From a source that knows its symbols: each, and whether bars of it are on their way."""
    issues: list[Issue] = field(default_factory=list)
    unlisted: Counter[str] = field(default_factory=Counter)
    """By reason, refusals that an earlier issue stands for."""
    positions: dict[str, bytes | None] = field(default_factory=dict)
    """Where the input stands after this batch. None deletes a position."""
    lost: list[str] = field(default_factory=list)
    """Symbols that are no longer this worker's. Applied first."""
    gained: list[str] = field(default_factory=list)
    """Symbols whose records are now whole in the local store. Applied before the bars."""
    lost_markets: bool = False
    gained_markets: bool = False
    """The same for the markets, all of which one worker holds."""

    @property
    def is_empty(self) -> bool:
        return not (self.bars or self.issues or self.positions or self.gained)


class CommitFailedError(Exception):
    """The change may not have been committed, and the feed will recover by itself.

    Its next batches report every symbol as lost, then as gained once it is restored.
    """


class Source(Protocol):
    """Where bars come from. It keeps its place by putting positions in its batches."""

    def poll(self, timeout: float) -> Batch:
        """Return the next batch, waiting about `timeout` seconds at most when there is none."""

    @property
    def backlog(self) -> int:
        """About how many bars are known of, and not yet polled. 0 only when caught up."""

    def close(self) -> None: ...


class Feed(Source, Protocol):
    """All the input, and the way to commit what comes of it."""

    def commit(self, change: Change) -> None:
        """Make all of the change durable, or none. One commit at most follows each poll."""

    @property
    def waiting_for(self) -> str | None:
        """What keeps the feed from being ready, in a few words; None when it is ready."""

    @property
    def readings_place(self) -> str:
        """Differs whenever the readings committed so far are not where new ones go.

        Empty when there is nowhere to put them.
        """

    def is_all_read(self) -> bool:
        """Say whether the local store has the readings of all input so far, whoever read it."""


class LocalFeed:
    """Polls its sources in turn, and commits to the state folder, all of which is its own."""

    readings_place = "the state folder"
    waiting_for = None

    def __init__(self, store: Store, sources: list[Source]) -> None:
        self.commit, self.sources = store.commit, sources
        self._turns = cycle(sources)
        self._first: list[Batch] = [Batch(gained=store.symbols(), gained_markets=True)]

    def poll(self, timeout: float) -> Batch:
        if self._first:
            return self._first.pop()
        return next(self._turns).poll(0 if self.backlog else timeout / len(self.sources))

    @property
    def backlog(self) -> int:
        return sum(source.backlog for source in self.sources)

    def is_all_read(self) -> bool:
        return not self.backlog

    def close(self) -> None:
        for source in self.sources:
            source.close()

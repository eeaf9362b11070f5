"""The partitions whose symbols are in the loop's memory, and how they change hands."""

import logging
import time
from collections.abc import Iterable
from typing import Any

from kafka.errors import StaleMetadata

from barwatch_connectors.errors import BarwatchError
from barwatch_connectors.kafka.membership import Grant
from barwatch_connectors.kafka.restore import STEP_MS, Restorer, Steps, patiently
from barwatch_connectors.kafka.session import Session
from barwatch_connectors.kafka.state import Bookmark
from barwatch_connectors.kafka.stats import FeedStats
from barwatch_connectors.kafka.transaction import STAMP, Transaction
from barwatch_connectors.store import MARKETS, Change

log = logging.getLogger(__name__)


class Holdings:
    def __init__(self, stats: FeedStats) -> None:
        self.offsets: dict[int, int] = {}
        """By partition, the first record that is not yet committed."""
        self.symbols: dict[str, int] = {}
        """The partition of each symbol that the loop has been given."""
        self.lost: list[str] = []
        self.gained: list[str] = []
        self._stats = stats
        self._stamps: dict[int, tuple[int, str] | None] = {}
        self._grant: Grant | None = None

    def release(self, partitions: Iterable[int]) -> None:
        for partition in list(partitions):
            del self.offsets[partition], self._stamps[partition]
        self.lost += [symbol for symbol, home in self.symbols.items() if home not in self.offsets]
        self.symbols = {s: home for s, home in self.symbols.items() if home in self.offsets}
        self.gained = [symbol for symbol in self.gained if symbol in self.symbols]

    @property
    def unknown_to_the_group(self) -> dict[int, int]:
        """The offsets that only the state topic has, as after a restore or a long stop."""
        return {p: at for p, at in self.offsets.items() if at and self._stamps[p] is None}

    def commit(self, session: Session, change: Change, moved: dict[int, int]) -> None:
        touched = {self.symbols[symbol] for symbol, _ in change.records}
        touched |= {self.symbols[symbol] for _, symbol in change.readings}
        # Even a change that touches no partition must pass the fence, so it borrows one.
        offsets = {p: self.offsets[p] for p in touched or list(self.offsets)[:1]} | moved
        if not (offsets and self._grant):
            raise StaleMetadata("this worker holds no partition")
        stamp = Transaction(session, self._grant).commit(change, offsets)
        self.offsets |= offsets
        self._stamps |= {partition: (offset, stamp) for partition, offset in offsets.items()}

    def take_over(self, session: Session, grant: Grant) -> Steps[None]:
        """Keep what has come back untouched, release the rest, and restore what is new."""
        if max(grant.partitions, default=0) >= session.bars_topic.partitions:
            raise StaleMetadata(f"partitions were added to {session.options.kafka_bars_topic}")
        self.release(self.offsets.keys() - grant.partitions)
        for partition, stamp in list(self._stamps.items()):
            # Another worker may have had it in between, while this one was cut off.
            if stamp != (yield from _committed(session, partition)):
                self.release([partition])
        self._grant = grant

        started, wanted = time.monotonic(), set(grant.partitions - self.offsets.keys())
        self._stats.restoring = len(wanted)
        stamps = {}
        for partition in wanted:
            stamps[partition] = yield from _committed(session, partition)
        restorer = Restorer(session, self._stats)
        yield from restorer.settle_doubt()
        bookmarks = yield from restorer.restore(wanted, set(self.offsets))
        offsets = {}
        for partition in wanted:
            offsets[partition] = yield from _start(
                session, partition, stamps[partition], bookmarks[partition]
            )

        homes = session.homes.partitions
        held = session.cache.store.symbols() + [MARKETS] * bool(session.readings_topic)
        gained = {symbol: homes[symbol] for symbol in held if homes[symbol] in wanted}
        self.offsets |= offsets
        self._stamps |= stamps
        self.symbols |= gained
        self.gained += gained
        seconds = time.monotonic() - started
        self._stats.restores += len(wanted)
        self._stats.restore_seconds += seconds
        log.info(
            "holding partitions %s; restored %d of them, with %d symbols, in %.1f s",
            *(sorted(self.offsets), len(wanted), len(gained.keys() - {MARKETS}), seconds),
        )


def _committed(session: Session, partition: int) -> Steps[tuple[int, str] | None]:
    """The broker does not answer while a transaction on this offset is undecided."""
    member = session.membership
    found: Any = yield from patiently(
        member.consumer.committed, member.place(partition), True, STEP_MS
    )
    return (found.offset, found.metadata or "") if found else None


def _start(
    session: Session, partition: int, stamp: tuple[int, str] | None, bookmark: Bookmark | None
) -> Steps[int]:
    """Return the offset to read from, once it is sure that the state belongs with it."""
    group, state = session.options.kafka_group, session.options.kafka_state_topic
    if bookmark and bookmark.group != group:
        raise BarwatchError(
            f"{state} holds the state of the group {bookmark.group}, not of {group}; "
            "give each kafka_group a kafka_state_topic of its own"
        )
    same_topic = bookmark is None or bookmark.bars_topic_id == session.bars_topic.id
    # The broker drops a deleted topic's offsets only after a moment.
    if stamp and (same_topic or not stamp[1].startswith(STAMP)):
        offset, metadata = stamp
        if metadata.startswith(STAMP) and (bookmark is None or bookmark.offset != offset):
            raise BarwatchError(
                f"the group {group} has read partition {partition} up to offset {offset}, but "
                f"{state} lacks the state from that: was it deleted or renamed? Bring it back, or "
                "start afresh with a new kafka_group and kafka_state_topic, and publish the "
                "histories again"
            )
        return offset
    if bookmark and same_topic:
        return bookmark.offset
    place = session.membership.place(partition)
    starts = yield from patiently(session.reader.beginning_offsets, [place], STEP_MS)
    return int(starts[place])

"""The run loop: poll, work out the change, commit it, deliver its events."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from barwatch.service.markets.stage import MarketStage
from barwatch.service.metrics.board import Board
from barwatch.service.metrics.counters import Metrics
from barwatch.service.metrics.endpoint import Health
from barwatch.service.output.back_fill import BackFill
from barwatch.service.output.links import with_links
from barwatch.service.output.outlets import Outlets, Staged
from barwatch.service.progress import CatchUpDisplay
from barwatch.service.reloading import Reloader
from barwatch.service.state.symbols import Symbols
from barwatch.service.trading_days import TradingDays
from barwatch.service.turn import Turn
from barwatch_connectors.errors import BarwatchError
from barwatch_connectors.feed import Batch, CommitFailedError, Feed

if TYPE_CHECKING:
    from barwatch.service.training.trainer import Trainer

log = logging.getLogger(__name__)

POLL_SECONDS = 0.2
OUTAGE_PATIENCE = 60
"""How long `--once` waits for a sink that is down."""


@dataclass
class Loop:
    """Takes each batch from the feed to its outlets, on one thread.

    A turn's bars, position and events are committed together or not at all, and no event leaves
    before its commit. After a failed commit, all that was held in memory is loaded again.
    """

    feed: Feed
    symbols: Symbols
    markets: MarketStage
    trainer: "Trainer | None"
    calendar: TradingDays | None
    outlets: Outlets
    board: Board
    metrics: Metrics
    health: Health
    display: CatchUpDisplay
    public_url: str | None
    back_fill: BackFill
    reloader: Reloader
    _unlogged: Counter[str] = field(default_factory=Counter)
    _loading: int = 0
    _caught_up_at: float = field(default_factory=time.monotonic)

    def run(
        self,
        *,
        once: bool,
        stopping: Callable[[], bool],
        between_turns: Callable[[], None] = lambda: None,
    ) -> None:
        self.outlets.deliver(Staged([], []))  # what an earlier process left queued
        brought_work = True
        while not stopping():
            between_turns()
            hurried = self.symbols.unloaded or self.markets.is_busy
            batch = self.feed.poll(0 if hurried else POLL_SECONDS)
            brought_work = self.turn(batch, finishing=once and not brought_work)
            caught_up = not (self.symbols.unloaded or self.feed.backlog or self.markets.is_busy)
            self._report(caught_up)
            if self.trainer:
                self.trainer.pause(not caught_up)
            if once and caught_up and not brought_work:
                if self._background_is_done():
                    return
                time.sleep(0.05)
        log.info("stopping; all that was read is committed")

    def turn(self, batch: Batch, *, finishing: bool = False) -> bool:
        """Take a batch all the way to its outlets. Return whether it brought anything.

        When finishing, no day waits for more input.
        """
        started = time.perf_counter()
        brought_work = bool(batch.bars or batch.issues or batch.positions or batch.gained)
        if self.trainer and brought_work:
            self.trainer.pause(True)
        self._let_go(batch.lost + batch.gained)
        self.symbols.expect(batch.gained)
        if batch.lost_markets:
            self.markets.drop()
        if batch.gained_markets:
            self.markets.hold()
        self._loading = self.symbols.unloaded
        turn = self.symbols.take(batch, self.feed.readings_place)
        self._let_go(turn.emptied)
        self._settle(turn, finishing and not brought_work)
        # A commit in the middle of a rebalance would be fenced, and these results can wait.
        if self.trainer and not self.feed.waiting_for:
            self.trainer.collect(turn)
        if self.calendar:
            turn.events = self.calendar.name_days(turn.events)
        if self.public_url:
            turn.events = with_links(turn.events, self.public_url)
        staged = self.outlets.stage(turn)
        if brought_work or turn.events or turn.change.records:
            try:
                self.feed.commit(turn.change)
            except CommitFailedError as error:
                log.warning("a commit failed, and its input will be read again: %s", error)
                self._let_go(self.symbols.names)
                self.markets.drop()
                return True
            self.outlets.deliver(staged)
            self.back_fill.follow(turn, staged.size)
            self.markets.take_notice()
            self.markets.follow(turn.events)
        self._count(turn)
        if self.trainer:
            self.trainer.follow(turn)
        if batch.bars:
            self.metrics.batch_seconds.observe(time.perf_counter() - started)
        return brought_work

    def _settle(self, turn: Turn, finishing: bool) -> None:
        """The market stage reads only what is committed, so it runs a turn behind the bars."""
        self.markets.take_notice()
        if self.symbols.unloaded or self.feed.backlog:
            self.markets.is_busy = False
            return
        if self.trainer and self.markets.is_busy:
            self.trainer.pause(True)
        is_all_read = (lambda: False) if turn.change.readings else self.feed.is_all_read
        self.markets.work(turn, finishing, is_all_read, self.outlets.is_timely)

    def _let_go(self, symbols: list[str]) -> None:
        self.symbols.drop(symbols)
        self.board.drop(symbols)
        if self.trainer:
            self.trainer.drop(symbols)

    def _count(self, turn: Turn) -> None:
        self.board.summaries |= turn.summaries
        for result, count in turn.bars.items():
            self.metrics.bars.labels(result).inc(count)
        for reason, count in turn.refusals.items():
            self.metrics.refusals.labels(reason).inc(count)
        self.metrics.rebuilds.inc(len(turn.rebuilt))
        self._unlogged += turn.bars + Counter(refused=turn.refusals.total())

    def _waiting_for(self) -> str | None:
        loading = f"{self._loading} symbols to load" if self._loading else None
        return self.feed.waiting_for or loading or self.outlets.waiting_for

    def _report(self, caught_up: bool) -> None:
        self._loading = self.symbols.unloaded
        self.health.waiting_for = self._waiting_for
        self.health.beat()
        self.metrics.last_turn.set_to_current_time()
        if caught_up:
            self._caught_up_at = time.monotonic()
        self.metrics.behind.set(0 if caught_up else time.monotonic() - self._caught_up_at)
        self.outlets.check()
        self.display.show(
            {
                "Loading symbols": self._loading,
                "Reading bars": self.feed.backlog,
                "Training price models": self.trainer.outstanding if self.trainer else 0,
            }
        )
        if caught_up and self._unlogged:
            counts = ", ".join(f"{count:,} {kind}" for kind, count in self._unlogged.items())
            log.info("caught up; bars: %s; symbols: %d", counts, len(self.board.summaries))
            self._unlogged.clear()
            self.symbols.check_spellings()

    def _background_is_done(self) -> bool:
        if self.trainer and self.trainer.outstanding:
            return False
        if not self.markets.is_done(self.feed.is_all_read):
            return False
        behind = [sender for sender in self.outlets.senders if sender.waiting]
        if behind and all(sender.outage_seconds > OUTAGE_PATIENCE for sender in behind):
            faults = "; ".join(f"{sender.name}: {sender.outage}" for sender in behind)
            raise BarwatchError(
                f"{faults}. Nothing is lost: the events wait in the state folder, "
                "and the next run sends them"
            )
        return not behind

"""Store each symbol's bars, and keep its watch equal to what they give.

Bars for new days go straight to the watch. When the past changes, the watch is replayed from the
stored bars, and the newest day's events are sent again as a revision.
"""

from dataclasses import dataclass, field
from itertools import islice
from math import inf

import msgspec
import numpy as np

from barwatch.domain.admission import admit
from barwatch.domain.bar import CLOSE, DAY, DIVIDEND, BarArray, between
from barwatch.domain.batch import Batch, Issue
from barwatch.domain.events import DataIssueEvent, Event, event_id
from barwatch.domain.instruments import instrument_of
from barwatch.domain.overlap import LARGE_DIVIDEND, late_dividends, merged_actions, with_actions
from barwatch.domain.rates import bad_prints_since, without_old_bad_prints
from barwatch.domain.records import Records, RecordStore
from barwatch.domain.revision import IdleDeletion, NewDays, Revision, store_bars
from barwatch.engine import readings
from barwatch.engine.market.policy import Policy
from barwatch.engine.pipeline.sent import Loaded, Sending, as_revisions
from barwatch.engine.pipeline.turn import Clock, Setup, Turn
from barwatch.engine.pipeline.watches import Watches
from barwatch.engine.readings import period_of
from barwatch.engine.records.archive import INHERITED, LISTING, Archive
from barwatch.engine.records.prices import share_dividends
from barwatch.engine.symbol import revisions
from barwatch.engine.symbol.outlooks import Outlooks
from barwatch.engine.symbol.schedule import EarningsDates
from barwatch.engine.symbol.watch import Watch

_LOADS_A_TURN = 200
"""So that a long start-up still answers to signals and to the broker."""


@dataclass(slots=True)
class SymbolChange:
    """What one turn has done to a symbol's bars."""

    archive: Archive
    """It shows what is not yet committed."""
    last_day_before: float
    first_day: float = inf
    """The first that is new or revised. A change of adjusted closes alone does not count."""
    readings: dict[int, bytes] = field(default_factory=dict)
    """Of the periods that have changed."""
    events: list[Event] = field(default_factory=list)
    outlooks: Outlooks = field(default_factory=Outlooks)
    """Of at least the days from the first on."""

    @property
    def alters_the_past(self) -> bool:
        return self.first_day <= self.last_day_before


class Symbols:
    def __init__(self, store: RecordStore, setup: Setup, policy: Policy, clock: Clock) -> None:
        self.unloaded: dict[str, None] = {}
        """The stored symbols that are not in memory yet, in order."""
        self.to_load = 0
        """As many as were `unloaded` at the last commit. The daemon is not ready until it is 0."""
        self._store = store
        self._most_symbols = setup.most_symbols
        self._has_peers = setup.worker is not None
        self._policy = policy
        self._clock = clock
        self._watches = Watches(setup.settings, encodes_risks=setup.encodes_risks)
        self._loaded: dict[str, Loaded] = {}
        self._with_actions: set[str] = set()
        self._earnings: EarningsDates | None = None
        self.sending = Sending(setup.settings, store, self._loaded)

    def take(self, turn: Turn) -> list[SymbolChange]:
        """Take the turn's batch. Return a change for each symbol that it alters and leaves bars."""
        batch = turn.batch
        self._hand_over(turn)
        turn.report(batch.issues, self._store)
        turn.refusals += batch.unlisted
        calendar = turn.situation.tables.earnings
        if calendar is not None and not (self._earnings and self._earnings.calendar is calendar):
            self._earnings = EarningsDates(calendar)

        changes, unwelcome = [], []
        for symbol in batch.actions | batch.bars:
            bars = batch.bars.get(symbol)
            if bars is not None and not self._has_room_for(symbol):
                unwelcome.append(symbol)
                bars = None
            if change := self._update(symbol, bars, turn):
                changes.append(change)
        if unwelcome:
            turn.report([self._too_many_symbols(unwelcome, batch)], self._store)

        for symbol in list(islice(self.unloaded, _LOADS_A_TURN)):
            archive = Archive(symbol, self._store, turn.change)
            if not self._load(archive, turn).watch.bars:
                self._erase(archive, turn)

        # After all the models have run, since a short loop stays in the processor's cache.
        self.sending.enter([(change.archive, change.events) for change in changes], turn)
        return changes

    def committed(self) -> None:
        self.to_load = len(self.unloaded)

    def forget(self) -> None:
        self._loaded.clear()
        self.unloaded.clear()
        self.sending.unsettled.clear()
        self.to_load = 0

    def _hand_over(self, turn: Turn) -> None:
        batch = turn.batch
        for symbol in batch.lost + batch.gained:
            self._evict(symbol, turn)
        if batch.gained or batch.gained_markets:
            self._with_actions = set(Records.of_actions(self._store).committed_names())
        self.unloaded |= dict.fromkeys(batch.gained)
        self.to_load = len(self.unloaded)

    def _evict(self, symbol: str, turn: Turn) -> None:
        self._loaded.pop(symbol, None)
        self.unloaded.pop(symbol, None)
        self.sending.unsettled.discard(symbol)
        turn.evicted.append(symbol)

    def _erase(self, archive: Archive, turn: Turn) -> None:
        archive.erase()
        turn.summaries.pop(archive.symbol, None)
        turn.live_tallies.pop(archive.symbol, None)
        self._evict(archive.symbol, turn)

    def _load(self, archive: Archive, turn: Turn) -> Loaded:
        self.unloaded.pop(archive.symbol, None)
        place = turn.situation.readings_place
        is_outdated = self._watches.outdate_readings(archive, place)
        watch = self._watches.replay(archive, inf, turn.remarks)
        new_readings = watch.recorder.take()
        watch.outlooks.clear()
        if is_outdated and watch.bars and place:
            turn.change.readings[INHERITED, archive.symbol] = b"%d" % watch.last_day
            turn.change.readings |= {(p, archive.symbol): data for p, data in new_readings.items()}
            if self._has_peers:
                share_dividends(archive)
        loaded = self._loaded[archive.symbol] = self.sending.resume(archive, watch, turn)
        return loaded

    def _has_room_for(self, symbol: str) -> bool:
        is_known = symbol in self._loaded or symbol in self.unloaded
        return is_known or len(self._loaded) + len(self.unloaded) < self._most_symbols

    def _too_many_symbols(self, symbols: list[str], batch: Batch) -> Issue:
        first = symbols[0]
        refused = sum(len(batch.bars[symbol]) for symbol in symbols)
        message = (
            f"{refused:,} bars of {len(symbols):,} new symbols, from {first} on, were refused: "
            f"the limit is {self._most_symbols:,} symbols. Raise max_symbols, then publish "
            "them again or run `barwatch state forget --reread` on them"
        )
        key = event_id("too_many_symbols", f"{batch.bars[first].item(-1, DAY):.0f}", first)
        return Issue(key, "too_many_symbols", batch.origin_of(first), message, refused)

    def _update(self, symbol: str, bars: BarArray | None, turn: Turn) -> SymbolChange | None:
        """Take a symbol's listed actions first, and then its bars."""
        batch = turn.batch
        archive = Archive(symbol, self._store, turn.change)
        if symbol not in self._loaded and (bars is not None or symbol in self.unloaded):
            self._load(archive, turn)
        loaded = self._loaded.get(symbol)
        change = SymbolChange(archive, loaded.watch.last_day if loaded else -inf)
        first_event = len(turn.events)
        if symbol in batch.actions:
            self._take_actions(batch.actions[symbol], change, turn)
        if not loaded:
            return None
        if bars is not None:
            self._take_bars(loaded, bars, change, turn)

        if turn.situation.readings_place:
            for period, data in change.readings.items():
                turn.change.readings[period, symbol] = data
        if not loaded.watch.bars:
            self._erase(archive, turn)
            return None
        if not change.readings:
            return None
        if self._has_peers and turn.situation.readings_place and self._may_pay(change, bars):
            share_dividends(archive)
        change.events = turn.events[first_event:]
        if listing := batch.listings.get(symbol):
            archive.put(LISTING, msgspec.msgpack.encode(listing))
        return change

    def _may_pay(self, change: SymbolChange, bars: BarArray | None) -> bool:
        """Say whether a change may have altered a symbol's dividends."""
        if change.alters_the_past or (bars is not None and (bars[:, DIVIDEND] > 0).any()):
            return True
        if change.archive.symbol not in self._with_actions:
            return False
        last_day = self._loaded[change.archive.symbol].watch.last_day
        return len(between(change.archive.actions, change.last_day_before + 1, last_day)) > 0

    def _take_actions(self, listed: BarArray, change: SymbolChange, turn: Turn) -> None:
        archive = change.archive
        symbol = archive.symbol
        known = archive.actions
        actions = merged_actions(known, listed)
        if actions.tobytes() == known.tobytes():
            return
        archive.actions = actions
        self._with_actions.add(symbol)
        if symbol not in self._loaded:
            return
        bars = archive.read()
        before = np.nan_to_num(with_actions(bars, known))
        after = np.nan_to_num(with_actions(bars, actions))
        if len(days := bars[(before != after).any(axis=1), DAY]):
            issue = revisions.late_action(symbol, days[0], turn.batch.origin_of(symbol))
            self._revise(change, days.item(0), issue, turn)

    def _take_bars(self, loaded: Loaded, bars: BarArray, change: SymbolChange, turn: Turn) -> None:
        archive = change.archive
        origin = turn.batch.origin_of(archive.symbol)
        if file := turn.batch.files.get(archive.symbol):
            before = loaded.provenance or archive.provenance
            loaded.provenance, bars, issues = admit(
                before, archive, loaded.watch.last_day, bars, file
            )
            if loaded.provenance != before:
                archive.provenance = loaded.provenance
            turn.report(issues, self._store)
        duplicates = len(bars)
        if is_rate := instrument_of(archive.symbol).kind == "currency":
            bars = without_old_bad_prints(archive, loaded.watch.last_day, bars)

        for update in store_bars(archive, loaded.watch.last_day, bars):
            match update:
                case NewDays():
                    self._take_new_days(loaded, update.bars, change, turn)
                    duplicates -= len(update.bars)
                case Revision():
                    self._correct(update, change, turn)
                    duplicates -= len(update.news)
                case IdleDeletion():
                    turn.events.append(revisions.idle_deletion(archive.symbol, update.bars, origin))
        turn.bars["duplicate"] += duplicates

        has_large_dividend = (bars[:, DIVIDEND] > LARGE_DIVIDEND * bars[:, CLOSE]).any()
        if has_large_dividend and len(actions := late_dividends(archive.read())):
            self._take_actions(actions, change, turn)
        if is_rate and change.first_day < inf:
            self._withdraw_bad_prints(change, turn)

    def _withdraw_bad_prints(self, change: SymbolChange, turn: Turn) -> None:
        archive = change.archive
        if not len(bad := bad_prints_since(archive, change.first_day)):
            return
        issue = revisions.bad_rate(archive.symbol, bad, turn.batch.origin_of(archive.symbol))
        bad[:, CLOSE] = np.nan
        archive.merge(bad)
        _empty_readings(change, bad)
        self._revise(change, bad.item(0, DAY), issue, turn)

    def _take_new_days(
        self, loaded: Loaded, bars: BarArray, change: SymbolChange, turn: Turn
    ) -> None:
        archive, watch = change.archive, loaded.watch
        first_day = bars.item(0, DAY)
        turn.bars["new"] += len(bars)
        if watch.symbol in self._with_actions:
            bars = with_actions(bars, archive.actions, watch.last_day)
        if self._earnings:
            schedule = self._earnings.schedule_for(
                watch.symbol, watch.schedule, watch.last_day, bars
            )
            if schedule is not watch.schedule:
                watch.schedule = archive.schedule = schedule

        since = turn.ages.first_written_day
        outcomes = loaded.sent.record.awaiting(archive, first_day)
        events = self._watches.advance(watch, archive, bars, since=since, outcomes=outcomes)
        # Withdrawn days have come again. Under their old ids, their events would pass for repeats.
        were_sent = watch.last_day <= loaded.sent.record.newest_day
        turn.events += as_revisions(events, archive) if were_sent else events
        loaded.sent.record.judge(outcomes)
        change.first_day = min(change.first_day, first_day)
        _take_readings(change, watch, first_day)

    def _correct(self, revision: Revision, change: SymbolChange, turn: Turn) -> None:
        symbol = change.archive.symbol
        first_day = revision.bars.item(0, DAY)
        revised = len(revision.revised) + len(revision.withdrawn)
        turn.bars.update(late=len(revision.late), revised=revised)
        _empty_readings(change, revision.withdrawn)
        if len(revision.news):
            issue = revisions.revision_issue(revision, symbol, turn.batch.origin_of(symbol))
            self._revise(change, first_day, issue, turn)
            self._loaded[symbol].sent.record.note_corrections(revision.corrected_closes)
        else:  # Only adjusted closes have changed, as they do after every dividend.
            self._replay(change, first_day, turn)

    def _replay(self, change: SymbolChange, first_day: float, turn: Turn) -> Watch:
        loaded = self._loaded[change.archive.symbol]
        outcomes = loaded.sent.record.reopen(change.archive, first_day)
        watch = loaded.watch = self._watches.replay(
            change.archive, first_day, turn.remarks, outcomes
        )
        loaded.sent.record.judge(outcomes)
        _take_readings(change, watch, first_day)
        return watch

    def _revise(
        self, change: SymbolChange, first_day: float, issue: DataIssueEvent, turn: Turn
    ) -> None:
        """Replay a symbol whose past has changed, and send its newest day's events again."""
        archive = change.archive
        symbol = archive.symbol
        published = self._loaded[symbol].watch.latest
        events = revisions.sent_again(published, self._replay(change, first_day, turn).latest)
        closes_at = self._policy.closes_at(self._policy.market_of(symbol), int(first_day))
        is_intraday_update = issue.data.reason == "revised" and self._clock.wall() < closes_at
        if not is_intraday_update:
            events.insert(0, issue)
        turn.events += as_revisions(events, archive)
        turn.revised.append(symbol)
        change.first_day = min(change.first_day, first_day)


def _empty_readings(change: SymbolChange, withdrawn: BarArray) -> None:
    """A period that has lost its only bar gets no readings from the replay."""
    for day in withdrawn[:, DAY]:
        change.readings[period_of(day)] = readings.VERSION


def _take_readings(change: SymbolChange, watch: Watch, first_day: float) -> None:
    watch.outlooks.move_to(change.outlooks)
    first_period = period_of(first_day)
    for period, data in watch.recorder.take().items():
        if period >= first_period:
            change.readings[period] = data

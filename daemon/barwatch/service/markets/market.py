"""One market in the service: decide when its days settle, and say each thing once.

Nothing here is lost in a crash, because every step compares what is stored: the readings with the
journal. Only the waiting starts again.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf

import numpy as np

from barwatch.engine import readings as reading
from barwatch.engine.events import RetractionEvent
from barwatch.engine.market.amendments import Basis, Changes, Told, amend, changes_since
from barwatch.engine.market.history import History
from barwatch.engine.market.policy import Policy
from barwatch.engine.readings import period_of
from barwatch.service.markets.attendance import Attendance, attendance
from barwatch.service.markets.journal import OPEN_DAYS, Journal
from barwatch.service.settings.daemon import ServiceOptions
from barwatch.service.state.records import FIRST_DAY
from barwatch.service.trading_days import earliest_start
from barwatch.service.turn import Turn
from barwatch_connectors.store import Change, Store

QUIET_SECONDS = 1.0
BACK_FILL_QUIET_SECONDS = 5.0
LONGEST_AMENDMENT_WAIT = 60.0

_BACK_FILL_DAYS = 3  # more than so many waiting days are history, not a close
_PACE_SHARE = 0.1  # a feed that has taken long may pause for so much of that time
_WORK_SECONDS = 0.5


@dataclass(frozen=True)
class Moment:
    now: float
    finishing: bool
    """No more input will come."""
    is_all_read: Callable[[], bool]
    is_timely: Callable[[str], bool]


class Market:
    def __init__(
        self,
        name: str,
        policy: Policy,
        options: ServiceOptions,
        store: Store,
        wall_clock: Callable[[], float],
    ) -> None:
        self.members: set[str] = set()
        self.inherited_through = -inf
        """The newest day that was stored before its market could be told of it."""
        self.journal = Journal(name, store)
        self._history = History(name, policy, lambda period: store.readings(period, self.members))
        self._options, self._store = options, store
        self._closes_at, self._wall_clock = partial(policy.closes_at, name), wall_clock
        self._next_close = inf
        """Of the days that have bars, but are still trading."""
        self._newest_period = -inf
        self._came_at = self._history_came_at = self._grew_at = self._began_at = -inf
        self._doubted_at = inf
        self._doubted: set[int] = set()
        self._waiting: list[int] = []
        self._waiting_bars = 0
        self._cut_short: set[int] = set()
        """Days that were due, but that the last share of work did not reach."""
        self._attendance: Attendance | None = Attendance([], False)
        """None when it must be taken again."""
        self._closed_through = -inf

    @property
    def is_done(self) -> bool:
        return not (self._history.stale or self._doubted or self._waiting or self._must_count)

    @property
    def _must_count(self) -> bool:
        return self._attendance is None or self._wall_clock() >= self._next_close

    def note(self, periods: set[int], now: float, *, at_start: bool) -> None:
        """Take notice that some periods' readings have changed."""
        for period in periods:
            self._history.change(period)
        self._newest_period = max(self._newest_period, *periods)
        self._came_at = now
        if min(periods) < self._newest_period - 1 and not at_start:
            self._history_came_at = now

    def work(self, turn: Turn, moment: Moment) -> bool:
        """Do a bounded share of what is due, and return whether more is due at once."""
        # Working the past out again after each batch of a back-fill would cost its square.
        if moment.now - self._history_came_at < BACK_FILL_QUIET_SECONDS and not moment.finishing:
            return False
        self._history_came_at = -inf
        self.journal.change = turn.change
        try:
            until = time.monotonic() + _WORK_SECONDS
            return self._review(moment, until) or self._speak(turn, moment, until)
        finally:
            self.journal.change = Change()

    def _review(self, moment: Moment, until: float) -> bool:
        history = self._history
        for period in sorted(history.stale):
            if time.monotonic() > until:
                return True
            history.rework(period)
            self._attendance = None
            for day, basis in self.journal.bases(period).items():
                if any(changes_since(basis, history.table(period), day)):
                    self._doubted.add(day)
                    self._doubted_at = min(self._doubted_at, moment.now)
        return False

    def _speak(self, turn: Turn, moment: Moment, until: float) -> bool:
        if self._attendance is None or self._must_count:
            self._attendance = self._take_attendance()
        if doubted := self._due_amendments(moment):
            for day in doubted:
                self._amend(day, turn)
                if time.monotonic() > until:
                    break
            self._attendance = None
            return True
        if due := self._due_days(self._attendance, moment):
            self._settle(due, turn, moment, until)
            self._attendance = None
            return True
        return False

    def _take_attendance(self) -> Attendance:
        course, head = self._history.course, self.journal.head
        self._closed_through = max(
            head.closed_through if head else self.inherited_through, self._told_elsewhere_through()
        )
        settled, full = np.isin(course.days, head.open_days if head else []), course.full()
        # A day that comes after a later one has settled counts only if most of the market traded.
        passed = course.days < course.days[settled & full].max(initial=FIRST_DAY)
        waits = (course.days > self._closed_through) & ~settled & (full | ~passed)
        waits |= np.isin(course.days, [day for day in self._doubted if self._is_reopened(day)])
        now, days = self._wall_clock(), course.days[waits].tolist()
        closes = {day: self._closes_at(day) for day in days[-OPEN_DAYS:]}
        # A few bars that are dated in the future wait until their day has begun somewhere.
        for day in closes.keys() & course.days[~full][-OPEN_DAYS:].tolist():
            closes[day] = max(closes[day], earliest_start(day))
        self._next_close = min((close for close in closes.values() if close > now), default=inf)
        waits &= ~np.isin(course.days, [day for day, close in closes.items() if close > now])
        self._waiting = course.days[waits].tolist()
        if (bars := int(course.traded[waits].sum())) > self._waiting_bars:
            self._grew_at = self._came_at
            self._began_at = self._began_at if self._waiting_bars else self._came_at
        self._waiting_bars = bars
        if not self._waiting:
            return Attendance([], False)
        is_first = self._closed_through == -inf
        return attendance(
            self._history, self._waiting, self._options.settle_share, is_first=is_first
        )

    def _is_reopened(self, day: int) -> bool:
        """A day that settled with most symbols missing waits again once they begin to come."""
        brief = self.journal.told(day).brief.data
        return brief.missing_count > brief.symbols and bool(self._changes(day).late)

    def _told_elsewhere_through(self) -> float:
        """New settings may have brought these symbols from a market that has spoken for them."""
        claims = [(0, -inf)]
        for journal in Journal.all_in(self._store):
            if journal.head:
                newest = journal.head.open_days[-1]
                basis = journal.basis(newest)
                if shared := len(self.members & {*basis.signatures, *(basis.absent or ())}):
                    claims.append(
                        (shared, -inf if journal.market == self.journal.market else newest)
                    )
        return max(claims)[1]

    def _due_days(self, present: Attendance, moment: Moment) -> list[int]:
        if not self._waiting:
            return []
        if (rest := sorted(self._cut_short.intersection(self._waiting))) and moment.is_all_read():
            return rest
        quiet = moment.now - self._grew_at
        is_back_fill = len(self._waiting) > _BACK_FILL_DAYS or self.journal.head is None
        if quiet >= self._options.settle_deadline.total_seconds() and not is_back_fill:
            return self._waiting
        if moment.finishing or quiet >= self._options.settle_deadline.total_seconds():
            return self._waiting if moment.is_all_read() else []
        patience = 0.0
        if not present.is_complete:
            patience = max(QUIET_SECONDS, _PACE_SHARE * (self._grew_at - self._began_at))
        if is_back_fill:
            patience = max(patience, BACK_FILL_QUIET_SECONDS)
        return present.ready if present.ready and quiet >= patience and moment.is_all_read() else []

    def _due_amendments(self, moment: Moment) -> list[int]:
        """They wait for a lull, since the rest of the market may be about to be corrected too."""
        if not (days := sorted(self._doubted.difference(self._waiting))):
            return []
        lull = moment.finishing or moment.now - self._came_at >= QUIET_SECONDS
        overdue = moment.now - self._doubted_at >= LONGEST_AMENDMENT_WAIT
        return days if overdue or (lull and moment.is_all_read()) else []

    def _settle(self, days: list[int], turn: Turn, moment: Moment, until: float) -> None:
        for day in self._doubted.intersection(days):
            self._amend(day, turn)
            days = [other for other in days if other != day]
        settled: list[int] = []
        for account in self._history.accounts(days):
            day, table = account.day, self._history.table(period_of(account.day))
            signatures = table.on(reading.SIGNATURE, day)
            basis = Basis(signatures).aged(account.incidents)
            if day in days[-OPEN_DAYS:]:
                basis = Basis(signatures, sorted(self.members - signatures.keys()))
            announced = moment.is_timely(account.brief.data.date)
            self.journal.put(
                day, Told(account.backdrop, account.incidents, account.brief, announced), basis
            )
            turn.events += [*account.incidents, account.brief]
            settled.append(day)
            later = days[len(settled) : len(settled) + 1]
            if later and period_of(later[0]) > period_of(day) and time.monotonic() > until:
                break
        self._cut_short = set(days[len(settled) :])
        if settled:
            self.journal.add_settled(settled, self._closed_through)

    def _changes(self, day: int) -> Changes:
        return changes_since(self.journal.basis(day), self._history.table(period_of(day)), day)

    def _amend(self, day: int, turn: Turn) -> None:
        self._doubted.discard(day)
        if not self._doubted:
            self._doubted_at = inf
        changes, journal = self._changes(day), self.journal
        if changes.added:
            changes = changes._replace(added=self._newcomers_to_tell(day, changes.added))
        if not any(changes):
            return
        notices, told, basis = amend(
            self._history, day, journal.told(day), journal.basis(day), changes
        )
        journal.put(day, told, basis)
        turn.events += notices
        if told.announced:
            turn.owed.update(n.id for n in notices if isinstance(n, RetractionEvent))

    def _newcomers_to_tell(self, day: int, added: set[str]) -> set[str]:
        """A symbol that is added later is spoken of from the newest day on."""
        if not self.journal.head or day != self.journal.head.open_days[-1]:
            return set()
        return added.difference(
            *(other.basis(day).signatures for other in Journal.all_in(self._store))
        )

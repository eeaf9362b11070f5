"""Every portfolio, in the one process that holds the markets. It reads committed readings."""

from collections.abc import Iterable
from math import inf

import msgspec

from barwatch.domain.bar import iso_date
from barwatch.domain.events import Event, IncidentEvent, RetractionEvent
from barwatch.domain.holdings import Holdings
from barwatch.domain.instruments import Instrument, instrument_of
from barwatch.domain.records import Records, RecordStore
from barwatch.engine.market.amendments import PublishedDay
from barwatch.engine.market.policy import Policy
from barwatch.engine.market.settling import OPEN_DAYS
from barwatch.engine.pipeline.holdings import HoldingsInForce
from barwatch.engine.pipeline.turn import Clock, Setup, Turn
from barwatch.engine.portfolio.ledger import Ledger
from barwatch.engine.portfolio.messages import cost_of
from barwatch.engine.portfolio.readiness import at_final_closes, readiness, symbols_to_wait_for
from barwatch.engine.portfolio.record import Record, ended, newest_close
from barwatch.engine.portfolio.resolution import ResolvedPortfolio
from barwatch.engine.portfolio.spells import Held, Spell
from barwatch.engine.portfolio.telling import Teller
from barwatch.engine.portfolio.valuation import Valuation
from barwatch.engine.records.archive import Archive
from barwatch.engine.records.portfolios import (
    LEDGER,
    holdings_in_force,
    ledger_of,
    put_spells,
    spells_of,
)


class Portfolios:
    def __init__(
        self,
        store: RecordStore,
        setup: Setup,
        policy: Policy,
        clock: Clock,
        listed: Holdings | None,
    ) -> None:
        self.ledgers: dict[str, Ledger] = {}
        """Of those that have been valued. Any thread may copy it."""
        self.is_busy = False
        self._store = store
        self._setup = setup
        self._policy = policy
        self._clock = clock
        self._in_force = HoldingsInForce(store, setup, policy, listed)
        self._changed_at = clock.wall()
        self._records: dict[str, Record | None] = {}
        self._tellers: dict[str, Teller] = {}
        """Both by name, until the bars or the file change."""
        self._to_value: list[str] = []
        self._planned_for: object = None
        self._plan_again_at = inf

    @property
    def is_done(self) -> bool:
        return not self._to_value

    def use(self, listed: Holdings | None) -> None:
        if self._in_force.use(listed):
            self._note_change()

    def note(self, keys: Iterable[tuple[int, str]]) -> None:
        """Take notice of committed readings, each named by its period and symbol."""
        self._in_force.note(keys)
        self._note_change()

    def held_symbols(self) -> tuple[str, ...]:
        return self._in_force.held_symbols()

    def resolved(self) -> dict[str, ResolvedPortfolio]:
        return self._in_force.resolved()

    def with_costs(self, event: IncidentEvent) -> IncidentEvent:
        """Add to an incident about a held symbol what its move cost."""
        if not (event.data.kind == "move" and event.symbol):
            return event
        records = filter(None, map(self._record_of, self.resolved().values()))
        found = (cost_of(one.held_on(event.day), event.symbol, event.day) for one in records)
        costs = [cost for cost in found if cost]
        return event.with_costs(costs) if costs else event

    def tell(self, turn: Turn, settled: dict[str, PublishedDay], *, is_quiet: bool) -> None:
        """Value one portfolio, if any is due and the turn is quiet."""
        days = {market: newest.brief.day for market, newest in settled.items()}
        self._in_force.note_what_is_coming(turn)
        self._plan(days, turn)
        is_waiting = self._in_force.awaits_histories and not turn.situation.is_finishing
        is_waiting = is_waiting or (is_quiet and self._would_begin_too_early(turn))
        if self._to_value and is_quiet and not is_waiting:
            if portfolio := self.resolved().get(self._to_value.pop(0)):
                self._value(portfolio, days, turn)
            if not self._to_value:
                self._end_dropped(turn)
                self._in_force.store(turn)
                self._report_faults(turn)
        self.is_busy = bool(self._to_value) and not (turn.situation.has_backlog or is_waiting)

    def _end_dropped(self, turn: Turn) -> None:
        """A portfolio that the file no longer lists holds nothing, until it is listed again."""
        stored = holdings_in_force(self._store).portfolios
        for name in stored.keys() - self._in_force.holdings.portfolios.keys():
            spells = spells_of(self._store, name)
            if spells and (told := ledger_of(self._store, name).days):
                put_spells(self._store, turn.change, name, ended(spells, told[-1].day))

    def _would_begin_too_early(self, turn: Turn) -> bool:
        """A record begins at the newest close, which another worker may still be reading."""
        if not self._to_value:
            return False
        return not (spells_of(self._store, self._to_value[0]) or turn.situation.is_all_read())

    def _note_change(self) -> None:
        self._records.clear()
        self._tellers.clear()
        self._planned_for = None
        self._changed_at = self._clock.wall()

    def _plan(self, settled_days: dict[str, int], turn: Turn) -> None:
        """Queue every portfolio, if anything has happened that could make one due."""
        circumstances = settled_days, turn.situation.is_finishing, self._in_force.has_all_answers
        if circumstances != self._planned_for or self._clock.wall() >= self._plan_again_at:
            self._planned_for = circumstances
            self._plan_again_at = inf
            names = self._in_force.holdings.portfolios
            self.ledgers = {name: one for name, one in self.ledgers.items() if name in names}
            self._to_value += [name for name in names if name not in self._to_value]

    def _value(
        self, portfolio: ResolvedPortfolio, settled_days: dict[str, int], turn: Turn
    ) -> None:
        ledger = before = ledger_of(self._store, portfolio.name)
        self.ledgers[portfolio.name] = before
        if not (record := self._record_of(portfolio)):
            return
        stretches = record.stretches(before.days[0].day - 1 if before.days else -inf)
        valuations = [self._valuation(record, one.spell, settled_days, turn) for one in stretches]
        days = [
            day
            for (_, after, through), valued in zip(stretches, valuations, strict=True)
            for day in valued.days[(after < valued.days) & (valued.days <= through)].tolist()
        ]
        oldest = self._oldest_to_announce(before, days, turn)
        passed_over = _last_day_passed_over(before, days, turn)
        told_through = before.days[-1].day if before.days else passed_over
        record.acknowledge([day for day in days if day > told_through], oldest)

        # The next close may be here already, and only its market not yet settled.
        closed_through = min((own.last_day for own in portfolio.series.values()), default=0)
        teller = self._tellers.setdefault(portfolio.name, Teller(record))
        events: list[Event] = []
        for stretch, valued in zip(stretches, valuations, strict=True):
            ledger, of_spell = ledger.brought_up_to_date(
                teller.reports(stretch, valued, passed_over),
                held=stretch.spell.held,
                timely=oldest,
                newest_day=max([closed_through, *days]),
                has_close=valued.portfolio.has_close,
            )
            events += of_spell
        self.ledgers[portfolio.name] = ledger
        put_spells(self._store, turn.change, portfolio.name, record.spells)
        if ledger != before:
            records = Records.of_markets(self._store, turn.change)
            records.put(LEDGER + portfolio.name, msgspec.msgpack.encode(ledger))
        self._send(events, before, oldest, turn)

    def _record_of(self, portfolio: ResolvedPortfolio) -> Record | None:
        """Return None until something of it has a close."""
        if portfolio.name not in self._records:
            self._records[portfolio.name] = self._read_record(portfolio)
        return self._records[portfolio.name]

    def _read_record(self, portfolio: ResolvedPortfolio) -> Record | None:
        ledger = ledger_of(self._store, portfolio.name)
        spells = spells_of(self._store, portfolio.name) or self._first_spell(portfolio, ledger)
        if not spells:
            return None
        record = Record(spells, portfolio, self._in_force.prices, self._policy)
        told_through = ledger.days[-1].day if ledger.days else -inf
        held = Held.of(portfolio, self._setup.settings.currency)
        record.follow(self._in_force.holdings, held, told_through=told_through)
        return record

    def _first_spell(self, portfolio: ResolvedPortfolio, ledger: Ledger) -> list[Spell]:
        """A portfolio that a release with no record has told of goes on from its last day."""
        if ledger.days:
            first_day: int | None = ledger.days[-1].day
            portfolio = self._in_force.last_stored(portfolio.name) or portfolio
        else:
            first_day = newest_close(self._at_final_closes(portfolio)) or newest_close(portfolio)
        held = Held.of(portfolio, self._setup.settings.currency)
        return [] if first_day is None else [Spell.of(portfolio, held, first_day)]

    def _at_final_closes(self, portfolio: ResolvedPortfolio) -> ResolvedPortfolio:
        waits_for = symbols_to_wait_for(portfolio, self._instrument)
        return at_final_closes(portfolio, self._policy, waits_for, self._clock.wall())

    def _valuation(
        self, record: Record, spell: Spell, settled_days: dict[str, int], turn: Turn
    ) -> Valuation:
        """Value a spell's holdings through the last day that can be told of."""
        portfolio = record.portfolio_in(spell, spell.currency)
        deadline = self._changed_at + self._setup.settle_deadline
        ready = readiness(
            portfolio,
            settled_days,
            self._policy,
            waits_for=symbols_to_wait_for(portfolio, self._instrument),
            now=self._clock.wall(),
            patience_ends=None if turn.situation.is_finishing else deadline,
        )
        self._plan_again_at = min(self._plan_again_at, ready.changes_at)
        return Valuation(self._at_final_closes(portfolio), ready.through, self._policy.market_of)

    def _send(self, events: list[Event], before: Ledger, oldest: str, turn: Turn) -> None:
        turn.events += events
        announced = {one.incident.id for one in before.days if one.incident and one.announced}
        unheard = {iso_date(one.day) for one in before.days if not one.announced}
        for event in events:
            if isinstance(event, RetractionEvent) and event.data.retracts in announced:
                turn.owed.add(event.id)
            elif (event.raised_on < oldest and oldest != turn.ages.timely) or (
                event.raised_on in unheard and event.raised_on >= turn.ages.timely
            ):
                turn.hushed.add(event.id)

    def _instrument(self, symbol: str) -> Instrument:
        return instrument_of(symbol, Archive(symbol, self._store).listing)

    def _oldest_to_announce(self, ledger: Ledger, days: list[int], turn: Turn) -> str:
        if self._setup.hushes_past_valuations and not ledger.days and days:
            return max(turn.ages.timely, iso_date(days[-1]))
        return turn.ages.timely

    def _report_faults(self, turn: Turn) -> None:
        """Where no source can tell that all bars have come, they are given the usual time."""
        now = self._clock.wall()
        deadline = self._changed_at + self._setup.settle_deadline
        has_all_bars = self._in_force.has_all_answers
        if has_all_bars is None:
            has_waited = turn.situation.is_finishing or now >= deadline
            has_all_bars = has_waited and turn.situation.is_all_read()
            if not has_waited:
                self._plan_again_at = min(self._plan_again_at, deadline)
        self._in_force.report(turn, has_all_bars=has_all_bars)


def _last_day_passed_over(ledger: Ledger, days: list[int], turn: Turn) -> float:
    """Earlier days are closed. Of a new portfolio they are those that nobody would hear of."""
    if ledger.days:
        return ledger.days[0].day - 1
    newest = days[-OPEN_DAYS:]
    return min(turn.ages.first_written_day - 1, newest[0] if newest else inf)

"""The pipeline's steps, in their order."""

from collections.abc import Collection

from pydantic import BaseModel

from barwatch.domain.batch import Batch
from barwatch.domain.events import Event, IncidentEvent
from barwatch.domain.records import Change, RecordStore
from barwatch.domain.sectors import Sectors
from barwatch.engine.market.amendments import PublishedDay
from barwatch.engine.market.evening import MarketProgress
from barwatch.engine.market.options import Rule
from barwatch.engine.pipeline.holdings import drop_removed_holdings, is_inherited
from barwatch.engine.pipeline.levels import LevelChecks
from barwatch.engine.pipeline.markets import Markets
from barwatch.engine.pipeline.messages import SymbolMessages
from barwatch.engine.pipeline.portfolios import Portfolios
from barwatch.engine.pipeline.premature import PrematureBars
from barwatch.engine.pipeline.settler import Shared
from barwatch.engine.pipeline.symbols import Symbols
from barwatch.engine.pipeline.turn import Clock, Setup, Situation, Turn
from barwatch.engine.portfolio.ledger import Ledger
from barwatch.engine.portfolio.resolution import ResolvedPortfolio
from barwatch.engine.records.portfolios import stored_holdings
from barwatch.engine.records.settings import SETTINGS, StoredSettings
from barwatch.engine.symbol.summary import Summary


class Pipeline:
    """Its driver calls `prepare` with each batch, and commits the turn's change to the store.

    Then it calls `committed`; or if the commit has failed, `forget`. The pipeline never writes to
    the store, and all that it holds in memory can be had from there again.
    """

    def __init__(self, store: RecordStore, setup: Setup, clock: Clock) -> None:
        self.settings = setup.settings
        """As they are now, with the sectors and the held symbols."""
        self.policy = setup.settings.policy()
        self.summaries: dict[str, Summary] = {}
        """Of each symbol, as committed."""
        self.live_tallies: dict[str, bytes] = {}
        """Of each symbol's sent forecasts, as committed."""
        self.settled: dict[str, PublishedDay] = {}
        """The newest day of each market, as committed. The markets' step fills it."""
        self.readings_came_at = clock.now()
        """Whichever worker made them."""
        self._store = store
        self._setup = setup
        self._clock = clock
        self._premature = PrematureBars(store)
        self._symbols = Symbols(store, setup, self.policy, clock)
        self._messages = SymbolMessages(store, setup.message_options, self.policy)
        self._levels = LevelChecks(store, setup.message_options, self.policy)
        # With Kafka, one worker holds all markets and portfolios. The others have None.
        self._markets: Markets | None = None
        self._portfolios: Portfolios | None = None
        self._sectors: Sectors | None = None
        self._stored_settings: StoredSettings | None = None

    def prepare(self, batch: Batch, situation: Situation) -> Turn:
        turn = Turn(batch, situation, Change(memos=dict(batch.positions)))
        self._premature.hold_back(turn)  # which alters the batch
        changes = self._symbols.take(turn)
        self._messages.tell(changes, turn)
        for symbol in turn.evicted:
            self.summaries.pop(symbol, None)
            self.live_tallies.pop(symbol, None)

        if batch.lost_markets:
            self._release_markets()
        if batch.gained_markets:
            self._hold_markets(turn)
        self._levels.note(changes, turn)
        is_caught_up = not (self._symbols.unloaded or situation.has_backlog)
        # With Kafka, a worker is sure to be able to publish only if it has bars, or the markets.
        if is_caught_up and (changes or self._markets):
            self._levels.tell(changes, turn)
        # Other workers' readings come between turns, and may show which symbols are held.
        self._note_readings()
        if self._markets:
            self._follow_tables(situation)
            self._tell_of_markets(
                self._markets, turn, is_caught_up=is_caught_up, has_new_bars=bool(changes)
            )
        return turn

    def add_price_forecasts(self, symbol: str, events: list[Event], turn: Turn) -> None:
        """Add to a prepared turn what the price models have made in the background."""
        turn.events += events
        self._symbols.sending.enter_prices(symbol, [event.data for event in events], turn)

    def committed(self, turn: Turn) -> None:
        self.summaries |= turn.summaries
        self.live_tallies |= turn.live_tallies
        self._symbols.committed()
        if self._markets:
            self._markets.committed(turn)
        self._note_readings()

    def forget(self) -> None:
        """Drop all that is in memory. Later batches will hand it over again."""
        self._premature.forget()
        self._symbols.forget()
        self._messages.forget()
        self._levels.forget()
        self.summaries.clear()
        self.live_tallies.clear()
        self._release_markets()

    def reload(self, rules: tuple[Rule, ...], message_options: BaseModel) -> None:
        triggers = StoredSettings.of(message_options).triggers  # The page shows their levels.
        self._use(self.settings.changed(rules=rules, triggers=triggers))
        self._messages.use(message_options)
        self._levels.use(message_options)

    @property
    def holds_markets(self) -> bool:
        return self._markets is not None

    @property
    def market_symbols(self) -> Collection[str]:
        """Every worker's, in the one that holds the markets."""
        return self._markets.symbols if self._markets else ()

    def market_progress(self) -> list[MarketProgress]:
        return self._markets.progress() if self._markets else []

    @property
    def awaits_histories(self) -> bool:
        """A new market, or a portfolio's day, lacks bars that are on their way."""
        is_valuing = self._portfolios is not None and not self._portfolios.is_done
        return is_valuing or (self._markets is not None and self._markets.expects_new_market)

    @property
    def ledgers(self) -> dict[str, Ledger]:
        """Of the portfolios, by name. Any thread may ask."""
        portfolios = self._portfolios
        return portfolios.ledgers.copy() if portfolios else {}

    def portfolios(self) -> list[ResolvedPortfolio]:
        return list(self._portfolios.resolved().values()) if self._portfolios else []

    @property
    def symbols_to_load(self) -> int:
        """Any thread may ask."""
        return self._symbols.to_load

    @property
    def days_to_tell(self) -> int:
        return self._markets.days_to_tell if self._markets else 0

    @property
    def is_busy(self) -> bool:
        """It has work for the very next turn, even with no input."""
        return self.symbols_to_load > 0 or any(step.is_busy for step in self._held_steps)

    @property
    def is_done(self) -> bool:
        """All that can be told of the bars so far has been."""
        return self.symbols_to_load == 0 and all(step.is_done for step in self._held_steps)

    @property
    def _held_steps(self) -> list[Markets | Portfolios]:
        return [step for step in (self._markets, self._portfolios) if step]

    def _hold_markets(self, turn: Turn) -> None:
        self._store.take_changed_readings()  # the steps begin with all that is stored
        shared = Shared(self._store, self._setup, self.policy, self._clock, self._with_costs)
        self._markets = Markets(shared, self.settled)
        self._stored_settings = None
        listed, worker = turn.situation.tables.holdings, self._setup.worker
        if listed is not None or is_inherited(None, stored_holdings(self._store), worker):
            self._portfolios = Portfolios(
                self._store, self._setup, self.policy, self._clock, listed
            )
        else:
            drop_removed_holdings(self._store, turn)

    def _with_costs(self, incident: IncidentEvent) -> IncidentEvent:
        return self._portfolios.with_costs(incident) if self._portfolios else incident

    def _release_markets(self) -> None:
        self._markets = self._portfolios = None
        self.settled.clear()

    def _note_readings(self) -> None:
        if keys := self._store.take_changed_readings():
            self.readings_came_at = self._clock.now()
            for step in self._held_steps:
                step.note(keys)

    def _follow_tables(self, situation: Situation) -> None:
        tables = situation.tables
        if tables.sectors is not None and tables.sectors is not self._sectors:
            self._sectors = tables.sectors
            self._use(self.settings.with_sectors(tables.sectors))
        if not self._portfolios:
            return
        self._portfolios.use(tables.holdings)
        if situation.has_backlog:  # no market is told of until that is read
            return
        if (held := self._portfolios.held_symbols()) != self.settings.held_symbols:
            self._use(self.settings.changed(held_symbols=held))

    def _use(self, settings: StoredSettings) -> None:
        self.settings = settings
        settings.bring_up_to_date(self.policy)

    def _tell_of_markets(
        self, markets: Markets, turn: Turn, *, is_caught_up: bool, has_new_bars: bool
    ) -> None:
        if is_caught_up and markets.has_symbols:
            self._store_settings(turn)
        markets.tell(turn, is_caught_up=is_caught_up)
        if self._portfolios:
            # While bars come or markets speak, each turn would value everything again.
            is_quiet = is_caught_up and not (has_new_bars or markets.is_busy)
            self._portfolios.tell(turn, self.settled, is_quiet=is_quiet)

    def _store_settings(self, turn: Turn) -> None:
        if self._stored_settings is not self.settings:
            self._stored_settings = self.settings
            if (encoded := self.settings.encode()) != self._store.get(*SETTINGS):
                turn.change.records[SETTINGS] = encoded

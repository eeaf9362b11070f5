"""The market stage in the run loop: every market, in the one process that holds them."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache

from barwatch.engine.events import Event, Notice
from barwatch.engine.market.amendments import Told
from barwatch.engine.market.options import Rule
from barwatch.service.markets.journal import Journal
from barwatch.service.markets.market import Market, Moment
from barwatch.service.markets.recipe import RECIPE, Recipe
from barwatch.service.settings import Settings
from barwatch.service.state.records import INHERITED
from barwatch.service.turn import Turn
from barwatch_connectors.store import Store


class MarketStage:
    def __init__(self, store: Store, settings: Settings, settled: dict[str, Told]) -> None:
        """`settled` is kept filled with each market's newest day."""
        self.clock: Callable[[], float] = time.monotonic
        self.wall_clock: Callable[[], float] = time.time
        self.is_busy = False
        """There is work for the very next turn."""
        self._store, self._settings, self._settled = store, settings, settled
        recipe = Recipe.of(settings)
        self._policy, self._recipe, self._is_recipe_stored = recipe.policy(), recipe.encode(), False
        self._markets: dict[str, Market] | None = None

    def is_done(self, is_all_read: Callable[[], bool]) -> bool:
        """Say whether all is said, or is another worker's to say."""
        if self._markets is None:
            return True
        return all(market.is_done for market in self._markets.values()) and is_all_read()

    def market_of(self, symbol: str) -> str:
        return self._policy.market_of(symbol)

    def use_rules(self, rules: Iterable[Rule]) -> None:
        """They count for whatever is judged from now on."""
        self._policy.use_rules(rules := tuple(rules))
        recipe = Recipe.of(self._settings).model_copy(update={"rules": rules})
        self._recipe, self._is_recipe_stored = recipe.encode(), False

    def is_trading(self, symbol: str, day: float) -> bool:
        return self.wall_clock() < self._policy.closes_at(self._policy.market_of(symbol), int(day))

    def hold(self) -> None:
        self._markets, self._is_recipe_stored = {}, self._store.get(*RECIPE) == self._recipe
        self._store.take_changed_readings()
        self._note(self._markets, self._store.reading_keys(), at_start=True)

    def drop(self) -> None:
        self._markets, self.is_busy = None, False
        self._settled.clear()

    def take_notice(self) -> None:
        """Call whenever readings may have been committed to the store."""
        if (changed := self._store.take_changed_readings()) and self._markets is not None:
            self._note(self._markets, changed, at_start=False)

    def work(
        self,
        turn: Turn,
        finishing: bool,
        is_all_read: Callable[[], bool],
        is_timely: Callable[[str], bool],
    ) -> None:
        moment = Moment(self.clock(), finishing, cache(is_all_read), is_timely)
        if self._markets and not self._is_recipe_stored:
            turn.change.records[RECIPE], self._is_recipe_stored = self._recipe, True
        unfinished = (market for market in (self._markets or {}).values() if not market.is_done)
        # One market a turn, so that a commit stays small.
        self.is_busy = any(market.work(turn, moment) for market in unfinished)

    def follow(self, events: list[Event]) -> None:
        """Call with the events of a committed turn."""
        notices = (event for event in events if event.channel == "incidents")
        self._show({event.data.market for event in notices if isinstance(event, Notice)})

    def _show(self, names: Iterable[str]) -> None:
        for journal in (Journal(name, self._store) for name in names):
            if journal.head:
                self._settled[journal.market] = journal.told(journal.head.open_days[-1])

    def _note(
        self, markets: dict[str, Market], keys: Iterable[tuple[int, str]], *, at_start: bool
    ) -> None:
        periods: defaultdict[str, set[int]] = defaultdict(set)
        inherited = []
        for period, symbol in keys:
            name = self._policy.market_of(symbol)
            if name not in markets:
                markets[name] = Market(
                    name, self._policy, self._settings, self._store, self.wall_clock
                )
                self._show([name])
            markets[name].members.add(symbol)
            if period == INHERITED:
                inherited.append(symbol)
            else:
                periods[name].add(period)
        for symbol, day in self._store.readings(INHERITED, inherited).items():
            market = markets[self._policy.market_of(symbol)]
            market.inherited_through = max(market.inherited_through, int(day))
        for name, changed in periods.items():
            markets[name].note(changed, self.clock(), at_start=at_start)
        self.is_busy = True

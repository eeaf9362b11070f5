"""One market's past, as a function of its readings."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from math import inf, isnan
from typing import NamedTuple, TypeAlias

import numpy as np

from barwatch.engine import readings as reading
from barwatch.engine.events import BriefEvent, IncidentEvent
from barwatch.engine.market.attendance import MISSING_DAYS
from barwatch.engine.market.briefs import write_briefs
from barwatch.engine.market.course import Backdrop, Course, quantiles
from barwatch.engine.market.grades import NOTHING, MarketGrade, grade_market, grade_symbols
from barwatch.engine.market.incidents import SymbolDay, market_incident, symbol_incident
from barwatch.engine.market.policy import Policy, Thresholds
from barwatch.engine.market.sizes import YEAR_DAYS, Sizes, size_symbols
from barwatch.engine.market.table import Table, Window
from barwatch.engine.readings import period_of
from barwatch_connectors.sink import SEVERITIES

_TABLES_KEPT = YEAR_DAYS // reading.PERIOD_DAYS + 3

Rules: TypeAlias = Callable[[str], Thresholds]


class Account(NamedTuple):
    """What there is to say of one day."""

    day: int
    backdrop: Backdrop
    incidents: list[IncidentEvent]
    """The market's first, then the gravest."""
    brief: BriefEvent


class MarketHistory:
    """Holds the market's whole course, but the readings of about a year only."""

    def __init__(self, name: str, policy: Policy, load: Callable[[int], dict[str, bytes]]) -> None:
        """`load` returns the readings of a period, by symbol."""
        self.name = name
        self.benchmark = policy.benchmarks.get(name)
        self.stale: set[int] = set()
        """The periods whose readings have changed since their course was worked out."""
        self.policy, self._load = policy, load
        self._tables: dict[int, Table] = {}
        self._courses: dict[int, Course] = {}
        self._course: Course | None = None

    def change(self, period: int) -> None:
        self.stale.add(period)
        self._tables.pop(period, None)

    def table(self, period: int) -> Table:
        table = self._tables.pop(period, None) or Table.decode(self._load(period))
        self._tables[period] = table
        if len(self._tables) > _TABLES_KEPT:
            del self._tables[next(iter(self._tables))]
        return table

    def rework(self, period: int) -> None:
        self._courses[period] = Course.of(self.table(period), self.benchmark)
        self.stale.discard(period)
        self._course = None

    @property
    def course(self) -> Course:
        for period in sorted(self.stale):
            self.rework(period)
        if self._course is None:
            self._course = Course.joined([self._courses[p] for p in sorted(self._courses)])
        return self._course

    def accounts(self, days: Iterable[int], rules: Rules | None = None) -> Iterator[Account]:
        """Yield the account of each day, given in order. By default under today's rules."""
        for _, group in groupby(days, period_of):
            yield from self._accounts(list(group), rules or self.policy.thresholds)

    def incidents(
        self, day: int, symbols: set[str], told: Backdrop, rules: Rules
    ) -> list[IncidentEvent]:
        """Judge some symbols against the market that people were told of."""
        (account,) = self._accounts([day], rules, sorted(symbols), told)
        return [event for event in account.incidents if event.about.scope == "symbol"]

    def sizes(self, day: int, told: Backdrop) -> tuple[Window, Sizes]:
        """Size every symbol's day against the market that people were told of."""
        window = self._window([day], self.table(period_of(day)).symbols)
        course = self.course if isnan(told.move) else self.course.as_told(day, told)
        return window, size_symbols(window, course, window.days.searchsorted([day]))

    def grade(self, day: int) -> MarketGrade:
        rows = self.course.days.searchsorted([day])
        return grade_market(self.course, rows, self.policy.warn_large_move)[0]

    def _window(self, days: list[int], symbols: list[str] | None) -> Window:
        def tables(days_back: int) -> list[Table]:
            periods = range(period_of(days[0] - days_back), period_of(days[0]) + 1)
            return [self.table(period) for period in periods if period in self._courses]

        year = tables(YEAR_DAYS)
        recent = {symbol for table in tables(MISSING_DAYS) for symbol in table.symbols}
        return Window(year, symbols or sorted(recent))

    def _accounts(
        self,
        days: list[int],
        rules: Rules,
        symbols: list[str] | None = None,
        told: Backdrop | None = None,
    ) -> Iterator[Account]:
        if told and isnan(told.move):
            told = None  # symbols added since may have made it a market
        course = self.course.as_told(days[0], told) if told else self.course
        name, warn = self.name, self.policy.warn_large_move
        window, table = self._window(days, symbols), self.table(period_of(days[0]))
        rows, thresholds = window.days.searchsorted(days), [*map(rules, window.symbols)]
        market = grade_market(course, course.days.searchsorted(days), warn)
        sizes = size_symbols(window, course, rows)
        spreads = np.array([told.spread]) if told else quantiles(abs(sizes.own) / sizes.year, 0.5)
        grades = grade_symbols(window, rows, sizes, market, spreads, thresholds)

        incidents: list[list[IncidentEvent]] = [[] for _ in days]
        places = {symbol: place for place, symbol in enumerate(table.symbols)}
        figures = table.figures[:, table.days.searchsorted(days)]
        columns = sizes._asdict() | grades._asdict()
        for index, place in np.argwhere(grades.has_incident).tolist():
            symbol = window.symbols[place]
            findings = {name: column.item(index, place) for name, column in columns.items()}
            day = SymbolDay(symbol, figures[:, index, places[symbol]].tolist(), **findings)
            incidents[index].append(symbol_incident(name, day))

        heard = np.array([bar.least_severity < inf for bar in thresholds])
        briefs = write_briefs(name, window, rows, market, sizes, grades, heard, warn)
        for index, (grade, found, brief) in enumerate(zip(market, incidents, briefs, strict=True)):
            found.sort(key=_gravity, reverse=True)
            if grade.incident_level > NOTHING:
                found.insert(0, market_incident(name, grade, course, figures[:, index], warn))
            backdrop = Backdrop(grade.move, grade.chance, spreads.item(index))
            yield Account(grade.day, backdrop, found, brief)


def _gravity(event: IncidentEvent) -> tuple[int, float]:
    return SEVERITIES.index(event.data.severity), abs(event.data.own_percent or 0)


def histories_of(readings: dict[str, dict[int, bytes]], policy: Policy) -> list[MarketHistory]:
    """Return the markets of readings that are all in memory, by symbol and period."""
    markets: dict[str, dict[int, dict[str, bytes]]] = {}
    for symbol, periods in readings.items():
        market = markets.setdefault(policy.market_of(symbol), {})
        for period, data in periods.items():
            market.setdefault(period, {})[symbol] = data
    histories = [MarketHistory(name, policy, markets[name].__getitem__) for name in sorted(markets)]
    for history in histories:
        history.stale.update(markets[history.name])
    return histories

"""Every symbol's own move on one day, from the stored readings."""

from functools import partial
from math import isnan

import numpy as np

from barwatch.engine import readings as reading
from barwatch.engine.market import words
from barwatch.engine.market.course import Backdrop
from barwatch.engine.market.history import MarketHistory
from barwatch.engine.market.policy import Policy
from barwatch.engine.market.sizes import WINDOW_DAYS
from barwatch.engine.market.table import reports_due
from barwatch.engine.readings import period_of
from barwatch.views.shapes import Move
from barwatch_connectors.store import Store

_COLUMNS = (
    *(reading.RETURN, reading.MARKS),
    *(reading.P_LARGE_MOVE, reading.LARGE_MOVE, reading.VALUE_AT_RISK),
)


class MarketMoves:
    """Keeps about a year of one market's readings, so that the next day back costs little."""

    def __init__(self, store: Store, market: str, policy: Policy, symbols: list[str]) -> None:
        self.market = market
        members = [symbol for symbol in symbols if policy.market_of(symbol) == market]
        self._history = MarketHistory(market, policy, partial(store.readings, symbols=members))
        self._periods: set[int] = set()

    def on(self, day: int, backdrop: Backdrop) -> list[Move]:
        needed = set(range(period_of(day - WINDOW_DAYS), period_of(day) + 1)) - self._periods
        self._history.stale |= needed
        self._periods |= needed
        if day not in self._history.course.days:
            return []
        window, sizes = self._history.sizes(day, backdrop)
        row = window.days.searchsorted(day)
        columns = [window[column][row].tolist() for column in _COLUMNS]
        due = reports_due(window[reading.MARKS][row]).tolist()
        usual = (np.abs(sizes.own[0]) / sizes.year[0]).tolist()
        moves = [
            Move(
                symbol,
                words.percent_of(change, int(marks)),
                words.percent_of(own, int(marks)),
                words.rounded(times),
                words.rounded(chance),
                words.rounded(100 * large),
                None if isnan(worst) else -words.percent(worst),
                words.REPORT_TIMES[when][0] if when in words.REPORT_TIMES else None,
                self._history.policy.sector_of(symbol),
            )
            for symbol, own, times, when, change, marks, chance, large, worst in zip(
                window.symbols, sizes.own[0].tolist(), usual, due, *columns, strict=True
            )
            if not isnan(change)
        ]
        return sorted(moves, key=lambda move: move.own_percent)

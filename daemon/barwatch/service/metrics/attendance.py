"""How much of each market is overdue, built from the board at each scrape.

The newest bar of a market says nothing of its other symbols, and a count of all stale symbols says
little where many were delisted long ago. So only those that have traded of late are awaited.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterator

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from barwatch.service.metrics.board import Board
from barwatch.service.metrics.markets import midnight
from barwatch.service.trading_days import Sessions, TradingDays

_DAY = 86_400
_AWAITED_FOR = 30 * _DAY
_OVERDUE_WITHOUT_CALENDAR = 6 * _DAY  # the bar's own day, and five whole ones


class AttendanceCollector(Collector):
    def __init__(
        self,
        board: Board,
        market_of: Callable[[str], str],
        calendar: TradingDays | None,
        grace_hours: float,
    ) -> None:
        self._board, self._market_of = board, market_of
        self._calendar, self._grace = calendar, 3600 * grace_hours

    def collect(self) -> Iterator[Metric]:
        now = time.time()
        alike = Counter(
            (self._market_of(symbol), self._sessions_of(symbol), summary.last_date)
            for symbol, summary in self._board.summaries.copy().items()
        )
        awaited, overdue = Counter[str](), Counter[str]()
        for (market, sessions, date), count in alike.items():
            count *= now - midnight(date) < _AWAITED_FOR
            awaited[market] += count
            overdue[market] += count * self._is_overdue(sessions, date, now)
        for name, description, counts in (
            ("awaited", "Symbols with a bar in the last 30 days.", awaited),
            ("overdue", "Those whose next bar is overdue.", overdue),
        ):
            family = GaugeMetricFamily(f"barwatch_{name}_symbols", description, labels=["market"])
            for market, count in sorted(counts.items()):
                family.add_metric([market], count)
            yield family

    def _sessions_of(self, symbol: str) -> Sessions | None:
        return self._calendar.sessions_of(symbol) if self._calendar else None

    def _is_overdue(self, sessions: Sessions | None, date: str, now: float) -> bool:
        missed = sessions.missed(date, now - self._grace) if sessions else None
        return now - midnight(date) > _OVERDUE_WITHOUT_CALENDAR if missed is None else missed > 0

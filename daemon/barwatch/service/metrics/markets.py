"""Each market's newest settled day, built from the board at each scrape."""

import datetime
from collections.abc import Callable, Iterator

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from barwatch.engine.events import Brief
from barwatch.service.metrics.board import Board


def midnight(date: str | None) -> float:
    return datetime.datetime.fromisoformat(f"{date}T00:00Z").timestamp() if date else 0


_MOST_INCIDENTS = 20
_GAUGES: dict[str, tuple[str, Callable[[Brief], float | None]]] = {
    "settled_timestamp_seconds": (
        "Midnight UTC of the newest settled day.",
        lambda b: midnight(b.date),
    ),
    "change_ratio": (
        "The market's move on that day.",
        lambda b: None if b.change_percent is None else b.change_percent / 100,
    ),
    "symbols": ("Symbols that had traded when it settled.", lambda b: b.symbols),
    "missing_symbols": ("Symbols that were missing then.", lambda b: b.missing_count),
}


class MarketCollector(Collector):
    def __init__(self, board: Board) -> None:
        self._board = board

    def collect(self) -> Iterator[Metric]:
        days = sorted(self._board.settled.copy().items())
        for name, (description, figure) in _GAUGES.items():
            family = GaugeMetricFamily(f"barwatch_market_{name}", description, labels=["market"])
            for market, told in days:
                if (value := figure(told.brief.data)) is not None:
                    family.add_metric([market], value)
            yield family
        family = GaugeMetricFamily(
            "barwatch_incident_change_ratio",
            "The move behind each of that day's gravest warnings and criticals.",
            labels=["market", "symbol", "kind", "severity"],
        )
        for market, told in days:
            sent = (event.data for event in told.incidents if event.data.severity != "info")
            for incident in sorted(sent, key=lambda i: i.severity != "critical")[:_MOST_INCIDENTS]:
                labels = market, incident.symbol or "", incident.kind, incident.severity
                family.add_metric(labels, incident.change_percent / 100)
        yield family

"""Metrics that are worked out at each scrape, so that their sets of labels can change."""

import datetime
import math
from collections.abc import Callable, Iterable
from typing import TypeAlias

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

Families: TypeAlias = dict[str, tuple[str, str]]
"""By name, the description and the labels, with spaces between them. `_total` makes a counter."""


def midnight(date: str | None) -> float:
    return datetime.datetime.fromisoformat(f"{date}T00:00Z").timestamp() if date else 0


class Scrape:
    def __init__(self, families: Families) -> None:
        self.families: dict[str, CounterMetricFamily | GaugeMetricFamily] = {}
        for name, (description, labels) in families.items():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            self.families[name] = kind(f"barwatch_{name}", description, labels=labels.split())

    def add(self, name: str, value: float | None, *labels: str) -> None:
        """A figure that is not yet defined has no series."""
        if value is not None and math.isfinite(value):
            self.families[name].add_metric(labels, float(value))


class AtScrape(Collector):
    def __init__(self, families: Families, fill: Callable[[Scrape], None]) -> None:
        self._families, self._fill = families, fill

    def collect(self) -> Iterable[Metric]:
        self._fill(scrape := Scrape(self._families))
        return scrape.families.values()

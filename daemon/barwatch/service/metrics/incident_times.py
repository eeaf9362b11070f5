"""When an incident of each kind was last sent. Unlike a counter, that outlasts a crash that comes
before the next scrape."""

import time
from collections.abc import Iterable, Iterator
from itertools import product
from typing import get_args

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from barwatch.engine.events import Event, IncidentEvent, Kind
from barwatch_connectors.sink import SEVERITIES
from barwatch_connectors.store import Change, Store

_PREFIX = "incident-time:"


def note_incidents(news: Iterable[Event], change: Change) -> None:
    for event in news:
        if isinstance(event, IncidentEvent) and not event.repeat:
            key = f"{_PREFIX}{event.data.kind}/{event.data.severity}"
            change.positions[key] = b"%d" % time.time()


class IncidentTimes(Collector):
    """Keeps a copy, so that a scrape never waits for the store."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.refresh()

    def refresh(self) -> None:
        self._times = self._store.positions(_PREFIX)

    def collect(self) -> Iterator[Metric]:
        family = GaugeMetricFamily(
            "barwatch_last_incident_timestamp_seconds",
            "When an incident of a recent day was last committed; 0 if never.",
            labels=["kind", "severity"],
        )
        for kind, severity in product(get_args(Kind), SEVERITIES):
            stored = self._times.get(f"{_PREFIX}{kind}/{severity}", b"0")
            family.add_metric([kind, severity], int(stored))
        yield family

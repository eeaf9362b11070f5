"""Open the daemon's Kafka feed or sink, and show what it counts as metrics."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, Gauge, Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from barwatch.service.settings import Settings
from barwatch_connectors.feed import Feed
from barwatch_connectors.kafka.stats import FeedStats
from barwatch_connectors.sink import Sink
from barwatch_connectors.store import Store

REASONS = ("input_gap", "wrong_partition")

_CONNECTED = "barwatch_kafka_connected", "1 when Kafka answered the last request."


def open_feed(settings: Settings, store: Store, registry: CollectorRegistry) -> Feed:
    from barwatch_connectors.kafka.feed import KafkaFeed

    unframe = None
    if settings.schema_registry:
        from barwatch_connectors.registry.client import Registry

        unframe = Registry(settings).unframe
    feed = KafkaFeed(settings, settings, store, unframe)
    registry.register(_FeedCollector(feed.stats))
    registry.register(_RiskCollector(lambda: feed.stats.topics_at_risk))
    return feed


def open_sink(settings: Settings, registry: CollectorRegistry) -> Sink:
    from barwatch_connectors.kafka.sink import KafkaSink

    sink = KafkaSink(settings)
    Gauge(*_CONNECTED, registry=registry).set_function(lambda: sink.connected)
    registry.register(_RiskCollector(lambda: sink.topics_at_risk))
    return sink


class _RiskCollector(Collector):
    def __init__(self, topics: Callable[[], dict[str, bool]]) -> None:
        self._topics = topics

    def collect(self) -> Iterator[Metric]:
        yield _gauges(
            "topic_at_risk",
            "1 if the topic had too few replicas, or too low a minimum in sync, on connecting.",
            "topic",
            self._topics(),
        )


class _FeedCollector(Collector):
    def __init__(self, stats: FeedStats) -> None:
        self._stats = stats

    def collect(self) -> Iterator[Metric]:
        stats = self._stats
        yield GaugeMetricFamily(*_CONNECTED, stats.connected)
        for name, description, level in (
            (
                "assigned_partitions",
                "Partitions of the bars topic given to this worker.",
                stats.assigned,
            ),
            ("restoring_partitions", "Partitions that wait for their state.", stats.restoring),
        ):
            yield GaugeMetricFamily(f"barwatch_kafka_{name}", description, level)
        for name, description, total in (
            ("rebalances", "Assignments received from the consumer group.", stats.rebalances),
            ("restores", "Partitions restored from the state topic.", stats.restores),
            ("restored_records", "Records read from the state topic.", stats.restored_records),
            ("restore_seconds", "Time spent on restores that finished.", stats.restore_seconds),
            ("commits", "Transactions committed.", stats.commits),
            ("commit_seconds", "Time spent on transactions that committed.", stats.commit_seconds),
            ("commit_failures", "Transactions that failed or were fenced.", stats.commit_failures),
        ):
            yield CounterMetricFamily(f"barwatch_kafka_{name}_total", description, total)
        yield _gauges(
            "lag_records",
            "Records of the bars topic not yet read, for each partition that this worker holds.",
            "partition",
            stats.lag,
        )
        yield _gauges(
            "stalled_seconds",
            "How long a producer's open transaction has held back a partition of the bars topic.",
            "partition",
            stats.stalled_seconds,
        )


def _gauges(name: str, description: str, label: str, levels: Mapping[Any, float]) -> Metric:
    family = GaugeMetricFamily(f"barwatch_kafka_{name}", description, labels=[label])
    for key, level in sorted(levels.items()):
        family.add_metric([str(key)], level)
    return family

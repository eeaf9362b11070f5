"""Open the daemon's Kafka feed or sink, and show what it counts as metrics."""

from functools import partial

from barwatch.service.metrics.counters import Metrics
from barwatch.service.metrics.scrape import AtScrape, Scrape
from barwatch.service.settings import Settings
from barwatch.service.stage import Context
from barwatch_connectors.kafka.feed import KafkaFeed
from barwatch_connectors.kafka.sink import KafkaSink
from barwatch_connectors.kafka.stats import FeedStats

REASONS = ("input_gap", "wrong_partition")

_CONNECTION = {
    "kafka_connected": ("1 when Kafka answered the last request.", ""),
    "kafka_topic_at_risk": (
        "1 if the topic had too few replicas, or too low a minimum in sync, on connecting.",
        "topic",
    ),
}
_TOTALS = {
    "rebalances": "Assignments received from the consumer group.",
    "restores": "Partitions restored from the state topic.",
    "restored_records": "Records read from the state topic.",
    "restore_seconds": "Time spent on restores that finished.",
    "commits": "Transactions committed.",
    "commit_seconds": "Time spent on transactions that committed.",
    "commit_failures": "Transactions that failed or were fenced.",
}
_WORKER = {
    "kafka_assigned_partitions": ("Partitions of the bars topic given to this worker.", ""),
    "kafka_restoring_partitions": ("Partitions that wait for their state.", ""),
    **{f"kafka_{name}_total": (description, "") for name, description in _TOTALS.items()},
    "kafka_lag_records": (
        "Records of the bars topic not yet read, for each partition that this worker holds.",
        "partition",
    ),
    "kafka_stalled_seconds": (
        "How long a producer's open transaction has held back a partition of the bars topic.",
        "partition",
    ),
}


def open_feed(context: Context) -> KafkaFeed:
    settings, metrics, unframe = context.settings, context.metrics, None
    if settings.schema_registry:
        from barwatch_connectors.registry.client import Registry

        unframe = Registry(settings).unframe
    feed = KafkaFeed(settings, settings, context.store, unframe)
    for reason in REASONS:
        metrics.refusals.labels(reason)
    metrics.registry.register(AtScrape(_CONNECTION, partial(_add_connection, feed.stats)))
    metrics.registry.register(AtScrape(_WORKER, partial(_add_worker, feed.stats)))
    return feed


def open_sink(settings: Settings, metrics: Metrics) -> KafkaSink:
    sink = KafkaSink(settings)
    metrics.registry.register(AtScrape(_CONNECTION, partial(_add_connection, sink)))
    return sink


def _add_connection(client: FeedStats | KafkaSink, scrape: Scrape) -> None:
    scrape.add("kafka_connected", client.connected)
    for topic, is_at_risk in sorted(client.topics_at_risk.items()):
        scrape.add("kafka_topic_at_risk", is_at_risk, topic)


def _add_worker(stats: FeedStats, scrape: Scrape) -> None:
    scrape.add("kafka_assigned_partitions", stats.assigned)
    scrape.add("kafka_restoring_partitions", stats.restoring)
    for name in _TOTALS:
        scrape.add(f"kafka_{name}_total", getattr(stats, name))
    for partition, records in sorted(stats.lag.items()):
        scrape.add("kafka_lag_records", records, str(partition))
    for partition, seconds in sorted(stats.stalled_seconds.items()):
        scrape.add("kafka_stalled_seconds", seconds, str(partition))

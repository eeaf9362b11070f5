"""Create the topics that are missing, and refuse those whose settings would lose state."""

import logging
from collections.abc import Iterable
from typing import Any, NamedTuple

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource

from barwatch_connectors.errors import BarwatchError
from barwatch_connectors.kafka.clients import close_clients, open_client
from barwatch_connectors.kafka.config import MAX_RECORD_BYTES
from barwatch_connectors.kafka.options import KafkaOptions

log = logging.getLogger(__name__)

_STATE_SETTINGS = {
    "cleanup.policy": "compact",
    "max.message.bytes": str(MAX_RECORD_BYTES),
    # The newest segment is never compacted, and a restore reads all of it.
    "segment.bytes": str(64 << 20),
    "segment.ms": str(24 * 3600 * 1000),
    "min.cleanable.dirty.ratio": "0.2",
}
_KEEP_FOR_EVER = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}


class TopicInfo(NamedTuple):
    id: str
    """Differs when a topic has been deleted and made again."""
    partitions: int


class _MissingTopicError(BarwatchError):
    pass


def ensure_topics(
    options: KafkaOptions, names: Iterable[str], *, incidents_optional: bool = False
) -> dict[str, TopicInfo]:
    """Return the topics, created if need be. The state topic must follow the bars topic.

    A deployment that was never given the topics of incidents, or rights to them, can go on without.
    """
    optional = {options.kafka_incidents_topic, options.readings_topic} if incidents_optional else ()
    admin = open_client(KafkaAdminClient, options)
    try:
        topics: dict[str, TopicInfo] = {}
        for name in names:
            try:
                topics[name] = find_topic(admin, name) or _create(admin, options, name, topics)
            except (_MissingTopicError, errors.AuthorizationError) as error:
                if name not in optional:
                    raise
                log.warning("no incidents go to Kafka until a restart can use %s: %s", name, error)
            else:
                _check(admin, options, name, topics)
        return topics
    finally:
        close_clients(admin)


def find_topic(admin: Any, name: str) -> TopicInfo | None:
    (topic,) = admin.describe_topics([name])
    error = errors.for_code(topic["error_code"])
    if error is errors.UnknownTopicOrPartitionError:
        return None
    if error is not errors.NoError:
        raise error(name)
    return TopicInfo(str(topic["topic_id"]), len(topic["partitions"]))


def _create(admin: Any, options: KafkaOptions, name: str, known: dict[str, TopicInfo]) -> TopicInfo:
    partitions, settings = options.kafka_partitions, {}
    if name == options.kafka_state_topic:
        partitions, settings = known[options.kafka_bars_topic].partitions, _STATE_SETTINGS
    elif name == options.symbols_topic:
        partitions, settings = 1, _KEEP_FOR_EVER
    elif name == options.readings_topic:
        partitions, settings = 1, _STATE_SETTINGS
    if not options.kafka_create_topics:
        wanted = "".join(f" --config {key}={value}" for key, value in settings.items())
        raise _MissingTopicError(
            "a topic is missing, and kafka_create_topics is off; make it with: "
            f"kafka-topics.sh --create --topic {name} --partitions {partitions}{wanted}"
        )
    copies = options.kafka_replication_factor or -1
    try:
        admin.create_topics(
            {
                name: {
                    "num_partitions": partitions,
                    "replication_factor": copies,
                    "configs": settings,
                }
            }
        )
        log.info("created the topic %s (partitions: %d)", name, partitions)
    except errors.TopicAlreadyExistsError:
        log.debug("another process has just created %s", name)
    admin.wait_for_topics([name])
    if topic := find_topic(admin, name):
        return topic
    raise errors.UnknownTopicOrPartitionError(name)


def _check(admin: Any, options: KafkaOptions, name: str, known: dict[str, TopicInfo]) -> None:
    if name == options.symbols_topic:
        _require(admin, name, _KEEP_FOR_EVER)
    elif name == options.readings_topic:
        _require(admin, name, {"cleanup.policy": "compact"})
    elif name == options.kafka_state_topic:
        _require(admin, name, {"cleanup.policy": "compact"})
        needed = known[options.kafka_bars_topic].partitions
        if known[name].partitions < needed:
            raise BarwatchError(
                f"{options.kafka_bars_topic} has {needed} partitions, but {name} has only "
                f"{known[name].partitions}. If partitions were added, producers now send known "
                "symbols to new places: make them keep each symbol on its old partition, and run "
                f"kafka-topics.sh --alter --topic {name} --partitions {needed}. Or start afresh "
                "with a new kafka_group and kafka_state_topic, and publish the histories again"
            )
    elif "compact" in _settings(admin, name).get("cleanup.policy", ""):
        raise BarwatchError(
            f"the topic {name} is compacted, which keeps only the last record of each symbol; "
            "set its cleanup.policy=delete"
        )


def _require(admin: Any, name: str, wanted: dict[str, str]) -> None:
    settings = _settings(admin, name)
    for key, value in wanted.items():
        if settings.get(key, value) != value:
            raise BarwatchError(
                f"the topic {name} has {key}={settings[key]}, so Kafka would discard state; "
                f"set its {key}={value}"
            )


def _settings(admin: Any, name: str) -> dict[str, str]:
    described = admin.describe_configs([ConfigResource("topic", name)], config_filter="all")
    settings = {key: entry["value"] for key, entry in described["topic"][name].items()}
    if not settings:
        log.warning("cannot check the settings of %s: is DescribeConfigs granted?", name)
    return settings

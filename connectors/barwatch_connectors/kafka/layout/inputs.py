"""The topics that the group reads, and which worker reads each of their partitions.

Only the partitions of the first topic are shared out. Those of the others go with them, by number.
"""

from collections.abc import Iterable
from typing import Any, TypeAlias

from kafka import TopicPartition
from kafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor
from kafka.protocol.consumer.metadata import ConsumerProtocolAssignment

from barwatch_connectors.kafka.layout.topics import TopicInfo

Place: TypeAlias = Any
"""A TopicPartition."""
Offsets: TypeAlias = dict[Place, int]


class Inputs:
    def __init__(self, topics: dict[str, TopicInfo], rekeyed: str | None) -> None:
        """`rekeyed` names the last of the topics, which carries bars from worker to worker."""
        self.topics, self.rekeyed = topics, rekeyed
        self.first = next(iter(topics))
        self.count = topics[self.first].partitions

    def lead(self, partition: int) -> Place:
        return TopicPartition(self.first, partition)

    def holder(self, place: Place) -> int:
        return int(place.partition % self.count)

    def places(self, partitions: Iterable[int]) -> list[Place]:
        return [
            TopicPartition(name, own)
            for partition in partitions
            for name, topic in self.topics.items()
            for own in range(partition, topic.partitions, self.count)
        ]

    def lasting_name(self, place: Place) -> str:
        """Differs when a topic has been deleted and made again."""
        return f"{self.topics[place.topic].id}/{place.partition}"


class Assignor(StickyPartitionAssignor):  # type: ignore[misc]
    """Revokes everything at each rebalance, which costs nothing here: the feed keeps the partitions
    that come back. The client's cooperative assignor goes on claiming those that it has lost."""

    def __init__(self, first: str) -> None:
        super().__init__()
        self._first = first

    def parse_member_metadata(self, metadata: Any) -> Any:
        parsed = super().parse_member_metadata(metadata)
        leads = [place for place in parsed.partitions if place.topic == self._first]
        return parsed._replace(partitions=leads, subscription=[self._first])

    def assign(self, cluster: Any, members: list[Any]) -> dict[str, Any]:
        shares, count = super().assign(cluster, members), len(_partitions(cluster, self._first))
        for member in members:
            held = {place.partition for place in shares[member.member_id].partitions()}
            places = [
                (topic, [p for p in _partitions(cluster, topic) if held and p % count in held])
                for topic in sorted(member.metadata.topics)
            ]
            shares[member.member_id] = ConsumerProtocolAssignment(self.version, places, b"")
        return dict(shares)


def _partitions(cluster: Any, topic: str) -> list[int]:
    return sorted(cluster.partitions_for_topic(topic) or ())

"""This worker's place in the consumer group."""

import time
from typing import Any, NamedTuple

from kafka import ConsumerRebalanceListener, TopicPartition
from kafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from barwatch_connectors.kafka.guards import forget_old_offsets, see_join_through

ASSIGNORS = (StickyPartitionAssignor,)
"""Revokes everything at each rebalance, which costs nothing here: the feed keeps the partitions
that come back. The client's cooperative assignor goes on claiming partitions that it has lost."""


class Grant(NamedTuple):
    """The partitions of one generation. The broker refuses its commits once there is a newer."""

    partitions: frozenset[int]
    metadata: Any


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """The `on_` methods run on the client's I/O thread, during a poll, and must not block."""

    def __init__(self, consumer: Any, topic: str) -> None:
        self.consumer, self._topic = consumer, topic
        self.grant: Grant | None = None
        consumer.subscribe([topic], listener=self)
        # A leader that has not yet heard of the topic would hand out no partitions.
        consumer.beginning_offsets([self.place(0)])

    def place(self, partition: int) -> Any:
        return TopicPartition(self._topic, partition)

    def on_partitions_revoked(self, revoked: set[Any]) -> None:
        self.grant = None
        see_join_through(self.consumer)

    def on_partitions_assigned(self, assigned: set[Any]) -> None:
        forget_old_offsets(self.consumer)
        self.consumer.pause(*assigned)
        for place in assigned:
            self.consumer.seek(place, 0)  # stops the client from looking for a position itself
        # Taken now, because later the client may say generation -1, which no broker fences.
        metadata = self.consumer.group_metadata()
        if metadata.generation_id >= 0:
            self.grant = Grant(frozenset(place.partition for place in assigned), metadata)

    def join(self, seconds: float) -> None:
        """Poll without a break until it is stable: a join that ends between polls is lost."""
        deadline = time.monotonic() + seconds
        while self.grant is None and time.monotonic() < deadline:
            self.consumer.poll(100)

    def read_from(self, offsets: dict[int, int]) -> None:
        for partition, offset in offsets.items():
            self.consumer.seek(self.place(partition), offset)
            self.consumer.resume(self.place(partition))

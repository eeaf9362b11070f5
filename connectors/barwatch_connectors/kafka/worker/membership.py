"""This worker's place in the consumer group."""

import time
from typing import Any, NamedTuple

from kafka import ConsumerRebalanceListener, TopicPartition

from barwatch_connectors.kafka.client.guards import forget_old_offsets, see_join_through
from barwatch_connectors.kafka.layout.inputs import Offsets, Place


class Grant(NamedTuple):
    """The partitions of one generation. The broker refuses its commits once there is a newer."""

    places: frozenset[Place]
    partitions: frozenset[int]
    """Those of the first topic."""
    metadata: Any


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """The `on_` methods run on the client's I/O thread, during a poll, and must not block."""

    def __init__(self, consumer: Any, *topics: str) -> None:
        self.consumer, self._first = consumer, topics[0]
        self.grant: Grant | None = None
        consumer.subscribe(list(topics), listener=self)
        # A leader that has not yet heard of a topic would hand out none of its partitions.
        consumer.beginning_offsets([TopicPartition(topic, 0) for topic in topics])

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
            leads = (place.partition for place in assigned if place.topic == self._first)
            self.grant = Grant(frozenset(assigned), frozenset(leads), metadata)

    def join(self, seconds: float) -> None:
        """Poll without a break until it is stable: a join that ends between polls is lost."""
        deadline = time.monotonic() + seconds
        while self.grant is None and time.monotonic() < deadline:
            self.consumer.poll(100)

    def read_from(self, offsets: Offsets) -> None:
        for place, offset in offsets.items():
            self.consumer.seek(place, offset)
            self.consumer.resume(place)

"""Events to Kafka for a daemon that reads files: at least once, and in order for each symbol."""

from contextlib import suppress
from itertools import takewhile
from typing import Any

from kafka import KafkaProducer
from kafka.errors import KafkaError

from barwatch_connectors.kafka.clients import Dialer, close_clients, confirm, open_client
from barwatch_connectors.kafka.config import check_options
from barwatch_connectors.kafka.events import send_event
from barwatch_connectors.kafka.failures import describe, raise_if_lasting
from barwatch_connectors.kafka.options import KafkaOptions
from barwatch_connectors.kafka.topics import ensure_topics
from barwatch_connectors.sink import Message, SinkUnavailableError

_PATIENCE_SECONDS = 3


class KafkaSink:
    name = "kafka"

    def __init__(self, options: KafkaOptions) -> None:
        check_options(options)
        self.connected = False
        self._options = options
        self._dialer = Dialer(self._connect, options.kafka)
        self._producer: Any = None
        # Sends that outlast a call are waited for by the next, rather than made a second time.
        self._unconfirmed: list[Any] = []

    def wants(self, message: Message) -> bool:
        return True

    def send(self, messages: list[Message]) -> int:
        self._producer = self._producer or self._dialer.dial(_PATIENCE_SECONDS)
        if self._producer is None:
            raise SinkUnavailableError(f"not connected to Kafka at {self._options.kafka}")
        try:
            delivered = self._deliver(messages)
        except KafkaError as error:
            raise_if_lasting(error)
            self.close()
            raise SinkUnavailableError(describe(error)) from error
        self.connected = delivered > 0
        if not delivered:
            raise SinkUnavailableError(f"Kafka at {self._options.kafka} does not answer")
        self._dialer.proved_good()
        return delivered

    def close(self) -> None:
        if self._producer:
            close_clients(self._producer)
        self._producer, self._unconfirmed, self.connected = None, [], False

    def _connect(self) -> Any:
        ensure_topics(self._options, self._options.event_topics.values())
        return open_client(KafkaProducer, self._options, max_block_ms=_PATIENCE_SECONDS * 1000)

    def _deliver(self, messages: list[Message]) -> int:
        topics, fresh = self._options.event_topics, messages[len(self._unconfirmed) :]
        self._unconfirmed += [send_event(self._producer, topics, message) for message in fresh]
        waiting = self._unconfirmed[: len(messages)]
        with suppress(KafkaError):
            confirm(waiting, _PATIENCE_SECONDS)
        if waiting[0].failed():
            raise waiting[0].exception
        delivered = len(list(takewhile(lambda future: future.succeeded(), waiting)))
        del self._unconfirmed[:delivered]
        return delivered

"""Every change that barwatch makes to the behaviour of kafka-python, and every use of its insides.

The guards act on barwatch's own clients, never on the library's classes. Each has a test in
tests/streaming/test_guards.py that meets its fault with and without it, and so fails when an
upgrade defeats the guard, or makes it needless.
"""

import time
import traceback
from typing import Any

from kafka import KafkaConsumer
from kafka.errors import KafkaConnectionError, RetriableError, StaleMetadata
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector
from kafka.protocol.metadata import MetadataRequest

_RETRY_SECONDS = 0.1
_SUSPECT_SECONDS = 1
"""A broker that has owed an answer for this long is asked after."""

_failed_at: dict[tuple[str, int], float] = {}
"""By bootstrap server. Shared, so that of a worker's clients only the first waits for one."""


class _LastWords(KafkaConnectionManager):  # type: ignore[misc]
    """The client throws away the bytes that it finds together with the end of a connection.

    A broker that refuses a login answers and hangs up at once, so a wrong password would look like
    an outage.
    """

    async def _build_transport(self, *arguments: Any, **keywords: Any) -> Any:
        transport = await super()._build_transport(*arguments, **keywords)
        # A private name: a release without it loses this guard, and still connects.
        if receive := getattr(transport, "_sock_recv", None):
            transport._sock_recv = lambda: _data_first(*receive())
        return transport


def _data_first(data: bytes, error: Exception | None) -> tuple[bytes, Exception | None]:
    """The next read finds the end of the connection again."""
    return data, None if data else error


class _ServersInTurn(KafkaConnectionManager):  # type: ignore[misc]
    """The client picks a bootstrap server at random, and a silent one uses up all of its time.

    Here each server has that much time, and those that have failed go last.
    """

    _ms_each: float | None = None

    def __init__(self, *arguments: Any, **config: Any) -> None:
        super().__init__(*arguments, **config)
        self._servers = {server.node_id: server for server in self.cluster.bootstrap_brokers()}
        self.cluster.bootstrap_brokers = self._next_servers

    def bootstrap_async(self, timeout_ms: float | None = None, refresh: bool = True) -> Any:
        self._ms_each = timeout_ms
        return super().bootstrap_async(timeout_ms and timeout_ms * len(self._servers), refresh)

    def get_connection(self, node_id: Any, timeout_ms: float | None = None, **rest: Any) -> Any:
        if node_id in self._servers and timeout_ms and self._ms_each:
            timeout_ms = min(timeout_ms, self._ms_each)
        return super().get_connection(node_id, timeout_ms, **rest)

    def update_backoff(self, node_id: Any) -> Any:
        if server := self._servers.get(node_id):
            _failed_at[server.host, server.port] = time.monotonic()
        return super().update_backoff(node_id)

    def _next_servers(self) -> list[Any]:
        failed = {n: _failed_at.get((s.host, s.port), 0) for n, s in self._servers.items()}
        return [self._servers[n] for n, at in failed.items() if at == min(failed.values())]


class _AnyBroker(KafkaConnectionManager):  # type: ignore[misc]
    """The admin client gives up on a question for any broker if the one that it picked is gone.

    It also remembers a group's coordinator for ever, wherever the role has moved.
    """

    def __init__(self, *arguments: Any, **config: Any) -> None:
        super().__init__(*arguments, **config)
        self.cluster.get_coordinator = lambda *_: None

    def send(self, request: Any, node_id: Any = None, request_timeout_ms: Any = None) -> Any:
        if node_id is None:
            return self.call_soon(self._send_to_any, request)
        return super().send(request, node_id, request_timeout_ms)

    async def _send_to_any(self, request: Any) -> Any:
        deadline = time.monotonic() + self.config["request_timeout_ms"] / 1000
        while True:
            try:
                return await super().send(request)
            except RetriableError:
                if self.closed or time.monotonic() > deadline:
                    raise
            await self._net.sleep(_RETRY_SECONDS)


class _HangUp(KafkaConnectionManager):  # type: ignore[misc]
    """The client waits for a frozen broker long after the cluster has replaced it.

    That is 30 seconds for most requests, and five minutes for a join. Shorter time-outs would also
    cut off a large batch on a slow link, so this asks the other brokers whether it is still one
    of them.
    """

    def __init__(self, *arguments: Any, **config: Any) -> None:
        super().__init__(*arguments, **config)
        self._net.call_soon(self._watch)

    async def _watch(self) -> None:
        owed: dict[Any, Any] = {}
        while not self.closed:
            await self._net.sleep(_SUSPECT_SECONDS)
            before, owed = owed, {c: _awaited(c) for c in self._conns.values()}
            late = [c for c, answer in owed.items() if answer and before.get(c) is answer]
            if late := [c for c in late if not self.cluster.is_bootstrap(c.node_id)]:
                self._ask_after(late)

    def _ask_after(self, late: list[Any]) -> None:
        def hang_up(response: Any) -> None:
            members = {broker.node_id for broker in response.brokers}
            for connection in late:
                if members and _broker_id(connection) not in members and not connection.closed:
                    connection.close(KafkaConnectionError("the broker has left the cluster"))

        for broker in self.cluster.brokers():
            # Answers come in order, so a busy connection would be no quicker than the late one.
            if not _awaited(self._conns.get(broker.node_id)):
                self.send(MetadataRequest(topics=[]), broker.node_id).add_callback(hang_up)


class _NewPrincipal(KafkaConnectionManager):  # type: ignore[misc]
    """A broker hangs up on a renewed token that names another subject, as an assumed role's does.

    A new connection may use that token, but the client fails its requests as for a wrong password.
    """

    def _connect(self, node: Any, connection: Any, **rest: Any) -> Any:
        close = connection.close
        connection.close = lambda error=None: close(
            KafkaConnectionError(str(error)) if "Cannot change principals" in str(error) else error
        )
        return super()._connect(node, connection, **rest)


class _LetGo(KafkaConnectionManager):  # type: ignore[misc]
    """The client never closes the socket of a refused connection, and its error holds on to it.

    In an outage they would pile up between garbage collections.
    """

    async def _build_transport(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return await super()._build_transport(*arguments, **keywords)
        except KafkaConnectionError as error:
            traceback.clear_frames(error.__traceback__)
            raise


def _awaited(connection: Any) -> Any:
    """Return the future of the oldest thing that a connection waits for, if there is one."""
    if connection and connection.initializing:
        return connection.init_future
    return connection and connection.in_flight_requests and connection.in_flight_requests[0][1]


def _broker_id(connection: Any) -> int:
    return int(str(connection.node_id).removeprefix("coordinator-"))


class _Connections(_LastWords, _ServersInTurn, _AnyBroker, _HangUp, _NewPrincipal, _LetGo):
    pass


class _Network(KafkaNetClient):  # type: ignore[misc]
    def await_ready(self, node_id: Any, timeout_ms: float = 30_000) -> bool:
        """The producer expects False of a dead coordinator. The client raises instead, and the
        producer then drops its request, so that the commit never ends."""
        try:
            return bool(super().await_ready(node_id, timeout_ms))
        except KafkaConnectionError:
            # The cluster goes on naming that coordinator for some seconds; do not spin.
            until = time.monotonic() + _RETRY_SECONDS
            while (left := until - time.monotonic()) > 0:
                self.poll(left * 1000)
            return False


def make_network(**config: Any) -> Any:
    """What every client is given as its `kafka_client`."""
    selector = NetworkSelector(**config)
    return _Network(selector, _Connections(selector, **config))


def guard_client(client: Any) -> Any:
    """Return the client, with the guards that its network cannot hold."""
    if isinstance(client, KafkaConsumer):
        _ask_for_all_offsets(client._fetcher)
    return client


def _ask_for_all_offsets(fetcher: Any) -> None:
    """Asked where partitions end, the client raises KeyError if only some have a leader. And when
    a leader has handed over, it keeps asking the old one, without looking for the new."""
    ask = fetcher._send_list_offsets_requests

    async def all_or_none(places: dict[Any, int]) -> Any:
        offsets, to_retry = await ask(places)
        if len(offsets) < len(places):
            raise StaleMetadata
        return offsets, to_retry

    fetcher._send_list_offsets_requests = all_or_none


def see_join_through(consumer: Any) -> None:
    """Call when a member's partitions are revoked.

    A leader that rejoins for a topic's new partitions forgets why as soon as it has assigned them.
    If its poll ends just then, it never finishes the join, and has no partitions for ever.
    """
    consumer._coordinator.request_rejoin()


def forget_old_offsets(consumer: Any) -> None:
    """Call when a member is given partitions.

    A call of `committed` that times out leaves its answer for the next call, however much later.
    """
    consumer._coordinator._offset_fetch_futures.clear()


def is_emptied_marker(error: RuntimeError) -> bool:
    """Say whether a read_committed poll tripped on a marker's batch that compaction has emptied."""
    return isinstance(error.__context__, StopIteration)

"""kafka-python's network layer, made to read a broker's last words.

The client throws away the bytes that it finds together with the end of a connection. A broker that
refuses a login answers and hangs up at once, so a wrong password would look like an outage.
"""

from typing import Any

from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector


class _Connections(KafkaConnectionManager):  # type: ignore[misc]
    async def _build_transport(self, *arguments: Any, **keywords: Any) -> Any:
        transport = await super()._build_transport(*arguments, **keywords)
        # A private name: a release without it loses this guard, and still connects.
        if receive := getattr(transport, "_sock_recv", None):
            transport._sock_recv = lambda: _data_first(*receive())
        return transport


def _data_first(data: bytes, error: Exception | None) -> tuple[bytes, Exception | None]:
    """The next read finds the end of the connection again."""
    return data, None if data else error


def make_network(**config: Any) -> Any:
    selector = NetworkSelector(**config)
    return KafkaNetClient(selector, _Connections(selector, **config))

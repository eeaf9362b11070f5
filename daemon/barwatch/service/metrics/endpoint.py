"""Serve /metrics, /healthz and /readyz."""

import socket
import threading
import time
from collections.abc import Callable, Iterable
from socketserver import ThreadingMixIn
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer
from wsgiref.types import StartResponse, WSGIEnvironment

from prometheus_client import CollectorRegistry, make_wsgi_app

from barwatch_connectors.errors import BarwatchError


class Health:
    """Written by the run loop, read by the probes."""

    def __init__(self, stuck_after: float) -> None:
        self._stuck_after = stuck_after
        self.waiting_for: Callable[[], str | None] = lambda: "start-up"
        self.beat()

    def beat(self) -> None:
        self._last_beat = time.monotonic()

    def why_not_alive(self) -> str | None:
        silence = time.monotonic() - self._last_beat
        return (
            f"the loop has been stuck for {silence:.0f} s" if silence > self._stuck_after else None
        )

    def why_not_ready(self) -> str | None:
        awaited = self.waiting_for()
        return f"waiting for {awaited}" if awaited else self.why_not_alive()


class _Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True

    def __init__(self, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _QuietHandler)

    def handle_error(self, request: object, client_address: object) -> None:
        """A client that hangs up or falls silent is no fault of the service."""


class _QuietHandler(WSGIRequestHandler):
    timeout = 10

    def log_message(self, format: str, *args: object) -> None:
        pass


class Endpoint:
    def __init__(self, host: str, port: int, registry: CollectorRegistry, health: Health) -> None:
        self._metrics = make_wsgi_app(registry)
        self._probes = {"/healthz": health.why_not_alive, "/readyz": health.why_not_ready}
        try:
            self._server = _Server(host, port)
        except OSError as error:
            raise BarwatchError(
                f"cannot serve metrics on {host}:{port}: {error.strerror}; "
                "give --metrics another address, or off"
            ) from error
        self.port = self._server.server_port
        self._server.set_app(self._respond)
        threading.Thread(target=self._server.serve_forever, args=(0.2,), daemon=True).start()

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()

    def _respond(self, environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        path = environ["PATH_INFO"]
        if path == "/metrics":
            return list(self._metrics(environ, start))
        if path not in self._probes:
            status, text = "404 Not Found", "try /metrics, /healthz or /readyz"
        elif fault := self._probes[path]():
            status, text = "503 Service Unavailable", fault
        else:
            status, text = "200 OK", "ok"
        start(status, [("Content-Type", "text/plain; charset=utf-8")])
        return [f"{text}\n".encode()]

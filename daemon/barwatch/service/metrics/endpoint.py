"""Serve /metrics, /healthz and /readyz."""

import logging
import socket
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from socketserver import TCPServer, ThreadingMixIn
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from prometheus_client import CollectorRegistry, make_wsgi_app

from barwatch.domain.errors import BarwatchError
from barwatch.service.settings import Settings
from barwatch.service.settings.daemon import host_and_port

log = logging.getLogger(__name__)


class Health:
    """Written by the run loop and the compiler, read by the probes and for systemd's watchdog."""

    def __init__(self, stuck_after: float) -> None:
        self._stuck_after = stuck_after
        self.waiting_for: Callable[[], str | None] = lambda: "start-up"
        self.has_refused_a_reload = False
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

    def server_bind(self) -> None:
        """Without the base class's lookup of this host's name, which can hang or fail."""
        TCPServer.server_bind(self)
        self.server_name, self.server_port = self.socket.getsockname()[:2]
        self.setup_environ()

    def handle_error(self, request: object, client_address: object) -> None:
        """A client that hangs up or falls silent is no fault of the service."""


class _QuietHandler(WSGIRequestHandler):
    timeout = 10

    def log_message(self, format: str, *args: object) -> None:
        pass


def serve_metrics(
    settings: Settings, registry: CollectorRegistry, health: Health, cleanup: ExitStack, once: bool
) -> None:
    if not (address := host_and_port(settings.metrics)):
        return
    try:
        server = cleanup.enter_context(_Server(*address))
    except OSError as error:
        fault = (
            f"cannot serve metrics on {settings.metrics}: {error.strerror}; "
            "give --metrics another address, or off"
        )
        # A single pass should not fail because a daemon beside it holds the default port.
        if not once or "metrics" in settings.model_fields_set:
            raise BarwatchError(fault) from error
        log.warning("%s", fault)
        return
    server.set_app(_application(registry, health))
    threading.Thread(target=server.serve_forever, args=(0.2,), daemon=True).start()
    cleanup.callback(server.shutdown)
    log.info("serving /metrics, /healthz and /readyz on %s:%d", address[0], server.server_port)


def _application(registry: CollectorRegistry, health: Health) -> WSGIApplication:
    metrics = make_wsgi_app(registry)
    probes = {"/healthz": health.why_not_alive, "/readyz": health.why_not_ready}

    def respond(environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        path = environ["PATH_INFO"]
        if path == "/metrics":
            return list(metrics(environ, start))
        if path not in probes:
            status, text = "404 Not Found", "try /metrics, /healthz or /readyz"
        elif fault := probes[path]():
            status, text = "503 Service Unavailable", fault
        else:
            status, text = "200 OK", "ok"
        start(status, [("Content-Type", "text/plain; charset=utf-8")])
        return [f"{text}\n".encode()]

    return respond

"""One POST, under a deadline for the whole request, with no redirect followed.

A socket's timeout starts anew with every byte, so a server that drips its answer could hold a
request for ever. A timer cuts the connection instead.
"""

import datetime
import email.utils
import socket
import ssl
import threading
import time
import urllib.request
from contextlib import suppress
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from typing import Any, NamedTuple
from urllib.error import URLError

from barwatch_connectors.sink import SinkUnavailableError
from barwatch_connectors.webhook.target import Target

LONGEST_RETRY_AFTER = 3600.0
_ANSWER_BYTES = 64 << 10


class Answer(NamedTuple):
    status: int
    retry_after: float | None
    body: bytes
    """Its start, or nothing if that did not come in time."""


class _Handler(urllib.request.AbstractHTTPHandler):
    """Keeps hold of its connection, so that another thread can cut it."""

    def __init__(self, tls: ssl.SSLContext, deadline: float) -> None:
        super().__init__()
        self._tls, self._deadline = tls, deadline
        self._connection: HTTPConnection | None = None
        self._answering: socket.socket | None = None
        self._finished = threading.Event()
        self.body = b""

    http_request = https_request = urllib.request.AbstractHTTPHandler.do_request_

    def http_open(self, request: urllib.request.Request) -> HTTPResponse:
        def connect(host: str, **details: Any) -> HTTPConnection:
            if request.type == "https":
                self._connection = HTTPSConnection(host, context=self._tls, **details)
            else:
                self._connection = HTTPConnection(host, **details)
            self._connection.response_class = self._respond  # type: ignore[assignment]
            return self._connection

        threading.Thread(target=self._cut_when_late, daemon=True).start()
        try:
            response = self.do_open(connect, request)
            with suppress(OSError, HTTPException, ValueError):
                self.body = response.read(_ANSWER_BYTES)
            return response
        finally:
            self._finished.set()

    https_open = http_open

    def _respond(self, connected: socket.socket, *details: Any, **named: Any) -> HTTPResponse:
        self._answering = connected  # the connection lets go of it before the body is read
        return HTTPResponse(connected, *details, **named)

    def _cut_when_late(self) -> None:
        # Again and again, since there is no socket to cut while the name is being looked up.
        while not self._finished.wait(max(self._deadline - time.monotonic(), 0.05)):
            if self._connection and (connected := self._connection.sock or self._answering):
                with suppress(OSError):
                    socket.socket.shutdown(connected, socket.SHUT_RDWR)


class Poster:
    def __init__(self, target: Target, content_type: str, timeout: float) -> None:
        self._url, self._timeout = target.url, timeout
        self._headers = {"Content-Type": content_type, "User-Agent": "barwatch"} | target.headers
        self._tls = ssl.create_default_context()

    def post(self, body: bytes) -> Answer:
        """Return whatever the server answers. Raises SinkUnavailableError if it does not."""
        deadline = time.monotonic() + self._timeout
        opener = urllib.request.OpenerDirector()
        opener.add_handler(urllib.request.ProxyHandler())
        opener.add_handler(urllib.request.UnknownHandler())  # refuses a SOCKS proxy
        opener.add_handler(handler := _Handler(self._tls, deadline))
        request = urllib.request.Request(self._url, body, self._headers)
        try:
            with opener.open(request, timeout=self._timeout) as response:
                retry_after = _retry_after(response.headers["Retry-After"])
                return Answer(response.status, retry_after, handler.body)
        except (OSError, HTTPException, ValueError) as error:
            late = time.monotonic() >= deadline
            fault = f"no answer within {self._timeout:g} s" if late else _describe(error)
            raise SinkUnavailableError(fault) from None


def _describe(error: object) -> str:
    """An error's own text may quote the host or the URL."""
    if isinstance(error, URLError):
        error = error.reason
    if isinstance(error, ssl.SSLError):
        return f"TLS failed: {error.reason}"
    if isinstance(error, OSError) and error.strerror:
        return f"cannot reach the endpoint: {error.strerror}"
    return f"no proper answer: {type(error).__name__}"


def _retry_after(header: str | None) -> float | None:
    """The header holds seconds or a date."""
    text = (header or "").strip()
    try:
        if text.replace(".", "", 1).isdecimal():
            seconds = float(text)
        else:
            moment = email.utils.parsedate_to_datetime(text)
            seconds = moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp() - time.time()
    except (ValueError, OverflowError):
        return None
    return min(max(seconds, 0), LONGEST_RETRY_AFTER)

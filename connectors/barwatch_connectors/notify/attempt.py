"""One call of Apprise, with what it lacks: a deadline, the last HTTP answer, and a mail's text."""

import logging
import re
import smtplib
import socket
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import requests
from apprise.conversion import convert_between
from apprise.plugins.base import _delivery_memo, _delivery_tracker
from apprise.plugins.email import base as email_plugin
from apprise.plugins.email import smtp as smtp_session

from barwatch_connectors.http import retry_after

logging.getLogger("apprise").propagate = False
logging.getLogger("apprise").setLevel(logging.DEBUG)

# Apprise gives the cause only at debug level, among lines that hold the URL and the payload.
_CAUSE = re.compile(
    r"(?:Response Details:\s*(?P<answer>.*)"
    r"|Socket Exception.*?(?P<fault>\[(?:Errno|SSL)[^]]*\][\w ]*|\(\d{3}, b.*|timed out))",
    re.DOTALL,
)
_REQUESTS = "request", "get", "post", "put", "patch", "delete"


@dataclass
class Progress:
    """What Apprise keeps between the attempts at one message."""

    taken: set[Any] = field(default_factory=set)
    """The recipients and pieces that it has sent, and now skips."""
    memo: dict[Any, Any] = field(default_factory=dict)
    """Such as the key by which a pager knows a repeat."""


class Attempt(threading.Thread):
    def __init__(self, notify: Callable[[], Any], progress: Progress, text: str) -> None:
        super().__init__(daemon=True)
        self.text = text
        self._notify = notify
        self._taken = progress.taken
        self._memo = progress.memo
        self.has_succeeded, self.reasons = False, list[str]()
        self.status = 0
        self.retry_after: float | None = None
        """Of the last answer that was a failure."""

    def run(self) -> None:
        _delivery_tracker.set(self._taken)
        _delivery_memo.set(self._memo)
        result = self._notify()
        for entry in result.logs():
            if entry.level in ("WARNING", "ERROR"):
                self.reasons.append(entry.message)
            elif cause := _CAUSE.match(entry.message):
                self.reasons.append(cause["fault"] or cause["answer"].removeprefix("b''"))
        self.has_succeeded = bool(result)

    def ends_within(self, seconds: float) -> bool:
        """Each recipient and piece gets so long. A late attempt cannot be stopped, and runs on."""
        self.start()
        progress = -1
        while self.is_alive() and progress < len(self._taken):
            progress = len(self._taken)
            self.join(seconds)
        return not self.is_alive()


class _NotingRequests:
    """Stands for `requests` in a plugin's module, and shows the attempt each failed answer."""

    def __getattr__(self, name: str) -> Any:
        found = getattr(requests, name)
        return partial(found, hooks={"response": _note}) if name in _REQUESTS else found


def _note(answer: requests.Response, **_: Any) -> None:
    if isinstance(attempt := threading.current_thread(), Attempt) and not answer.ok:
        attempt.status = answer.status_code
        attempt.retry_after = retry_after(answer.headers.get("Retry-After"))


def _plain_part(*conversion: Any, convert: Any = convert_between) -> Any:
    """Apprise would make a mail's text from its HTML, with a line for each cell of a table."""
    attempt = threading.current_thread()
    return attempt.text if isinstance(attempt, Attempt) else convert(*conversion)


vars(email_plugin)["convert_between"] = _plain_part


class _NamingSmtplib:
    """Stands for `smtplib`, whose lookup of this host fails on a name of 64 characters."""

    def __getattr__(self, name: str) -> Any:
        found = getattr(smtplib, name)
        return partial(_connect, found) if name in ("SMTP", "SMTP_SSL") else found


def _connect(kind: Any, host: str, port: int, own_name: str | None, **options: Any) -> Any:
    try:
        socket.gethostname().encode("idna")
    except UnicodeError:
        own_name = "[127.0.0.1]"  # as smtplib greets for any host that it cannot find
    return kind(host, port, own_name, **options)


vars(smtp_session)["smtplib"] = _NamingSmtplib()


def note_answers_of(plugin: object) -> None:
    """Every plugin calls requests by itself, and none passes the answer on."""
    for kind in type(plugin).__mro__:
        names = vars(sys.modules[kind.__module__])
        if names.get("requests") is requests:
            names["requests"] = _NotingRequests()

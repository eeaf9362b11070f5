"""One call of Apprise, with what it lacks: a deadline, and the last HTTP answer."""

import logging
import re
import threading
from collections.abc import Callable
from typing import Any

import requests
from apprise.plugins.base import _delivery_tracker

from barwatch_connectors.http import retry_after

logging.getLogger("apprise").propagate = False
logging.getLogger("apprise").setLevel(logging.DEBUG)

# Apprise gives the cause only at debug level, among lines that hold the URL and the payload.
_CAUSE = re.compile(
    r"(?:Response Details:\s*(?P<answer>.*)"
    r"|Socket Exception.*?(?P<fault>\[(?:Errno|SSL)[^]]*\][\w ]*|\(\d{3}, b.*|timed out))",
    re.DOTALL,
)


class Attempt(threading.Thread):
    """Apprise skips the recipients and pieces that are in `taken`, and adds those that it sends."""

    def __init__(self, notify: Callable[[], Any], taken: set[Any]) -> None:
        super().__init__(daemon=True)
        self._notify, self._taken = notify, taken
        self.has_succeeded, self.reasons = False, list[str]()
        self.status = 0
        self.retry_after: float | None = None
        """Of the last answer that was a failure."""

    def run(self) -> None:
        _delivery_tracker.set(self._taken)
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


def _noting_answers(send: Callable[..., requests.Response]) -> Callable[..., requests.Response]:
    def noted(*arguments: Any, **named: Any) -> requests.Response:
        answer = send(*arguments, **named)
        if isinstance(attempt := threading.current_thread(), Attempt) and not answer.ok:
            attempt.status = answer.status_code
            attempt.retry_after = retry_after(answer.headers.get("Retry-After"))
        return answer

    return noted


# Every plugin calls requests by itself, and none passes the answer on.
requests.Session.send = _noting_answers(requests.Session.send)  # type: ignore[method-assign]

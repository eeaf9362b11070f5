"""Send one receiver the messages that it has asked for, at least once and in order.

A refusal seldom says whether the message or the receiver is at fault: 400 may be a wrong format,
and 403 a filter that dislikes one symbol. So after some refusals a plain notice is tried. If that
is taken, the message is given up. If not, the receiver counts as down, and the queue waits for it.
"""

import fnmatch
import logging
import re
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

from barwatch_connectors.notify import payloads
from barwatch_connectors.notify.options import NotifyOptions, Posted, TargetOptions
from barwatch_connectors.notify.pacing import Pacer
from barwatch_connectors.notify.payloads import CloudEvent
from barwatch_connectors.notify.webhook import Webhook
from barwatch_connectors.sink import (
    SEVERITIES,
    Addressed,
    Message,
    RefusedError,
    Severity,
    SinkUnavailableError,
)

log = logging.getLogger(__name__)

REFUSALS_BEFORE_NOTICE = 3
FAILURES_BEFORE_NOTICE = 10
"""Where no status tells a refusal from an outage. About two and a half minutes."""
MOST_REFUSALS = 120
"""About an hour. Ends the wait for a receiver so strict that it refuses the notice too."""

_BAD_CONTENT = {400, 409, 413, 422}
_KINDS: dict[Posted, tuple[str, ...]] = {
    "alerts": ("alert",),
    "incidents": ("move", "risk", "market"),
    "briefs": ("brief",),
}


class Transport(Protocol):
    def deliver(self, event: CloudEvent) -> None:
        """Raises SinkUnavailableError, or RefusedError if the event may be to blame."""


class Interest:
    """Which events a receiver has asked for. One with no severity or symbol passes that test."""

    def __init__(self, kinds: Iterable[str], least: Severity, symbols: Iterable[str]) -> None:
        self._kinds, self._severities = set(kinds), (None, *SEVERITIES[SEVERITIES.index(least) :])
        self._symbols = re.compile("|".join(map(fnmatch.translate, symbols)))

    def covers(self, event: Addressed) -> bool:
        if self._kinds.isdisjoint(event.kinds) or event.severity not in self._severities:
            return False
        return event.symbol is None or bool(self._symbols.match(event.symbol))


@dataclass
class _Post:
    """Kept until it is settled, so that every attempt carries the same id."""

    alerts: list[CloudEvent]
    event: CloudEvent
    refusals: int = 0


class Notifier:
    waiting_for = None  # a dead receiver does not make the daemon unready

    def __init__(self, name: str, transport: Transport, interest: Interest, pacer: Pacer) -> None:
        self.name, self.transport = name, transport
        self.count_refused: Callable[[int], None] = lambda alerts: None
        """Is told how many alerts have been given up."""
        self._interest, self._pacer = interest, pacer
        self._unsettled: _Post | None = None

    def wants(self, event: Addressed) -> bool:
        return self._interest.covers(event) and not event.repeat

    def send(self, messages: list[Message]) -> int:
        if self._unsettled is None:
            count = self._pacer.due(len(messages), time.monotonic())
            if not count:
                return 0
            alerts = payloads.decode(messages[:count])
            event = alerts[0] if count == 1 else payloads.digest(alerts, self._pacer.size)
            self._unsettled = _Post(alerts, event)
        try:
            self.transport.deliver(self._unsettled.event)
        except RefusedError as refusal:
            self._unsettled.refusals += 1
            self._get_past(self._unsettled, refusal)
        count, self._unsettled = len(self._unsettled.alerts), None
        self._pacer.sent(count, time.monotonic())
        return count

    def close(self) -> None:
        """No connection outlasts its message."""

    def _get_past(self, post: _Post, refusal: RefusedError) -> None:
        """Raise the refusal, unless it is time to give the post up."""
        status = refusal.status
        if post.refusals < (REFUSALS_BEFORE_NOTICE if status else FAILURES_BEFORE_NOTICE):
            raise refusal
        how = f"HTTP {status}" if status else f"{post.refusals} times"
        is_hopeless = status in _BAD_CONTENT and post.refusals >= MOST_REFUSALS
        if not (self._is_taken(payloads.refusal_notice(post.alerts, how)) or is_hopeless):
            raise refusal
        # Without a status, it may have been an outage that ended just before the notice.
        if status or not self._is_taken(post.event):
            self.count_refused(len(post.alerts))
            whole = payloads.encode(post.event, "cloudevents").decode()
            log.error("%s: giving up a post that was refused (%s): %s", self.name, refusal, whole)

    def _is_taken(self, event: CloudEvent) -> bool:
        try:
            self.transport.deliver(event)
        except SinkUnavailableError:
            return False
        return True


def open_notifier(name: str, options: NotifyOptions) -> Notifier:
    """Reads its secrets, and sends nothing. Raises UsageError."""
    if name == "webhook":
        return _webhook(options)
    target = name.removeprefix("target:")
    return _target(target, options.targets[target])


def _webhook(options: NotifyOptions) -> Notifier:
    kinds = (kind for posted in options.webhook_events for kind in _KINDS[posted])
    pacer = Pacer(
        options.webhook_digest_size, options.webhook_digest_seconds, options.webhook_gather_seconds
    )
    interest = Interest(kinds, options.webhook_min_severity, ["*"])
    return Notifier("webhook", Webhook(options), interest, pacer)


def _target(name: str, options: TargetOptions) -> Notifier:
    from barwatch_connectors.notify.target import Target

    pacer = Pacer(options.digest_size, options.digest_seconds, options.gather_seconds)
    interest = Interest(options.kinds, options.min_severity, options.symbols)
    return Notifier(f"target:{name}", Target(name, options), interest, pacer)

"""Post alerts, at least once and in order.

A 4xx status does not say whether the post or the endpoint is at fault: 400 may be a wrong format,
and 403 a filter that dislikes one symbol. So after a few refusals a plain notice is tried. If that
is taken, the post is given up. If not, the endpoint counts as down, and the queue waits for it.
"""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from barwatch_connectors.sink import SEVERITIES, Message, Sink, SinkUnavailableError
from barwatch_connectors.webhook import payloads
from barwatch_connectors.webhook.options import WebhookOptions
from barwatch_connectors.webhook.pacing import Pacer
from barwatch_connectors.webhook.payloads import CloudEvent
from barwatch_connectors.webhook.target import Target, read_target
from barwatch_connectors.webhook.transport import Answer, Poster

log = logging.getLogger(__name__)

REFUSALS_BEFORE_NOTICE = 3
MOST_REFUSALS = 120
"""About an hour. Ends the wait for a receiver so strict that it refuses the notice too."""

_TAKEN, _REDIRECTED, _REFUSED = range(200, 300), range(300, 400), range(400, 500)
_TRY_LATER = {408, 425, 429}
_BAD_CONTENT = {400, 409, 413, 422}


@dataclass
class _Post:
    """Kept until it is settled, so that every attempt carries the same id."""

    alerts: list[CloudEvent]
    event: CloudEvent
    refusals: int = 0


class WebhookSink:
    name = "webhook"
    waiting_for = None  # a dead endpoint does not make the daemon unready

    def __init__(
        self, target: Target, options: WebhookOptions, count_refused: Callable[[int], None]
    ) -> None:
        self._options, self._count_refused = options, count_refused
        self._severities = SEVERITIES[SEVERITIES.index(options.webhook_min_severity) :]
        content_type = payloads.CONTENT_TYPES[options.webhook_format]
        self._poster = Poster(target, content_type, options.webhook_timeout)
        self._pacer = Pacer(options)
        self._unsettled: _Post | None = None

    def wants(self, message: Message) -> bool:
        is_brief = message.type == payloads.BRIEF
        chosen = ("briefs" if is_brief else message.channel) in self._options.webhook_events
        return chosen and not message.repeat and (is_brief or message.severity in self._severities)

    def send(self, messages: list[Message]) -> int:
        if self._unsettled is None:
            count = self._pacer.due(len(messages), time.monotonic())
            if not count:
                return 0
            alerts, quoted = payloads.decode(messages[:count]), self._options.webhook_digest_size
            event = alerts[0] if count == 1 else payloads.digest(alerts, quoted)
            self._unsettled = _Post(alerts, event)
        self._settle(self._unsettled)
        count, self._unsettled = len(self._unsettled.alerts), None
        self._pacer.sent(count, time.monotonic())
        return count

    def close(self) -> None:
        """No connection outlasts its request."""

    def _post(self, event: CloudEvent) -> Answer:
        return self._poster.post(payloads.encode(event, self._options.webhook_format))

    def _settle(self, post: _Post) -> None:
        status, retry_after = self._post(post.event)
        if status in _TAKEN:
            return
        if status in _REFUSED and status not in _TRY_LATER:
            post.refusals += 1
            if self._is_hopeless(post, status):
                self._count_refused(len(post.alerts))
                whole = payloads.encode(post.event, "cloudevents").decode()
                log.error("webhook: giving up a post refused with HTTP %d: %s", status, whole)
                return
        advice = ", a redirect, which is never followed" if status in _REDIRECTED else ""
        raise SinkUnavailableError(f"the endpoint answered HTTP {status}{advice}", retry_after)

    def _is_hopeless(self, post: _Post, status: int) -> bool:
        if post.refusals < REFUSALS_BEFORE_NOTICE:
            return False
        if self._post(payloads.refusal_notice(post.alerts, status)).status in _TAKEN:
            return True
        return status in _BAD_CONTENT and post.refusals >= MOST_REFUSALS


def open_webhook(
    options: WebhookOptions, count_refused: Callable[[int], None] = lambda alerts: None
) -> Sink | None:
    """Return None when no URL is set. `count_refused` is told how many alerts were given up."""
    target = read_target(options)
    return WebhookSink(target, options, count_refused) if target else None

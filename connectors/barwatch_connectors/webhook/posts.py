"""Turn a queue of messages into posts, one at a time, each of one event or of a digest."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from barwatch_connectors.sink import Message
from barwatch_connectors.webhook import payloads
from barwatch_connectors.webhook.pacing import Pacer
from barwatch_connectors.webhook.payloads import CloudEvent

log = logging.getLogger(__name__)


@dataclass
class Post:
    """Kept until it is settled, so that every attempt carries the same id."""

    alerts: list[CloudEvent]
    event: CloudEvent
    refusals: int = 0


class Posts:
    def __init__(self, sink: str, pacer: Pacer, count_refused: Callable[[int], None]) -> None:
        self._sink, self._pacer, self._count_refused = sink, pacer, count_refused
        self._unsettled: Post | None = None

    def send(self, messages: list[Message], settle: Callable[[Post], None]) -> int:
        """As `Sink.send`. `settle` delivers a post or gives it up, or else raises."""
        if self._unsettled is None:
            count = self._pacer.due(len(messages), time.monotonic())
            if not count:
                return 0
            alerts = payloads.decode(messages[:count])
            event = alerts[0] if count == 1 else payloads.digest(alerts, self._pacer.size)
            self._unsettled = Post(alerts, event)
        settle(self._unsettled)
        count, self._unsettled = len(self._unsettled.alerts), None
        self._pacer.sent(count, time.monotonic())
        return count

    def give_up(self, post: Post, why: str) -> None:
        self._count_refused(len(post.alerts))
        whole = payloads.encode(post.event, "cloudevents").decode()
        log.error("%s: giving up a post refused with %s: %s", self._sink, why, whole)

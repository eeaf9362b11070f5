"""Send each event where it belongs: all to the event file, and the timely ones to subscribers."""

import datetime
import logging
from collections import Counter
from typing import TypeAlias, cast

import msgspec

from barwatch.engine.events import (
    Alert,
    DataIssueEvent,
    Event,
    IncidentEvent,
    Notice,
    OutlierEvent,
    RetractionEvent,
    VerdictEvent,
    WarningEvent,
)
from barwatch.service.metrics.counters import Metrics
from barwatch.service.turn import Turn
from barwatch_connectors import event_file
from barwatch_connectors.courier import Courier
from barwatch_connectors.event_file import EventWriter
from barwatch_connectors.sink import Message

log = logging.getLogger(__name__)

News: TypeAlias = Alert | Notice

_NEWS_CHANNELS = "alerts", "incidents"  # far quicker to test than the types
_RATED = WarningEvent, OutlierEvent, VerdictEvent, IncidentEvent, RetractionEvent
_ISSUES_LOGGED_A_TURN = 20
_encoder = msgspec.json.Encoder()


class Outlets:
    def __init__(
        self,
        writer: EventWriter | None,
        couriers: list[Courier],
        metrics: Metrics,
        *,
        alert_max_age: datetime.timedelta | None,
        feed_publishes: bool,
    ) -> None:
        self.couriers = couriers
        self._writer, self._metrics = writer, metrics
        self._alert_max_age, self._feed_publishes = alert_max_age, feed_publishes
        self._told_of_old_alerts = False

    def stage(self, turn: Turn) -> list[News]:
        """Add the turn's events to its change. Return the news that subscribers will get."""
        events, change = turn.events, turn.change
        if self._writer and events:
            change.queued[event_file.QUEUE] = [_encoder.encode_lines(events)]
        for_people = [event for event in events if event.channel in _NEWS_CHANNELS]
        news = self._timely(cast(list[News], for_people), turn.owed)
        if self._feed_publishes or self.couriers:
            published = [event for event in events if event.channel not in _NEWS_CHANNELS] + news
            change.messages = [_message(event) for event in published]
            for courier in self.couriers:
                courier.enqueue(change.messages, change)
        return news

    def deliver(self, events: list[Event], news: list[News]) -> None:
        """Call once the staged change has been committed."""
        if self._writer:
            self._writer.deliver()
        for courier in self.couriers:
            courier.wake()
        for kind, count in Counter(event.__class__ for event in events).items():
            self._metrics.events.labels(kind.type()).inc(count)
        for event in news:
            if not event.repeat:
                self._count(event)
        issues = [event.data for event in events if isinstance(event, DataIssueEvent)]
        for issue in issues[:_ISSUES_LOGGED_A_TURN]:
            log.warning("%s: %s [%s]", issue.where, issue.message, issue.reason)
        if len(issues) > _ISSUES_LOGGED_A_TURN:
            log.warning("and %d more data issues", len(issues) - _ISSUES_LOGGED_A_TURN)

    def check(self) -> None:
        for courier in self.couriers:
            courier.check()

    @property
    def waiting_for(self) -> str | None:
        return next(filter(None, (courier.waiting_for for courier in self.couriers)), None)

    def is_timely(self, date: str) -> bool:
        return date >= self._oldest_timely()

    def _oldest_timely(self) -> str:
        if self._alert_max_age is None:
            return ""
        return (datetime.datetime.now(datetime.UTC) - self._alert_max_age).date().isoformat()

    def _timely(self, events: list[News], owed: set[str]) -> list[News]:
        news = [e for e in events if not (isinstance(e, OutlierEvent) and e.data.echo)]
        oldest = self._oldest_timely()
        recent = [event for event in news if _raised_on(event) >= oldest or event.id in owed]
        if len(recent) < len(news) and not self._told_of_old_alerts:
            self._told_of_old_alerts = True
            log.info(
                "alerts about bars before %s reach the event file only, as do incidents: not the "
                "topics, webhook or counters; BARWATCH_ALERT_MAX_AGE=off sends them all",
                oldest,
            )
        return recent

    def _count(self, event: News) -> None:
        if isinstance(event, IncidentEvent):
            self._metrics.incidents.labels(event.data.kind, event.data.severity).inc()
        elif isinstance(event, RetractionEvent):
            self._metrics.retractions.labels(event.data.severity).inc()
        elif isinstance(event, Alert):
            self._metrics.alerts.labels(event.type(), event.data.severity).inc()


def _raised_on(event: News) -> str:
    # A verdict is news when it is decided, which may be over a week after the bar that it judges.
    return event.data.decided_on if isinstance(event, VerdictEvent) else event.data.date


def _message(event: Event) -> Message:
    key = event.data.market if isinstance(event, Notice) else event.data.symbol
    severity = event.data.severity if isinstance(event, _RATED) else None
    body = _encoder.encode(event)
    return Message(event.channel, key, event.type(), severity, body, bool(event.repeat))

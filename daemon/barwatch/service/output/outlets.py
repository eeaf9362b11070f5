"""Send each event where it belongs: all to the event file, and the timely ones to subscribers."""

import datetime
import logging
from collections import Counter
from math import inf
from typing import NamedTuple, TypeAlias, cast

import msgspec

from barwatch.engine.events import (
    Alert,
    DataIssueEvent,
    Event,
    ForecastEvent,
    IncidentEvent,
    Notice,
    OutlierEvent,
    PriceForecastEvent,
    RetractionEvent,
    VerdictEvent,
    WarningEvent,
)
from barwatch.service.metrics.counters import Metrics
from barwatch.service.metrics.incident_times import IncidentTimes, note_incidents
from barwatch.service.output.senders import Senders
from barwatch.service.turn import Turn
from barwatch_connectors.bar import day_of
from barwatch_connectors.delivery.event_file import EventWriter
from barwatch_connectors.sink import Message

log = logging.getLogger(__name__)

News: TypeAlias = Alert | Notice

_NEWS_CHANNELS = "alerts", "incidents"  # far quicker to test than the types
_RATED = WarningEvent, OutlierEvent, VerdictEvent, IncidentEvent, RetractionEvent
_ISSUES_LOGGED_A_TURN = 20
_encoder = msgspec.json.Encoder()


class Staged(NamedTuple):
    events: list[Event]
    news: list[News]
    """Those that subscribers will get."""
    size: int = 0
    """The bytes that go to the file and to the topics."""


class Outlets:
    """The event file, the topics and the remote sinks, as the loop sees them.

    `stage` queues a turn's events in its change, and sends nothing. `deliver` follows the commit.
    So a crash between the two loses no event, and nothing is sent that was not stored.
    """

    def __init__(
        self,
        writer: EventWriter | None,
        senders: Senders,
        metrics: Metrics,
        incident_times: IncidentTimes,
        *,
        alert_max_age: datetime.timedelta | None,
        events_max_age: datetime.timedelta | None,
        feed_publishes: bool,
    ) -> None:
        self.senders = senders
        self._writer, self._metrics = writer, metrics
        self._alert_max_age, self._feed_publishes = alert_max_age, feed_publishes
        self._events_max_age, self._incident_times = events_max_age, incident_times
        self._told_of_old_alerts = self._told_of_old_events = False

    def stage(self, turn: Turn) -> Staged:
        """Add the turn's events to its change."""
        events, change, size = self._recent(turn), turn.change, 0
        if self._writer and events:
            self._writer.enqueue(lines := _encoder.encode_lines(events), change)
            size = len(lines)
        for_people = [event for event in events if event.channel in _NEWS_CHANNELS]
        news = self._timely(cast(list[News], for_people), turn.owed)
        if self._feed_publishes or self.senders:
            published = [event for event in events if event.channel not in _NEWS_CHANNELS] + news
            change.messages = [_message(event) for event in published]
            for sender in self.senders:
                sender.enqueue(change.messages, change)
        if self._feed_publishes or "kafka" in change.queued:
            size += sum(len(message.body) for message in change.messages)
        note_incidents(news, change)
        return Staged(events, news, size)

    def deliver(self, staged: Staged) -> None:
        """Call once the staged change has been committed."""
        events, news, _ = staged
        if news:
            self._incident_times.refresh()
        if self._writer:
            self._writer.deliver()
        for sender in self.senders:
            sender.wake()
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

    def reopen(self) -> None:
        if self._writer:
            self._writer.reopen()

    def check(self) -> None:
        for sender in self.senders:
            sender.check()

    @property
    def waiting_for(self) -> str | None:
        return next(filter(None, (sender.waiting_for for sender in self.senders)), None)

    def is_timely(self, date: str) -> bool:
        return date >= self._oldest_timely()

    def first_written_day(self) -> float:
        oldest = _date_before(self._events_max_age)
        return day_of(datetime.date.fromisoformat(oldest)) if oldest else -inf

    def _oldest_timely(self) -> str:
        return max(_date_before(self._alert_max_age), _date_before(self._events_max_age))

    def _recent(self, turn: Turn) -> list[Event]:
        if not (oldest := _date_before(self._events_max_age)):
            return turn.events
        # An issue is news of the input, however old its row.
        recent = [
            event
            for event in turn.events
            if isinstance(event, DataIssueEvent)
            or _raised_on(event) >= oldest
            or event.id in turn.owed
        ]
        if len(recent) < len(turn.events) and not self._told_of_old_events:
            self._told_of_old_events = True
            log.info("events about bars before %s are not written, by events_max_age", oldest)
        return recent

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


def _date_before(age: datetime.timedelta | None) -> str:
    return "" if age is None else (datetime.datetime.now(datetime.UTC) - age).date().isoformat()


def _raised_on(event: News | ForecastEvent | PriceForecastEvent) -> str:
    # A verdict is news when it is decided, which may be over a week after the bar that it judges.
    return event.data.decided_on if isinstance(event, VerdictEvent) else event.data.date


def _message(event: Event) -> Message:
    key = event.data.market if isinstance(event, Notice) else event.data.symbol
    severity = event.data.severity if isinstance(event, _RATED) else None
    body = _encoder.encode(event)
    return Message(event.channel, key, event.type(), severity, body, bool(event.repeat))

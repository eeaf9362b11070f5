"""Send each event where it belongs: all to the event file, and the timely ones to subscribers."""

import datetime
import logging
from collections import Counter

import msgspec

from barwatch.engine.events import Alert, DataIssueEvent, Event, OutlierEvent, VerdictEvent
from barwatch.service.metrics.counters import Metrics
from barwatch_connectors import event_file
from barwatch_connectors.courier import Courier
from barwatch_connectors.event_file import EventWriter
from barwatch_connectors.sink import Message
from barwatch_connectors.store import Change

log = logging.getLogger(__name__)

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

    def stage(self, events: list[Event], change: Change) -> list[Alert]:
        """Add the events to the change. Return the alerts that subscribers will get."""
        if self._writer and events:
            change.queued[event_file.QUEUE] = [_encoder.encode_lines(events)]
        alerts = self._timely([event for event in events if isinstance(event, Alert)])
        if self._feed_publishes or self.couriers:
            published = [event for event in events if not isinstance(event, Alert)] + alerts
            change.messages = [_message(event) for event in published]
            for courier in self.couriers:
                courier.enqueue(change.messages, change)
        return alerts

    def deliver(self, events: list[Event], alerts: list[Alert]) -> None:
        """Call once the staged change has been committed."""
        if self._writer:
            self._writer.deliver()
        for courier in self.couriers:
            courier.wake()
        for kind, count in Counter(event.__class__ for event in events).items():
            self._metrics.events.labels(kind.type()).inc(count)
        news = Counter((alert.type(), alert.data.severity) for alert in alerts if not alert.repeat)
        for labels, count in news.items():
            self._metrics.alerts.labels(*labels).inc(count)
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

    def _timely(self, alerts: list[Alert]) -> list[Alert]:
        news = [a for a in alerts if not (isinstance(a, OutlierEvent) and a.data.echo)]
        if self._alert_max_age is None:
            return news
        oldest = (datetime.datetime.now(datetime.UTC) - self._alert_max_age).date().isoformat()
        recent = [alert for alert in news if _raised_on(alert) >= oldest]
        if len(recent) < len(news) and not self._told_of_old_alerts:
            self._told_of_old_alerts = True
            log.info(
                "alerts about bars before %s reach the event file only, not the alert topic, "
                "webhook or alert counters; BARWATCH_ALERT_MAX_AGE=off sends them all",
                oldest,
            )
        return recent


def _raised_on(alert: Alert) -> str:
    # A verdict is news when it is decided, which may be over a week after the bar that it judges.
    return alert.data.decided_on if isinstance(alert, VerdictEvent) else alert.data.date


def _message(event: Event) -> Message:
    severity = event.data.severity if isinstance(event, Alert) else None
    body = _encoder.encode(event)
    return Message(
        event.channel, event.data.symbol, event.type(), severity, body, bool(event.repeat)
    )

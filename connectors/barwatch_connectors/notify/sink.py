"""Send one receiver the messages that it has asked for, at least once and in order.

A refusal seldom says whether the message or the receiver is at fault: 400 may be a wrong format,
and 403 a filter that dislikes one symbol. So after some refusals a plain notice is tried. If that
is taken, the message is given up. If not, the receiver counts as down, and the queue waits for it.
"""

import fnmatch
import logging
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Protocol

import msgspec

from barwatch.domain.events import kinds_for_people
from barwatch.domain.routing import SEVERITIES, Message, Severity
from barwatch_connectors.clock import Clock
from barwatch_connectors.notify import digests, payloads
from barwatch_connectors.notify.bundles import bundled, events_in, too_old_in
from barwatch_connectors.notify.digests import too_old_in_words
from barwatch_connectors.notify.options import NotifyOptions, Posted, TargetOptions
from barwatch_connectors.notify.pacing import Pacer
from barwatch_connectors.notify.payloads import CloudEvent
from barwatch_connectors.notify.privacy import Privacy
from barwatch_connectors.notify.summary.span import Span
from barwatch_connectors.notify.webhook import Webhook
from barwatch_connectors.sink import (
    Addressed,
    PartlyTakenError,
    RefusedError,
    SinkUnavailableError,
)

log = logging.getLogger(__name__)

REFUSALS_BEFORE_NOTICE = 3
FAILURES_BEFORE_NOTICE = 10
"""Where no status tells a refusal from an outage. About two and a half minutes."""
MOST_REFUSALS = 120
"""About an hour. Ends the wait for a receiver so strict that it refuses the notice too."""

_BAD_CONTENT = {400, 409, 413, 422}


class Transport(Protocol):
    closes_pages: bool
    """A retraction resolves the page of its incident, so it must go by itself."""

    def deliver(self, event: CloudEvent) -> None:
        """Raises SinkUnavailableError, or RefusedError if the event may be to blame."""

    def settle(self) -> None:
        """Forget who has taken the events so far."""


class Interest:
    """Which events a receiver has asked for. One with no severity or symbol passes that test."""

    def __init__(
        self,
        kinds: Iterable[str],
        least: Severity,
        symbols: Iterable[str] = ("*",),
        sectors: Iterable[str] = ("*",),
        *,
        portfolios: Iterable[str] = (),
        quiet_days: bool = True,
    ) -> None:
        self._kinds, self._severities = set(kinds), (None, *SEVERITIES[SEVERITIES.index(least) :])
        self._symbols, self._sectors = (
            re.compile("|".join(map(fnmatch.translate, patterns)))
            for patterns in (symbols, sectors)
        )
        self._quiet_days, self._portfolios = quiet_days, list(portfolios)

    def may_see(self, portfolio: str) -> bool:
        return any(p == portfolio or fnmatch.fnmatchcase(portfolio, p) for p in self._portfolios)

    def covers(self, event: Addressed) -> bool:
        if self._kinds.isdisjoint(event.kinds) or event.severity not in self._severities:
            return False
        if event.portfolio:
            return self.may_see(event.portfolio)
        if not (symbols := event.symbols):
            return self._quiet_days or not event.is_quiet
        return bool(
            any(map(self._symbols.match, symbols)) and self._sectors.match(event.sector or "")
        )


@dataclass
class _Post:
    """Kept until it is settled, so that every attempt carries the same id."""

    alerts: list[CloudEvent]
    event: CloudEvent
    is_worth_sending: bool = True
    count: int = 0
    """Of the queue's messages, with those that the receiver may no longer see."""
    refusals: int = 0
    resolves: list[CloudEvent] = field(default_factory=list)
    """Retractions that are still to go before it."""


class Notifier:
    waiting_for = None  # a dead receiver does not make the daemon unready

    def __init__(self, name: str, transport: Transport, interest: Interest, pacer: Pacer) -> None:
        self.name, self.transport = name, transport
        self.count_refused: Callable[[int], None] = lambda alerts: None
        """Is told how many alerts have been given up."""
        self.clock = Clock()
        self._interest, self._pacer = interest, pacer
        self._unsettled: _Post | None = None
        self._has_dead_recipient = False

    def wants(self, event: Addressed) -> bool:
        return self._interest.covers(event) and not event.repeat

    def may_see(self, portfolio: str) -> bool:
        return self._interest.may_see(portfolio)

    def send(self, messages: list[Message]) -> int:
        if not (post := self._unsettled or self._next_post(messages)):
            return 0
        self._unsettled = post
        try:
            while post.resolves:
                self.transport.deliver(post.resolves[0])
                del post.resolves[0]
            if post.is_worth_sending:
                self.transport.deliver(post.event)
                self._has_dead_recipient = False
        except PartlyTakenError as failure:
            post.refusals += 1
            is_dead = failure.is_final or self._has_dead_recipient
            if not is_dead and post.refusals < FAILURES_BEFORE_NOTICE:
                raise
            self._has_dead_recipient = True
            self._give_up(post, "only some recipients took", failure)
        except RefusedError as refusal:
            post.refusals += 1
            self._get_past(post, refusal)
        self._unsettled = None
        self.transport.settle()
        self._pacer.sent(post.count, self.clock.now())
        return post.count

    def _next_post(self, messages: list[Message]) -> _Post | None:
        count = self._pacer.due(len(messages), self.clock.now())
        if not count:
            return None
        allowed = [*Privacy(self.may_see).allowed(messages[:count])]
        post = self._post_of(allowed) if allowed else _Post([], {}, is_worth_sending=False)
        post.count = count
        return post

    def _post_of(self, messages: list[Message]) -> _Post:
        alerts = [event for message in messages for event in events_in(message)]
        resolves, told = _resolves_apart(alerts) if self.transport.closes_pages else ([], alerts)
        if messages[0].type == payloads.SUMMARY and len(messages) == 1:
            event = msgspec.json.decode(messages[0].body)
        elif len(told) > 1:
            event = digests.digest(told, self._pacer.size, too_old_in(messages))
        else:
            event = (told or alerts)[0]
        return _Post(alerts, event, bool(told), resolves=resolves)

    def close(self) -> None:
        """No connection outlasts its message."""

    def _get_past(self, post: _Post, refusal: RefusedError) -> None:
        """Raise the refusal, unless it is time to give the post up."""
        status = refusal.status
        if post.refusals < (REFUSALS_BEFORE_NOTICE if status else FAILURES_BEFORE_NOTICE):
            raise refusal
        how = f"HTTP {status}" if status else f"{post.refusals} times"
        is_hopeless = status in _BAD_CONTENT and post.refusals >= MOST_REFUSALS
        if not (self._is_taken(digests.refusal_notice(post.alerts, how)) or is_hopeless):
            raise refusal
        # Without a status, it may have been an outage that ended just before the notice.
        if status or not self._is_taken(post.event):
            self._give_up(post, "was refused", refusal)

    def _give_up(self, post: _Post, why: str, failure: SinkUnavailableError) -> None:
        self.count_refused(len(post.alerts))
        whole = payloads.for_the_log(post.event)
        log.error("%s: giving up a post that %s (%s): %s", self.name, why, failure, whole)

    def _is_taken(self, event: CloudEvent) -> bool:
        try:
            self.transport.deliver(event)
        except SinkUnavailableError as failure:
            return isinstance(failure, PartlyTakenError)
        return True


class TargetNotifier(Notifier):
    """People get a bundle as a summary, and so a burst that is a catch-up of several days."""

    def __init__(self, name: str, transport: Transport, options: TargetOptions) -> None:
        interest = Interest(
            options.kinds,
            options.min_severity,
            options.symbols,
            options.sectors,
            portfolios=options.portfolios,
            # A summary needs the quiet days too, to add them up.
            quiet_days=options.gathers or not options.skip_quiet_days,
        )
        size = 0 if options.gathers else options.digest_size
        pacer = Pacer(size, options.digest_seconds, options.gather_seconds)
        super().__init__(name, transport, interest, pacer)
        self._options = options

    def wants(self, event: Addressed) -> bool:
        """A small correction of an amount is no news, but a summary adds it up."""
        is_added_up = self._options.gathers and event.severity is None and bool(event.portfolio)
        return self._interest.covers(event) if is_added_up else super().wants(event)

    def _post_of(self, messages: list[Message]) -> _Post:
        post = super()._post_of(messages)
        if post.event["type"] == payloads.DIGEST:
            told = [one for one in messages if one.type != payloads.RETRACTION]
            post.event = _catch_up(told if post.resolves else messages) or post.event
        elif post.event["type"] == payloads.SUMMARY:
            span = Span(post.event)
            post.is_worth_sending = bool(span.events) and not self._skips(span)
        elif (too_old := too_old_in(messages)) and too_old.was_away:
            data = post.event["data"]
            data["message"] = ". ".join(filter(None, (data["message"], too_old_in_words(too_old))))
        return post

    def _skips(self, span: Span) -> bool:
        """Amounts are left out only with the one quiet day of a `daily` target."""
        is_one_day = self._options.daily and not span.is_long
        return (
            self._options.skip_quiet_days and span.is_quiet and (is_one_day or not span.portfolios)
        )


def _catch_up(messages: list[Message]) -> CloudEvent | None:
    """Return a summary, if they bring several new days."""
    event: CloudEvent = msgspec.json.decode(bundled(messages, "day", now=0).body)
    return event if Span(event).is_long else None


def _resolves_apart(events: list[CloudEvent]) -> tuple[list[CloudEvent], list[CloudEvent]]:
    """Return the retractions, and the other events that no later one of those takes back."""
    retractions, standing = [], list[CloudEvent]()
    for event in events:
        if event["type"] == payloads.RETRACTION:
            retractions.append(event)
            standing = [one for one in standing if one["id"] != event["data"]["retracts"]]
        else:
            standing.append(event)
    return retractions, standing


def open_notifier(name: str, options: NotifyOptions) -> Notifier:
    """Reads its secrets, and sends nothing. Raises UsageError."""
    if name == "webhook":
        return _webhook(options)
    target = name.removeprefix("target:")
    return _target(target, options.targets[target])


def _webhook(options: NotifyOptions) -> Notifier:
    groups: dict[Posted, set[str]] = {
        "alerts": {"alert"},
        "briefs": {"brief"},
        "incidents": set(kinds_for_people()) - {"brief"},
    }
    kinds = (kind for posted in options.webhook_events for kind in groups[posted])
    pacer = Pacer(
        options.webhook_digest_size, options.webhook_digest_seconds, options.webhook_gather_seconds
    )
    interest = Interest(
        (*kinds, "portfolio"), options.webhook_min_severity, portfolios=options.webhook_portfolios
    )
    return Notifier("webhook", Webhook(options), interest, pacer)


def _target(name: str, options: TargetOptions) -> Notifier:
    from barwatch_connectors.notify.target import Target

    return TargetNotifier(f"target:{name}", Target(name, options), options)

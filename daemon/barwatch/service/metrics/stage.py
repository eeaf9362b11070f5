"""Count and log what each committed turn has done."""

import logging
import time
from collections import Counter
from itertools import product
from typing import get_args

from barwatch.domain.events import Alert, DataIssueEvent, Event, IncidentEvent, RetractionEvent
from barwatch.domain.payloads import Kind
from barwatch.domain.routing import SEVERITIES
from barwatch.engine.pipeline.turn import Turn
from barwatch.service.metrics.markets import market_collector, portfolio_collector
from barwatch.service.metrics.overdue import overdue_collector
from barwatch.service.metrics.scrape import AtScrape, Scrape, midnight
from barwatch.service.metrics.symbols import symbol_collector
from barwatch.service.stage import Context, Stage

log = logging.getLogger(__name__)

_ISSUES_LOGGED_A_TURN = 20
_INCIDENT_TIME = "incident-time:"
_GAUGES = {
    "symbols": ("Symbols that this process holds.", ""),
    "newest_bar_timestamp_seconds": ("Midnight UTC of the newest bar's date; 0 with no bars.", ""),
    "last_incident_timestamp_seconds": (
        "When an incident of a recent day was last committed; 0 if never.",
        "kind severity",
    ),
    "portfolio_last_critical_timestamp_seconds": (
        "When a critical incident of a recent day was last committed; 0 if never.",
        "portfolio",
    ),
}


class MetricsStage(Stage):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._metrics = context.metrics
        self._board = context.board
        self._news: list[Event] = []
        """Of the turn in hand, without repeats."""
        self._unlogged = Counter[str]()
        # A copy, so that a scrape never waits for the store.
        self._incident_times = context.store.memos(_INCIDENT_TIME)
        settings, market_of = context.settings, context.pipeline.policy.market_of
        for collector in (
            AtScrape(_GAUGES, self._fill),
            symbol_collector(self._board, settings, context.calendar),
            market_collector(self._board),
            overdue_collector(
                self._board, market_of, context.calendar, settings.calendar_grace_hours
            ),
        ):
            self._metrics.registry.register(collector)
        if settings.holdings:
            self._metrics.registry.register(portfolio_collector(context.pipeline))

    def prepare(self, turn: Turn) -> None:
        """Unlike a counter, a stored time outlasts a crash that comes before the next scrape."""
        self._news = [event for event in turn.timely_news() if not event.repeat]
        for event in self._news:
            if isinstance(event, IncidentEvent):
                key = f"{_INCIDENT_TIME}{event.data.kind}/{event.severity}"
                turn.change.memos[key] = b"%d" % time.time()
                if event.data.kind == "portfolio":
                    turn.change.memos[f"{key}/{event.data.portfolio}"] = turn.change.memos[key]

    def follow(self, turn: Turn) -> None:
        metrics = self._metrics
        if self._news:
            self._incident_times = self.context.store.memos(_INCIDENT_TIME)
        counts: Counter[type[Event]] = Counter(map(type, turn.events))
        for kind, count in counts.items():
            metrics.events.labels(kind.type()).inc(count)
        for event in self._news:
            self._count(event)
        if counts[DataIssueEvent]:
            _log_issues([event for event in turn.events if isinstance(event, DataIssueEvent)])
        for result, count in turn.bars.items():
            metrics.bars.labels(result).inc(count)
        for reason, count in turn.refusals.items():
            metrics.refusals.labels(reason).inc(count)
        metrics.rebuilds.inc(len(turn.revised))
        self._unlogged += turn.bars + Counter(refused=turn.refusals.total())

    def rest(self) -> None:
        if self._unlogged:
            bars = ", ".join(f"{count:,} {kind}" for kind, count in self._unlogged.items())
            log.info("caught up; bars: %s; symbols: %d", bars, len(self._board.summaries))
            self._unlogged.clear()

    def _count(self, event: Event) -> None:
        if isinstance(event, IncidentEvent):
            self._metrics.incidents.labels(event.data.kind, event.severity).inc()
        elif isinstance(event, RetractionEvent):
            self._metrics.retractions.labels(event.severity).inc()
        elif isinstance(event, Alert):
            self._metrics.alerts.labels(event.type(), event.severity).inc()

    def _fill(self, scrape: Scrape) -> None:
        dates = [summary.last_date for summary in self._board.summaries.copy().values()]
        scrape.add("symbols", len(dates))
        scrape.add("newest_bar_timestamp_seconds", midnight(max(dates, default=None)))
        for kind, severity in product(get_args(Kind), SEVERITIES):
            stored = self._incident_times.get(f"{_INCIDENT_TIME}{kind}/{severity}", b"0")
            scrape.add("last_incident_timestamp_seconds", int(stored), kind, severity)
        for name in self.context.pipeline.ledgers:
            stored = self._incident_times.get(f"{_INCIDENT_TIME}portfolio/critical/{name}", b"0")
            scrape.add("portfolio_last_critical_timestamp_seconds", int(stored), name)


def _log_issues(events: list[DataIssueEvent]) -> None:
    for issue in (event.data for event in events[:_ISSUES_LOGGED_A_TURN]):
        log.warning("%s: %s [%s]", issue.where, issue.message, issue.reason)
    if len(events) > _ISSUES_LOGGED_A_TURN:
        log.warning("and %d more data issues", len(events) - _ISSUES_LOGGED_A_TURN)

"""Each market's newest settled day and each portfolio's score, built at each scrape."""

from barwatch.domain.payloads import Incident
from barwatch.domain.wording import gravity
from barwatch.engine.pipeline.core import Pipeline
from barwatch.service.metrics.board import Board
from barwatch.service.metrics.scrape import AtScrape, Scrape, midnight

GAUGES = {
    "market_settled_timestamp_seconds": ("Midnight UTC of the newest settled day.", "market"),
    "market_change_ratio": ("The market's move on that day.", "market"),
    "market_symbols": ("Symbols that had traded when it settled.", "market"),
    "market_missing_symbols": ("Symbols that were missing then.", "market"),
    "incident_change_ratio": (
        "The move behind each of that day's gravest warnings and criticals.",
        "market symbol kind severity",
    ),
}

_OF_PORTFOLIOS = {
    "portfolio_scored_days": ("Days whose value at risk had been told.", "portfolio"),
    "portfolio_breaches": ("Those of them on which the loss passed it.", "portfolio"),
}

_MOST_INCIDENTS = 20


def _rank(incident: Incident) -> tuple[object, ...]:
    """The stored order will not do: an incident that comes late is the last in it."""
    return incident.severity == "critical", *gravity(incident)


def market_collector(board: Board) -> AtScrape:
    def fill(scrape: Scrape) -> None:
        for market, told in sorted(board.settled.copy().items()):
            brief = told.brief.data
            scrape.add("market_settled_timestamp_seconds", midnight(brief.date), market)
            if brief.change_percent is not None:
                scrape.add("market_change_ratio", brief.change_percent / 100, market)
            scrape.add("market_symbols", brief.symbols, market)
            scrape.add("market_missing_symbols", brief.missing_count, market)
            sent = (event.data for event in told.incidents if event.data.severity != "info")
            for incident in sorted(sent, key=_rank, reverse=True)[:_MOST_INCIDENTS]:
                labels = (
                    market,
                    incident.symbol or incident.sector or "",
                    incident.kind,
                    incident.severity,
                )
                scrape.add("incident_change_ratio", incident.change_percent / 100, *labels)

    return AtScrape(GAUGES, fill)


def portfolio_collector(pipeline: Pipeline) -> AtScrape:
    def fill(scrape: Scrape) -> None:
        for name, ledger in pipeline.ledgers.items():
            scrape.add("portfolio_scored_days", ledger.scored, name)
            scrape.add("portfolio_breaches", ledger.breaches, name)

    return AtScrape(_OF_PORTFOLIOS, fill)

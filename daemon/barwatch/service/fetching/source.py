"""Open the source that fetches, with its metrics."""

from functools import partial

from barwatch.service.metrics.scrape import AtScrape, Scrape
from barwatch.service.stage import Context
from barwatch.service.state.records import Archive
from barwatch_connectors.bar import BarArray
from barwatch_connectors.errors import BarwatchError
from barwatch_connectors.feed import Listing
from barwatch_connectors.providers.chain import Chain
from barwatch_connectors.providers.source import FetchSource

_METRICS = {
    "fetch_requests_total": ("Requests to a provider.", "provider result"),
    "fetch_lacking_symbols": ("Fetched symbols that lack their latest close.", "reason"),
}


def open_fetcher(context: Context) -> FetchSource:
    settings, policy = context.settings, context.policy

    def known(symbol: str, days: int) -> tuple[BarArray, Listing | None]:
        archive = Archive(symbol, context.store)
        return archive.last(days), archive.listing

    chain = Chain(settings, context.clock.wall)
    source = FetchSource(chain, context.store, known, context.clock.wall, once=context.once)
    benchmarks = {policy.benchmarks.get(policy.market_of(symbol)) for symbol in settings.fetch}
    # One that the settings name may well be in the files.
    benchmarks -= {market.benchmark for market in settings.markets.values() if settings.paths}
    source.follow(settings.fetch, filter(None, benchmarks))
    context.metrics.registry.register(AtScrape(_METRICS, partial(_fill, chain, source)))
    if context.once:
        context.cleanup.push(lambda kind, *_: None if kind else _require_all(source))
    return source


def _require_all(source: FetchSource) -> None:
    if source.troubles.failing and source.cause:
        raise BarwatchError(f"not every close could be fetched: {source.cause}")


def _fill(chain: Chain, source: FetchSource, scrape: Scrape) -> None:
    for labels, count in dict(chain.requests).items():
        scrape.add("fetch_requests_total", count, *labels)
    scrape.add("fetch_lacking_symbols", len(source.troubles.failing), "failing")
    scrape.add("fetch_lacking_symbols", len(source.troubles.late), "late")
    scrape.add("fetch_lacking_symbols", len(source.unknown), "unknown")

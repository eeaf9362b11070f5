"""Choose a benchmark for each market of fetched symbols that has none."""

from collections.abc import Iterable

from barwatch.engine.market.options import MarketOptions, Members
from barwatch.engine.market.policy import Policy
from barwatch_connectors.providers.exchanges import exchange_of


def with_benchmarks(options: MarketOptions, symbols: Iterable[str]) -> dict[str, Members]:
    """A market's first symbol decides. One that has patterns never takes another's benchmark."""
    markets, market_of = dict(options.markets), Policy(options, (), 1).market_of
    for symbol in sorted(symbols, key=lambda s: bool(markets.get(market_of(s), Members()).symbols)):
        members = markets.get(name := market_of(symbol), Members())
        benchmark = exchange_of(symbol).benchmark
        is_taken = benchmark in {market.benchmark for market in markets.values()}
        if benchmark and not (members.benchmark or is_taken):
            markets[name] = members.model_copy(update={"benchmark": benchmark})
    return markets

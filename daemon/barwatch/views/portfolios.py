"""Portfolios as the page, the terminal and the backtest show them."""

from collections.abc import Iterator
from math import inf

from barwatch.engine.market.policy import Policy
from barwatch.engine.portfolio.book import Book, books_of
from barwatch.engine.portfolio.messages import reports
from barwatch.engine.portfolio.review import review
from barwatch.engine.portfolio.valuation import Valuation
from barwatch.service.portfolios.shelf import StoredShelf
from barwatch.service.portfolios.stage import ledger_of
from barwatch.views.records import risk_record
from barwatch.views.shapes import PortfolioView
from barwatch_connectors.holdings.positions import Holdings
from barwatch_connectors.store import Store


def portfolio_views(
    store: Store, holdings: Holdings, currency: str | None, policy: Policy, only: str | None = None
) -> Iterator[PortfolioView]:
    for book in books_of(holdings, currency, StoredShelf(store), policy):
        if only in (None, book.name):
            yield _view(store, book, policy)


def _view(store: Store, book: Book, policy: Policy) -> PortfolioView:
    valued, ledger = Valuation(book, inf, policy.market_of), ledger_of(store, book.name)
    told = ledger.scored, ledger.breaches
    if len(valued.days) < 2:
        return PortfolioView(book.name, None, book.left_out, None, *told, [], [])
    (today,) = reports(valued, valued.days[-2], policy, len(book.holdings))
    days, score, worst = review(valued)
    about = today.event.data, book.left_out, risk_record(score)
    return PortfolioView(book.name, *about, *told, worst, days)

"""The sentences that a portfolio's report and its incident share."""

from collections.abc import Iterator
from itertools import accumulate
from math import isnan

import numpy as np

from barwatch.domain import wording
from barwatch.domain.bar import iso_date
from barwatch.domain.holdings import CASH, DEFAULT_PORTFOLIO
from barwatch.domain.payloads import RiskAfterTrades, Trade
from barwatch.domain.wording import money
from barwatch.engine.portfolio.resolution import ResolvedPortfolio
from barwatch.engine.portfolio.valuation import Valuation
from barwatch.models.moves import Floats

NAMED = 3
"""A message names so many holdings of each kind."""
_TRADES_NAMED = 6
_MOSTLY = 0.6  # of all the changes in the portfolio's direction
_HALF_A_CENT = 0.005
_LOSS = "On one day in a hundred like tomorrow you would lose over"


def name_in_words(portfolio: ResolvedPortfolio) -> str:
    if portfolio.name == DEFAULT_PORTFOLIO:
        return "your holdings"
    return f"your portfolio {portfolio.name}"


def day_in_words(valued: Valuation, row: int) -> str:
    name = name_in_words(valued.portfolio)
    date = iso_date(valued.days[row])
    cause = _mostly_rates(valued, row) or _mostly(valued, row)
    return wording.sentence(f"{name} {_change(valued, row)} on {date}{cause}")


def payouts_in_words(valued: Valuation, row: int) -> Iterator[str]:
    """A feed may show a payout only as a step of its adjusted close, which names no dividend."""
    if not valued.has_payments[row]:
        return
    portfolio = valued.portfolio
    dividends = valued.dividends[row]
    payouts = valued.payouts[row]

    def named(amounts: Floats) -> str:
        places = np.flatnonzero(amounts).tolist()
        return wording.some_of([portfolio.holdings[place].symbol for place in places], NAMED)

    def total(amounts: Floats) -> str:
        return exact_amount(portfolio, float(amounts.sum()), portfolio.currency)

    if dividends.any():
        effect = "pays you" if dividends.sum() > 0 else "costs you"
        explains_a_fall = valued.returns[row] < 0 < payouts[dividends != 0].sum()
        remark = ": a fall by a dividend is no loss" if explains_a_fall else ""
        yield f"{named(dividends)} went ex-dividend, which {effect} {total(dividends)}{remark}"
    if (others := np.where(dividends == 0, payouts, 0)).any():
        yield (
            f"A payout or an issue of shares took {total(others)} off {named(others)}, which is "
            f"no {'loss' if others.sum() > 0 else 'gain'}"
        )


def _change(valued: Valuation, row: int) -> str:
    percent = 100 * valued.returns.item(row)
    if valued.portfolio.by_weight:
        return wording.moved(percent)
    currency = valued.portfolio.currency
    change = float(valued.changes[row].sum())
    value = float(valued.values[row].sum())
    worth = f"{'-' if value < 0 else ''}{money(value, currency)}"
    if abs(change) < _HALF_A_CENT:
        return f"stayed at {worth}"
    verb = "fell" if change < 0 else "rose"
    gross = valued.gross_bases.item(row - 1)
    base = f" of {money(gross, currency)} long and short" if gross > 0 else ""
    return f"{verb} {money(change, currency)} ({abs(percent):.1f}%{base}) to {worth}"


def trades_in_words(trades: list[Trade], *, by_weight: bool) -> str:
    """The largest come first."""

    def worded(trade: Trade) -> str:
        is_more = trade.quantity > 0
        if by_weight:
            return f"{trade.symbol} {'up' if is_more else 'down'} to {trade.held:.1%}"
        if trade.symbol == CASH:
            return f"{money(trade.quantity, trade.currency)} {'more' if is_more else 'less'} cash"
        return f"{'bought' if is_more else 'sold'} {abs(trade.quantity):,.10g} {trade.symbol}"

    largest = sorted(trades, key=lambda one: (one.symbol == CASH, -abs(one.value or 0)))
    listed = wording.some_of([*map(worded, largest)], _TRADES_NAMED)
    dates = wording.joined(sorted({one.date for one in trades}))
    return f"Changed at the close of {dates}, which is no gain or loss: {listed}"


def _mostly_rates(valued: Valuation, row: int) -> str:
    """Name the exchange rate that did the most, if the rates made most of the day's change."""
    change = valued.returns.item(row)
    if not valued.rates or abs(change) < wording.FLAT:
        return ""
    moves = {one: valued.quote(one, row) / valued.quote(one, row - 1) - 1 for one in valued.rates}
    shares = {
        rate: valued.exposure_to(rate).item(row - 1) * move / change
        for rate, move in moves.items()
        if not isnan(move)
    }
    if sum(shares.values()) < _MOSTLY:
        return ""
    rate = max(shares, key=lambda one: shares[one])
    return f", mostly the exchange rate ({rate} {wording.moved(100 * moves[rate])})"


def _mostly(valued: Valuation, row: int) -> str:
    """Name the fewest holdings that made most of the day's change, or else the first few."""
    changes = valued.changes[row] * np.sign(valued.changes[row].sum())
    if np.count_nonzero(changes) < 2 or abs(valued.returns.item(row)) < wording.FLAT:
        return ""
    largest = (-changes).argsort(kind="stable")[:NAMED].tolist()
    leaders = [place for place in largest if changes.item(place) > 0]
    total = float(np.maximum(changes, 0).sum())
    needed = 1 + sum(so_far / total < _MOSTLY for so_far in accumulate(map(changes.item, leaders)))
    symbols = [valued.portfolio.holdings[place].symbol for place in leaders[:needed]]
    names = ["the exchange rate" if symbol == CASH else symbol for symbol in symbols]
    return f", {'mostly' if needed <= len(leaders) else 'led by'} {wording.joined(names)}"


def exact_amount(portfolio: ResolvedPortfolio, amount: float, currency: str | None) -> str:
    return f"{abs(amount):.1%}" if portfolio.by_weight else money(amount, currency)


def rough_amount(portfolio: ResolvedPortfolio, amount: float) -> str:
    if portfolio.by_weight:
        return f"{abs(amount):.1%}"
    return money(amount, portfolio.currency, is_rough=True)


def loss_in_words(portfolio: ResolvedPortfolio, loss: float) -> str:
    return f"{_LOSS} {rough_amount(portfolio, loss)}"


def loss_after_trades_in_words(traded: RiskAfterTrades, currency: str | None) -> Iterator[str]:
    if traded.risk:
        amount = f"{-wording.percent(traded.risk.quantiles.one / 100):.1f}%"
        if traded.value_at_risk:
            amount = money(traded.value_at_risk, currency, is_rough=True)
        lacks = f", not counting {wording.some_of(traded.lacks, NAMED)}" if traded.lacks else ""
        yield f"{_LOSS} {amount} with your new holdings{lacks}"

"""A portfolio as the page and the terminal show it: its record, and a replay of its holdings."""

import time
from collections.abc import Iterator
from math import inf

from msgspec.structs import replace

from barwatch.domain.bar import iso_date
from barwatch.domain.holdings import Holdings
from barwatch.domain.payloads import Portfolio
from barwatch.engine.market.policy import Policy
from barwatch.engine.portfolio.messages import reports
from barwatch.engine.portfolio.periods import Performance, in_cents, in_percent
from barwatch.engine.portfolio.readiness import at_final_closes
from barwatch.engine.portfolio.record import Record
from barwatch.engine.portfolio.resolution import ResolvedPortfolio, resolve_portfolios
from barwatch.engine.portfolio.review import past_days, review
from barwatch.engine.portfolio.spells import Held
from barwatch.engine.portfolio.telling import Teller
from barwatch.engine.portfolio.valuation import Valuation
from barwatch.engine.records.portfolios import holdings_in_force, ledger_of, spells_of
from barwatch.engine.records.prices import StoredPrices
from barwatch.reports.page.model_records import risk_record
from barwatch.reports.page.shapes import AsHeld, HeldDay, PortfolioView
from barwatch_connectors.store import Store

_CHANGES_SHOWN = 20


def portfolio_views(
    store: Store,
    holdings: Holdings,
    policy: Policy,
    *,
    currency: str | None,
    only: str | None = None,
    is_trial: bool = False,
    is_scored: bool = True,
) -> Iterator[PortfolioView]:
    """Holdings that are only being tried have no record, and nothing was sent of them.

    Scoring the past takes seconds. Without it there are no bands, no score and no worst days.
    """
    prices = StoredPrices(store)
    in_force = holdings_in_force(store).portfolios
    for portfolio in resolve_portfolios(holdings, currency, prices, policy):
        if only not in (None, portfolio.name):
            continue
        ledger = ledger_of(store, portfolio.name)
        # Later closes are of a day that has not settled.
        through = ledger.days[-1].day if ledger.days and portfolio.name in in_force else inf
        portfolio = at_final_closes(portfolio, policy, [], time.time())
        if is_trial or through == inf or not (spells := spells_of(store, portfolio.name)):
            view = _replayed(portfolio, through, policy, is_scored=is_scored)
        else:
            record = Record(spells, portfolio, prices, policy)
            record.follow(holdings, Held.of(portfolio, currency), told_through=through)
            view = _replayed(record.today, through, policy, is_scored=is_scored)
            view = _with_record(view, record, int(through))
        if not is_trial:
            view = replace(view, told_days=ledger.scored, told_breaches=ledger.breaches)
        yield view


def _replayed(
    portfolio: ResolvedPortfolio, through: float, policy: Policy, *, is_scored: bool
) -> PortfolioView:
    valued = Valuation(portfolio, through, policy.market_of)
    view = PortfolioView(
        portfolio=portfolio.name,
        today=None,
        left_out=portfolio.left_out,
        record=None,
        told_days=0,
        told_breaches=0,
        worst_days=[],
        days=[],
    )
    if len(valued.days) < 2:
        return view
    (today,) = reports(valued, valued.days[-2], policy, len(portfolio.holdings))
    if not is_scored:
        return replace(view, today=today.event.data, days=past_days(valued))
    days, score, worst_days = review(valued)
    return replace(
        view, today=today.event.data, record=risk_record(score), worst_days=worst_days, days=days
    )


def _with_record(view: PortfolioView, record: Record, day: int) -> PortfolioView:
    teller = Teller(record)
    has_changed_since = record.stretch_of(day).through < inf
    today = _as_it_was_held(record, day) if has_changed_since else view.today
    if today is None:
        return view
    places = range(1, len(record.spells))[-_CHANGES_SHOWN:]
    as_held = AsHeld(
        days=list(_held_days(teller.performance(today.currency), day)),
        trades=[trade for place in places for trade in record.trades_into(place)],
    )
    return replace(
        view,
        today=teller.recorded(today),
        as_held=as_held if as_held.days else None,
        after_trades=view.today if has_changed_since else None,
    )


def _as_it_was_held(record: Record, day: int) -> Portfolio | None:
    portfolio = record.held_on(day)
    valued = Valuation(portfolio, day, record.policy.market_of)
    if len(valued.days) < 2:
        return None
    traded = Teller(record).after_trades(record.stretch_of(day), valued)
    most = len(portfolio.holdings)
    (report,) = reports(valued, valued.days[-2], record.policy, most, after_trades=traded)
    return report.event.data


def _held_days(performance: Performance, through: int) -> Iterator[HeldDay]:
    days = [one for one in performance.days if one.day <= through]
    benchmark = performance.benchmark_at(len(days) - 1)
    gained: float | None = 0.0
    growth = 1.0
    for place, one in enumerate(days):
        gained = None if gained is None or one.gained is None else gained + one.gained
        growth *= 1 + one.gain
        yield HeldDay(
            date=iso_date(one.day),
            value=in_cents(one.value),
            change=in_cents(one.change),
            change_percent=in_percent(one.move),
            dividends=in_cents(one.dividends),
            return_percent=in_percent(one.gain),
            benchmark_percent=benchmark.percent(max(place - 1, 0), place),
            total_change=in_cents(gained),
            total_percent=in_percent(growth - 1),
            benchmark_total_percent=benchmark.percent(0, place),
        )

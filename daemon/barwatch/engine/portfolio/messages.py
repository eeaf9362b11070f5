"""A portfolio's days in words: what it made or lost, and what it may lose next."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from math import expm1, isnan
from typing import NamedTuple

import numpy as np

from barwatch.domain.bar import iso_date
from barwatch.domain.events import IncidentEvent, PortfolioEvent, event_id
from barwatch.domain.holdings import CASH
from barwatch.domain.payloads import Contribution, Cost, Portfolio, RiskAfterTrades, SectorShare
from barwatch.engine.market.policy import Policy
from barwatch.engine.market.table import Integers
from barwatch.engine.portfolio.caveats import (
    Caveats,
    besides_waiting,
    cost_in_doubt,
    splits_in_doubt,
)
from barwatch.engine.portfolio.incidents import (
    LOOK_BACK,
    days_before,
    extreme_of,
    grade_days,
    portfolio_incident,
)
from barwatch.engine.portfolio.phrases import (
    NAMED,
    day_in_words,
    exact_amount,
    loss_after_trades_in_words,
    loss_in_words,
    name_in_words,
    payouts_in_words,
)
from barwatch.engine.portfolio.resolution import ResolvedPortfolio
from barwatch.engine.portfolio.valuation import Valuation
from barwatch.engine.portfolio.waiting import Waiting
from barwatch.engine.risks import in_last_digits, risks
from barwatch.models.moves import Floats
from barwatch.models.risk.portfolio import forecast

_LISTED = 25
_YEAR = 250
_FEWEST_FORECASTS = 20
_NEARLY_ALL = 0.995  # would be written as 100%


class Report(NamedTuple):
    day: int
    event: PortfolioEvent
    incident: IncidentEvent | None
    awaited: dict[str, int]
    """The symbols and rates that are still expected, each with the first day that it lacks."""
    paid_percent: float
    """Dividends and other payouts, of the value before."""
    is_whole: bool
    """Each of its markets traded."""


def reports(
    valued: Valuation,
    after: float,
    policy: Policy,
    most: int = _LISTED,
    *,
    after_trades: Mapping[int, RiskAfterTrades] = {},
) -> Iterator[Report]:
    """Yield that of each day after one. `most` holdings are listed, the riskiest first.

    `after_trades` is by the day at whose close these holdings give way to others.
    """
    first = max(int(valued.days.searchsorted(after, "right")), 1)
    if first >= len(valued.days):
        return
    start = max(first - max(LOOK_BACK, _YEAR), 0)
    waiting = Waiting(valued)
    caveats = Caveats(valued, waiting)
    with np.errstate(all="ignore"):
        risk = forecast(valued.factors(), valued.outcomes, start)
        grades = grade_days(valued, waiting.leeway(), risk.tails[:, 0, 0], start)
    risk_shares = valued.risk_shares(risk.marginals)
    digits = in_last_digits(
        volatility=risk.volatility,
        shortfall=risk.tails[:, 0, -1],
        quantiles=risk.tails[:, 0, :-1],
        horizons=risk.tails[:, 1:],
    )
    stated_risks = risks(digits, risk.is_early)
    portfolio = valued.portfolio
    sectors = _members_of_sectors(portfolio, policy.sector_of)
    times_usual = _times_usual(risk.tails[:, 0, 0], first - start)
    orders = _by_risk(valued.weights[first:], risk_shares[first - start :])
    of_the_holdings = caveats.of_the_holdings()
    for row in range(first, len(valued.days)):
        day = valued.days.item(row)
        date = iso_date(day)
        stated = stated_risks[row - start]
        shares = risk_shares[row - start]
        loss = -expm1(stated.quantiles.one / 100) * valued.bases.item(row) if stated else None
        gross = valued.gross_bases.item(row - 1)
        by_risk = orders[row - first].tolist()
        contributions = _contributions(valued, row, shares, by_risk[:most])
        of_the_day = [*payouts_in_words(valued, row), *caveats.of_the_day(row)]
        lines = [day_in_words(valued, row), *of_the_day]
        if traded := after_trades.get(day):
            lines += loss_after_trades_in_words(traded, portfolio.currency)
        elif loss:
            lines.append(loss_in_words(portfolio, loss) + _riskiest(portfolio, contributions[0]))
        lines += of_the_holdings
        data = Portfolio(
            portfolio=portfolio.name,
            date=date,
            value=_amount(portfolio, valued.values[row].sum()),
            change=_amount(portfolio, valued.changes[row].sum()),
            change_percent=_rounded(100 * valued.returns.item(row), 3),
            risk=stated,
            contributions=contributions,
            message=". ".join(lines),
            currency=portfolio.currency,
            value_at_risk=_amount(portfolio, loss),
            sectors=_sector_shares(valued, row, shares, sectors),
            left_out=portfolio.left_out,
            waiting=waiting.on(day),
            caveats=besides_waiting(of_the_day + of_the_holdings),
            positions=len(portfolio.holdings),
            movers=_contributions(valued, row, shares, _movers(valued, row, by_risk[most:])),
            dividends=_amount(portfolio, valued.dividends[row].sum()),
            gross=None if isnan(gross) else round(gross, 2),
            extreme=extreme_of(valued, row),
            risk_times_usual=times_usual[row - first],
            after_trades=traded,
        )
        event = PortfolioEvent(id=event_id("portfolio", date, portfolio.name), data=data)
        grade = grades.get(row)
        incident = grade and portfolio_incident(
            valued, row, grade, caveats=caveats, market_of=policy.market_of
        )
        yield Report(
            day=day,
            event=event,
            incident=incident,
            awaited=waiting.awaited_on(day),
            paid_percent=_paid_percent(valued, row),
            is_whole=valued.is_whole.item(row),
        )


def last_risk(valued: Valuation, policy: Policy) -> RiskAfterTrades:
    lacks = [one.symbol for one in valued.portfolio.left_out]
    if len(valued.days) < 2:
        return RiskAfterTrades(lacks=lacks)
    (report,) = reports(valued, valued.days[-2], policy)
    data = report.event.data
    return RiskAfterTrades(data.risk, data.value_at_risk, data.risk_times_usual, lacks=lacks)


def _times_usual(quantiles: Floats, first: int) -> list[float | None]:
    """Hold each of these 1% quantiles from `first` on against the median of the year before it."""
    losses = -np.expm1(quantiles)
    losses[~(losses > 0)] = np.nan
    years = np.sort(days_before(losses, _YEAR)[first:])  # NaN comes last
    counts = np.isfinite(years).sum(axis=1)
    rows = np.arange(len(years))
    medians = (years[rows, (counts - 1) // 2] + years[rows, counts // 2]) / 2
    ratios = np.where(counts >= _FEWEST_FORECASTS, losses[first:] / medians, np.nan)
    return [None if isnan(ratio) else _rounded(ratio, 2) for ratio in ratios.tolist()]


def _paid_percent(valued: Valuation, row: int) -> float:
    if not valued.has_payments[row]:
        return 0.0
    paid = np.where(valued.dividends[row] != 0, valued.dividends[row], valued.payouts[row])
    return _rounded(100 * float(paid.sum()) / valued.bases.item(row - 1), 3)


def _rounded(figure: float, digits: int) -> float:
    return round(figure, digits) + 0.0  # which turns -0.0 into 0.0


def _amount(portfolio: ResolvedPortfolio, amount: float | None) -> float | None:
    return None if portfolio.by_weight or amount is None else _rounded(float(amount), 2)


def _share(share: float) -> float | None:
    return None if isnan(share) else _rounded(share, 4)


def _by_risk(weights: Floats, shares: Floats) -> Integers:
    """Order each day's places: the largest shares of the risk first, then the largest weights."""
    return np.asarray(np.lexsort((-np.abs(weights), -np.nan_to_num(shares))))


def _movers(valued: Valuation, row: int, places: list[int]) -> list[int]:
    by_change = sorted(places, key=valued.changes[row].item)
    return list(dict.fromkeys(by_change[:NAMED] + by_change[-NAMED:]))


def _contributions(
    valued: Valuation, row: int, shares: Floats, places: list[int]
) -> list[Contribution]:
    portfolio = valued.portfolio
    return [
        Contribution(
            symbol=portfolio.holdings[place].symbol,
            value=_amount(portfolio, valued.values.item(row, place)),
            weight=round(valued.weights.item(row, place), 4),
            change=_amount(portfolio, valued.changes.item(row, place)),
            change_percent=_rounded(100 * valued.moves.item(row, place), 3),
            risk_share=_share(shares.item(place)),
            dividends=_amount(portfolio, valued.dividends.item(row, place)),
        )
        for place in places
    ]


def _members_of_sectors(
    portfolio: ResolvedPortfolio, sector_of: Callable[[str], str | None]
) -> dict[str, list[int]]:
    members = defaultdict(list)
    for place, holding in enumerate(portfolio.holdings):
        if holding.symbol != CASH and (sector := sector_of(holding.symbol)):
            members[sector].append(place)
    return members


def _sector_shares(
    valued: Valuation, row: int, shares: Floats, sectors: dict[str, list[int]]
) -> list[SectorShare]:
    by_sector = [
        SectorShare(
            sector=sector,
            weight=round(float(valued.weights[row, members].sum()), 4),
            change=_amount(valued.portfolio, valued.changes[row, members].sum()),
            risk_share=_share(float(shares[members].sum())),
        )
        for sector, members in sectors.items()
    ]
    return sorted(by_sector, key=lambda one: -(one.risk_share or 0))


def _riskiest(portfolio: ResolvedPortfolio, part: Contribution) -> str:
    if sum(one.symbol != CASH for one in portfolio.holdings) < 2 or not part.risk_share:
        return ""
    name = "foreign cash" if part.symbol == CASH else part.symbol
    share = "nearly all" if part.risk_share >= _NEARLY_ALL else f"{part.risk_share:.0%}"
    return f"; {name} is {share} of that risk"


def cost_of(portfolio: ResolvedPortfolio, symbol: str, day: int) -> Cost | None:
    """Return what a symbol's day made or lost for a portfolio, in the symbol's own currency."""
    held = [one for one in portfolio.holdings if one.symbol == symbol]
    if not held:
        return None
    series = portfolio.series[symbol]
    place = int(series.days.searchsorted(day))
    has_move = 0 < place < len(series.days) and series.days[place] == day
    if not has_move:
        return None
    size = sum(one.size for one in held)
    currency = held[0].currency
    before, close = series.closes[place - 1 : place + 1].tolist()
    close *= 1 + series.payouts.item(place) / series.quoted.item(place)
    change = size * (close / before - 1) if portfolio.by_weight else size * (close - before)
    verb = "cost" if change < 0 else "earned"
    cost = f"{verb} {name_in_words(portfolio)} {exact_amount(portfolio, change, currency)}"
    if series.is_guessed[place]:
        sentences = [cost_in_doubt(portfolio, symbol, place, cost)]
    else:
        sentences = [f"That {cost}", *splits_in_doubt(portfolio, symbol, day)]
    return Cost(
        portfolio=portfolio.name,
        change=_amount(portfolio, change),
        currency=currency,
        message=". ".join(sentences),
    )

"""Which of a portfolio's days are incidents: an unusual move, a breach, or a jump in risk."""

from collections import Counter
from collections.abc import Callable
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from barwatch.domain import wording
from barwatch.domain.bar import iso_date
from barwatch.domain.events import IncidentEvent, event_id
from barwatch.domain.payloads import Extreme, Incident
from barwatch.domain.routing import Severity
from barwatch.engine.market.incidents import LONG_AGO_DAYS, evidence_of
from barwatch.engine.market.market_series import sum_of_year_before
from barwatch.engine.market.sizes import SIGMAS_IN_MEAN
from barwatch.engine.portfolio.caveats import Caveats
from barwatch.engine.portfolio.phrases import (
    day_in_words,
    loss_in_words,
    payouts_in_words,
    rough_amount,
)
from barwatch.engine.portfolio.valuation import Valuation, log_returns
from barwatch.models.moves import Floats

_MONTH = 20
_CALM_DAYS = 10
LOOK_BACK = _MONTH + _CALM_DAYS + 1
"""A day's grade needs the forecasts of so many days before it."""

_UNUSUAL_SIZE = 4  # times the year's scale
_RISK_JUMP = 1.75  # times the month's median

# As shares of the portfolio.
_LEAST_MOVE = 0.01
_LEAST_BREACH = 0.005
_CRITICAL_FALL = 0.03


class Grade(NamedTuple):
    severity: Severity
    times_year: float
    is_unusual: bool
    breached_loss: float
    """The loss that had been given one chance in a hundred, if it was passed; else NaN."""
    next_loss: float
    """The same for the next day."""
    jump: float
    """How many times that of the last month it is, if that is news; else NaN."""


def grade_days(valued: Valuation, leeway: Floats, worst: Floats, start: int) -> dict[int, Grade]:
    """Grade the rows that are incidents, by the part of each gain that is past its `leeway`.

    `worst` has the 1% quantile of the next log return, on each day from `start`.
    """
    gains = valued.gains[start:]
    leeway = leeway[start:]
    returns = np.sign(gains) * np.maximum(np.abs(gains) - leeway, 0)
    scale = _scale_of_year(valued.outcomes)[start:]
    times_year = np.abs(valued.outcomes[start:]) / scale
    surely_times_year = np.abs(log_returns(returns)) / scale
    is_unusual = (surely_times_year >= _UNUSUAL_SIZE) & (np.abs(returns) >= _LEAST_MOVE)
    is_critical = is_unusual & (-returns >= _CRITICAL_FALL)

    losses = -np.expm1(worst)
    loss_for_today = days_before(losses, 1)[:, 0]
    is_breach = -returns > np.maximum(loss_for_today, _LEAST_BREACH)

    jumps = losses / np.median(days_before(losses, _MONTH), axis=1)
    was_high_lately = (days_before(jumps, _CALM_DAYS) >= _RISK_JUMP).any(axis=1)
    has_jumped = (jumps >= _RISK_JUMP) & ~was_high_lately & (leeway == 0)

    amounts = losses * valued.bases[start:]
    return {
        start + at: Grade(
            severity="critical" if is_critical[at] else "warning",
            times_year=times_year.item(at),
            is_unusual=is_unusual.item(at),
            breached_loss=amounts.item(at - 1) if is_breach[at] else nan,
            next_loss=amounts.item(at),
            jump=jumps.item(at) if has_jumped[at] else nan,
        )
        for at in np.flatnonzero(is_unusual | is_breach | has_jumped).tolist()
    }


def _scale_of_year(returns: Floats) -> Floats:
    counts = sum_of_year_before(np.ones(len(returns)))
    total = sum_of_year_before(np.abs(returns))
    return np.asarray(SIGMAS_IN_MEAN * total / np.where(counts >= _MONTH, counts, nan))


def days_before(figures: Floats, days: int) -> Floats:
    """Return a row for each day, with the figures of so many before it."""
    return sliding_window_view(np.append(np.full(days, nan), figures), days)[:-1]


def portfolio_incident(
    valued: Valuation, row: int, grade: Grade, *, caveats: Caveats, market_of: Callable[[str], str]
) -> IncidentEvent:
    portfolio = valued.portfolio
    date = iso_date(valued.days[row])
    lines = [day_in_words(valued, row) + (_how_rare(valued, row) if grade.is_unusual else "")]
    lines += payouts_in_words(valued, row)
    lines += caveats.of_the_day(row)
    if grade.breached_loss > 0:
        amount = rough_amount(portfolio, grade.breached_loss)
        lines.append(f"A loss of over {amount} had been given one chance in a hundred")
    if grade.jump > 0:
        lines.append(f"The risk is now {wording.times(grade.jump)} that of the last month")
        lines.append(loss_in_words(portfolio, grade.next_loss))
    lines += caveats.of_the_holdings()
    loss = 100 * grade.next_loss / valued.bases.item(row)
    ((market, _),) = Counter(map(market_of, portfolio.series)).most_common(1)
    data = Incident(
        date=date,
        market=market,
        kind="portfolio",
        symbol=None,
        severity=grade.severity,
        change_percent=round(100 * valued.returns.item(row), 3),
        own_percent=None,
        volume_ratio=None,
        cause=None,
        evidence=evidence_of(
            times_year=grade.times_year, value_at_risk_percent=loss, risk_times_month=grade.jump
        ),
        message=". ".join(lines),
        portfolio=portfolio.name,
    )
    return IncidentEvent(id=event_id("incident.portfolio", date, portfolio.name), data=data)


def extreme_of(valued: Valuation, row: int) -> Extreme | None:
    today = valued.gains.item(row)
    # Most days have a match among the last few, so the search goes backwards.
    matches = (one for one in range(row)[::-1] if _goes_as_far(valued.gains.item(one), today))
    match = next(matches, None)
    since = valued.days.item(match or 0)
    is_long_ago = valued.days.item(row) - since >= LONG_AGO_DAYS
    return Extreme(iso_date(since), is_record=match is None) if is_long_ago else None


def _goes_as_far(gain: float, today: float) -> bool:
    return today == 0 or (gain >= today if today > 0 else gain <= today)


def _how_rare(valued: Valuation, row: int) -> str:
    if not (extreme := extreme_of(valued, row)):
        return ""
    when = f"records began on {extreme.since}" if extreme.is_record else extreme.since
    return f": the {wording.extreme(valued.gains.item(row))} for these holdings since {when}"

"""A portfolio's whole past: how its forecasts held, and its worst days."""

from math import isnan
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct

from barwatch.domain.bar import iso_date
from barwatch.domain.payloads import Date
from barwatch.engine.portfolio.valuation import Valuation
from barwatch.engine.symbol import risk_score
from barwatch.engine.symbol.summary import RiskScore
from barwatch.models import moves
from barwatch.models.moves import Floats
from barwatch.models.risk.distribution import KNOTS, STATED
from barwatch.models.risk.portfolio import forecast

_WORST_DAYS = 5


class PastDay(Struct, frozen=True, gc=False):
    """A day of today's holdings, with the 1% and 99% quantiles that were forecast for it."""

    date: Date
    value: float | None
    change: float | None
    change_percent: float
    low_percent: float | None
    high_percent: float | None
    breach: bool
    scored: bool
    """It had a forecast, and each of its markets traded, which a coin's Sunday has not."""
    change_today: float | None
    """What its moves and payouts would make at today's values, as in `WorstDay`."""
    gross: float | None
    """The longs and shorts added up at the close before, if `change_percent` is of that."""


class WorstDay(Struct, frozen=True, gc=False):
    """What that day's moves would do to the holdings at today's values."""

    date: Date
    change: float | None
    change_percent: float
    change_then: float | None
    """At that day's values, as in `PastDay`."""
    unlisted: list[str]
    """The holdings that had no bars yet, and count as unchanged."""


class Review(NamedTuple):
    days: list[PastDay]
    score: RiskScore
    worst_days: list[WorstDay]


def review(valued: Valuation, first_scored_day: float = -np.inf) -> Review:
    with np.errstate(all="ignore"):
        risk = forecast(valued.factors(), valued.outcomes, 0, only_next_day=True)
    promised = risk.tails[:-1, 0, :-1]
    days = past_days(valued, promised)
    promised[valued.days[1:] < first_scored_day] = np.nan
    is_whole = valued.is_whole[1:]
    score = _score(valued.outcomes[1:][is_whole], promised[is_whole])
    return Review(days=days, score=score, worst_days=_worst_days(valued, _at_todays_values(valued)))


def past_days(valued: Valuation, promised: Floats | None = None) -> list[PastDay]:
    """`promised` has each day's quantiles. Without them no day has a band."""
    if promised is None:
        promised = np.full((len(valued.days) - 1, 1), np.nan)
    dates = map(iso_date, valued.days[1:].tolist())
    values = _amounts(valued, valued.values[1:].sum(axis=1))
    changes = _amounts(valued, valued.changes[1:].sum(axis=1))
    percents = 100 * valued.returns[1:]
    lows, highs = 100 * np.expm1(promised[:, [0, -1]]).T
    is_scored = valued.is_whole[1:] & np.isfinite(lows)
    breaches = (is_scored & (100 * valued.gains[1:] < lows)).tolist()
    at_todays_values = _at_todays_values(valued)
    days = map(
        PastDay,
        dates,
        values,
        changes,
        _rounded(percents),
        _rounded(lows),
        _rounded(highs),
        breaches,
        is_scored.tolist(),
        _amounts(valued, at_todays_values[1:]),
        _rounded(valued.gross_bases[:-1], 2),
    )
    return list(days)


def _rounded(figures: Floats, digits: int = 3) -> list[Any]:
    rounded = figures.round(digits) + 0.0  # which turns -0.0 into 0.0
    return [None if isnan(figure) else figure for figure in rounded.tolist()]


def _amounts(valued: Valuation, amounts: Floats) -> list[float | None]:
    return [None] * len(amounts) if valued.portfolio.by_weight else _rounded(amounts, 2)


def _score(outcomes: Floats, promised: Floats) -> RiskScore:
    """Score the stated quantiles as a symbol's are."""
    days = np.zeros((len(outcomes), moves.COLUMNS))
    days[:, moves.RETURN] = outcomes
    quantiles = np.repeat(promised[:, :1], KNOTS, axis=1)
    quantiles[:, STATED] = promised
    state = np.zeros(risk_score.STATE_SIZE)
    risk_score.score_quantiles(state, days, quantiles)
    return risk_score.risk_score(state)


def _at_todays_values(valued: Valuation) -> Floats:
    paid_out = np.zeros_like(valued.moves)
    np.divide(valued.payouts[1:], valued.values[:-1], paid_out[1:], where=valued.payouts[1:] != 0)
    return np.asarray((valued.moves + paid_out) @ valued.values[-1])


def _worst_days(valued: Valuation, changes: Floats) -> list[WorstDay]:
    rows = [row for row in np.argsort(changes)[:_WORST_DAYS].tolist() if changes[row] < 0]
    amounts = _amounts(valued, changes[rows])
    amounts_then = _amounts(valued, valued.changes[rows].sum(axis=1))
    series = valued.portfolio.series
    return [
        WorstDay(
            date=iso_date(valued.days[row]),
            change=amount,
            change_percent=round(100 * changes.item(row) / valued.bases.item(-1), 3),
            change_then=then,
            unlisted=[symbol for symbol in series if series[symbol].days[0] >= valued.days[row]],
        )
        for row, amount, then in zip(rows, amounts, amounts_then, strict=True)
    ]

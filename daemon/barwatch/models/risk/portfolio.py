"""A portfolio's risk, from each holding's own volatility and the correlations of their surprises.

Every figure of a day comes from that day and earlier ones. docs/methods/risk.md gives the method.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barwatch.models.moves import Floats
from barwatch.models.risk.distribution import LEVELS, STATED

_MEMORIES = 0.96, 0.995  # what each of two averages keeps from one day to the next
_MOST_SURPRISE = 4
_FEWEST_DAYS, _YEAR = 18, 250
_TAIL_DAYS, _REFIT_EVERY, _PRIOR_DAYS = 1500, 20, 500
_USUAL_TAILS = np.array([-2.65, -2.05, -1.62, 1.58, 1.95, 2.45, -2.75])  # then the shortfall
_LEVERAGE, _TREND_KEEPS = 0.15, 0.8
_YOUNG_VOLATILITY, _YOUNG_SURPRISE = 0.04, 1.5
_BLOCK = 128


class Factors(NamedTuple):
    """What moves the portfolio: its symbols and exchange rates. By day, and then by factor."""

    returns: Floats
    """Log returns; NaN on a day with no bar."""
    volatilities: Sequence[Floats]
    """Of the next 1, 5 and 10 returns, in that order. NaN while young."""
    exposures: Floats
    """As shares of the portfolio."""
    is_whole: NDArray[np.bool_]
    """Every market traded. Other days would make the factors look unrelated, and calm."""
    closes_apart: bool


class PortfolioRisk(NamedTuple):
    """One entry for each day that was asked for. NaN until there are enough days."""

    volatility: Floats
    tails: Floats
    """By horizon of 1, 5 and 10 days: the stated quantiles of the log return, and the shortfall."""
    marginals: Floats
    """By factor. Times its exposure, that is its share of the variance."""
    is_early: NDArray[np.bool_]


def forecast(
    factors: Factors, outcomes: Floats, first: int, *, only_next_day: bool = False
) -> PortfolioRisk:
    """Forecast from each day on from `first`. `outcomes` are the portfolio's own log returns."""
    start = max(first - _TAIL_DAYS - 10 * _REFIT_EVERY, 0)
    surprises, ends = _surprises(factors), np.cumsum(factors.is_whole, dtype=np.int64)
    volatilities = _with_stand_ins(factors.volatilities[0][start:])
    loads = factors.exposures[start:] * volatilities
    pulls = _correlated(loads, surprises, ends[start:], factors.closes_apart)
    plain = np.sqrt((loads * pulls).sum(axis=1))
    plain[(ends[start:] < _FEWEST_DAYS) | ~(plain > 0)] = np.nan

    # A fall draws its holdings together, and a rise lets them part.
    direction = np.clip(factors.exposures[start:].sum(axis=1), -1, 1)
    stretch = np.exp(-_LEVERAGE * direction * _trend(_over_last(outcomes[start:], plain)))
    standard = _over_last(outcomes[start:], plain * stretch)
    standard[~factors.is_whole[start:]] = np.nan
    shapes, wanted = _tails(standard, start, first), slice(first - start, None)

    sizes = [(plain * stretch)[wanted]]
    horizons = () if only_next_day else zip((5, 10), factors.volatilities[1:], strict=True)
    for days, of_all_days in horizons:
        further = of_all_days[first:]
        own = factors.exposures[first:] * np.where(
            further > 0, further, volatilities[wanted] * days**0.5
        )
        pull = _correlated(own, surprises, ends[first:], factors.closes_apart)
        sizes.append(np.sqrt((own * pull).sum(axis=1) * stretch[wanted]))
    tails = np.column_stack(sizes)[:, :, None] * shapes[:, None, :]
    marginals = (volatilities * pulls / plain[:, None] ** 2)[wanted]
    return PortfolioRisk(sizes[0], tails, marginals, ends[first:] < _YEAR)


def _with_stand_ins(volatilities: Floats) -> Floats:
    """A symbol that is too young for a forecast counts as wilder than any other."""
    wildest = np.fmax.reduce(volatilities, axis=1, initial=_YOUNG_VOLATILITY, keepdims=True)
    return np.where(volatilities > 0, volatilities, wildest)


def _surprises(factors: Factors) -> Floats:
    """Where a factor has no past, it is taken to have gone whichever way hurt."""
    rows = np.flatnonzero(factors.is_whole)
    expected, sides = (
        factors.volatilities[0][np.maximum(rows - 1, 0)],
        np.sign(factors.exposures[-1]),
    )
    known = np.nan_to_num(factors.returns[rows] / expected).clip(-_MOST_SURPRISE, _MOST_SURPRISE)
    is_young = ~(expected > 0)
    known[is_young] = 0
    common = known @ sides / np.maximum((~is_young).sum(axis=1), 1)
    return np.asarray(np.where(is_young, _YOUNG_SURPRISE * common[:, None] * sides, known))


def _correlated(loads: Floats, surprises: Floats, ends: NDArray[np.int64], apart: bool) -> Floats:
    """Return each day's correlations times its loads. `ends` counts the surprises known by then.

    What one market does after another has closed shows there a day later, so two days together
    may be more alike than one. The higher variance counts.
    """
    pulls = sum(_pulls(loads, surprises, ends, keeps) for keeps in _MEMORIES) / len(_MEMORIES)
    if not apart:
        return np.asarray(pulls)
    two_days = surprises + np.vstack((0 * surprises[:1], surprises[:-1]))
    lagged = _correlated(loads, two_days, ends, False)
    return np.where((loads * (lagged - pulls)).sum(axis=1, keepdims=True) > 0, lagged, pulls)


def _pulls(loads: Floats, surprises: Floats, ends: NDArray[np.int64], keeps: float) -> Floats:
    """The matrix is never formed, since that would cost the square of the holdings each day."""
    pulls, memory = np.empty_like(loads), int(4 / (1 - keeps))
    # By age, between a zero for what is still to come and one for what is forgotten.
    by_age = np.pad(keeps ** np.arange(memory), 1)
    for start in range(0, len(loads), _BLOCK):
        rows = slice(start, start + _BLOCK)
        known = np.arange(max(ends[rows][0] - memory, 0), ends[rows][-1])
        ages, past = ends[rows, None] - 1 - known, surprises[known]
        weights = by_age.take(ages + 1, mode="clip")
        scales = np.sqrt(weights @ past**2)
        with np.errstate(all="ignore"):
            together = (np.where(scales > 0, loads[rows] / scales, 0) @ past.T * weights) @ past
            pulls[rows] = np.where(scales > 0, together / scales, loads[rows])
    return pulls


def _over_last(outcomes: Floats, forecasts: Floats) -> Floats:
    return np.asarray(outcomes / np.append(np.nan, forecasts[:-1]))


def _trend(standard: Floats) -> Floats:
    weights = (1 - _TREND_KEEPS) * _TREND_KEEPS ** np.arange(60)
    known = np.nan_to_num(standard).clip(-_MOST_SURPRISE, _MOST_SURPRISE)
    return np.convolve(known, weights)[: len(known)]


def _tails(standard: Floats, start: int, first: int) -> Floats:
    """Return for each day from `first` the shape of past outcomes, drawn towards the usual one."""
    days = np.arange(first, start + len(standard))
    refits, places = np.unique(days - days % _REFIT_EVERY, return_inverse=True)
    shapes = np.tile(_USUAL_TAILS, (len(refits), 1))
    for shape, day in zip(shapes, (refits - start).tolist(), strict=True):
        past = standard[max(day - _TAIL_DAYS, 0) : day + 1]
        if len(past := past[np.isfinite(past)]):
            quantiles = np.quantile(past, LEVELS[list(STATED)])
            own = np.append(quantiles, past[past <= quantiles[1]].mean())
            shape += (own - shape) * len(past) / (len(past) + _PRIOR_DAYS)
    return np.asarray(shapes[places])

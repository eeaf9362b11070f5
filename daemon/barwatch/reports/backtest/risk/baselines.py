"""The quantiles to beat. Row t of each is about day t, and rests on earlier days alone."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from barwatch.models.moves import RETURN, TO_HIGH, TO_LOW, TO_OPEN, Floats, Moves
from barwatch.reports.backtest.quantiles import quantiles_of

LEVELS = np.array([0.01, 0.025, 0.05, 0.95, 0.975, 0.99])
YEAR = 250

_HORIZONS = (1, 5, 22, 66)  # a day, a week, a month and a quarter
_REFIT_DAYS, _FIT_DAYS = 50, 2000
_LEAST_VARIANCE = 1e-7


def historical(returns: Floats) -> Floats:
    """Return the quantiles of the 250 returns before each day, or NaN."""
    quantiles = np.full((len(returns), len(LEVELS)), np.nan)
    if len(returns) > YEAR:
        quantiles[YEAR:] = quantiles_of(sliding_window_view(returns[:-1], YEAR), LEVELS)
    return quantiles


def har(moves: Moves, thresholds: Floats) -> tuple[Floats, Floats]:
    """Corsi's heterogeneous autoregression of variance, with the tails of its own past errors.

    Return its quantiles, and its chance of an absolute return above each threshold.
    """
    quantiles, chances = np.full((len(moves), len(LEVELS)), np.nan), np.full(len(moves), np.nan)
    for ahead, scales, errors in _har_fits(moves):
        quantiles[ahead] = np.outer(scales, quantiles_of(errors, LEVELS))
        sizes = np.sort(np.abs(errors))
        larger = len(sizes) - sizes.searchsorted(thresholds[ahead] / scales, "right")
        chances[ahead] = (larger + 0.5) / (len(sizes) + 1)
    return quantiles, chances


def _daily_variances(moves: Moves) -> Floats:
    """The overnight gap and Parkinson's estimate from the range, or else the squared return."""
    from_range = moves[:, TO_OPEN] ** 2 + (moves[:, TO_HIGH] - moves[:, TO_LOW]) ** 2 / np.log(16)
    usable = np.isfinite(from_range) & (from_range > 0)
    return np.where(usable, from_range, moves[:, RETURN] ** 2) + _LEAST_VARIANCE


def _har_fits(moves: Moves) -> Iterator[tuple[slice, Floats, Floats]]:
    """Yield some days, their forecast scales, and the earlier returns over their fitted scales."""
    if len(moves) <= YEAR:
        return
    returns, variances = moves[:, RETURN], _daily_variances(moves)
    day, week, month, quarter = (
        np.convolve(variances, np.full(days, 1 / days))[: len(moves)] for days in _HORIZONS
    )
    fall = (returns / np.sqrt(month)).clip(-4, 0)
    known = np.column_stack([np.ones(len(moves)), *np.log([day, week, month, quarter]), fall])
    inputs = np.vstack((known[:1], known[:-1]))
    for start in range(YEAR, len(moves), _REFIT_DAYS):
        past = slice(max(start - _FIT_DAYS, _HORIZONS[-1] + 1), start)
        ahead = slice(start, start + _REFIT_DAYS)
        weights, *_ = np.linalg.lstsq(inputs[past], np.log(variances[past]))
        fitted, scales = (
            np.exp((inputs[days] @ weights).clip(-19, 1) / 2) for days in (past, ahead)
        )
        yield ahead, scales, returns[past] / fitted

"""A distribution of log returns as its quantiles at 13 fixed levels.

Between and beyond those, the quantile is a straight line in the log odds of its level. So the
tails are as fat and uneven as the quantiles say, and nearly every figure is a weighted sum of them.
"""

from functools import cache
from math import exp, log, sqrt

import numpy as np

from barwatch.models.base import kernel
from barwatch.models.moves import Floats

_LOWER_LEVELS = (0.001, 0.01, 0.025, 0.05, 0.12, 0.27)
LEVELS = np.array([*_LOWER_LEVELS, 0.5, *[1 - level for level in reversed(_LOWER_LEVELS)]])
LOG_ODDS = np.log(LEVELS / (1 - LEVELS))
KNOTS, MIDDLE = len(LEVELS), len(_LOWER_LEVELS)

STATED = (1, 2, 3, KNOTS - 4, KNOTS - 3, KNOTS - 2)
"""The places of the quantiles that are published."""
SHORTFALL_LEVEL = 0.025


def _weights_at(log_odds: Floats) -> Floats:
    """Return the weight of each quantile in the one at each of some levels."""
    below = np.clip(np.searchsorted(LOG_ODDS, log_odds) - 1, 0, KNOTS - 2)
    share = (log_odds - LOG_ODDS[below]) / np.diff(LOG_ODDS)[below]
    weights, rows = np.zeros((len(log_odds), KNOTS)), np.arange(len(log_odds))
    weights[rows, below], weights[rows, below + 1] = 1 - share, share
    return weights


def _moments_below(log_odds: float) -> tuple[Floats, Floats]:
    """Return the weights that give the mean and the mean square below a level."""
    edges = np.linspace(-25, log_odds, 5001)
    mass = np.diff(1 / (1 + np.exp(-edges)))
    weights = _weights_at((edges[1:] + edges[:-1]) / 2)
    weighted = weights * (mass / mass.sum())[:, None]
    return weighted.sum(axis=0), np.einsum("ij,ik->jk", weighted, weights)


@cache
def _recipes(alpha: float) -> tuple[Floats, Floats]:
    mean, square = _moments_below(25)
    shortfall, _ = _moments_below(log(SHORTFALL_LEVEL / (1 - SHORTFALL_LEVEL)))
    edge = log(alpha / (2 - alpha))
    sums = np.vstack((shortfall, _weights_at(np.array([edge, -edge]))))
    return sums, square - np.outer(mean, mean)


def figures_of(quantiles: Floats, alpha: float) -> Floats:
    """Return four rows: volatility, shortfall, and the edges of a band that misses `alpha`."""
    figures = np.empty((4, len(quantiles)))
    _figures(quantiles, *_recipes(alpha), figures)
    return figures


def chance_beyond(quantiles: Floats, sizes: Floats) -> Floats:
    """Return each row's probability of an absolute return above its size."""
    chances = np.empty(len(sizes))
    _chances(quantiles, sizes, chances)
    return chances


@kernel
def _figures(quantiles: Floats, sums: Floats, covariance: Floats, figures: Floats) -> None:
    """Matrix products would be shorter, but their rounding depends on the number of rows."""
    for row in range(len(quantiles)):
        q, variance = quantiles[row], 0.0
        for i in range(KNOTS):
            for j in range(KNOTS):
                variance += covariance[i, j] * (q[i] - q[MIDDLE]) * (q[j] - q[MIDDLE])
        figures[0, row] = sqrt(variance)
        for figure in range(len(sums)):
            total = 0.0
            for i in range(KNOTS):
                total += sums[figure, i] * q[i]
            figures[1 + figure, row] = total


@kernel
def _log_odds_of(quantiles: Floats, value: float) -> float:
    below = 0
    while below < KNOTS - 2 and quantiles[below + 1] < value:
        below += 1
    share = (value - quantiles[below]) / (quantiles[below + 1] - quantiles[below])
    return float(LOG_ODDS[below] + share * (LOG_ODDS[below + 1] - LOG_ODDS[below]))


@kernel
def _chances(quantiles: Floats, sizes: Floats, chances: Floats) -> None:
    for row in range(len(sizes)):
        down, up = (
            _log_odds_of(quantiles[row], -sizes[row]),
            _log_odds_of(quantiles[row], sizes[row]),
        )
        chances[row] = 1 / (1 + exp(-down)) + 1 / (1 + exp(up))

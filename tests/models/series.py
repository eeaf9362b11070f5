"""Made-up series for the model tests."""

import numpy as np
from scipy.signal import lfilter

from barwatch.models.moves import COLUMNS, DAY, RETURN, TO_HIGH, TO_LOW, TO_OPEN, VOLUME
from barwatch.models.options import ModelOptions
from barwatch.models.suite import ModelSuite

PAPER_AR = np.array([-0.90, -0.73, -0.56, -0.28])


def closes_only(returns):
    """Return moves on consecutive weekdays."""
    moves = np.full((len(returns), COLUMNS), np.nan)
    moves[:, DAY] = np.busday_offset("2000-01-03", np.arange(len(returns))).astype(float)
    moves[:, RETURN] = returns
    return moves


def noise(days, seed=0, sigma=0.01):
    return np.random.default_rng(seed).normal(0, 1, days) * sigma


def full_bars(returns, seed=0):
    """Return moves with a range and a volume that grow with the day's move."""
    rng = np.random.default_rng(seed + 1000)
    moves = closes_only(returns)
    size = np.abs(returns)
    nearby = np.convolve(size, np.ones(5) / 5)[: len(size)]
    moves[:, TO_OPEN] = 0.3 * returns + 0.4 * nearby * rng.normal(size=len(size))
    ends = moves[:, [TO_OPEN, RETURN]]
    moves[:, TO_HIGH] = ends.max(axis=1) + 0.4 * nearby * rng.exponential(size=len(size))
    moves[:, TO_LOW] = ends.min(axis=1) - 0.4 * nearby * rng.exponential(size=len(size))
    moves[:, VOLUME] = 1e6 * rng.lognormal(0, 0.25, len(size)) * (1 + 20 * size)
    return moves


def clustered(days, seed=0):
    """Return returns whose volatility wanders."""
    log_volatility = lfilter([1], [1, -0.98], noise(days, seed + 500, 0.1))
    return noise(days, seed) * np.exp(log_volatility)


def autoregressive(shocks, coefficients=PAPER_AR):
    return lfilter([1], np.r_[1, -np.asarray(coefficients)], shocks)


def read(moves, **settings):
    return ModelSuite(ModelOptions(**settings)).run(moves)

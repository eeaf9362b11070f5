"""Correct the prior's width for one symbol, from where its returns have fallen in the tails."""

from math import exp, isnan, log, nan

import numpy as np

from barwatch.models.base import Stateful, kernel
from barwatch.models.moves import Floats
from barwatch.models.risk.distribution import KNOTS, LOG_ODDS, MIDDLE

_DRIFT = 4e-4
_MOST_STRETCH = 0.7  # as a logarithm

# A day's surprise is how far the log odds of its return's level pass the first figure, up to the
# second. The middle of the distribution does not count, or unchanged closes would narrow the tails.
_TAIL, _FAR_TAIL = 2.0, 5.5


def _surprise_if_right() -> tuple[float, float, float]:
    """Return its mean and variance, and how fast the mean grows with the log of the true width."""
    levels = (np.arange(100_000) + 0.5) / 100_000
    sizes = np.abs(np.log(levels / (1 - levels)))
    now, wider = (np.clip(sizes * width, _TAIL, _FAR_TAIL) - _TAIL for width in (1, 1.01))
    return float(now.mean()), float(now.var()), float(wider.mean() - now.mean()) / log(1.01)


_MEAN, _VARIANCE, _SLOPE = _surprise_if_right()


class Correction(Stateful):
    """Stretches the quantiles about their median by exp(w·x). A Kalman filter learns w.

    The belief starts at 0 with standard deviations `spread`, and widens a little each day.
    """

    _parts = ("_weights", "_covariance", "_waiting", "latest")

    def __init__(self, spread: tuple[float, ...]) -> None:
        self._first_variance = np.square(spread)
        self._weights, self._covariance = np.zeros(len(spread)), np.diag(self._first_variance)
        self._waiting = np.zeros(len(spread))
        self.latest = np.full(KNOTS, nan)
        """The quantiles of the next return."""

    def run(self, returns: Floats, inputs: Floats, quantiles: Floats) -> None:
        """Learn each return, then correct its row of quantiles in place. Those may be NaN."""
        belief = self._weights, self._covariance, self._first_variance
        _run(*belief, self._waiting, self.latest, returns, inputs, quantiles)


@kernel
def _surprise(quantiles: Floats, value: float) -> float:
    side = 1 if value > quantiles[MIDDLE] else -1
    knot = MIDDLE + side
    while 0 < knot < KNOTS - 1 and side * value > side * quantiles[knot]:
        knot += side
    inner = knot - side
    share = (value - quantiles[inner]) / (quantiles[knot] - quantiles[inner])
    size = abs(LOG_ODDS[inner] + share * (LOG_ODDS[knot] - LOG_ODDS[inner]))
    return float(min(max(size, _TAIL), _FAR_TAIL) - _TAIL)


@kernel
def _run(
    weights: Floats,
    covariance: Floats,
    first_variance: Floats,
    waiting: Floats,
    latest: Floats,
    returns: Floats,
    inputs: Floats,
    quantiles: Floats,
) -> None:
    size = len(weights)
    gain = np.empty(size)
    for row in range(len(returns)):
        if not isnan(latest[MIDDLE]):
            error, spread = (
                (_surprise(latest, returns[row]) - _MEAN) / _SLOPE,
                _VARIANCE / _SLOPE**2,
            )
            for i in range(size):
                gain[i] = 0.0
                for j in range(size):
                    gain[i] += covariance[i, j] * waiting[j]
                spread += gain[i] * waiting[i]
            for i in range(size):
                weights[i] += gain[i] * error / spread
                for j in range(size):
                    covariance[i, j] -= gain[i] * gain[j] / spread
                if covariance[i, i] < first_variance[i]:
                    covariance[i, i] += _DRIFT * first_variance[i]
        stretch, median = 0.0, quantiles[row, MIDDLE]
        for i in range(size):
            waiting[i] = inputs[row, i]
            stretch += weights[i] * waiting[i]
        stretch = exp(min(max(stretch, -_MOST_STRETCH), _MOST_STRETCH))
        for knot in range(KNOTS):
            latest[knot] = quantiles[row, knot] = median + stretch * (quantiles[row, knot] - median)

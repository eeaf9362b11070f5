"""Online logistic regression, the last stage of both next-day probabilities."""

from math import exp, isnan, nan

import numpy as np

from barwatch.models.base import Stateful, kernel
from barwatch.models.moves import Floats

LOGIT_LIMIT = 9.0


class OnlineLogistic(Stateful):
    """A Gaussian belief about the weights, moved by one Newton (Laplace) step a day.

    The belief starts at `weights` with standard deviations `spread`. Each day it widens by `drift`
    times its first variance, never past that, so it keeps adapting.

    >>> model = OnlineLogistic(weights=(0.0,), spread=(1.0,), drift=0.0)
    >>> outcomes = np.tile([1.0, 0.0, 0.0, 0.0], 100)
    >>> round(float(model.run(np.ones((400, 1)), outcomes)[-1]), 2)
    0.25
    """

    _parts = ("_weights", "_covariance", "_waiting")

    def __init__(self, weights: tuple[float, ...], spread: tuple[float, ...], drift: float) -> None:
        self._weights = np.array(weights, dtype=np.float64)
        self._first_variance = np.square(spread)
        self._covariance = np.diag(self._first_variance)
        self._drift = drift
        self._waiting = np.full(len(weights), nan)

    def run(self, inputs: Floats, outcomes: Floats) -> Floats:
        """Learn that the previous row led to each outcome, then forecast from the row's inputs.

        NaN inputs give a NaN forecast, and a NaN outcome teaches nothing.
        """
        forecasts = np.empty(len(inputs))
        belief = self._weights, self._covariance, self._first_variance, self._drift
        _run(*belief, self._waiting, inputs, outcomes, forecasts)
        return forecasts


@kernel
def _probability(weights: Floats, inputs: Floats) -> float:
    logit = 0.0
    for i in range(len(weights)):
        logit += weights[i] * inputs[i]
    return nan if isnan(logit) else 1 / (1 + exp(-min(max(logit, -LOGIT_LIMIT), LOGIT_LIMIT)))


@kernel
def _run(
    weights: Floats,
    covariance: Floats,
    first_variance: Floats,
    drift: float,
    waiting: Floats,
    inputs: Floats,
    outcomes: Floats,
    forecasts: Floats,
) -> None:
    size = len(weights)
    gain = np.empty(size)
    for row in range(len(inputs)):
        promised = _probability(weights, waiting)
        error = outcomes[row] - promised
        if not isnan(error):
            spread = 0.0
            for i in range(size):
                gain[i] = 0.0
                for j in range(size):
                    gain[i] += covariance[i, j] * waiting[j]
                spread += gain[i] * waiting[i]
            curvature = promised * (1 - promised)
            damping = 1 / (1 + curvature * spread)
            for i in range(size):
                weights[i] += gain[i] * error * damping
                for j in range(size):
                    covariance[i, j] -= gain[i] * gain[j] * (curvature * damping)
                if covariance[i, i] < first_variance[i]:
                    covariance[i, i] += drift * first_variance[i]
        for i in range(size):
            waiting[i] = inputs[row, i]
        forecasts[row] = _probability(weights, waiting)

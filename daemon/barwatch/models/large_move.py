"""The probability that tomorrow's move is large."""

import numpy as np

from barwatch.models.base import OnlineModel, kernel
from barwatch.models.logistic import OnlineLogistic
from barwatch.models.moves import RETURN, Floats, Moves
from barwatch.models.quantile import TrailingQuantile


class LargeMove(OnlineModel):
    """Online logistic regression on recent absolute returns, over tomorrow's threshold."""

    _parts = ("_means", "_threshold", "_logistic")

    def __init__(self) -> None:
        self._means = np.zeros(3)
        self._threshold = TrailingQuantile(0.95)
        self._logistic = OnlineLogistic((-0.5, 0.5, 1.0, 1.0), (1.0, 0.5, 0.5, 0.5), 1e-5)

    def run(self, moves: Moves) -> tuple[Floats, Floats, Floats]:
        sizes = np.abs(moves[:, RETURN])
        thresholds = self._threshold.run(sizes)
        happened = np.heaviside(sizes - thresholds[:-1], 0)
        inputs = np.ones((len(moves), 4))
        _describe(self._means, sizes, thresholds, inputs)
        return happened, self._logistic.run(inputs, happened), thresholds[1:]


@kernel
def _describe(means: Floats, sizes: Floats, thresholds: Floats, inputs: Floats) -> None:
    for row in range(len(sizes)):
        for i, rate in enumerate((0.3, 0.08, 0.02)):
            means[i] += rate * (sizes[row] - means[i])
            inputs[row, i + 1] = np.log(0.02 + means[i] / (thresholds[row + 1] + 1e-4))

"""The online sequential ELM that forecasts wavelet outliers."""

from functools import cache
from math import isnan, nan

import numpy as np

from barwatch.models.base import OnlineModel, kernel
from barwatch.models.logistic import OnlineLogistic
from barwatch.models.moves import Floats

DAYS = 5
INPUTS = 2 * DAYS
RIDGE = 1.0


@cache
def hidden_layer(nodes: int) -> Floats:
    """Return the fixed random weights of each input, which all symbols share."""
    fading = np.repeat(0.6 ** np.arange(DAYS), 2)[:, None]
    return np.random.RandomState(0).standard_normal((INPUTS, nodes)) * fading


class OutlierELM(OnlineModel):
    """Ridge regression on random features of the last five days, calibrated online."""

    _parts = ("_inputs", "_hidden", "_weights", "_inverse", "_calibration")

    def __init__(self, nodes: int = 32) -> None:
        self.nodes = nodes
        self._inputs = np.zeros(INPUTS)
        self._hidden = np.full(nodes, nan)
        self._weights = np.zeros(nodes)
        self._inverse = np.eye(nodes) / RIDGE
        self._calibration = OnlineLogistic((-6.0, 6.0), (1.0, 2.0), 1e-5)

    def run(self, changes: Floats, sizes: Floats) -> Floats:
        outputs = np.ones((len(changes), 2))
        state = self._inputs, self._hidden, self._weights, self._inverse
        _run(hidden_layer(self.nodes), *state, changes, sizes, outputs)
        return self._calibration.run(outputs, np.heaviside(sizes - 1, 0))


@kernel
def _run(
    layer: Floats,
    inputs: Floats,
    hidden: Floats,
    weights: Floats,
    inverse: Floats,
    changes: Floats,
    sizes: Floats,
    outputs: Floats,
) -> None:
    for row in range(len(changes)):
        if not isnan(sizes[row] + hidden[1]):
            gain = (inverse * hidden).sum(axis=1)
            damping = 1 / (1 + (gain * hidden).sum())
            weights += gain * damping * (min(sizes[row], 1.5) - (weights * hidden).sum())
            inverse -= np.outer(gain, gain) * damping
        for i in range(INPUTS - 1, -1, -1):
            inputs[i] = inputs[i - 2] if i > 1 else changes[row, i]
        for node in range(len(hidden)):
            hidden[node] = np.tanh(abs((layer[:, node] * inputs).sum()) / 4) if node else 1.0
        outputs[row, 1] = (weights * hidden).sum()

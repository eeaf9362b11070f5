"""The online sequential ELM that forecasts wavelet outliers."""

from functools import cache
from math import isnan, nan
from typing import Any

import numpy as np
from river import base

from barwatch.models.base import OnlineModel, Sample, State, binary_forecast, kernel
from barwatch.models.logistic import OnlineLogistic
from barwatch.models.moves import Floats

DAYS = 5
INPUTS = 2 * DAYS  # return and volume change, newest day first
WARM_UP = 60  # outcomes learned
RIDGE = 0.3
LARGEST_TARGET = 1.5  # how far past the cut an outlier went says little, and would sway the fit
BASE_RATE = 0.05

_USUAL_TARGET = 0.55
_TARGET_OF_LABEL = {False: 0.45, True: 1.25}
_STATE = np.dtype([("inputs", "f8", INPUTS), ("lessons", "i8"), ("told", "f8")])


@cache
def hidden_layer(nodes: int) -> Floats:
    """Return the random weights of each input in each node, which all symbols share.

    Older days get smaller weights. A third of the nodes see only volume and a third only price,
    as the statistic is a sum of the two. RandomState's numbers never change between releases.
    """
    spread = np.repeat(0.6 * 0.55 ** np.arange(DAYS), 2)
    layer: Floats = np.random.RandomState(0).standard_normal((INPUTS, nodes)) * spread[:, None]
    layer[0::2, 0::3] = layer[1::2, 1::3] = 0
    return layer


class OutlierELM(OnlineModel, base.Classifier):
    """Forecasts a wavelet outlier tomorrow from the last five days of price and volume.

    The ten inputs x are the detector's `changes`. Each hidden node is h = u² / (1 + u²), with
    u = x·(fixed random weights); node 0 is the constant 1. Recursive least squares keeps the
    output weights equal to the ridge solution (HᵀH + λI)⁻¹ Hᵀy over every day so far. The target
    y is tomorrow's statistic over its threshold, which teaches more than the rare label y > 1. An
    online logistic regression turns the output into the probability of that label.

    Reference: Fang, Zhao, Fei, Wang and He, "An approach based on multi-feature wavelet and ELM
    algorithm for forecasting outlier occurrence in Chinese stock market".

    >>> model = OutlierELM()
    >>> for change in np.random.default_rng(0).normal(0, 1, 500):
    ...     model.learn_one({"return": change}, bool(abs(change) > 1.5))
    >>> model.predict_one({"return": 0.1}), model.predict_one({"return": -3.0})
    (False, True)
    """

    _parts = ("_state", "_hidden", "_weights", "_inverse", "_calibration")

    def __init__(self, nodes: int = 32) -> None:
        self.nodes = nodes
        self._state = np.array([([nan] * INPUTS, 0, nan)], _STATE)
        self._hidden = np.full(nodes, nan)
        self._weights = np.zeros(nodes)
        self._inverse = np.eye(nodes) / RIDGE
        self._calibration = OnlineLogistic(weights=(-2.8, 7.3), spread=(0.3, 1.0), drift=1e-4)

    @property
    def output_weights(self) -> Floats:
        return self._weights.copy()

    def learn_one(self, x: Sample, y: Any) -> None:
        """Learn a day's "return" and "volume" changes, and the next day's target or bare label."""
        self._run_one(x)
        self._state["told"] = _TARGET_OF_LABEL[bool(y)] if isinstance(y, bool | np.bool_) else y

    def predict_proba_one(self, x: Sample, **kwargs: Any) -> dict[base.typing.ClfTarget, float]:
        """Given today's changes, not yet learned, forecast tomorrow; 5% during warm-up."""
        return binary_forecast(self._twin()._run_one(x), BASE_RATE)

    def run(self, changes: Floats, targets: Floats) -> Floats:
        """Learn that the previous rows led to each target, then forecast the next day, in turn."""
        outputs = np.empty((len(changes), 2))
        fit = self._hidden, self._weights, self._inverse
        _run(self._state, hidden_layer(self.nodes), *fit, changes, targets, outputs)
        return self._calibration.run(outputs, np.heaviside(targets - 1, 0))

    def _run_one(self, x: Sample) -> float:
        changes = np.array([[x.get("return", 0.0), x.get("volume", 0.0)]], dtype=np.float64)
        if not np.isfinite(changes).all():
            raise ValueError(f"the changes must be finite, not {changes[0].tolist()}")
        return float(self.run(changes, self._state["told"].copy())[0])


@kernel
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def _combine(rows: Floats, shares: Floats, total: Floats) -> None:
    """Set total = shares·rows, row by row: this order is vectorised without fastmath."""
    for j in range(len(total)):
        total[j] = 0.0
    for i in range(len(shares)):
        share = shares[i]
        for j in range(len(total)):
            total[j] += share * rows[i, j]


@kernel
def _learn(hidden: Floats, weights: Floats, inverse: Floats, target: float, gain: Floats) -> None:
    _combine(inverse, hidden, gain)
    damping = 1 / (1 + _dot(gain, hidden))
    step = damping * (target - _dot(weights, hidden))
    for i in range(len(gain)):
        own = gain[i]
        weights[i] += step * own
        for j in range(len(gain)):
            inverse[i, j] -= own * gain[j] * damping


@kernel
def _run(
    state: State,
    layer: Floats,
    hidden: Floats,
    weights: Floats,
    inverse: Floats,
    changes: Floats,
    targets: Floats,
    outputs: Floats,
) -> None:
    s = state[0]
    gain = np.empty(len(weights))
    for row in range(len(changes)):
        if not isnan(targets[row] + hidden[-1]):
            _learn(hidden, weights, inverse, min(targets[row], LARGEST_TARGET), gain)
            s.lessons += 1
        for i in range(INPUTS - 1, -1, -1):
            s.inputs[i] = s.inputs[i - 2] if i > 1 else changes[row, i]
        _combine(layer, s.inputs, hidden)
        for node in range(len(hidden)):
            hidden[node] = 1 - 1 / (1 + hidden[node] ** 2)
        hidden[0] = 1.0
        expected = min(max(_dot(weights, hidden), 0.0), LARGEST_TARGET)
        outputs[row, 0] = nan if s.lessons < WARM_UP or isnan(hidden[-1]) else 1.0
        outputs[row, 1] = expected - _USUAL_TARGET

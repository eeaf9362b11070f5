"""The online sequential ELM that forecasts wavelet outliers."""

from functools import cache
from math import isnan, log, nan
from numbers import Integral, Real
from typing import Any

import numpy as np
from river import base

from barwatch.models.base import OnlineModel, Sample, State, binary_forecast, kernel
from barwatch.models.logistic import OnlineLogistic
from barwatch.models.moves import Floats, check_keys

DAYS = 5
INPUTS = 2 * DAYS  # return and volume change, newest day first
WARM_UP = 60  # outcomes learned
RIDGE = 0.3
LARGEST_TARGET = 1.5  # how far past the cut an outlier went says little, and would sway the fit
BASE_RATE = 0.05

ON_NOISE = {"elm": (0.20, 0.82), "elm_after_calm": (0.18, 0.81)}
"""Its skill and AUC on Gaussian random walks, with default settings. A test measures them."""

_KEYS = ("return", "volume", "volatility")
_USUAL_TARGET = 0.55
_TARGET_OF_LABEL = {False: 0.45, True: 1.25}
_STATE = np.dtype([("inputs", "f8", INPUTS), ("lessons", "i8"), ("told", "f8")])


@cache
def volatility_weights(nodes: int) -> Floats:
    """Return the weight of the volatility in each node. It does not lag, like the other inputs."""
    return np.random.RandomState(1).standard_normal(nodes) * 0.2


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

    The inputs x are five days of the detector's `changes` and, if it is given, a forecast of
    tomorrow's volatility over the usual one. Each hidden node is h = u² / (1 + u²), with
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
        self._calibration = OnlineLogistic(
            weights=(-2.8, 7.3, 0.0), spread=(0.3, 1.0, 0.5), drift=1e-4
        )

    @property
    def output_weights(self) -> Floats:
        return self._weights.copy()

    def learn_one(self, x: Sample, y: Any) -> None:
        """Learn a day's "return" and "volume" changes, and the next day's target or bare label.

        A float is a target. True, False, 1 and 0 are labels.
        """
        target = _target(y)
        self._run_one(x)
        self._state["told"] = target

    def predict_proba_one(self, x: Sample, **kwargs: Any) -> dict[base.typing.ClfTarget, float]:
        """Given today's changes, not yet learned, forecast tomorrow; 5% during warm-up."""
        return binary_forecast(self._twin()._run_one(x), BASE_RATE)

    def run(self, changes: Floats, targets: Floats, volatility: Floats | None = None) -> Floats:
        """Learn that the previous rows led to each target, then forecast the next day, in turn."""
        outputs = np.empty((len(changes), 3))
        fit = self._hidden, self._weights, self._inverse
        layer = hidden_layer(self.nodes), volatility_weights(self.nodes)
        volatility = np.zeros(len(changes)) if volatility is None else volatility
        _run(self._state, *layer, *fit, changes, targets, volatility, outputs)
        return self._calibration.run(outputs, np.heaviside(targets - 1, 0))

    def _run_one(self, x: Sample) -> float:
        check_keys(x, _KEYS)
        figures = np.array([[x.get(key, 0.0) for key in _KEYS]], dtype=np.float64)
        if not np.isfinite(figures).all():
            raise ValueError(f"the changes must be finite, not {figures[0].tolist()}")
        return float(self.run(figures[:, :2], self._state["told"].copy(), figures[:, 2])[0])


def _target(y: Any) -> float:
    is_label = isinstance(y, Integral | np.bool_)
    if is_label and y in (0, 1):
        return _TARGET_OF_LABEL[bool(y)]
    # NaN is a day whose outcome is not known.
    if is_label or not isinstance(y, Real) or float(y) < 0:
        raise ValueError(f"y must be True, False, 1, 0 or a float of at least 0, not {y!r}")
    return float(y)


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
    of_volatility: Floats,
    hidden: Floats,
    weights: Floats,
    inverse: Floats,
    changes: Floats,
    targets: Floats,
    volatility: Floats,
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
            drive = hidden[node] + of_volatility[node] * volatility[row]
            hidden[node] = 1 - 1 / (1 + drive**2)
        hidden[0] = 1.0
        expected = min(max(_dot(weights, hidden), 0.0), LARGEST_TARGET)
        outputs[row, 0] = nan if s.lessons < WARM_UP or isnan(hidden[-1]) else 1.0
        outputs[row, 1] = expected - _USUAL_TARGET
        outputs[row, 2] = log(volatility[row]) if volatility[row] > 0 else 0.0

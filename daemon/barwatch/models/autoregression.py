"""An online AR model of log returns, with a variance that follows volatility."""

from math import exp, isfinite, log, nan, sqrt
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from barwatch.models import MAX_AR_ORDER
from barwatch.models.base import OnlineModel, Sample, State, kernel
from barwatch.models.moves import Floats

WARM_UP = 30
BARS_PER_LAG = 10
REPAIR_LIMIT = 3.0  # standard deviations
VARIANCE_LIMIT = 5.0  # likewise: wide enough to follow a lasting change within days
FAST_MEMORY, SLOW_MEMORY, FAST_SHARE = 14, 150, 0.8
SLOW_LIMIT = 4.0  # times the fast variance: a storm that is over must not blind it for a year
LEAST_UNEXPLAINED = 0.05  # caps a day's weight, or a spell of perfect fit would never be forgotten
CALIBRATION_RATE, CALIBRATION_LIMIT = 0.02, 4.0
PEAK_DECAY = 0.99
FIRST_VARIANCE = 0.01**2  # counts as one residual
LEAST_VARIANCE = 0.00005**2

_STATE = np.dtype(
    [
        ("bars", "i8"),
        ("order", "i8"),
        ("coefficients", "f8", MAX_AR_ORDER + 1),
        ("repaired", "f8", MAX_AR_ORDER),
        ("weight", "f8"),
        ("squared_weight", "f8"),
        ("last_value", "f8"),
        ("peak", "f8"),
        ("residuals", "f8"),
        ("fast", "f8"),
        ("slow", "f8"),
        ("calibration", "f8"),
        ("variance", "f8"),
    ]
)


class Fits(NamedTuple):
    """The model before each value and after the last, so one entry more than there were values."""

    forecast: Floats
    second_forecast: Floats
    variance: Floats
    """Of the first forecast's error. It and both forecasts are NaN during warm-up."""
    order: Floats
    coefficients: Floats
    """The constant, then one for each lag, newest first."""


def chi_square_limit(alpha: float) -> float:
    """Return the value that χ²(1) exceeds with probability `alpha`."""
    return NormalDist().inv_cdf(alpha / 2) ** 2


class AutoRegression(OnlineModel):
    """x[t] = c + φ[1] x[t-1] + ... + φ[p] x[t-p] + a[t], refitted after every value.

    The fit is least squares with each day weighted by forgetting^age / σ², so that a crisis does
    not outvote calm years, and p (0 to `max_order`) minimises BIC or AIC. A value more than three
    σ from its forecast is repaired, by moving it to that distance, before it is learned or used
    as a lag. σ² blends a fast and a slow mean of a², scaled so that a share `alpha` of the values
    falls outside the Gaussian band of that level.

    It has the verbs of `river.time_series.base.Forecaster`, but does not inherit from it: that
    import takes over a second.

    Reference: Yang, Wang and Cheng, "Series outlier data mining based on forecastment".

    >>> model, value = AutoRegression(), 0.0
    >>> for shock in np.random.default_rng(0).normal(0, 0.01, 2000):
    ...     value = 0.6 * value + shock
    ...     model.learn_one(value)
    >>> model.coefficients.round(1).tolist(), len(model.forecast(2))
    ([0.6], 2)
    """

    _parts = ("_state", "_products")

    def __init__(
        self,
        max_order: int = 6,
        criterion: str = "bic",
        forgetting: float = 0.998,
        alpha: float = 0.05,
    ) -> None:
        if not 1 <= max_order <= MAX_AR_ORDER:
            raise ValueError(f"max_order must be 1 to {MAX_AR_ORDER}, not {max_order}")
        if criterion not in ("bic", "aic"):
            raise ValueError(f"criterion must be bic or aic, not {criterion!r}")
        self.max_order = max_order
        self.criterion = criterion
        self.forgetting = forgetting
        self.alpha = alpha
        self._settings = criterion == "bic", float(forgetting), alpha, chi_square_limit(alpha)
        self._products = np.zeros((max_order + 2, max_order + 2))
        self._state = np.zeros(1, _STATE)
        self._state["fast"] = self._state["slow"] = self._state["variance"] = FIRST_VARIANCE
        self._state["calibration"] = self._state["residuals"] = 1.0

    @property
    def coefficients(self) -> Floats:
        """φ[1] to φ[p]."""
        state = self._state[0]
        return np.array(state["coefficients"][1 : 1 + state["order"]])

    def learn_one(self, y: float, x: Sample | None = None) -> None:
        if not isfinite(y):
            raise ValueError(f"the value must be finite, not {y}")
        self.run(np.array([y], dtype=np.float64))

    def forecast(self, horizon: int, xs: list[Sample] | None = None) -> list[float]:
        path = np.empty(horizon)
        _extend(self._state, path)
        return [float(value) for value in path]

    def run(self, values: Floats) -> Fits:
        """Learn each value in turn. With no values, this only reports the model as it stands."""
        figures = np.empty((4, len(values) + 1))
        coefficients = np.empty((len(values) + 1, self.max_order + 1))
        _run(self._state, self._products, *self._settings, values, figures, coefficients)
        return Fits(figures[0], figures[1], figures[2], figures[3], coefficients)


@kernel
def _extend(state: State, path: Floats) -> None:
    """Fill `path` with the forecasts of the next values."""
    s = state[0]
    for step in range(len(path)):
        total = s.coefficients[0]
        for lag in range(1, s.order + 1):
            known = path[step - lag] if lag <= step else s.repaired[lag - step - 1]
            total += s.coefficients[lag] * known
        # Repairs feed forecasts back in as lags, so an explosive fit would run away.
        path[step] = min(max(total, -2 * s.peak), 2 * s.peak)


@kernel
def _follow_variance(state: State, residual: float, alpha: float, limit: float) -> None:
    s = state[0]
    if s.bars >= WARM_UP:
        missed = 1.0 if residual**2 > limit * s.variance else 0.0
        moved = s.calibration * exp(CALIBRATION_RATE * (missed - alpha))
        s.calibration = min(max(moved, 1 / CALIBRATION_LIMIT), CALIBRATION_LIMIT)
    s.residuals += 1
    squared = min(residual**2, VARIANCE_LIMIT**2 * s.variance)
    s.fast += (squared - s.fast) / min(s.residuals, FAST_MEMORY)
    s.slow += (squared - s.slow) / min(s.residuals, SLOW_MEMORY)
    s.slow = min(s.slow, SLOW_LIMIT * s.fast)
    blend = FAST_SHARE * s.fast + (1 - FAST_SHARE) * s.slow
    s.variance = max(s.calibration * blend, LEAST_VARIANCE)


@kernel
def _accumulate(
    state: State, products: Floats, forgetting: float, value: float, terms: Floats
) -> None:
    """Add a day to the upper triangle of the weighted products of (1, lags, value)."""
    s = state[0]
    last = len(products) - 1
    terms[0], terms[last] = 1.0, value
    mean_square = 0.0
    for lag in range(1, last):
        terms[lag] = s.repaired[lag - 1]
        mean_square += terms[lag] ** 2 / (last - 1)
    for i in range(last + 1):
        weighted = terms[i] / max(s.variance, LEAST_UNEXPLAINED * mean_square)
        for j in range(i, last + 1):
            products[i, j] = forgetting * products[i, j] + weighted * terms[j]
    s.weight = forgetting * s.weight + 1
    s.squared_weight = forgetting**2 * s.squared_weight + 1


@kernel
def _refit(state: State, products: Floats, bic: bool, work: Floats) -> None:
    """Choose the order and solve for it. Eliminating lag p leaves order p's sum of squares."""
    s = state[0]
    last = len(products) - 1
    for i in range(last + 1):
        for j in range(i, last + 1):
            work[i, j] = products[i, j]
    days = s.weight**2 / s.squared_weight
    cost_of_lag = exp((log(days) if bic else 2.0) / days)
    best, cost = np.inf, 1.0
    for order in range(min(last, int(days / BARS_PER_LAG) + 1)):
        if work[order, order] <= 1e-9 * products[order, order]:
            break  # this lag repeats the others
        for i in range(order + 1, last + 1):
            factor = work[order, i] / work[order, order]
            for j in range(i, last + 1):
                work[i, j] -= factor * work[order, j]
        if work[last, last] * cost < best:
            best, s.order = work[last, last] * cost, order
        cost *= cost_of_lag
    for i in range(last - 1, -1, -1):
        total = work[i, last]
        for j in range(i + 1, s.order + 1):
            total -= work[i, j] * s.coefficients[j]
        s.coefficients[i] = total / work[i, i] if i <= s.order else 0.0


@kernel
def _run(
    state: State,
    products: Floats,
    bic: bool,
    forgetting: float,
    alpha: float,
    limit: float,
    values: Floats,
    figures: Floats,
    coefficients: Floats,
) -> None:
    s = state[0]
    work, terms, path = np.empty(products.shape), np.empty(len(products)), np.empty(2)
    for row in range(len(values) + 1):
        _extend(state, path)
        warm = 1.0 if s.bars >= WARM_UP else nan
        figures[0, row], figures[1, row] = warm * path[0], warm * path[1]
        figures[2, row], figures[3, row] = warm * s.variance, s.order
        for term in range(coefficients.shape[1]):
            coefficients[row, term] = s.coefficients[term]
        if row == len(values):
            return

        value, reach = values[row], REPAIR_LIMIT * sqrt(s.variance)
        repaired = min(max(value, path[0] - reach), path[0] + reach)
        # A price that stands still says nothing of how far it moves when it does trade.
        if value != 0 or s.last_value != 0:
            _accumulate(state, products, forgetting, repaired, terms)
            _refit(state, products, bic, work)
            _follow_variance(state, value - path[0], alpha, limit)
        for lag in range(len(products) - 3, 0, -1):
            s.repaired[lag] = s.repaired[lag - 1]
        s.repaired[0], s.last_value = repaired, value
        s.peak = max(PEAK_DECAY * s.peak, abs(value))
        s.bars += 1

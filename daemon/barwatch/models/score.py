"""The Score test for outliers in an AR series: on the day itself, and in full p bars later."""

from math import isnan, log, sqrt, tanh
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from river import base

from barwatch.models import MAX_AR_ORDER
from barwatch.models.autoregression import AutoRegression, Fits, chi_square_limit
from barwatch.models.base import OnlineModel, Sample, State, kernel
from barwatch.models.moves import DAY, RETURN, Floats, Moves, one_move

Kind: TypeAlias = Literal["AO", "IO", "cleared"]
KINDS: tuple[Kind, ...] = ("AO", "IO", "cleared")
_AO, _IO, _CLEARED = range(3)

_LEAST_SIDE = 0.1  # of a given band's width
_LEAST_OWN = 0.15  # of the AR model's own σ
_KEPT = 2 * MAX_AR_ORDER + 1  # the undecided days, and the lags of the oldest
_STATE = np.dtype(
    [
        ("undecided", "i8"),
        # Each is indexed by age: 0 is the newest day.
        ("values", "f8", _KEPT),
        ("days", "f8", MAX_AR_ORDER + 1),
        ("variances", "f8", MAX_AR_ORDER + 1),
        ("same_day", "f8", MAX_AR_ORDER + 1),
    ]
)


_DECISION = np.dtype(
    [("row", "i8"), ("day", "f8"), ("kind", "i8")]
    + [(name, "f8") for name in ("statistic", "threshold", "shift", "clarity")]
)


class Decision(NamedTuple):
    """The full test's finding on a day that it, or the same-day test, flags."""

    row: int
    """Index, within the call, of the row that decided it."""
    day: float
    kind: Kind
    """AO (additive: that day only), IO (innovational: it carries on) or cleared."""
    statistic: float
    threshold: float
    shift: float
    """The outlier's estimated size, as a log return."""
    clarity: float
    """0 when AO and IO explain the bars equally well, near 1 when only one of them does."""


class ScoreOutputs(NamedTuple):
    """The statistic is about each row's own day, the other arrays about the days after it."""

    statistic: Floats
    expected: Floats
    expected_over_two_days: Floats
    band_low: Floats
    band_high: Floats
    verdicts: list[Decision]


class ScoreTest(OnlineModel, base.AnomalyDetector):
    """Tests each return against an `AutoRegression`, whose parameters it shares.

    With residuals a, the same-day statistic is a[k]²/σ², against χ²(1); turned round, it is
    tomorrow's band. Once p more bars are in, with b = φ[1] a[k+1] + ... + φ[p] a[k+p],

        SC = a[k]²/σ² + b² / (σ² Σφ²)

    is held against χ²(2), and the outlier is AO if (a[k] - b)² / (1 + Σφ²) ≥ a[k]², else IO.
    The later bars are left out, and χ²(1) applies, when p is 0 or when an outlier on one of those
    days explains them better.

    Reference: Yang, Wang and Cheng, "Series outlier data mining based on forecastment".

    >>> test = ScoreTest()
    >>> for move in np.random.default_rng(0).normal(0, 0.01, 300):
    ...     test.learn_one({"return": move})
    >>> [test.score_one({"return": move}) > test.threshold for move in (0.01, -0.04)]
    [False, True]
    """

    _parts = ("_state", "_model")

    def __init__(
        self,
        max_order: int = 6,
        criterion: str = "bic",
        forgetting: float = 0.998,
        alpha: float = 0.05,
    ) -> None:
        self.max_order = max_order
        self.criterion = criterion
        self.forgetting = forgetting
        self.alpha = alpha
        self.threshold = chi_square_limit(alpha)
        self._limits = self.threshold, -2 * log(alpha)
        self._model = AutoRegression(max_order, criterion, forgetting, alpha)
        self._state = np.zeros(1, _STATE)

    def learn_one(self, x: Sample) -> None:
        self.run(one_move(x))

    def score_one(self, x: Sample) -> float:
        """Return the same-day statistic, or 0 during warm-up."""
        statistic = self.score_return(one_move(x)[0, RETURN])
        return 0.0 if isnan(statistic) else statistic

    def score_return(self, log_return: float, band: Floats | None = None) -> float:
        """Return the same-day statistic that the next row would get, or NaN during warm-up."""
        fits = self._model.run(np.empty(0))
        residual = log_return - fits.forecast[0]
        return float(residual * residual / self._variances(fits, band)[int(residual > 0), 0])

    def _variances(self, fits: Fits, band: Floats | None) -> Floats:
        """Return σ² for a return below the forecast, and for one above it."""
        if band is None:
            return np.array([fits.variance, fits.variance])
        return _variances_of_band(band, fits.forecast, fits.variance, self.threshold)

    def run(self, moves: Moves, band: Floats | None = None) -> ScoreOutputs:
        """Score, then learn, each row in turn.

        Given the low and the high edge of a `band`, before each row and after the last, σ on each
        side is whatever makes the test flag the returns outside it.
        """
        fits = self._model.run(moves[:, RETURN].copy())
        fits = fits._replace(variance=self._variances(fits, band))
        statistic, over_two_days, low, high, found = _run(self._state, self._limits, moves, *fits)
        verdicts = [
            Decision(row, day, KINDS[kind], *figures) for row, day, kind, *figures in found.tolist()
        ]
        return ScoreOutputs(statistic, fits.forecast[1:], over_two_days, low, high, verdicts)


@kernel
def _variances_of_band(band: Floats, forecast: Floats, own: Floats, limit: float) -> Floats:
    """The band is widened if it hardly holds the forecast, or has collapsed on a frozen price."""
    variances = np.empty((2, len(forecast)))
    for row in range(len(forecast)):
        least = max(
            _LEAST_SIDE * (band[1, row] - band[0, row]), _LEAST_OWN * sqrt(limit * own[row])
        )
        for side, reach in enumerate((forecast[row] - band[0, row], band[1, row] - forecast[row])):
            variances[side, row] = (least if reach < least else reach) ** 2 / limit
    return variances


@kernel
def _evidence(residuals: Floats, fit: Floats, age: int, order: int) -> tuple[float, float]:
    """Return b and Σφ² for the day of this age, over as many later bars as have come."""
    echo = power = 0.0
    for lag in range(1, min(order, age) + 1):
        echo += fit[lag] * residuals[age - lag]
        power += fit[lag] ** 2
    return echo, power


@kernel
def _is_masked(residuals: Floats, fit: Floats, age: int, order: int) -> bool:
    """Say whether one outlier on a later day explains the residuals better than one on this day."""
    best, best_age = -1.0, age
    for candidate in range(age, -1, -1):
        echo, power = _evidence(residuals, fit, candidate, order)
        own = residuals[candidate]
        explained = max(own**2, (own - echo) ** 2 / (1 + power))
        if explained > best:
            best, best_age = explained, candidate
    return best_age != age


@kernel
def _judge(
    state: State,
    limits: tuple[float, float],
    fit: Floats,
    order: int,
    residuals: Floats,
    found: State,
) -> bool:
    """Fill in the verdict on the oldest undecided day, and say whether either test flags it."""
    s = state[0]
    age = s.undecided - 1
    for later in range(age + 1):
        residuals[later] = s.values[later] - fit[0]
        for lag in range(1, order + 1):
            residuals[later] -= fit[lag] * s.values[later + lag]
    own, variance = residuals[age], s.variances[age]
    echo, power = _evidence(residuals, fit, age, order)
    if power > 0 and not _is_masked(residuals, fit, age, order):
        statistic, limit = (own**2 + echo**2 / power) / variance, limits[1]
    else:
        statistic, limit, echo, power = own**2 / variance, limits[0], 0.0, 0.0

    lead = ((own - echo) ** 2 / (1 + power) - own**2) / variance  # of AO over IO
    shift = (own - echo) / (1 + power) if lead >= 0 else own
    kind = _CLEARED if statistic <= limit else _AO if lead >= 0 else _IO
    if kind == _AO and power > 0:
        # Unrepaired, it would get the days after it blamed as well. The bound stops an explosive
        # fit from feeding on its own repairs.
        bound = abs(s.values[age]) + 10 * sqrt(variance)
        s.values[age] = min(max(s.values[age] - shift, -bound), bound)
    verdict = found[0]
    verdict.day, verdict.kind, verdict.shift = s.days[age], kind, shift
    verdict.statistic, verdict.threshold = statistic, limit
    # The likelihood ratio is exp(lead / 2), so this is the gap between the two probabilities.
    verdict.clarity = tanh(abs(lead) / 4)
    return bool(kind != _CLEARED or s.same_day[age] > limits[0])


@kernel
def _run(
    state: State,
    limits: tuple[float, float],
    moves: Moves,
    forecast: Floats,
    second_forecast: Floats,
    variance: Floats,
    orders: Floats,
    coefficients: Floats,
) -> tuple[Floats, Floats, Floats, Floats, State]:
    s, rows = state[0], len(moves)
    statistic, over_two_days = np.empty(rows), np.empty(rows)
    low, high = np.empty(rows), np.empty(rows)
    verdicts = np.empty(rows + MAX_AR_ORDER, _DECISION)
    residuals = np.empty(MAX_AR_ORDER + 1)
    count = 0
    for row in range(len(moves)):
        residual = moves[row, RETURN] - forecast[row]
        expected, today = forecast[row + 1], variance[int(residual > 0), row]
        statistic[row] = residual * residual / today
        over_two_days[row] = expected + second_forecast[row + 1]
        low[row] = expected - sqrt(limits[0] * variance[0, row + 1])
        high[row] = expected + sqrt(limits[0] * variance[1, row + 1])

        for age in range(_KEPT - 1, 0, -1):
            s.values[age] = s.values[age - 1]
        for age in range(s.undecided, 0, -1):
            s.days[age], s.variances[age] = s.days[age - 1], s.variances[age - 1]
            s.same_day[age] = s.same_day[age - 1]
        s.values[0], s.days[0] = moves[row, RETURN], moves[row, DAY]
        s.variances[0], s.same_day[0] = today, statistic[row]
        if not isnan(residual):
            s.undecided += 1

        order = int(orders[row])
        while s.undecided > max(order, 1):
            if _judge(state, limits, coefficients[row], order, residuals, verdicts[count:]):
                verdicts[count].row = row
                count += 1
            s.undecided -= 1
    return statistic, over_two_days, low, high, verdicts[:count]

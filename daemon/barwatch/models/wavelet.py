"""The multi-feature wavelet outlier detector, in rolling form."""

from functools import cache
from math import isfinite, isnan, log, nan
from typing import NamedTuple

import numpy as np
import pywt
from river import base

from barwatch.models.base import OnlineModel, Sample, State, kernel
from barwatch.models.moves import RETURN, VOLUME, Floats, Moves, one_move
from barwatch.models.quantile import TrailingQuantile

ORDINARY, OUTLIER, ECHO = 0.0, 1.0, 2.0

WARM_UP = 60
SCALE_MEMORY, RECENT_MEMORY = 250, 20  # bars
SCALE_LIMIT = 2.5  # times the recent mean: a storm that is over must not blind it for a year
SCALE_CLIP = 10.0  # a bad print counts as this many mean residuals, at most
FIRST_SCALES = (0.005, 0.2)  # of price and volume; each counts as one residual
NEGLIGIBLE = 1e-6  # a residual below this is a feed standing still
LOWEST_CUT = 1.0  # the mean statistic: after months without a move, one tick is no outlier
LEVEL_RATE = 0.1

_STATE = np.dtype(
    [
        ("scale", "f8", 2),
        ("recent", "f8", 2),
        ("seen", "f8", 2),
        ("log_volume", "f8"),
        ("usual_log_volume", "f8"),
        ("echo_days", "i8"),
    ]
)


class WaveletOutputs(NamedTuple):
    """One entry for each row. The threshold and flag are NaN during warm-up."""

    statistic: Floats
    threshold: Floats
    flag: Floats
    changes: Floats
    """The return and the volume change, each in units of tomorrow's threshold."""


@cache
def residual_filter(wavelet: str) -> Floats:
    """Return the weights, newest first, that give the residual at a window's newest point.

    Transforming, dropping the details and transforming back is linear. So PyWavelets does it once,
    to each unit impulse of a window twice the wavelet's length, and a bar costs one dot product.
    """
    impulses = np.eye(2 * pywt.Wavelet(wavelet).dec_len)
    trend = pywt.idwt(pywt.dwt(impulses, wavelet)[0], None, wavelet)
    weights: Floats = np.trim_zeros((impulses - trend)[::-1, -1], "b").copy()
    return weights


class WaveletDetector(OnlineModel, base.AnomalyDetector):
    """Flags the days on which return and volume change stray furthest from their wavelet trend.

    Each feature's residual e is its newest value less the one-level wavelet approximation of the
    latest bars; for Haar, |x[t] - x[t-1]| / 2. With s the trailing mean of e, the statistic is

        (1 - w) * e_return / s_return + w * e_volume / s_volume

    or its price term alone on a day without volume. A day is flagged when that is in the top
    `outlier_share` of the 250 before it. It is an echo when an outlier is still within the
    filter's reach and the day's own move would not have been flagged.

    Reference: Fang, Zhao, Fei, Wang and He, "An approach based on multi-feature wavelet and ELM
    algorithm for forecasting outlier occurrence in Chinese stock market".

    >>> detector = WaveletDetector()
    >>> for move in [0.01, -0.01] * 50:
    ...     detector.learn_one({"return": move})
    >>> round(detector.score_one({"return": 0.01})), round(detector.score_one({"return": 0.09}))
    (1, 5)
    """

    _parts = ("_state", "_history", "_cut")

    def __init__(
        self, wavelet: str = "haar", volume_weight: float = 0.5, outlier_share: float = 0.05
    ) -> None:
        self.wavelet = wavelet
        self.volume_weight = volume_weight
        self.outlier_share = outlier_share
        self._filter = residual_filter(wavelet)
        self._history = np.full((2, len(self._filter)), nan)
        self._cut = TrailingQuantile(1 - outlier_share, least=WARM_UP)
        self._state = np.array([(FIRST_SCALES, FIRST_SCALES, (1, 1), nan, nan, 0)], _STATE)

    def learn_one(self, x: Sample) -> None:
        self.run(one_move(x))

    def score_one(self, x: Sample) -> float:
        return float(self._twin().run(one_move(x)).statistic[0])

    def run(self, moves: Moves) -> WaveletOutputs:
        """Score, then learn, each row in turn."""
        rows, weight = len(moves), float(self.volume_weight)
        statistic, own, flag = np.empty(rows), np.empty(rows), np.empty(rows)
        changes = np.empty((rows, 2))
        _measure(self._state, self._history, self._filter, weight, moves, statistic, own, changes)
        cuts = self._cut.run(statistic)
        # A volume spike is two changes, up and down, so it stays in the filter a day longer.
        reach = len(self._filter) - (weight == 0)
        _flag(self._state, reach, statistic, own, cuts, flag, changes)
        return WaveletOutputs(statistic, cuts[:-1], flag, changes)


@kernel
def _residual(history: Floats, feature: int, weights: Floats, newest: float) -> float:
    """Add a value to a feature's history, and return its residual: NaN if any value is missing."""
    total = weights[0] * newest
    for lag in range(len(weights) - 1, 0, -1):
        history[feature, lag] = history[feature, lag - 1]
        total += weights[lag] * history[feature, lag]
    history[feature, 0] = newest
    return float(abs(total))


@kernel
def _follow_scale(state: State, feature: int, residual: float) -> None:
    s = state[0]
    scale, recent, seen = s.scale[feature], s.recent[feature], s.seen[feature] + 1
    clipped = min(residual, SCALE_CLIP * scale)
    recent += (clipped - recent) / min(seen, RECENT_MEMORY)
    scale += (clipped - scale) / min(seen, SCALE_MEMORY)
    s.scale[feature] = min(scale, SCALE_LIMIT * recent)
    s.recent[feature], s.seen[feature] = recent, seen


@kernel
def _measure(
    state: State,
    history: Floats,
    weights: Floats,
    volume_weight: float,
    moves: Moves,
    statistic: Floats,
    own: Floats,
    changes: Floats,
) -> None:
    """Fill in each day's statistic, and what it would have been after ordinary days."""
    s = state[0]
    for row in range(len(moves)):
        move, volume = moves[row, RETURN], moves[row, VOLUME]
        log_volume = log(volume) if volume > 0 and isfinite(volume) else nan
        change = log_volume - s.log_volume
        residuals = _residual(history, 0, weights, move), _residual(history, 1, weights, change)

        has_volume = residuals[1] > NEGLIGIBLE
        per_price = (1 - volume_weight if has_volume else 1.0) / s.scale[0]
        statistic[row] = 0.0 if isnan(residuals[0]) else per_price * residuals[0]
        own[row] = per_price * abs(weights[0] * move)
        changes[row, 0], changes[row, 1] = per_price * move, 0.0
        if has_volume:
            per_volume = volume_weight / s.scale[1]
            statistic[row] += per_volume * residuals[1]
            # Volume that stays high, or falls back to its usual level, is nothing new.
            news = min(abs(change), abs(log_volume - s.usual_log_volume))
            own[row] += per_volume * abs(weights[0] * news)
            changes[row, 1] = per_volume * change

        for feature in range(2):
            if residuals[feature] > NEGLIGIBLE:
                _follow_scale(state, feature, residuals[feature])
        if isnan(s.usual_log_volume):
            s.usual_log_volume = log_volume
        elif not isnan(log_volume):
            s.usual_log_volume += LEVEL_RATE * (log_volume - s.usual_log_volume)
        s.log_volume = log_volume


@kernel
def _flag(
    state: State,
    reach: int,
    statistic: Floats,
    own: Floats,
    cuts: Floats,
    flag: Floats,
    changes: Floats,
) -> None:
    s = state[0]
    for row in range(len(cuts)):
        if cuts[row] < LOWEST_CUT:
            cuts[row] = LOWEST_CUT
    for row in range(len(statistic)):
        if isnan(cuts[row]):
            flag[row] = nan
        elif statistic[row] <= cuts[row]:
            flag[row] = ORDINARY
        else:
            flag[row] = ECHO if s.echo_days > 0 and own[row] <= cuts[row] else OUTLIER
        s.echo_days = reach if flag[row] == OUTLIER else max(s.echo_days - 1, 0)
        changes[row, 0] /= cuts[row + 1]
        changes[row, 1] /= cuts[row + 1]

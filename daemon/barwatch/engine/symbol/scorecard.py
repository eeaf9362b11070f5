"""Score each online forecast when its day arrives, beside the naive one, in bounded state.

AUC and calibration need every forecast in order of size, so they come from a histogram over the
log odds. They differ from the exact figures in the third decimal.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from barwatch.engine.symbol import risk_score
from barwatch.engine.symbol.summary import CloseScore, ProbabilityScore, Scores
from barwatch.models.base import kernel
from barwatch.models.moves import RETURN, Floats, Moves
from barwatch.models.registry import CHANCES, SCORED
from barwatch.models.suite import Outputs

NOMINAL_RATE = 0.05
SMALLEST_PROBABILITY = 1e-4
RECENT_HALF_LIFE = 250

_DECAY = 0.5 ** (1 / RECENT_HALF_LIFE)
_BINS = 100
_LOWEST_LOG_ODDS, _HIGHEST_LOG_ODDS = -8.0, 2.0
_CALIBRATION_GROUPS = 10

# One track for each probability: the forecast that awaits its day, sums, then three histograms.
_PENDING, _PENDING_WARNING, _SCORED, _EVENTS, _WARNINGS, _HITS, _SQUARED_ERROR = range(7)
_LOSS, _NAIVE_LOSS, _RECENT_LOSS, _RECENT_NAIVE_LOSS, _BIN_DAYS = range(7, 12)
_BIN_EVENTS, _BIN_PROMISED, _TRACK_SIZE = (_BIN_DAYS + n * _BINS for n in (1, 2, 3))

# After the tracks, the close: the log returns that await their day, then sums.
_EXPECTED, _LOW, _HIGH, _LAST_LOW, _LAST_HIGH = range(5)
_CLOSES, _HELD, _ERROR, _NO_CHANGE_ERROR, _CLOSE_SIZE = range(5, 10)
_CLOSE = len(SCORED) * _TRACK_SIZE
_RISK = _CLOSE + _CLOSE_SIZE


class Scorecard:
    """One symbol's record: each online forecast, and the naive one, against what happened.

    A forecast is scored once, on the next bar, and exactly as it was made.
    """

    def __init__(self) -> None:
        self.state = np.zeros(_RISK + risk_score.STATE_SIZE)
        self._tracks = self.state[:_CLOSE].reshape(-1, _TRACK_SIZE)
        self._close = self.state[_CLOSE:_RISK]
        self._risk = self.state[_RISK:]
        self.drop_pending()

    def drop_pending(self) -> None:
        self._tracks[:, _PENDING] = np.nan
        self._close[:_CLOSES] = np.nan

    def last_band(self, close: float) -> tuple[float, float] | None:
        """Return the Score band that was forecast for the newest close."""
        edges = self._close[_LAST_LOW : _LAST_HIGH + 1].tolist()
        low, high = (close * math.exp(min(max(edge, -50), 50)) for edge in edges)
        return (low, high) if math.isfinite(high) else None

    def update(self, moves: Moves, outputs: Outputs) -> None:
        tracks = iter(self._tracks)
        for chance in CHANCES:
            naive = math.nan if chance.naive is None else chance.naive
            probability, happened, warned = outputs.chances[chance.name]
            for name in chance.scored_as:
                only_after_calm = name != chance.name
                _score_chances(next(tracks), probability, happened, warned, naive, only_after_calm)
        _score_closes(
            self._close, moves, outputs.expected_return, outputs.band_low, outputs.band_high
        )
        risk_score.score_quantiles(self._risk, moves, outputs.quantiles)

    def scores(self) -> Scores:
        chances = [ProbabilityScore(*_defined(_measures(track))) for track in self._tracks]
        scored, held, error, no_change_error = self._close[_CLOSES:].tolist()
        close = CloseScore(
            scored=int(scored),
            band_coverage=held / scored if scored else None,
            mape=100 * error / scored if scored else None,
            no_change_mape=100 * no_change_error / scored if scored else None,
        )
        return Scores(*chances, close, risk_score.risk_score(self._risk))


def _defined(measures: tuple[float, ...]) -> list[Any]:
    return [None if math.isnan(measure) else measure for measure in measures]


@kernel
def _log_loss(probability: float, happened: bool) -> float:
    return -math.log(max(probability if happened else 1 - probability, SMALLEST_PROBABILITY))


@kernel
def _settle(track: Floats, outcome: float, naive: float) -> None:
    """Score the pending forecast against today's outcome."""
    promised = track[_PENDING]
    happened = outcome > 0
    if math.isnan(promised) or math.isnan(outcome):
        return
    loss = _log_loss(promised, happened)
    naive_loss = _log_loss(naive, happened)
    track[_SCORED] += 1
    track[_EVENTS] += happened
    track[_WARNINGS] += track[_PENDING_WARNING]
    track[_HITS] += track[_PENDING_WARNING] * happened
    track[_SQUARED_ERROR] += (promised - happened) ** 2
    track[_LOSS] += loss
    track[_NAIVE_LOSS] += naive_loss
    track[_RECENT_LOSS] = _DECAY * track[_RECENT_LOSS] + loss
    track[_RECENT_NAIVE_LOSS] = _DECAY * track[_RECENT_NAIVE_LOSS] + naive_loss

    log_odds = math.log(max(promised, 1e-9) / max(1 - promised, 1e-9))
    place = (log_odds - _LOWEST_LOG_ODDS) / (_HIGHEST_LOG_ODDS - _LOWEST_LOG_ODDS)
    index = min(max(int(place * _BINS), 0), _BINS - 1)
    track[_BIN_DAYS + index] += 1
    track[_BIN_EVENTS + index] += happened
    track[_BIN_PROMISED + index] += promised


@kernel
def _frequency_so_far(track: Floats) -> float:
    return float((track[_EVENTS] + 1) / (track[_SCORED] + 1 / NOMINAL_RATE))


@kernel
def _score_chances(
    track: Floats,
    probability: Floats,
    happened: Floats,
    warned: NDArray[np.bool_],
    naive: float,
    only_after_calm: bool,
) -> None:
    for row in range(len(happened)):
        _settle(track, happened[row], _frequency_so_far(track) if math.isnan(naive) else naive)
        counts = happened[row] == 0 or not only_after_calm
        track[_PENDING] = probability[row] if counts else math.nan
        track[_PENDING_WARNING] = warned[row]


@kernel
def _score_closes(sums: Floats, moves: Moves, expected: Floats, low: Floats, high: Floats) -> None:
    for row in range(len(moves)):
        actual = moves[row, RETURN]
        sums[_LAST_LOW], sums[_LAST_HIGH] = sums[_LOW] - actual, sums[_HIGH] - actual
        if not math.isnan(sums[_EXPECTED]):
            sums[_CLOSES] += 1
            sums[_HELD] += sums[_LOW] <= actual <= sums[_HIGH]
            sums[_ERROR] += abs(math.expm1(sums[_EXPECTED] - actual))
            sums[_NO_CHANGE_ERROR] += abs(math.expm1(-actual))
        sums[_EXPECTED], sums[_LOW], sums[_HIGH] = expected[row], low[row], high[row]


@kernel
def _share(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan


@kernel
def _area_under_roc(track: Floats) -> float:
    calm_below = ordered_pairs = 0.0
    for index in range(_BINS):
        events = track[_BIN_EVENTS + index]
        calm = track[_BIN_DAYS + index] - events
        ordered_pairs += events * (calm_below + calm / 2)
        calm_below += calm
    return _share(ordered_pairs, track[_EVENTS] * calm_below)


@kernel
def _calibration_error(track: Floats) -> float:
    """Return the mean gap between promised and observed frequency over equal groups."""
    group = track[_SCORED] / _CALIBRATION_GROUPS
    room = group
    gap = total = 0.0
    for index in range(_BINS):
        days = track[_BIN_DAYS + index]
        gap_a_day = _share(track[_BIN_EVENTS + index] - track[_BIN_PROMISED + index], days)
        while days > 0:
            taken = min(days, room)
            days -= taken
            room -= taken
            gap += taken * gap_a_day
            if room <= 0:
                total += abs(gap)
                room = group
                gap = 0.0
    return _share(total + abs(gap), track[_SCORED])


@kernel
def _measures(track: Floats) -> tuple[float, ...]:
    """Return the fields of a ProbabilityScore."""
    return (
        int(track[_SCORED]),
        _share(track[_EVENTS], track[_SCORED]),
        1 - _share(track[_LOSS], track[_NAIVE_LOSS]),
        1 - _share(track[_RECENT_LOSS], track[_RECENT_NAIVE_LOSS]),
        _share(track[_SQUARED_ERROR], track[_SCORED]),
        _area_under_roc(track),
        _calibration_error(track),
        int(track[_WARNINGS]),
        _share(track[_HITS], track[_WARNINGS]),
        _share(track[_HITS], track[_EVENTS]),
    )

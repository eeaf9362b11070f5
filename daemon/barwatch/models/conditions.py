"""Scale-free figures on how a symbol has been trading, for the large-move forecast.

Every input is clipped against the symbol's usual move, so one bad print fades within days, and
whatever a feed lacks has a stand-in, so that the figures always exist.
"""

from math import copysign, isfinite, isnan, log, nan, sqrt

import numpy as np

from barwatch.models.base import State, Stateful, kernel
from barwatch.models.moves import HIGH, LOW, OPEN, RETURN, VOLUME, Floats, Moves

MEMORIES = (1, 3, 8, 24, 80)  # bars, of the exponential means
_FORTNIGHT, _MONTH, _QUARTER = 2, 3, 4  # places in MEMORIES
SERIES = ("move", "true_range", "range", "gap", "return", "volume")
_MOVE, _TRUE_RANGE, _RANGE, _GAP, _RETURN, _VOLUME = range(6)
_OTHERS = ("has_range", "has_volume", "unchanged", "year", "peak", "leverage", "clustering")
NAMES = (*[f"{series}_{memory}" for series in SERIES for memory in MEMORIES], *_OTHERS)
_MEANS = len(SERIES) * len(MEMORIES)

SIZE, VOLUME_SHOCK, NEWS_SHOCK = range(3)
"""The columns of a day's shocks: its move over the usual one, less 1; then two signs of news."""

SMALLEST_MOVE = 1e-4
FIRST_MOVE = 0.01
TRAIT_MEMORY = 750

_STATE = np.dtype(
    [
        ("bars", "f8"),
        ("means", "f8", (len(SERIES), len(MEMORIES))),
        ("shares", "f8", 3),
        ("year", "f8"),
        ("peak", "f8"),
        ("usual_log_volume", "f8"),
        ("trend", "f8"),
        ("leverage", "f8"),
        ("stir", "f8"),
        ("clustering", "f8"),
    ]
)


class Conditions(Stateful):
    """Exponential means of moves, ranges, gaps and volume, and two slowly learned traits.

    `leverage` is the recent trend times how much such trends have raised this symbol's next move;
    `clustering` is the same for recent volatility. Both let one prior serve unlike markets.
    """

    def __init__(self) -> None:
        self._state = np.zeros(1, _STATE)
        self._state["usual_log_volume"] = nan

    def run(self, moves: Moves, thresholds: Floats, figures: Floats) -> Floats:
        """Fill the first columns of `figures`, given tomorrow's thresholds; return the shocks."""
        shocks = np.empty((len(moves), 3))
        _run(self._state, moves, thresholds, figures, shocks)
        return shocks


@kernel
def _volume_surprise(state: State, volume: float) -> float:
    s = state[0]
    if not (volume > 0 and isfinite(volume)):
        return 0.0
    if isnan(s.usual_log_volume):
        s.usual_log_volume = log(volume)
    surprise = log(volume) - s.usual_log_volume
    # A surprise that lasts for weeks is a change of units.
    s.usual_log_volume += surprise * (0.03 if abs(s.means[_VOLUME, _FORTNIGHT]) < 1 else 0.3)
    return float(min(max(surprise, -1.5), 1.5))


@kernel
def _read_bar(state: State, bar: Floats, today: Floats) -> None:
    """Fill in today's value of each series."""
    s = state[0]
    move, high, low = abs(bar[RETURN]), bar[HIGH], bar[LOW]
    usual = max(s.means[_MOVE, _FORTNIGHT], s.means[_MOVE, _QUARTER], 2 * SMALLEST_MOVE)
    usual = usual if s.bars > 4 else FIRST_MOVE
    true_range, day_range, gap = 1.8 * move, 1.5 * move, 0.0  # the usual ratios, as stand-ins
    if high > low:
        true_range, day_range = max(high, bar[RETURN], 0.0) - min(low, bar[RETURN], 0.0), high - low
        if not isnan(bar[OPEN]) and bar[OPEN] != bar[RETURN]:  # some feeds copy the close
            gap = abs(bar[OPEN])
    today[_MOVE] = min(move, 7 * usual)
    today[_TRUE_RANGE] = min(true_range, 12 * usual)
    today[_RANGE] = min(day_range, 10 * usual)
    today[_GAP] = min(gap, 6 * usual)
    today[_RETURN] = copysign(today[_MOVE], bar[RETURN])
    today[_VOLUME] = _volume_surprise(state, bar[VOLUME])


@kernel
def _find_shocks(state: State, today: Floats, has_volume: bool, shocks: Floats) -> None:
    """Compare today with the days before. News shows as a gap on a leap in volume."""
    means = state[0].means
    usual = (means[_MOVE, _FORTNIGHT] + means[_MOVE, _MONTH] + SMALLEST_MOVE) / 2
    if means[_GAP, _MONTH] > 0.1 * usual:
        jump = today[_GAP] / (means[_GAP, _MONTH] + 0.1 * usual)
    else:
        jump = 1.3 * today[_MOVE] / usual
    jump = min(max(jump - 2.5, 0.0) / 4, 2.0)
    leap = 2 * max(today[_VOLUME] - means[_VOLUME, _FORTNIGHT] - 0.3, 0.0)
    shocks[SIZE] = min(today[_MOVE] / usual, 4.0) - 1
    shocks[VOLUME_SHOCK] = leap
    shocks[NEWS_SHOCK] = sqrt(jump * leap) if has_volume else jump / 2


@kernel
def _learn(state: State, bar: Floats, today: Floats, size: float) -> None:
    s = state[0]
    s.bars += 1
    if s.bars > MEMORIES[_MONTH]:
        over_year = min(today[_MOVE] / (s.year + SMALLEST_MOVE), 4.0) - 1
        s.leverage += (size * s.trend - s.leverage) / TRAIT_MEMORY
        s.clustering += (over_year * s.stir - s.clustering) / TRAIT_MEMORY
    for span, memory in enumerate(MEMORIES):
        rate = 1 / min(memory, s.bars)
        for series in range(len(today)):
            s.means[series, span] += rate * (today[series] - s.means[series, span])
    for i, fact in enumerate((bar[HIGH] > bar[LOW], bar[VOLUME] > 0, bar[RETURN] == 0)):
        s.shares[i] += (fact - s.shares[i]) / min(20, s.bars)
    s.year += (today[_MOVE] - s.year) / min(250, s.bars)
    s.peak = max(0.997 * s.peak, today[_MOVE])  # close to the threshold under price limits
    s.trend = 3 * s.means[_RETURN, _FORTNIGHT] / (s.means[_MOVE, _MONTH] + SMALLEST_MOVE)
    s.stir = log((s.means[_MOVE, _FORTNIGHT] + SMALLEST_MOVE) / (s.year + SMALLEST_MOVE))


@kernel
def _log_ratio(size: float, threshold: float) -> float:
    return log(min(size / max(threshold, 2 * SMALLEST_MOVE), 6.0) + 0.05)


@kernel
def _describe(state: State, threshold: float, figures: Floats) -> None:
    s = state[0]
    usual = (s.means[_MOVE, _MONTH] + s.means[_MOVE, _QUARTER] + SMALLEST_MOVE) / 2
    spans = len(MEMORIES)
    for span, memory in enumerate(MEMORIES):
        for series in (_MOVE, _TRUE_RANGE, _RANGE, _GAP):
            figures[series * spans + span] = _log_ratio(s.means[series, span], threshold)
        trend = s.means[_RETURN, span] * sqrt(2 * memory - 1) / usual
        figures[_RETURN * spans + span] = min(max(trend, -5.0), 5.0)
        figures[_VOLUME * spans + span] = s.means[_VOLUME, span]
    others = (
        s.shares[0],
        s.shares[1],
        s.shares[2],
        _log_ratio(s.year, threshold),
        _log_ratio(s.peak, threshold),
        min(max(s.leverage * s.trend, -1.0), 1.0),
        min(max(s.clustering * s.stir, -1.0), 1.0),
    )
    for i, figure in enumerate(others):
        figures[_MEANS + i] = figure


@kernel
def _run(state: State, moves: Moves, thresholds: Floats, figures: Floats, shocks: Floats) -> None:
    today = np.empty(len(SERIES))
    for row in range(len(moves)):
        bar = moves[row]
        _read_bar(state, bar, today)
        _find_shocks(state, today, bar[VOLUME] > 0, shocks[row])
        _learn(state, bar, today, shocks[row, SIZE])
        _describe(state, thresholds[row], figures[row])

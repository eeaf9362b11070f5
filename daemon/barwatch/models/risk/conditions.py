"""Scale-free figures on how a symbol has been trading.

Every input is clipped against the symbol's usual move, so one bad print fades within days, and
whatever a feed lacks has a stand-in, so that the figures always exist.
"""

from math import copysign, exp, isfinite, isnan, log, nan, sqrt

import numpy as np

from barwatch.models.base import State, Stateful, kernel
from barwatch.models.moves import HIGH, LOW, OPEN, RETURN, VOLUME, Floats, Moves
from barwatch.models.quantile import WINDOW

MEMORIES = (1, 3, 8, 24, 80)  # bars, of the exponential means
_FORTNIGHT, _MONTH, _QUARTER = 2, 3, 4  # places in MEMORIES
SERIES = ("move", "true_range", "range", "gap", "return", "volume")
_MOVE, _TRUE_RANGE, _RANGE, _GAP, _RETURN, _VOLUME = range(6)
_OF_FEED = ("has_range", "has_volume", "unchanged", "stillness", "youth")
_OF_SCALE = ("threshold", "year", "years", "peak", "jumpiness")
_OF_HABIT = ("leverage", "clustering", "clusters", "follow_through", "lopsidedness")
_OF_DAY = ("close_in_range", "session_return", "shock")
NAMES = (
    *[f"{series}_{memory}" for series in SERIES for memory in MEMORIES],
    *(*_OF_FEED, *_OF_SCALE, *_OF_HABIT, *_OF_DAY),
)
_MEANS = len(SERIES) * len(MEMORIES)

SIZE, VOLUME_SHOCK, NEWS_SHOCK = range(3)
"""The columns of a day's shocks: its move over the usual one, less 1; then two signs of news."""

SMALLEST_MOVE = 1e-4
FIRST_MOVE = 0.02
TRAIT_MEMORY = 750

_STATE = np.dtype(
    [
        ("bars", "f8"),
        ("means", "f8", (len(SERIES), len(MEMORIES))),
        ("shares", "f8", 3),
        ("still_days", "f8"),
        ("year", "f8"),
        ("years", "f8"),
        ("peak", "f8"),
        ("usual_log_volume", "f8"),
        ("trend", "f8"),
        ("leverage", "f8"),
        ("stir", "f8"),
        ("clustering", "f8"),
        ("last_swing", "f8"),
        ("follow_through", "f8"),
        ("lopsidedness", "f8"),
        ("jumpiness", "f8"),
        ("shock", "f8"),
    ]
)


class Conditions(Stateful):
    """Exponential means of moves, ranges, gaps and volume, and some slowly learned habits.

    `leverage` is the recent trend times how much such trends have raised this symbol's next move;
    `clustering` is the same for recent volatility, and `follow_through` for today's return and the
    next. With how often it jumps, and to which side, they let one prior serve unlike markets.
    """

    def __init__(self) -> None:
        self._state = np.zeros(1, _STATE)
        self._state["usual_log_volume"] = nan

    def run(self, moves: Moves, thresholds: Floats) -> tuple[Floats, Floats, Floats]:
        """Given tomorrow's thresholds, return each row's `NAMES`, its shocks and its unit.

        The unit is the usual absolute return of late. Every size is a logarithm in that unit.
        """
        rows = len(moves)
        figures, shocks, units = np.empty((rows, len(NAMES))), np.empty((rows, 3)), np.empty(rows)
        _run(self._state, moves, thresholds, figures, shocks, units)
        return figures, shocks, units


@kernel
def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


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
    return _within(surprise, 1.5)


@kernel
def _read_bar(state: State, bar: Floats, today: Floats) -> None:
    """Fill in today's value of each series."""
    s = state[0]
    move, high, low = abs(bar[RETURN]), bar[HIGH], bar[LOW]
    today[_VOLUME] = _volume_surprise(state, bar[VOLUME])
    usual = max(s.means[_MOVE, _FORTNIGHT], s.means[_MOVE, _QUARTER], 2 * SMALLEST_MOVE)
    usual = usual if s.bars > 4 else FIRST_MOVE
    # Heavy trading vouches for a move, and so for the part of it that is clipped.
    vouched = max(today[_VOLUME] - 0.5, 0.0)
    s.shock = max(0.8 * s.shock, vouched * log(min(max(move / (7 * usual), 1.0), 30.0)))
    usual *= exp(vouched)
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
def _learn_habits(state: State, today: Floats, size: float) -> None:
    s = state[0]
    over_year = min(today[_MOVE] / (s.year + SMALLEST_MOVE), 4.0) - 1
    swing, jump = copysign(min(size + 1, 2.5), today[_RETURN]), max(size - 1, 0.0)
    s.leverage += (size * s.trend - s.leverage) / TRAIT_MEMORY
    s.clustering += (over_year * s.stir - s.clustering) / TRAIT_MEMORY
    s.follow_through += (swing * s.last_swing - s.follow_through) / TRAIT_MEMORY
    s.lopsidedness += (copysign(jump, swing) - s.lopsidedness) / TRAIT_MEMORY
    s.jumpiness += (jump - 0.12 - s.jumpiness) / TRAIT_MEMORY  # less a usual symbol's
    s.last_swing = swing


@kernel
def _learn_sizes(state: State, today: Floats) -> None:
    s = state[0]
    for span, memory in enumerate(MEMORIES):
        rate = 1 / min(memory, s.bars)
        for series in range(len(today)):
            s.means[series, span] += rate * (today[series] - s.means[series, span])
    s.year += (today[_MOVE] - s.year) / min(WINDOW, s.bars)
    s.years += (today[_MOVE] - s.years) / min(4 * WINDOW, s.bars)
    s.peak = max(0.997 * s.peak, today[_MOVE])
    # A storm that is over for good must not be expected back for years.
    s.year = min(s.year, 2.5 * s.means[_MOVE, _QUARTER])
    s.years, s.peak = min(s.years, 2 * s.year), min(s.peak, 25 * s.year)
    s.trend = 3 * s.means[_RETURN, _FORTNIGHT] / (s.means[_MOVE, _MONTH] + SMALLEST_MOVE)
    s.stir = log((s.means[_MOVE, _FORTNIGHT] + SMALLEST_MOVE) / (s.year + SMALLEST_MOVE))


@kernel
def _learn(state: State, bar: Floats, today: Floats, size: float) -> None:
    s = state[0]
    # A price that stands still says nothing of how far it moves when it does trade.
    s.still_days = s.still_days + 1 if today[_TRUE_RANGE] == 0 else 0.0
    if s.still_days < 2:
        s.bars += 1
        if s.bars > MEMORIES[_MONTH]:
            _learn_habits(state, today, size)
        _learn_sizes(state, today)
    for i, fact in enumerate((bar[HIGH] > bar[LOW], bar[VOLUME] > 0, bar[RETURN] == 0)):
        s.shares[i] += (fact - s.shares[i]) / min(20, s.bars)


@kernel
def _log_ratio(size: float, unit: float) -> float:
    return log(min(size / unit, 20.0) + 0.12)


@kernel
def _describe(state: State, bar: Floats, threshold: float, figures: Floats) -> float:
    s = state[0]
    moves, spans = s.means[_MOVE], len(MEMORIES)
    unit = (moves[_FORTNIGHT] + moves[_MONTH] + moves[_QUARTER]) / 3 + SMALLEST_MOVE / 2
    for span, memory in enumerate(MEMORIES):
        for series in (_MOVE, _TRUE_RANGE, _RANGE, _GAP):
            figures[series * spans + span] = _log_ratio(s.means[series, span], unit)
        trend = s.means[_RETURN, span] * sqrt(2 * memory - 1) / unit
        figures[_RETURN * spans + span] = _within(trend, 5.0)
        figures[_VOLUME * spans + span] = s.means[_VOLUME, span]
    width, session = bar[HIGH] - bar[LOW], (bar[RETURN] - bar[OPEN]) / unit
    others = (
        s.shares[0],
        s.shares[1],
        s.shares[2],
        log(min(s.still_days, 50.0) + 1),
        log(max(WINDOW / max(s.bars, 10.0), 1.0)),
        _log_ratio(threshold, unit),
        _log_ratio(s.year, unit),
        _log_ratio(s.years, unit),
        _log_ratio(s.peak, unit),
        10 * s.jumpiness,
        _within(s.leverage * s.trend, 1.0),
        _within(s.clustering * s.stir, 1.0),
        5 * s.clustering,
        s.follow_through * s.last_swing,
        10 * s.lopsidedness,
        _within((bar[RETURN] - bar[LOW]) / width - 0.5, 0.5) if 0 < width < np.inf else 0.0,
        0.0 if isnan(session) else _within(session, 5.0),
        s.shock,
    )
    for i, figure in enumerate(others):
        figures[_MEANS + i] = figure
    return float(unit)


@kernel
def _run(
    state: State, moves: Moves, thresholds: Floats, figures: Floats, shocks: Floats, units: Floats
) -> None:
    today = np.empty(len(SERIES))
    for row in range(len(moves)):
        bar = moves[row]
        _read_bar(state, bar, today)
        _find_shocks(state, today, bar[VOLUME] > 0, shocks[row])
        _learn(state, bar, today, shocks[row, SIZE])
        units[row] = _describe(state, bar, thresholds[row], figures[row])

"""Scale-free figures on how a symbol has been trading.

Every input is clipped against the symbol's usual move, so one bad print fades within days, and
whatever a feed lacks has a stand-in, so that the figures always exist.
"""

from math import copysign, exp, isfinite, isnan, log, nan, sqrt

import numpy as np

from barwatch.models.base import State, Stateful, kernel
from barwatch.models.moves import RETURN, TO_HIGH, TO_LOW, TO_OPEN, VOLUME, Floats, Moves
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

# The prior was fitted on figures made with these. Fit it again after changing one.
_FIRST_BARS = 4  # for so long the usual move is FIRST_MOVE
_SHARE_MEMORY = 20
_VOLUME_RATE, _NEW_UNITS_RATE = 0.03, 0.3
_MOST_SURPRISE, _HEAVY_SURPRISE, _LEAP_SURPRISE = 1.5, 0.5, 0.3  # in log volume
_TRUE_RANGE_PER_MOVE, _RANGE_PER_MOVE, _JUMP_PER_MOVE = 1.8, 1.5, 1.3  # stand-ins, as is usual
# The largest of each, in usual moves.
_MOST_MOVE, _MOST_TRUE_RANGE, _MOST_RANGE, _MOST_GAP = 7, 12, 10, 6
_MOST_SIZE, _MOST_SWING, _MOST_TREND, _MOST_RATIO = 4.0, 2.5, 5.0, 20.0
_MOST_SHOCK = 30.0  # in largest moves
_SHOCK_DECAY, _PEAK_DECAY = 0.8, 0.997
_LEAST_GAP = 0.1  # of the usual move; under it, the feed has no true opens
_JUMP_START, _JUMP_STEP, _MOST_JUMP = 2.5, 4, 2.0  # in usual gaps, twice; then in steps
_USUAL_JUMPINESS = 0.12
_YEAR_PER_QUARTER, _YEARS_PER_YEAR, _PEAK_PER_YEAR = 2.5, 2, 25  # at most
_RATIO_FLOOR = 0.12  # keeps the logarithm of a still day finite
_LONGEST_STILLNESS, _YOUNGEST = 50.0, 10.0  # bars
_HABIT_SCALE = 10  # brings a habit to about the size of the other figures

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
    is_passing = abs(s.means[_VOLUME, _FORTNIGHT]) < 1
    s.usual_log_volume += surprise * (_VOLUME_RATE if is_passing else _NEW_UNITS_RATE)
    return _within(surprise, _MOST_SURPRISE)


@kernel
def _read_bar(state: State, bar: Floats, today: Floats) -> None:
    """Fill in today's value of each series."""
    s = state[0]
    move, high, low = abs(bar[RETURN]), bar[TO_HIGH], bar[TO_LOW]
    today[_VOLUME] = _volume_surprise(state, bar[VOLUME])
    usual = max(s.means[_MOVE, _FORTNIGHT], s.means[_MOVE, _QUARTER], 2 * SMALLEST_MOVE)
    usual = usual if s.bars > _FIRST_BARS else FIRST_MOVE
    # Heavy trading vouches for a move, and so for the part of it that is clipped.
    vouched = max(today[_VOLUME] - _HEAVY_SURPRISE, 0.0)
    excess = min(max(move / (_MOST_MOVE * usual), 1.0), _MOST_SHOCK)
    s.shock = max(_SHOCK_DECAY * s.shock, vouched * log(excess))
    usual *= exp(vouched)
    true_range, day_range, gap = _TRUE_RANGE_PER_MOVE * move, _RANGE_PER_MOVE * move, 0.0
    if high > low:
        true_range, day_range = max(high, bar[RETURN], 0.0) - min(low, bar[RETURN], 0.0), high - low
        if not isnan(bar[TO_OPEN]) and bar[TO_OPEN] != bar[RETURN]:  # some feeds copy the close
            gap = abs(bar[TO_OPEN])
    today[_MOVE] = min(move, _MOST_MOVE * usual)
    today[_TRUE_RANGE] = min(true_range, _MOST_TRUE_RANGE * usual)
    today[_RANGE] = min(day_range, _MOST_RANGE * usual)
    today[_GAP] = min(gap, _MOST_GAP * usual)
    today[_RETURN] = copysign(today[_MOVE], bar[RETURN])


@kernel
def _find_shocks(state: State, today: Floats, has_volume: bool, shocks: Floats) -> None:
    """Compare today with the days before. News shows as a gap on a leap in volume."""
    means = state[0].means
    usual = (means[_MOVE, _FORTNIGHT] + means[_MOVE, _MONTH] + SMALLEST_MOVE) / 2
    if means[_GAP, _MONTH] > _LEAST_GAP * usual:
        jump = today[_GAP] / (means[_GAP, _MONTH] + _LEAST_GAP * usual)
    else:
        jump = _JUMP_PER_MOVE * today[_MOVE] / usual
    jump = min(max(jump - _JUMP_START, 0.0) / _JUMP_STEP, _MOST_JUMP)
    leap = 2 * max(today[_VOLUME] - means[_VOLUME, _FORTNIGHT] - _LEAP_SURPRISE, 0.0)
    shocks[SIZE] = min(today[_MOVE] / usual, _MOST_SIZE) - 1
    shocks[VOLUME_SHOCK] = leap
    shocks[NEWS_SHOCK] = sqrt(jump * leap) if has_volume else jump / 2


@kernel
def _learn_habits(state: State, today: Floats, size: float) -> None:
    s = state[0]
    over_year = min(today[_MOVE] / (s.year + SMALLEST_MOVE), _MOST_SIZE) - 1
    swing, jump = copysign(min(size + 1, _MOST_SWING), today[_RETURN]), max(size - 1, 0.0)
    s.leverage += (size * s.trend - s.leverage) / TRAIT_MEMORY
    s.clustering += (over_year * s.stir - s.clustering) / TRAIT_MEMORY
    s.follow_through += (swing * s.last_swing - s.follow_through) / TRAIT_MEMORY
    s.lopsidedness += (copysign(jump, swing) - s.lopsidedness) / TRAIT_MEMORY
    s.jumpiness += (jump - _USUAL_JUMPINESS - s.jumpiness) / TRAIT_MEMORY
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
    s.peak = max(_PEAK_DECAY * s.peak, today[_MOVE])
    # A storm that is over for good must not be expected back for years.
    s.year = min(s.year, _YEAR_PER_QUARTER * s.means[_MOVE, _QUARTER])
    s.years, s.peak = min(s.years, _YEARS_PER_YEAR * s.year), min(s.peak, _PEAK_PER_YEAR * s.year)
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
    for i, fact in enumerate((bar[TO_HIGH] > bar[TO_LOW], bar[VOLUME] > 0, bar[RETURN] == 0)):
        s.shares[i] += (fact - s.shares[i]) / min(_SHARE_MEMORY, s.bars)


@kernel
def _log_ratio(size: float, unit: float) -> float:
    return log(min(size / unit, _MOST_RATIO) + _RATIO_FLOOR)


@kernel
def _describe(state: State, bar: Floats, threshold: float, figures: Floats) -> float:
    s = state[0]
    moves, spans = s.means[_MOVE], len(MEMORIES)
    unit = (moves[_FORTNIGHT] + moves[_MONTH] + moves[_QUARTER]) / 3 + SMALLEST_MOVE / 2
    for span, memory in enumerate(MEMORIES):
        for series in (_MOVE, _TRUE_RANGE, _RANGE, _GAP):
            figures[series * spans + span] = _log_ratio(s.means[series, span], unit)
        trend = s.means[_RETURN, span] * sqrt(2 * memory - 1) / unit
        figures[_RETURN * spans + span] = _within(trend, _MOST_TREND)
        figures[_VOLUME * spans + span] = s.means[_VOLUME, span]
    width, session = bar[TO_HIGH] - bar[TO_LOW], (bar[RETURN] - bar[TO_OPEN]) / unit
    others = (
        s.shares[0],
        s.shares[1],
        s.shares[2],
        log(min(s.still_days, _LONGEST_STILLNESS) + 1),
        log(max(WINDOW / max(s.bars, _YOUNGEST), 1.0)),
        _log_ratio(threshold, unit),
        _log_ratio(s.year, unit),
        _log_ratio(s.years, unit),
        _log_ratio(s.peak, unit),
        _HABIT_SCALE * s.jumpiness,
        _within(s.leverage * s.trend, 1.0),
        _within(s.clustering * s.stir, 1.0),
        _HABIT_SCALE / 2 * s.clustering,
        s.follow_through * s.last_swing,
        _HABIT_SCALE * s.lopsidedness,
        _within((bar[RETURN] - bar[TO_LOW]) / width - 0.5, 0.5) if 0 < width < np.inf else 0.0,
        0.0 if isnan(session) else _within(session, _MOST_TREND),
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

"""Write a symbol's readings: its moves, set against its own past, and what the models found."""

import math

import numpy as np
from numpy.typing import NDArray

from barwatch.engine import readings as reading
from barwatch.engine.readings import Readings
from barwatch.engine.symbol import alerts
from barwatch.engine.symbol.tape import STALE_SHARE, Days
from barwatch.models import moves as move
from barwatch.models.base import kernel
from barwatch.models.moves import Floats, Moves
from barwatch.models.risk.distribution import STATED
from barwatch.models.suite import Outputs
from barwatch.models.wavelet import OUTLIER
from barwatch_connectors import bar
from barwatch_connectors.bar import BarArray

_VOLUME_DAYS, _FEWEST_VOLUMES = 20, 10
_PEAKS = 32  # n random days leave about ln(n)
_SUSPICIONS = {None: 0, "split": reading.SUSPECTED_SPLIT, "price": reading.SUSPECT_PRICE}

# The state: three figures, a ring of volumes, then three lists of days and sizes.
_FIRST_DAY, _LAST_DAY, _VOLUMES_SEEN, _VOLUMES = range(4)
_FALLS = _VOLUMES + _VOLUME_DAYS
_RISES = _FALLS + 2 * _PEAKS
_WORST = _RISES + 2 * _PEAKS
_STATE_SIZE = _WORST + 2 * reading.WORST_DAYS


class Recorder:
    """Keeps the newest period's readings, since each new day sends that period again whole."""

    def __init__(self) -> None:
        self.state = np.zeros(_STATE_SIZE)
        self.state[_FIRST_DAY] = np.nan
        self.periods: dict[int, bytes] = {}
        self._rows: Readings = np.empty((0, reading.COLUMNS), np.float32)
        self._places: NDArray[np.int64] = np.empty(0, np.int64)

    def begin(self, bars: BarArray, days: Days) -> None:
        doubted = np.zeros(len(days.moves), bool)
        doubted[days.unbelievable or slice(0)] = True
        self._rows, self._places, jumps = _describe(
            self.state, bars, days.moves, days.stillness, doubted
        )
        if not jumps:
            return
        large = np.abs(days.moves[:, move.RETURN]) > alerts.SMALLEST_SUSPECT_MOVE
        for row in np.flatnonzero(large):
            figures = self._rows[self._places[row]]
            surge = np.fmax(days.surges[row], figures[reading.VOLUME_RATIO])
            figures[reading.MARKS] += _SUSPICIONS[alerts.suspicion(days, int(row), float(surge))]

    def add(self, start: int, outputs: Outputs, score_threshold: float) -> None:
        """Enter what the models made of the trading days from `start` on."""
        _enter_outputs(
            self._rows,
            self._places[start:],
            outputs.score_statistic,
            score_threshold,
            outputs.wavelet_statistic,
            outputs.wavelet_threshold,
            outputs.wavelet_flag,
            outputs.p_large_move,
            outputs.large_move_threshold,
            outputs.quantiles,
            *outputs.reports,
        )

    def finish(self) -> None:
        for period, rows in reading.by_period(self._rows):
            self.periods[period] = self.periods.get(period, reading.VERSION) + rows
        self._rows, self._places = self._rows[:0].copy(), self._places[:0].copy()

    def newest(self) -> dict[int, bytes]:
        return dict([next(reversed(self.periods.items()))] if self.periods else [])

    def take(self) -> dict[int, bytes]:
        """Return every period that may have changed since the last call."""
        taken, self.periods = self.periods, self.newest()
        return taken


@kernel
def _volume_ratio(state: Floats, volume: float) -> float:
    """Return the volume over the median of the last ones, and remember it."""
    if math.isnan(volume):
        return math.nan
    seen = int(state[_VOLUMES_SEEN])
    known = state[_VOLUMES : _VOLUMES + min(seen, _VOLUME_DAYS)]
    ratio = volume / _median(known) if seen >= _FEWEST_VOLUMES else math.nan
    state[_VOLUMES + seen % _VOLUME_DAYS] = volume
    state[_VOLUMES_SEEN] += 1
    return min(ratio, 1e9) if ratio > 0 else math.nan


@kernel
def _median(values: Floats) -> float:
    """Return the upper median. For so few values, counting beats sorting, and compiles at once."""
    best = math.inf
    for candidate in values:
        not_above = 0
        for value in values:
            not_above += value <= candidate
        if 2 * not_above > len(values):
            best = min(best, candidate)
    return best


@kernel
def _last_as_large(peaks: Floats, day: float, size: float) -> float:
    """`peaks` holds the day and size of each move that no later one has passed, largest first."""
    depth = 0
    while depth < _PEAKS - 1 and peaks[2 * depth + 1] >= size:
        depth += 1
    found = peaks[2 * depth - 2] if depth else math.nan
    peaks[2 * depth], peaks[2 * depth + 1] = day, size
    if depth < _PEAKS - 1:
        peaks[2 * depth + 3] = 0
    return float(found)


@kernel
def _joins_the_worst(worst: Floats, day: float, size: float) -> bool:
    mildest = 0
    for place in range(0, len(worst), 2):
        if day - worst[place] > reading.WORST_YEARS * reading.YEAR:
            worst[place + 1] = 0
        if worst[place + 1] < worst[mildest + 1]:
            mildest = place
    if size <= worst[mildest + 1]:
        return False
    worst[mildest], worst[mildest + 1] = day, size
    return True


@kernel
def _place_in_history(state: Floats, day: float, change: float, row: Readings) -> None:
    peaks = state[_FALLS:_RISES] if change < 0 else state[_RISES:_WORST]
    last = _last_as_large(peaks, day, abs(change))
    row[reading.UNMATCHED_SINCE] = state[_FIRST_DAY] if math.isnan(last) else last
    row[reading.MARKS] += reading.RECORD * math.isnan(last)
    if change < 0 and _joins_the_worst(state[_WORST:], day, -change):
        row[reading.MARKS] += reading.AMONG_WORST


@kernel
def _signature(today: Floats, volume_ratio: float) -> float:
    parts = (
        today[move.RETURN],
        0.31 * today[move.OPEN],
        0.23 * today[move.HIGH],
        0.17 * today[move.LOW],
        0.02 * math.log(volume_ratio),
    )
    total = 0.0
    for part in parts:
        total += part if math.isfinite(part) else 0.0
    return total


@kernel
def _describe(
    state: Floats, bars: BarArray, moves: Moves, stillness: Floats, doubted: NDArray[np.bool_]
) -> tuple[Readings, NDArray[np.int64], int]:
    """Return a row for each bar, the row of each move, and how many moves may be suspect."""
    rows = np.full((len(bars), reading.COLUMNS), np.nan, np.float32)
    places = np.empty(len(moves), np.int64)
    index = jumps = 0
    for place in range(len(bars)):
        row, day = rows[place], bars[place, bar.DAY]
        row[reading.DAY] = day
        if math.isnan(state[_FIRST_DAY]):
            state[_FIRST_DAY] = state[_LAST_DAY] = day
        if index == len(moves) or moves[index, move.DAY] != day:
            continue
        today, split = moves[index], bars[place, bar.SPLIT]
        ratio = _volume_ratio(state, today[move.VOLUME])
        row[reading.RETURN], row[reading.PREVIOUS_DAY] = today[move.RETURN], state[_LAST_DAY]
        row[reading.VOLUME_RATIO], row[reading.SIGNATURE] = ratio, _signature(today, ratio)
        row[reading.MARKS] = reading.STALE * (stillness[index] > STALE_SHARE)
        row[reading.MARKS] += reading.SPLIT * (split > 0 and split != 1)
        if today[move.RETURN] and not doubted[index]:
            _place_in_history(state, day, today[move.RETURN], row)
        jumps += abs(today[move.RETURN]) > alerts.SMALLEST_SUSPECT_MOVE
        state[_LAST_DAY], places[index] = day, place
        index += 1
    return rows, places, jumps


@kernel
def _enter_outputs(
    rows: Readings,
    places: NDArray[np.int64],
    score: Floats,
    score_threshold: float,
    wavelet: Floats,
    wavelet_threshold: Floats,
    wavelet_flag: Floats,
    p_large_move: Floats,
    large_move: Floats,
    quantiles: Floats,
    due: Floats,
    reported: Floats,
    report_move: Floats,
    remembered: Floats,
) -> None:
    for index in range(len(score)):
        row = rows[places[index]]
        if score[index] > score_threshold:
            row[reading.SCORE_TEST] = min(math.sqrt(score[index]), 1e9)
        if wavelet_flag[index] == OUTLIER:
            row[reading.WAVELET] = min(wavelet[index] / wavelet_threshold[index], 1e9)
        row[reading.P_LARGE_MOVE], row[reading.LARGE_MOVE] = p_large_move[index], large_move[index]
        row[reading.VALUE_AT_RISK] = quantiles[index + 1, STATED[0]]
        row[reading.REPORT_MOVE] = report_move[index]
        marks = int(due[index]) << reading.DUE_SHIFT
        marks += int(remembered[index]) << reading.REMEMBERED_SHIFT
        if reported[index]:
            marks += reading.AFTER_REPORT if reported[index] == 1 else reading.AROUND_REPORT
        row[reading.MARKS] += marks

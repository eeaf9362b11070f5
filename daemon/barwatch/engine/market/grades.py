"""Decide how much each day matters, to a market and to each of its symbols."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from barwatch.engine import readings as reading
from barwatch.engine.market.course import Course, has_mark, is_suspect, reports_due
from barwatch.engine.market.policy import Thresholds
from barwatch.engine.market.sizes import Flags, Sizes, size_market
from barwatch.engine.market.table import Integers, Window
from barwatch.models.moves import Floats
from barwatch.models.risk.reports import NOT_DUE, UNLIKELY

Levels: TypeAlias = NDArray[np.int64]

NOTHING, INFO, WARNING, CRITICAL = range(-1, 3)
"""All but the first are places in SEVERITIES."""

CALM_DAYS = 14
"""A risk or a heavy volume is news only after so many calendar days without it."""

# Of a size against the year, so much is needed against recent weeks too.
_RECENT_SHARE, _CRITICAL_RECENT_SHARE = 0.6, 0.5
_WIDE_SPREAD = 0.8  # an ordinary day has about 0.6
_INFO_SHARE = 0.8  # of the warning size
_BETA_DOUBT = 0.3  # so much of the market's move may be left in an own move
_OWN_RISK_ODDS = 3  # times the market's

_MARKET_WARNING, _MARKET_CRITICAL, _MARKET_AMONG_WORST = 4, 6, 2.5
_MARKET_WARNING_PERCENT, _MARKET_CRITICAL_PERCENT, _MARKET_WORST_PERCENT = 2, 3, 1.5


class MarketGrade(NamedTuple):
    day: int
    move: float
    chance: float
    level: int
    """Of the move alone."""
    usual: float
    times_year: float
    times_recent: float
    rank: int
    """Among the falls of recent years, from 1; 0 when it is not among the worst."""
    at_risk: bool
    risk_rose: bool

    @property
    def incident_level(self) -> int:
        return max(self.level, WARNING if self.risk_rose else NOTHING)


class SymbolGrades(NamedTuple):
    """By day and symbol."""

    move: Levels
    heavy: Levels
    """Of the volume."""
    risk: Levels
    at_risk: Flags
    reports: Flags
    """An earnings report is expected before the next close."""

    @property
    def has_incident(self) -> Flags:
        return np.maximum(np.maximum(self.move, self.heavy), self.risk) > NOTHING


def grade_market(course: Course, rows: Integers, warn_large_move: float) -> list[MarketGrade]:
    year, recent = size_market(course, rows)
    days, moves, chances = course.days[rows], course.moves[rows], course.chances[rows]
    at_risk = course.chances >= warn_large_move
    rose = _is_new(course.days, at_risk[:, None], rows)[:, 0]
    sizes = abs(moves) / year, abs(moves) / recent
    columns = days, moves, chances, year, *sizes, at_risk[rows], rose
    grades = []
    for day, move, chance, usual, size, lately, *risk in zip(
        *(c.tolist() for c in columns), strict=True
    ):
        rank = _rank(course, day, move) if move < 0 and size >= _MARKET_AMONG_WORST else 0
        level = _market_level(100 * abs(move), size, rank)
        grades.append(MarketGrade(day, move, chance, level, usual, size, lately, rank, *risk))
    return grades


def _rank(course: Course, day: int, move: float) -> int:
    first = course.place_of(day - int(reading.WORST_YEARS * reading.YEAR))
    earlier = course.moves[first : course.place_of(day)]
    rank = int((earlier <= move).sum()) + 1
    # In a first year, any bad day would be among the worst.
    return rank if rank <= reading.WORST_DAYS and np.isfinite(earlier).sum() >= 250 else 0


def _market_level(percent: float, size: float, rank: int) -> int:
    if not (size >= _MARKET_WARNING or rank):
        return NOTHING
    extreme = size >= _MARKET_CRITICAL and percent >= _MARKET_CRITICAL_PERCENT
    if extreme or (rank and percent >= _MARKET_WORST_PERCENT):
        return CRITICAL
    return WARNING if percent >= _MARKET_WARNING_PERCENT else INFO


def grade_symbols(
    window: Window,
    rows: Integers,
    sizes: Sizes,
    market: list[MarketGrade],
    spreads: Floats,
    thresholds: list[Thresholds],
) -> SymbolGrades:
    bar = Thresholds(*np.array(thresholds, float).T)
    wild = np.array([[day.level >= WARNING] for day in market])
    marks = window[reading.MARKS][rows]

    move = _move_levels(sizes, spreads, marks, bar)
    move[wild & (move == INFO)] = NOTHING
    heavy = _is_new(window.days, window[reading.VOLUME_RATIO] >= bar.heavy_volume, rows) & ~wild

    chances = window[reading.P_LARGE_MOVE]
    at_risk = chances >= np.float32(bar.warn_large_move)
    shared = np.array([[day.chance] for day in market])
    market_at_risk = np.array([[day.at_risk] for day in market])
    own_risk = ~(_odds(chances[rows]) < _OWN_RISK_ODDS * _odds(shared)) & ~market_at_risk & ~wild
    lately = slice(window.days.searchsorted(window.days[rows[0]] - CALM_DAYS), None)
    due = np.zeros(at_risk.shape, np.int8)
    due[lately] = reports_due(window[reading.MARKS][lately])
    rose = _is_new(window.days, at_risk & (due == NOT_DUE), rows) & own_risk & ~is_suspect(marks)
    # Everyone knew that a report was coming, so it wakes only those who watch the symbol.
    reports = (due[rows] != NOT_DUE) & (due[rows] != UNLIKELY)
    scheduled = np.where(reports & (~wild | (bar.watched > 0)), INFO + bar.watched, NOTHING)

    levels = move, np.where(heavy, INFO + bar.watched, NOTHING), np.where(rose, WARNING, scheduled)
    move, volume, danger = (np.where(x >= bar.least_severity, x, NOTHING) for x in levels)
    return SymbolGrades(
        move, volume.astype(np.int64), danger.astype(np.int64), at_risk[rows], reports
    )


def _move_levels(sizes: Sizes, spreads: Floats, marks: reading.Readings, bar: Thresholds) -> Levels:
    own = np.abs(sizes.own)
    percent, doubt = 100 * own, _BETA_DOUBT * np.nan_to_num(sizes.market)
    # When every symbol goes its own way, it takes more to stand out.
    year = own / np.fmax(np.hypot(sizes.year, doubt), sizes.year * spreads[:, None] / _WIDE_SPREAD)
    size = np.minimum(year, own / np.hypot(sizes.recent, doubt) / _RECENT_SHARE)
    plain_size = own / np.maximum(sizes.year, sizes.recent * _CRITICAL_RECENT_SHARE)

    # After wild days little stands out from recent weeks, yet a crash is still a crash.
    crash = np.where(np.isnan(sizes.market), _INFO_SHARE * bar.warning_size, bar.critical_size)
    crashed = has_mark(marks, reading.AMONG_WORST) & (sizes.own < 0) & (year >= crash)
    huge = ((plain_size >= bar.critical_size) | crashed) & (percent >= bar.critical_percent)
    # Beta is an estimate. Nobody is woken for a move that only it makes huge.
    market = np.nan_to_num(sizes.market)
    change = sizes.own + sizes.beta * market
    plain = 100 * np.minimum(np.abs(change), np.abs(change - market)) >= 0.75 * bar.critical_percent
    large = (size >= bar.warning_size) | (year >= bar.critical_size)
    suspect = is_suspect(marks)
    return np.select(
        [
            has_mark(marks, reading.NOT_POSITIVE),
            huge & plain & ~suspect & ~has_mark(marks, reading.STALE),
            huge | suspect | (large & (percent >= bar.warning_percent)),
            large | (size >= _INFO_SHARE * bar.warning_size),
        ],
        [CRITICAL, CRITICAL, WARNING, INFO],
        NOTHING,
    )


def _is_new(days: Integers, holds: Flags, rows: Integers) -> Flags:
    """Say where something holds on the rows' days, and did not in the days before."""
    starts = days.searchsorted(days[rows] - CALM_DAYS)
    times = np.cumsum(holds[starts[0] : rows[-1] + 1], axis=0)
    today, start = rows - starts[0], starts - starts[0]
    return np.asarray(holds[rows] & (times[today] - times[start] + holds[starts] == 1))


def _odds(chances: Floats | reading.Readings) -> Floats:
    return np.asarray(chances / (1.000001 - chances), float)

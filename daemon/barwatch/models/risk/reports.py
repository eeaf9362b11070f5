"""What a calendar of earnings reports says of each day, and how far past reports moved a symbol.

The table may list the future. Each day reads only the rows that were known on it, and of those
only the ones up to its next session, and for the longer horizons the next one.
"""

from math import exp, isnan, log, nan
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from barwatch.models.base import Stateful, kernel
from barwatch.models.moves import DAY, RETURN, Floats, Moves

Schedule: TypeAlias = Floats
"""One symbol's reports in order of date. A row counts from KNOWN_FROM, and before KNOWN_UNTIL."""
History: TypeAlias = NDArray[np.float32]

DATE, WHEN, KNOWN_FROM, KNOWN_UNTIL = range(4)
NO_REPORTS: Schedule = np.empty((0, 4))

NOT_DUE, BEFORE_OPEN, AFTER_CLOSE, NEXT_SESSION, LIKELY_AFTER_CLOSE, UNLIKELY = range(6)
"""How a report is due. One with no time of day may move either of two sessions, and is UNLIKELY
on the eve of the one that its symbol's earlier reports speak against."""
ANY_TIME = 0
"""The WHEN of a report that is neither BEFORE_OPEN nor AFTER_CLOSE."""

REMEMBERED = 8  # reports
_MEMORY = 560  # bars: two years, and some weeks to spare
_SAME_REPORT_BARS = 5  # two dates so close are one report, as when vendors' lists are merged
DAYS_AHEAD = 16
"""Ten sessions lie within so many days."""
_CLEARLY_MORNING = 0.25
_REACTION = 5  # times the usual move: the report has most likely come already
_COVERED_DAYS = 130  # so long after a report, the calendar's silence still means something

_OF_EACH_KIND = ("due", "size", "history", "habit")
_KINDS = ("timed", "next_date", "this_date")
_TIMED, _NEXT_DATE, _THIS_DATE = range(3)
_OF_LAST_REPORT = ("just_reported", "reported_lately", "move_lately", "move_this_month", "overdue")
NAMES = (*[f"{kind}_{name}" for kind in _KINDS for name in _OF_EACH_KIND], *_OF_LAST_REPORT)


class ReportDays(NamedTuple):
    """One entry for each row."""

    due: Floats
    reported: Floats
    """1 if a report came since the last close, and a half if one may have."""
    usual_move: Floats
    """The mean absolute log return on the last reports, if one is due; else NaN."""
    remembered: Floats
    """How many reports that is."""


class Reports(Stateful):
    """Keeps two years of returns, so that a calendar that comes late finds its past in them."""

    _parts = ("_seen", "_ring")

    def __init__(self) -> None:
        self._seen = np.zeros(1, np.int64)
        self._ring = np.full((_MEMORY, 2), (-np.inf, 0), np.float32)  # days and returns

    def run(
        self, moves: Moves, schedule: Schedule, next_days: Floats, units: Floats
    ) -> tuple[ReportDays, Floats, Floats]:
        """Also return each row's `NAMES`, and its next report. NaN where the calendar says nothing.

        That is in how many sessions it comes, and the number and mean move of those before it.
        """
        ahead = np.full((len(moves), 3), nan)
        found, figures = np.zeros((4, len(moves))), np.full((len(moves), len(NAMES)), nan)
        found[2] = nan
        if len(schedule):
            oldest, new = self._seen.item() % _MEMORY, moves[:, [DAY, RETURN]]
            past = np.concatenate((self._ring[oldest:], self._ring[:oldest], new), dtype=np.float32)
            days, returns = past.T.copy()
            _run(schedule, days, returns, next_days, units, found, figures, ahead)
        _remember(self._seen, self._ring, moves)
        return ReportDays(*found), figures, ahead


@kernel
def _remember(seen: NDArray[np.int64], ring: History, moves: Moves) -> None:
    for row in range(len(moves)):
        place = seen[0] % _MEMORY
        ring[place, 0], ring[place, 1] = moves[row, DAY], moves[row, RETURN]
        seen[0] += 1


@kernel
def _count_before(days: History, day: float) -> int:
    low, high = 0, len(days)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if days[middle] < day else (low, middle)
    return low


@kernel
def _sessions_of(report: Floats, days: History, next_day: float) -> tuple[int, int]:
    """Return the places of the first and last session that a report may move.

    The next session's place is len(days).
    """
    date, when = report[DATE], report[WHEN]
    place = _count_before(days, date)
    on_a_session = date == (days[place] if place < len(days) else next_day)
    first = place + (on_a_session and when == AFTER_CLOSE)
    return first, place + (on_a_session and when != BEFORE_OPEN)


@kernel
def _is_known(report: Floats, day: float) -> bool:
    return bool(report[KNOWN_FROM] <= day < report[KNOWN_UNTIL])


@kernel
def _look_back(
    schedule: Schedule, days: History, returns: History, next_day: float
) -> tuple[int, float, float]:
    """Return how many past reports count, their mean move, and how far they favour the morning."""
    count, total, morning, later = 0, 0.0, 0.0, len(days) - 1
    for index in range(len(schedule) - 1, -1, -1):
        report = schedule[index]
        first, last = _sessions_of(report, days, next_day)
        if count == REMEMBERED or first == 0 or days[first - 1] == -np.inf:
            break
        if last < later and _is_known(report, days[-1]):
            later = first - _SAME_REPORT_BARS
            early, late = abs(returns[first]), abs(returns[last])
            count, total = count + 1, total + max(early, late)
            if report[WHEN] == ANY_TIME:
                morning += (early - late) / (early + late + 1e-9)
            else:
                morning += 1 if report[WHEN] == BEFORE_OPEN else -1
    return count, total / count, morning / (count + 1)


@kernel
def _log_times(move: float, unit: float) -> float:
    return log(min(max(move / unit, 0.5), 20.0))


@kernel
def _describe_due(
    report: Floats, kind: int, past: tuple[int, float, float], unit: float, figures: Floats
) -> None:
    count, move, morning = past
    own, history = figures[kind * len(_OF_EACH_KIND) :], count / (count + 2)
    own[0], own[2] = 1.0, history
    own[1] = history * _log_times(move, unit) if count else 0.0
    own[3] = report[WHEN] == AFTER_CLOSE if kind == _TIMED else morning


@kernel
def _timed_habit(schedule: Schedule, day: float) -> float:
    """Return 1 if nearly all the last timed reports came before the open, -1 if after, else 0."""
    count, morning = 0, 0.0
    for index in range(len(schedule) - 1, -1, -1):
        report = schedule[index]
        if count < REMEMBERED and report[WHEN] != ANY_TIME and _is_known(report, day):
            count, morning = count + 1, morning + (1 if report[WHEN] == BEFORE_OPEN else -1)
    return 0.0 if count < 2 or abs(morning) < 0.75 * count else morning / abs(morning)


@kernel
def _how_due(kind: int, is_dated_today: bool, morning: float, habit: float, jump: float) -> int:
    """`morning` is guessed from moves, `habit` is known, and `jump` is today's move in units."""
    if kind == _TIMED:
        return AFTER_CLOSE if is_dated_today else BEFORE_OPEN
    # Companies change their hour, so clear moves outweigh a habit of the evening.
    is_evening = habit <= 0 and morning < (_CLEARLY_MORNING if habit else 0)
    if kind == _NEXT_DATE:
        return UNLIKELY if is_evening else NEXT_SESSION
    return LIKELY_AFTER_CLOSE if is_evening and jump < _REACTION else UNLIKELY


@kernel
def _describe_last(bars_since: int, days_since: float, move: float, figures: Floats) -> None:
    own, lately = figures[-len(_OF_LAST_REPORT) :], exp(-bars_since / 4)
    own[0], own[1], own[2] = bars_since == 0, lately, lately * move
    own[3], own[4] = exp(-bars_since / 25) * move, min(max((days_since - 70) / 25, 0.0), 2.0)


@kernel
def _describe_day(
    schedule: Schedule,
    days: History,
    returns: History,
    next_day: float,
    unit: float,
    found: Floats,
    figures: Floats,
) -> None:
    """Go back through the reports up to the next session, as far as the last one that is over."""
    for index in range(len(schedule) - 1, -1, -1):
        report = schedule[index]
        if report[DATE] < days[-1] - _COVERED_DAYS:
            return
        first, last = _sessions_of(report, days, next_day)
        if first > _MEMORY or not _is_known(report, days[-1]):
            continue
        if isnan(figures[0]):
            figures[:] = 0.0
        if first <= _MEMORY - 1 <= last:
            found[1] = 1 / (1 + last - first)
        if last < _MEMORY:
            move = _log_times(max(abs(returns[first]), abs(returns[last])), unit)
            _describe_last(_MEMORY - 1 - last, days[-1] - report[DATE], move, figures)
            return
        past = _look_back(schedule[:index], days, returns, next_day)
        kind = _TIMED if first == last else _NEXT_DATE if first == _MEMORY else _THIS_DATE
        _describe_due(report, kind, past, unit, figures)
        if found[0] == NOT_DUE or found[0] == UNLIKELY:
            habit, jump = _timed_habit(schedule[:index], days[-1]), abs(returns[-1]) / unit
            found[0] = _how_due(kind, report[DATE] == days[-1], past[2], habit, jump)
            found[2], found[3] = past[1], past[0]


@kernel
def _look_ahead(
    schedule: Schedule, first: int, days: History, returns: History, next_day: float, found: Floats
) -> None:
    today = days[-1]
    for index in range(first, len(schedule)):
        report = schedule[index]
        if report[DATE] > today + DAYS_AHEAD:
            return
        sessions = 1 * (report[WHEN] == AFTER_CLOSE)
        for day in range(int(today) + 1, int(report[DATE]) + 1):
            sessions += (day + 3) % 7 < 5
        if sessions and _is_known(report, today):
            count, move, _ = _look_back(schedule[:index], days, returns, next_day)
            found[0], found[1], found[2] = sessions, count, move
            return


@kernel
def _run(
    schedule: Schedule,
    days: History,
    returns: History,
    next_days: Floats,
    units: Floats,
    found: Floats,
    figures: Floats,
    ahead: Floats,
) -> None:
    dates = schedule[:, DATE].astype(np.float32)
    for row in range(len(next_days)):
        known, next_day = slice(row + 1, row + 1 + _MEMORY), next_days[row]
        reached = schedule[: _count_before(dates, next_day + 1)]
        today = found[:, row], figures[row]
        _describe_day(reached, days[known], returns[known], next_day, units[row], *today)
        coming = _count_before(dates, days[known][-1])
        _look_ahead(schedule, coming, days[known], returns[known], next_day, ahead[row])

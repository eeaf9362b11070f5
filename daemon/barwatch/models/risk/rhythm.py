"""What the calendar says of a symbol's next bar: its weekday, and whether news is due.

The trading week is learned from the bars, so it may have any days, and so is the habit of
reporting every 13 or 52 weeks.
"""

from math import log, sqrt

import numpy as np

from barwatch.models.base import State, Stateful, kernel
from barwatch.models.moves import DAY, Floats, Moves

QUARTER, YEAR = 91, 364  # whole weeks, as reports keep to a weekday
LONGEST_STEP = 4  # days; a longer gap is a holiday or a halt, not the weekly pattern

_OF_WEEK = ("weekday", "closed_before", "closed_next")
_OF_NEWS = ("last_quarters", "quarters", "years", "days_off", "week_off", "lately", "regularity")
_CHANNELS = ("volume", "news")
NAMES = (*_OF_WEEK, *[f"{channel}_{name}" for channel in _CHANNELS for name in _OF_NEWS])

_WEEKS_REMEMBERED, _LEAST_OPEN = 12, 0.4  # a run of holidays does not close a weekday
_MONDAY_TO_FRIDAY = (1, 1, 0, 0, 1, 1, 1)  # until the bars show otherwise; day 0 was a Thursday

_WEEK = np.dtype(
    [
        ("last_day", "f8"),
        ("next_step", "i8"),
        ("size", "f8", 7),
        ("open", "f8", 7),
        ("weeks", "f8", 7),
    ]
)
_NEWS = np.dtype(
    [
        # Mean shock at each place in the cycle, with a short and a long memory.
        ("last_quarters", "f8", QUARTER),
        ("quarters", "f8", QUARTER),
        ("years", "f8", YEAR),
        ("lately", "f8"),
        ("regularity", "f8"),
    ]
)


class Rhythm(Stateful):
    """Learns when a symbol's shocks recur, and describes the day on which it next trades."""

    _parts = ("_week", "_news")

    def __init__(self) -> None:
        self._week = np.array([(np.inf, 1, [0] * 7, _MONDAY_TO_FRIDAY, [1] * 7)], _WEEK)
        self._news = np.zeros(len(_CHANNELS), _NEWS)

    def run(self, moves: Moves, shocks: Floats) -> tuple[Floats, Floats]:
        """Return each row's `NAMES`, and the day on which the next bar is expected.

        A day's shocks are its size, then each channel's.
        """
        figures, next_days = np.empty((len(moves), len(NAMES))), np.empty(len(moves))
        _run(self._week, self._news, moves, shocks, figures, next_days)
        return figures, next_days


@kernel
def _follow_week(week: State, day: int, size: float, figures: Floats) -> int:
    """Learn what follows each weekday, and return the day on which the next bar is expected."""
    w = week[0]
    closed_before = 0.0
    if day > w.last_day:
        last, step = int(w.last_day), day - w.last_day
        closed_before = log(min(step, 1.5 * LONGEST_STEP) / w.next_step)
        w.size[last % 7] += (size - w.size[last % 7]) / 100
        for passed in range(last + 1 if step <= LONGEST_STEP else day, day + 1):
            w.weeks[passed % 7] = min(w.weeks[passed % 7] + 1, _WEEKS_REMEMBERED)
            w.open[passed % 7] += ((passed == day) - w.open[passed % 7]) / w.weeks[passed % 7]
    w.last_day, w.next_step = day, 1
    while w.open[(day + w.next_step) % 7] < _LEAST_OPEN and w.next_step < LONGEST_STEP:
        w.next_step += 1
    figures[0], figures[1], figures[2] = w.size[day % 7], closed_before, w.next_step > 1
    return int(day + w.next_step)


@kernel
def _follow_news(
    news: State, channel: int, day: int, next_day: int, shock: float, figures: Floats
) -> None:
    n = news[channel]
    place = day % QUARTER
    n.regularity += (shock * n.quarters[place] - n.regularity) / 500
    n.last_quarters[place] += (shock - n.last_quarters[place]) / 2
    n.quarters[place] += (shock - n.quarters[place]) / 8
    n.years[day % YEAR] += (shock - n.years[day % YEAR]) / 3
    n.lately = max(0.96 * n.lately, shock)  # news that has just come is no longer due

    days_off = week_off = 0.0
    for side in (-1, 1):
        days_off += n.quarters[(next_day + side) % QUARTER]
        week_off += n.quarters[(next_day + 7 * side) % QUARTER]
    found = (
        n.last_quarters[next_day % QUARTER],
        n.quarters[next_day % QUARTER],
        n.years[next_day % YEAR],
        days_off,
        week_off,
        n.lately,
        sqrt(n.regularity),
    )
    for i, figure in enumerate(found):
        figures[len(_OF_WEEK) + channel * len(found) + i] = figure


@kernel
def _run(
    week: State, news: State, moves: Moves, shocks: Floats, figures: Floats, next_days: Floats
) -> None:
    for row in range(len(moves)):
        day, own = int(moves[row, DAY]), figures[row]
        next_day = _follow_week(week, day, shocks[row, 0], own)
        next_days[row] = next_day
        for channel in range(len(news)):
            _follow_news(news, channel, day, next_day, shocks[row, 1 + channel], own)

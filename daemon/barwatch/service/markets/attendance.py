"""Say how much of a market has come for the days that wait to settle. No clock is involved."""

from typing import NamedTuple

import numpy as np

from barwatch.engine import readings as reading
from barwatch.engine.market.history import History
from barwatch.engine.market.table import Window
from barwatch.engine.readings import period_of


class Attendance(NamedTuple):
    ready: list[int]
    """The days up to the last one that nearly all the awaited symbols have reached."""
    is_complete: bool
    """All of them have reached it."""


def attendance(history: History, waiting: list[int], share: float, *, is_first: bool) -> Attendance:
    """The awaited symbols are those of the last full day before, so a delisted one is awaited once.

    A market that has never settled has no such day, and is measured against its last but one.
    """
    course = history.course
    before = course.days[course.full() & (course.days < waiting[-1 if is_first else 0])].tolist()
    if not before:
        return Attendance(waiting, False)
    awaited = history.table(period_of(before[-1])).having(reading.DAY, before[-1])
    last_periods = sorted({period_of(day) for day in waiting})[-2:]
    window = Window([history.table(period) for period in last_periods], awaited)
    rows = np.isin(window.days, waiting)
    # A symbol with a later bar has skipped the day.
    reached = np.logical_or.accumulate(np.isfinite(window[reading.DAY][rows])[::-1])[::-1]
    enough = reached.mean(axis=1) >= share
    if history.benchmark in awaited:
        enough &= reached[:, awaited.index(history.benchmark)]
    if not enough.any():
        return Attendance([], False)
    last = np.flatnonzero(enough)[-1]
    ready = [day for day in waiting if day <= window.days[rows][last]]
    return Attendance(ready, bool(reached[last].all()))

"""All that the forecast knows of a symbol. The prior is fitted on the same figures."""

from typing import NamedTuple

import numpy as np

from barwatch.models.base import Stateful
from barwatch.models.moves import RETURN, Floats, Moves
from barwatch.models.quantile import TrailingQuantile
from barwatch.models.risk import conditions, limits, rhythm
from barwatch.models.risk.reports import ReportDays, Reports, Schedule

NAMES = (*conditions.NAMES, *rhythm.NAMES, *limits.NAMES)
LARGE_MOVE_QUANTILE = 0.95
# In units, the least that counts as a change of price: more, as more closes are unchanged.
_SMALLEST_CHANGE, _MORE_IF_STILL = 0.2, 0.8
_UNCHANGED = NAMES.index("unchanged")


class Described(NamedTuple):
    """One entry for each row."""

    of_bars: Floats
    of_reports: Floats
    units: Floats
    thresholds: Floats
    """Of a large move, before each row and after the last, from however few returns there are."""
    sizes: Floats
    """The next day's threshold, or if that is near 0 the least that counts as a change."""
    reports: ReportDays
    is_covered: bool
    """The calendar has some report of the symbol."""
    next_reports: Floats


class Features(Stateful):
    _parts = ("_threshold", "_conditions", "_rhythm", "_limits", "_reports")

    def __init__(self) -> None:
        self._threshold = TrailingQuantile(LARGE_MOVE_QUANTILE, least=1)
        self._conditions = conditions.Conditions()
        self._rhythm = rhythm.Rhythm()
        self._limits = limits.Limits()
        self._reports = Reports()

    def run(self, moves: Moves, schedule: Schedule) -> Described:
        thresholds = self._threshold.run(np.abs(moves[:, RETURN]))
        trading, shocks, units = self._conditions.run(moves, thresholds[1:])
        calendar, next_days = self._rhythm.run(moves, shocks)
        of_bars = np.concatenate((trading, calendar, self._limits.run(moves, units)), axis=1)
        reports, of_reports, ahead = self._reports.run(moves, schedule, next_days, units)
        least = _SMALLEST_CHANGE + _MORE_IF_STILL * trading[:, _UNCHANGED]
        sizes = np.maximum(thresholds[1:], least * units)
        return Described(
            of_bars, of_reports, units, thresholds, sizes, reports, bool(len(schedule)), ahead
        )

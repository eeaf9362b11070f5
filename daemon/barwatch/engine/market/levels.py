"""Severities as numbers, and when something counts as news."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from barwatch.engine.market.table import Flags, Integers

Levels: TypeAlias = NDArray[np.int64]

NOTHING, INFO, WARNING, CRITICAL = range(-1, 3)
"""All but the first are places in SEVERITIES."""

CALM_DAYS = 14
"""A risk or a heavy volume is news only after so many calendar days without it."""


def is_new(days: Integers, holds: Flags, rows: Integers) -> Flags:
    """Say where something holds on the rows' days, and did not in the days before."""
    starts = days.searchsorted(days[rows] - CALM_DAYS)
    times = np.cumsum(holds[starts[0] : rows[-1] + 1], axis=0)
    today, start = rows - starts[0], starts - starts[0]
    return np.asarray(holds[rows] & (times[today] - times[start] + holds[starts] == 1))

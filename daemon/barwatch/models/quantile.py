"""The trailing quantile behind both the wavelet cut and the large-move threshold."""

from math import isnan, nan

import numpy as np

from barwatch.models.base import Stateful, kernel
from barwatch.models.moves import Floats

WINDOW = 250


class TrailingQuantile(Stateful):
    """The quantile of the last 250 values, interpolated as numpy's and river's are.

    river's own takes a call from Python for each value, which cost a fifth of all the models' time.

    >>> TrailingQuantile(0.5, least=2).run(np.array([1.0, 3.0, 8.0])).tolist()
    [nan, nan, 2.0, 3.0]
    """

    _parts = ("_window",)

    def __init__(self, q: float, least: int = WINDOW) -> None:
        self._q = q
        self._least = least
        self._window = np.full(WINDOW, nan)

    def run(self, values: Floats) -> Floats:
        """Return the quantile before each value, and after the last; NaN until `least` are in."""
        return _run(self._window, np.sort(self._window), values, self._q, self._least)


@kernel
def _run(window: Floats, ordered: Floats, values: Floats, q: float, least: int) -> Floats:
    """`window` has the oldest value first, and NaN before it until it is full."""
    series, quantiles = np.empty(WINDOW + len(values)), np.full(len(values) + 1, nan)
    count = 0
    for place in range(len(series)):
        series[place] = window[place] if place < WINDOW else values[place - WINDOW]
        count += place < WINDOW and not isnan(series[place])
    for place in range(WINDOW - 1, len(series)):
        if place >= WINDOW and not isnan(series[place]):
            gap = count
            if count == WINDOW:
                gap = _rank(ordered, count, series[place - WINDOW])
            count = min(count + 1, WINDOW)
            _insert(ordered, count, gap, series[place])
        if count >= least:
            quantiles[place - WINDOW + 1] = _interpolated(ordered, count, q)
    for place in range(WINDOW):
        window[place] = series[len(values) + place]
    return quantiles


@kernel
def _interpolated(ordered: Floats, count: int, q: float) -> float:
    rank = q * (count - 1)
    low, high = ordered[int(rank)], ordered[min(int(rank) + 1, count - 1)]
    return float(low + (high - low) * (rank - int(rank)))


@kernel
def _rank(ordered: Floats, count: int, value: float) -> int:
    low, high = 0, count - 1
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _insert(ordered: Floats, count: int, gap: int, value: float) -> None:
    """Move the free place to where the value belongs."""
    while gap > 0 and ordered[gap - 1] > value:
        ordered[gap] = ordered[gap - 1]
        gap -= 1
    while gap < count - 1 and ordered[gap + 1] < value:
        ordered[gap] = ordered[gap + 1]
        gap += 1
    ordered[gap] = value

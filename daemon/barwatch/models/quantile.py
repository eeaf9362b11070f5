"""The trailing quantile behind both the wavelet cut and the large-move threshold."""

from math import isnan, nan

import numpy as np
from numpy.typing import NDArray
from river import stats

from barwatch.models.base import Stateful
from barwatch.models.moves import Floats

WINDOW = 250


class TrailingQuantile(Stateful):
    """river's rolling quantile of the last 250 values, in batches and with plain state.

    >>> TrailingQuantile(0.5, least=2).run(np.array([1.0, 3.0, 8.0])).tolist()
    [nan, nan, 2.0, 3.0]
    """

    _parts = ("_window",)

    def __init__(self, q: float, least: int = WINDOW) -> None:
        self._q = q
        self._least = least
        self._window = np.full(WINDOW, nan)
        self._restart()

    def run(self, values: Floats) -> Floats:
        """Return the quantile before each value, and after the last; NaN until `least` are in."""
        update, get = self._rolling.update, self._rolling.get
        found = [get()]
        for value in values.tolist():
            update(value)
            found.append(get())
        quantiles = np.array(found, dtype=np.float64)
        if self._missing > 0:
            quantiles[: self._missing] = nan
            self._missing -= len(values)
        self._window[:] = np.concatenate((self._window, values))[-WINDOW:]
        return quantiles

    def _read(self, data: NDArray[np.uint8]) -> NDArray[np.uint8]:
        rest = super()._read(data)
        self._restart()
        return rest

    def _restart(self) -> None:
        self._rolling = stats.RollingQuantile(self._q, WINDOW)
        self._missing = self._least
        if not isnan(self._window[-1]):
            known = self._window[~np.isnan(self._window)].tolist()
            self._missing -= len(known)
            update = self._rolling.update
            for value in known:
                update(value)

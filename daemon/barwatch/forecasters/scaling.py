"""The two ways to turn prices (rows of open, high, low, close) into what a model learns.

Each gives a row of inputs for every day, encodes a later close as a target, and decodes an output
into a close. What it gives for a day depends only on prices up to that day.
"""

from typing import TypeAlias

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from barwatch.forecasters.options import WARM_UP, Scaling
from barwatch.forecasters.storage import Array

OPEN, HIGH, LOW, CLOSE = range(4)

Rows: TypeAlias = NDArray[np.intp]
"""Row numbers into the prices."""

_LARGEST_MOVE = 4.0
_LEAST_VOLATILITY = 1e-6
_TRIMMED_MEAN_TO_SIGMA = 1.5


def trailing(values: Array, length: int) -> Array:
    """Return each day's last `length` values as a row. The first value stands in for older ones."""
    return sliding_window_view(np.concatenate([np.full(length - 1, values[0]), values]), length)


def log_returns(close: Array) -> Array:
    """Return each day's log return, with zero for the first."""
    logs = np.log(close)
    return np.diff(logs, prepend=logs[0])


def volatility(close: Array) -> Array:
    """Estimate each day's standard deviation of returns from the trailing days.

    The two largest moves are left out, because one bad print makes two.
    """
    moves = np.sort(trailing(np.abs(log_returns(close)), WARM_UP))[:, :-2]
    return np.asarray(np.maximum(_TRIMMED_MEAN_TO_SIGMA * moves.mean(axis=1), _LEAST_VOLATILITY))


class Relative(msgspec.Struct, tag=True):
    """Log moves from the last close, in units of recent volatility."""

    def inputs(self, prices: Array) -> Array:
        close = prices[:, CLOSE]
        return _in_sigmas(prices / trailing(close, 2)[:, :1], volatility(close)[:, None])

    def targets(self, prices: Array, origins: Rows, outcomes: Rows) -> Array:
        close = prices[:, CLOSE]
        return _in_sigmas(close[outcomes] / close[origins], volatility(close)[origins])

    def closes(self, prices: Array, origins: Rows, outputs: Array) -> Array:
        close = prices[:, CLOSE]
        return np.asarray(close[origins] * np.exp(outputs * volatility(close)[origins]))


def _in_sigmas(ratios: Array, sigma: Array) -> Array:
    return np.clip(np.log(ratios) / sigma, -_LARGEST_MOVE, _LARGEST_MOVE)


class MinMax(msgspec.Struct, tag=True):
    """The papers' form: each price as a share of its range over the training days."""

    low: Array
    span: Array

    @classmethod
    def of(cls, prices: Array) -> "MinMax":
        low, span = prices.min(axis=0), np.ptp(prices, axis=0)
        return cls(low, np.where(span > 0, span, low))

    def inputs(self, prices: Array) -> Array:
        return np.asarray((prices - self.low) / self.span)

    def targets(self, prices: Array, origins: Rows, outcomes: Rows) -> Array:
        return np.asarray(self.inputs(prices)[outcomes, CLOSE])

    def closes(self, prices: Array, origins: Rows, outputs: Array) -> Array:
        return np.asarray(self.low[CLOSE] + outputs * self.span[CLOSE])


Scale: TypeAlias = Relative | MinMax


def fit_scale(scaling: Scaling, prices: Array) -> Scale:
    return MinMax.of(prices) if scaling == "minmax" else Relative()

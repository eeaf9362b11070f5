"""The four technical indicators that EPC's preliminary forecast reads (the paper's Table 1)."""

import numpy as np

from barwatch.forecasters.scaling import CLOSE, HIGH, trailing
from barwatch.forecasters.storage import Array

PERIOD = 14


def indicators(prices: Array) -> Array:
    """Return CCI, RSI, CPP and ROC for each day. The first PERIOD rows are not yet warm."""
    close = prices[:, CLOSE]
    closes = trailing(close, PERIOD + 1)
    return np.column_stack(
        [
            _commodity_channel_index(trailing(prices[:, HIGH:].mean(axis=1), PERIOD)),
            _relative_strength_index(np.diff(closes)),
            _current_price_position(close, closes[:, :-1].mean(axis=1)),
            100 * close / closes[:, 0],
        ]
    )


def _commodity_channel_index(typical: Array) -> Array:
    # Measured from today's price, a flat window is exactly zero and not rounding noise.
    offsets = typical - typical[:, -1:]
    deviations = offsets - offsets.mean(axis=1, keepdims=True)
    return _share(deviations[:, -1], np.abs(deviations).mean(axis=1)) / 0.015


def _relative_strength_index(changes: Array) -> Array:
    # 100 - 100 / (1 + up / down), in a form that holds when nothing went down.
    return 50 + 50 * _share(changes.sum(axis=1), np.abs(changes).sum(axis=1))


def _current_price_position(close: Array, average: Array) -> Array:
    # The logistic function of the gap in percent, in a form that cannot overflow.
    return np.asarray(0.5 + 0.5 * np.tanh(50 * (close / average - 1)))


def _share(part: Array, whole: Array) -> Array:
    return np.asarray(np.divide(part, whole, out=np.zeros_like(part), where=whole > 0))

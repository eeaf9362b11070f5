"""Empirical mode decomposition (Huang et al. 1998) and its ensemble form (Wu and Huang 2009).

Sifting takes the mean of the upper and lower envelopes off a series until an intrinsic mode
function (IMF) is left; the rest is sifted for the next, slower one.
"""

from collections.abc import Callable

import numpy as np
from numba import njit

from barwatch.forecasters.storage import Array

NOISE = 0.2
"""The ensemble's added noise, as a share of the series' standard deviation."""

_SETTLED = 0.2
_MOST_SIFTS = 50


def imf_count(length: int) -> int:
    """Return how many IMFs a noisy series holds: each has about twice the period of the last."""
    return length.bit_length() - 2


def ensemble_emd(
    series: Array,
    imfs: int,
    trials: int,
    random: np.random.Generator,
    checkpoint: Callable[[], None],
) -> Array:
    """Return the mean IMFs of noisy copies as rows, then the trend. The rows sum to the series."""
    total = np.zeros((imfs + 1, len(series)))
    amplitude = NOISE * series.std()
    noise = np.empty(0)
    for trial in range(trials):
        checkpoint()
        # Each noise is used with both signs, so that it cancels in the mean.
        noise = -noise if trial % 2 else random.normal(0, amplitude, len(series))
        total += emd(series + noise, imfs)
    components = total / trials
    components[-1] = series - components[:-1].sum(axis=0)
    return components


@njit(cache=True, nogil=True)
def emd(series: Array, imfs: int) -> Array:
    """Return `imfs` rows, fastest first and zero where the series has no more, then the trend."""
    components = np.zeros((imfs + 1, len(series)))
    rest = series.copy()
    for k in range(imfs):
        mode = rest.copy()
        if not _sift(mode):
            break
        for t in range(len(rest)):
            components[k, t] = mode[t]
            rest[t] -= mode[t]
    for t in range(len(rest)):
        components[imfs, t] = rest[t]
    return components


@njit(cache=True, nogil=True)
def _sift(mode: Array) -> bool:
    """Sift in place to an IMF. Return False if the series does not oscillate at all."""
    length = len(mode)
    peaks, troughs = np.empty(length), np.empty(length)
    upper, lower = np.empty(length), np.empty(length)
    scratch = np.empty((3, length))
    settled = False
    for sifts in range(_MOST_SIFTS):
        peak_count, trough_count, crossings = _find_extrema(mode, peaks, troughs)
        extrema = peak_count + trough_count
        if extrema < 3 or not (peak_count and trough_count):
            return sifts > 0
        if settled and abs(extrema - crossings) <= 1:
            break
        _envelope(mode, peaks[: peak_count + 2], 1.0, upper, scratch)
        _envelope(mode, troughs[: trough_count + 2], -1.0, lower, scratch)
        removed = energy = 0.0
        for t in range(length):
            mean = (upper[t] + lower[t]) / 2
            removed += mean * mean
            energy += mode[t] * mode[t]
            mode[t] -= mean
        settled = removed < _SETTLED * energy
    return True


@njit(cache=True, nogil=True)
def _find_extrema(mode: Array, peaks: Array, troughs: Array) -> tuple[int, int, int]:
    """Write the places of extrema from index 1 on. Count peaks, troughs and zero crossings."""
    peak_count = trough_count = 0
    crossings = int((mode[0] < 0) != (mode[1] < 0))
    for t in range(1, len(mode) - 1):
        # Always writing, and keeping by counting, avoids branches that noise makes unpredictable.
        peaks[peak_count + 1] = troughs[trough_count + 1] = t
        peak_count += (mode[t] > mode[t - 1]) & (mode[t] >= mode[t + 1])
        trough_count += (mode[t] < mode[t - 1]) & (mode[t] <= mode[t + 1])
        crossings += (mode[t] < 0) != (mode[t + 1] < 0)
    return peak_count, trough_count, crossings


@njit(cache=True, nogil=True)
def _envelope(mode: Array, knots: Array, side: float, envelope: Array, scratch: Array) -> None:
    """Draw a spline through the extrema at knots[1:-1], and on to both ends of the series.

    An end has no extremum beyond it. Its height comes from the line through the two nearest
    extrema, or from the series itself where that lies outside the line. A parabola swings wildly.
    """
    last = len(knots) - 1
    knots[0], knots[last] = 0, len(mode) - 1
    heights = scratch[0]
    for k in range(last + 1):
        heights[k] = mode[int(knots[k])]
    for end, nearest, second in ((0, 1, min(2, last - 1)), (last, last - 1, max(last - 2, 1))):
        height = heights[nearest]
        if nearest != second:
            slope = (height - heights[second]) / (knots[nearest] - knots[second])
            height += slope * (knots[end] - knots[nearest])
        heights[end] = side * max(side * height, side * heights[end])
    _natural_spline(knots, heights, envelope, scratch[1], scratch[2])


@njit(cache=True, nogil=True)
def _natural_spline(x: Array, y: Array, curve: Array, bend: Array, carry: Array) -> None:
    """Fill `curve` with the natural cubic spline through knots at whole x, from first to last."""
    last = len(x) - 1
    # The Thomas algorithm, for `bend`: a sixth of the second derivative at each knot.
    bend[0] = bend[last] = carry[0] = 0
    for k in range(1, last):
        left, right = x[k] - x[k - 1], x[k + 1] - x[k]
        kink = (y[k + 1] - y[k]) / right - (y[k] - y[k - 1]) / left
        pivot = 1 / (2 * (left + right) - left * carry[k - 1])
        carry[k] = right * pivot
        bend[k] = (kink - left * bend[k - 1]) * pivot
    for k in range(last - 1, -1, -1):
        bend[k] -= carry[k] * bend[k + 1]
        width = x[k + 1] - x[k]
        slope = (y[k + 1] - y[k]) / width - width * (2 * bend[k] + bend[k + 1])
        cubic = (bend[k + 1] - bend[k]) / width
        start, height, square = int(x[k]), y[k], 3 * bend[k]
        for step in range(int(width)):
            curve[start + step] = height + step * (slope + step * (square + step * cubic))
    curve[int(x[last])] = y[last]

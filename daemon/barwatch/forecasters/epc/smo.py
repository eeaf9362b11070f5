"""The dual problem of ε-support vector regression, by sequential minimal optimisation.

    minimise ½·wᵀKw - yᵀw + ε·Σ|w|    with Σw = 0 and every |w| ≤ C

Each step moves weight between the pair of samples that gains most to second order: Fan, Chen and
Lin, "Working Set Selection Using Second Order Information for Training SVM", 2005. A search solves
a hundred such problems of the same few samples, where a library spends most of each call on
checking its input and on distances that have not changed.
"""

import math

import numpy as np
from numba import njit

from barwatch.forecasters.storage import Array

_LEAST_CURVATURE = 1e-12  # of two samples with equal inputs
_MOST_STEPS = 1_000_000


@njit(cache=True, nogil=True, error_model="numpy")
def solve(
    kernel: Array, targets: Array, c: float, epsilon: float, tolerance: float
) -> tuple[Array, float]:
    """Return each sample's weight, and the bias. The kernel must be 1 on its diagonal."""
    count = len(targets)
    weights = np.zeros(count)
    # What raising a weight gains and what lowering it costs; infinite where it is at its bound.
    gains, costs = targets - epsilon, targets + epsilon
    residuals = targets.copy()
    for _ in range(_MOST_STEPS):
        up = int(gains.argmax())
        down, cheapest = _best_partner(gains[up], costs, kernel[up])
        bias = (gains[up] + cheapest) / 2
        if not gains[up] - cheapest >= tolerance:
            break
        # The slope of |w| changes at zero, so a step stops there.
        ceiling, floor = 0.0 if weights[up] < 0 else c, 0.0 if weights[down] > 0 else -c
        ideal = (gains[up] - costs[down]) / max(2.0 - 2.0 * kernel[up, down], _LEAST_CURVATURE)
        headroom, legroom = ceiling - weights[up], weights[down] - floor
        step = min(ideal, headroom, legroom)
        weights[up] = ceiling if step == headroom else weights[up] + step
        weights[down] = floor if step == legroom else weights[down] - step
        for k in range(count):
            change = step * (kernel[up, k] - kernel[down, k])
            residuals[k] -= change
            gains[k] -= change
            costs[k] -= change
        for k in (up, down):
            gain = residuals[k] + (epsilon if weights[k] < 0 else -epsilon)
            cost = residuals[k] + (-epsilon if weights[k] > 0 else epsilon)
            gains[k] = gain if weights[k] < c else -math.inf
            costs[k] = cost if weights[k] > -c else math.inf
    return weights, bias


@njit(cache=True, nogil=True, error_model="numpy")
def _best_partner(gain: float, costs: Array, likeness: Array) -> tuple[int, float]:
    """Return the sample whose weight it pays most to lower, and the least cost of any."""
    partner, best, cheapest = 0, 0.0, math.inf
    for k in range(len(costs)):
        slope = max(gain - costs[k], 0.0)
        benefit = slope * slope / max(1.0 - likeness[k], _LEAST_CURVATURE)
        if benefit > best:
            partner, best = k, benefit
        cheapest = min(cheapest, costs[k])
    return partner, cheapest

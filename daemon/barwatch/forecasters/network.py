"""A 4-8-1 network, trained by per-sample backpropagation with a weight for each sample.

    y = Σ v[j]·sigmoid(Σ w[j,i]·x[i] - θ[j]) - θ_T        E(n) = ½·φ(n)·(d(n) - y(n))²

The parameters are one flat array: w, then θ, v and θ_T.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit

from barwatch.forecasters.storage import Array

INPUTS, HIDDEN = 4, 8
_THRESHOLDS = INPUTS * HIDDEN
_OUTPUT_WEIGHTS = _THRESHOLDS + HIDDEN
_OUTPUT_THRESHOLD = _OUTPUT_WEIGHTS + HIDDEN


class Training(NamedTuple):
    """How to train. The defaults are the paper's η, K and ζ, with no weight decay."""

    rate: float = 0.01
    epochs: int = 200
    good_enough: float = 1e-5
    decay: float = 0.0


def initial_parameters(random: np.random.Generator) -> Array:
    """Draw weights uniformly from (-1, 1). Thresholds start at zero."""
    parameters = random.uniform(-1, 1, _OUTPUT_THRESHOLD + 1)
    parameters[_THRESHOLDS:_OUTPUT_WEIGHTS] = parameters[_OUTPUT_THRESHOLD] = 0
    return parameters


def train(
    parameters: Array,
    inputs: Array,
    targets: Array,
    strength: Array,
    recipe: Training,
    checkpoint: Callable[[], None],
) -> int:
    """Train in place until the global error is small enough, and return the epochs used."""
    inputs, targets = np.ascontiguousarray(inputs), np.ascontiguousarray(targets)
    for epoch in range(1, recipe.epochs + 1):
        checkpoint()
        error = _train_epoch(parameters, inputs, targets, strength, recipe.rate, recipe.decay)
        if error < recipe.good_enough:
            return epoch
    return recipe.epochs


@njit(cache=True, nogil=True)
def outputs(parameters: Array, inputs: Array) -> Array:
    result, hidden = np.empty(len(inputs)), np.empty(HIDDEN)
    for n in range(len(inputs)):
        result[n] = _forward(parameters, inputs[n], hidden)
    return result


@njit(cache=True, nogil=True)
def _forward(parameters: Array, sample: Array, hidden: Array) -> float:
    output: float = -parameters[_OUTPUT_THRESHOLD]
    for j in range(HIDDEN):
        net = -parameters[_THRESHOLDS + j]
        for i in range(INPUTS):
            net += parameters[j * INPUTS + i] * sample[i]
        hidden[j] = 1 / (1 + math.exp(-net))
        output += parameters[_OUTPUT_WEIGHTS + j] * hidden[j]
    return output


@njit(cache=True, nogil=True)
def _train_epoch(
    parameters: Array, inputs: Array, targets: Array, strength: Array, rate: float, decay: float
) -> float:
    """Step down the gradient of each sample in turn. Return the mean of the errors E(n) met."""
    hidden = np.empty(HIDDEN)
    kept = 1 - rate * decay
    total = 0.0
    for n in range(len(inputs)):
        error = targets[n] - _forward(parameters, inputs[n], hidden)
        total += 0.5 * strength[n] * error * error
        step = rate * strength[n] * error
        for j in range(HIDDEN):
            output_weight = parameters[_OUTPUT_WEIGHTS + j]
            hidden_step = step * output_weight * hidden[j] * (1 - hidden[j])
            for i in range(INPUTS):
                at = j * INPUTS + i
                parameters[at] = kept * parameters[at] + hidden_step * inputs[n, i]
            parameters[_THRESHOLDS + j] -= hidden_step
            parameters[_OUTPUT_WEIGHTS + j] = kept * output_weight + step * hidden[j]
        parameters[_OUTPUT_THRESHOLD] -= step
    return total / len(inputs)

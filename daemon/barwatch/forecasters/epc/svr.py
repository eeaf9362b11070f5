"""RBF support vector regression: kept as arrays, and tuned on later days."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import msgspec
import numpy as np

from barwatch.forecasters.epc.search import minimise
from barwatch.forecasters.epc.smo import solve
from barwatch.forecasters.storage import Array
from barwatch.forecasters.training import Job

# The corners of the search, as log2 of C and gamma. Inputs and targets are standardised.
_LEAST, _MOST = np.array([-8.0, -8.0]), np.array([4.0, 0.0])
_EPSILON = 0.1
_TOLERANCE = 0.01
_MARGIN = 0.1
"""By how much the largest C must beat the smallest. On noise, some loose fit wins by luck."""


class Samples(NamedTuple):
    inputs: Array
    targets: Array

    def hold_out(self, share: float) -> tuple["Samples", "Samples"]:
        """Split in time order, with the given share in the later part."""
        inputs, targets = self
        at = round((1 - share) * len(targets))
        return Samples(inputs[:at], targets[:at]), Samples(inputs[at:], targets[at:])


class Svr(msgspec.Struct):
    centre: Array
    spread: Array
    gamma: float
    support: Array
    weights: Array
    bias: float

    def predict(self, inputs: Array) -> Array:
        distances = _squared_distances((inputs - self.centre) / self.spread, self.support)
        # Not a matrix product: BLAS would start threads of its own.
        return np.asarray((np.exp(-self.gamma * distances) * self.weights).sum(axis=1) + self.bias)


def c_and_gamma(point: Array) -> tuple[float, float]:
    """Map a point of the unit square to C and gamma."""
    c, gamma = 2 ** (_LEAST + point * (_MOST - _LEAST))
    return float(c), float(gamma)


class _Problem:
    """Standardised samples, with all that does not depend on C and gamma worked out once."""

    def __init__(self, samples: Samples) -> None:
        self.centre, self.spread = samples.inputs.mean(axis=0), _spread(samples.inputs)
        self.unit = float(_spread(samples.targets))
        self.inputs = (samples.inputs - self.centre) / self.spread
        self._targets = samples.targets / self.unit
        self._distances = self.distances_from(samples.inputs)
        self._kernel = np.empty_like(self._distances)

    def distances_from(self, inputs: Array) -> Array:
        """In single precision, whose exponential is several times as fast."""
        standardised = (inputs - self.centre) / self.spread
        return _squared_distances(standardised, self.inputs).astype(np.float32)

    def solution(self, c: float, gamma: float) -> tuple[Array, float]:
        """Return the weights and the bias, in the targets' own units."""
        kernel = np.exp(np.multiply(self._distances, -gamma, out=self._kernel), out=self._kernel)
        weights, bias = solve(kernel, self._targets, c, _EPSILON, _TOLERANCE)
        # Single precision halves what is stored for each symbol.
        return (self.unit * weights).astype(np.float32), self.unit * bias


def fit_svr(samples: Samples, point: Array) -> Svr:
    problem, (c, gamma) = _Problem(samples), c_and_gamma(point)
    weights, bias = problem.solution(c, gamma)
    support = problem.inputs[weights != 0].astype(np.float32)
    return Svr(problem.centre, problem.spread, gamma, support, weights[weights != 0], bias)


def validation_loss(earlier: Samples, later: Samples) -> Callable[[Array], float]:
    """Return a point's loss: the mean squared error on later samples, plus the margin."""
    problem = _Problem(earlier)
    distances = problem.distances_from(later.inputs)

    @cache  # a search that leaves the square is put back on the same corners again and again
    def squared_error(c: float, gamma: float) -> float:
        weights, bias = problem.solution(c, gamma)
        forecasts = np.einsum("ij,j", np.exp(-gamma * distances), weights) + bias
        return float(np.mean((later.targets - forecasts) ** 2))

    return lambda point: squared_error(*c_and_gamma(point)) * (1 + _MARGIN * point.item(0))


def tune(earlier: Samples, later: Samples, job: Job) -> Array:
    """Search for the point, standing for C and gamma, with the least validation loss."""
    loss_at = validation_loss(earlier, later)

    def loss(point: Array) -> float:
        job.checkpoint()
        return loss_at(point)

    return minimise(loss, job.options.epc_search, job.options.epc_search_budget, job.random).point


def _squared_distances(first: Array, second: Array) -> Array:
    gaps = first[:, None] - second
    return np.asarray(np.einsum("ijk,ijk->ij", gaps, gaps))


def _spread(values: Array) -> Array:
    deviation = values.std(axis=0)
    return np.where(deviation > 1e-9, deviation, 1.0)

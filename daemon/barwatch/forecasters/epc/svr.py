"""RBF support vector regression: fitted by scikit-learn, kept as arrays, tuned on later days."""

from typing import NamedTuple

import msgspec
import numpy as np
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.svm import SVR

from barwatch.forecasters.epc.search import minimise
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
        distances = cdist((inputs - self.centre) / self.spread, self.support, "sqeuclidean")
        # Not a matrix product: BLAS would start threads of its own.
        return np.asarray((np.exp(-self.gamma * distances) * self.weights).sum(axis=1) + self.bias)


def c_and_gamma(point: Array) -> tuple[float, float]:
    """Map a point of the unit square to C and gamma."""
    c, gamma = 2 ** (_LEAST + point * (_MOST - _LEAST))
    return float(c), float(gamma)


def fit_svr(samples: Samples, point: Array) -> Svr:
    inputs, targets = samples
    c, gamma = c_and_gamma(point)
    centre, spread, unit = inputs.mean(axis=0), _spread(inputs), float(_spread(targets))
    machine = SVR(C=c, gamma=gamma, epsilon=_EPSILON, tol=_TOLERANCE)
    with config_context(skip_parameter_validation=True):
        machine.fit((inputs - centre) / spread, targets / unit)
    # Single precision halves what is stored for each symbol.
    support = machine.support_vectors_.astype(np.float32)
    weights = (unit * machine.dual_coef_[0]).astype(np.float32)
    return Svr(centre, spread, gamma, support, weights, unit * float(machine.intercept_[0]))


def validation_loss(point: Array, earlier: Samples, later: Samples) -> float:
    """Fit to earlier samples. Return the mean squared error on later ones, plus the margin."""
    errors = later.targets - fit_svr(earlier, point).predict(later.inputs)
    return float(np.mean(errors**2) * (1 + _MARGIN * point[0]))


def tune(earlier: Samples, later: Samples, job: Job) -> Array:
    """Search for the point, standing for C and gamma, with the least validation loss."""

    def loss(point: Array) -> float:
        job.checkpoint()
        return validation_loss(point, earlier, later)

    return minimise(loss, job.options.epc_search, job.options.epc_search_budget, job.random).point


def _spread(values: Array) -> Array:
    deviation = values.std(axis=0)
    return np.where(deviation > 1e-9, deviation, 1.0)

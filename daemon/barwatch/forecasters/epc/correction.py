"""EPC's forecast of the next error: ensemble EMD, then a regression for each component.

A decomposition knows both sides of every point but the last, so its middle looks nothing like its
end, where the real forecast is made. Every training day therefore gets a decomposition of its own,
of the errors known by then, and a regression's inputs are always the end of one.
"""

import msgspec
import numpy as np

from barwatch.forecasters.epc.emd import ensemble_emd, imf_count
from barwatch.forecasters.epc.svr import Samples, Svr, fit_svr, tune
from barwatch.forecasters.storage import Array
from barwatch.forecasters.training import Job

LAGS = 4
_FEWEST_ERRORS = 16
VALIDATION_SHARE = 1 / 3
_SCEPTICISM = 10.0


class Corrector(msgspec.Struct):
    machines: list[Svr]
    """One for each IMF, and one for the trend."""
    trust: float

    def next_error(self, errors: Array, job: Job) -> float:
        ends = _decompose(errors, len(self.machines) - 1, job)[:, None, -LAGS:]
        parts = (machine.predict(end)[0] for machine, end in zip(self.machines, ends, strict=True))
        weight = 1.0 if job.options.epc_correction == "full" else self.trust
        return weight * float(sum(parts))


def component_samples(errors: Array, job: Job) -> list[Samples]:
    """For each component, pair its last values as known on each day with its value the next day.

    Those next values all come from one decomposition, so over the components they sum to the error.
    """
    imfs = imf_count(len(errors))
    days = range(_FEWEST_ERRORS, len(errors))
    ends = np.array([_decompose(errors[:day], imfs, job)[:, -LAGS:] for day in days])
    components = _decompose(errors, imfs, job)[:, _FEWEST_ERRORS:]
    return [Samples(ends[:, k], component) for k, component in enumerate(components)]


def fit_corrector(errors: Array, job: Job) -> Corrector:
    machines, validated = [], []
    for samples in component_samples(errors, job):
        earlier, later = samples.hold_out(VALIDATION_SHARE)
        point = tune(earlier, later, job)
        validated.append(fit_svr(earlier, point).predict(later.inputs))
        machines.append(fit_svr(samples, point))
    forecasts = np.sum(validated, axis=0)
    return Corrector(machines, trust(forecasts, errors[-len(forecasts) :]))


def trust(forecasts: Array, outcomes: Array) -> float:
    """Return the share of a forecast to apply, between 0 and 1, from how it did in validation.

    It is the posterior mean of w in outcome = w·forecast + Gaussian noise of unknown size, under
    an exponential prior: small for a forecast of noise, and near 1 for a good one.
    """
    shares = np.linspace(0, 1, 101)
    squares = ((outcomes - shares[:, None] * forecasts) ** 2).sum(axis=1)
    log_posterior = -len(outcomes) / 2 * np.log(squares + 1e-300) - _SCEPTICISM * shares
    return float(np.average(shares, weights=np.exp(log_posterior - log_posterior.max())))


def _decompose(errors: Array, imfs: int, job: Job) -> Array:
    return ensemble_emd(errors, imfs, job.options.epc_trials, job.random, job.checkpoint)

"""EPC's forecast of the next error: ensemble EMD, then a regression for each component.

A decomposition knows both sides of every point but the last, so components are far easier to
forecast in its middle than at its end, where the real forecast is made. Validation therefore
decomposes afresh on each of its days, from the errors known by then.
"""

from typing import NamedTuple

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from barwatch.forecasters.emd import ensemble_emd, imf_count
from barwatch.forecasters.storage import Array
from barwatch.forecasters.svr import Samples, Svr, fit_svr, tune
from barwatch.forecasters.training import Job

LAGS = 4
_VALIDATION_DAYS = 40
_SCEPTICISM = 10.0


class Corrector(msgspec.Struct):
    machines: list[Svr]
    """One for each IMF, and one for the trend."""
    trust: float

    def next_error(self, errors: Array, job: Job) -> float:
        ends = _decompose(errors, len(self.machines) - 1, job)[:, None, -LAGS:]
        parts = (machine.predict(end)[0] for machine, end in zip(self.machines, ends, strict=True))
        return self.trust * float(sum(parts))


class ComponentTask(NamedTuple):
    """One component's samples: those to tune on, those to validate on, and all for the last fit."""

    earlier: Samples
    later: Samples
    whole: Samples


def component_tasks(errors: Array, job: Job) -> list[ComponentTask]:
    imfs = imf_count(len(errors))
    split = len(errors) - min(_VALIDATION_DAYS, len(errors) // 3)
    as_known = [_decompose(errors[:day], imfs, job) for day in range(split, len(errors))]
    return [
        ComponentTask(
            earlier=_lagged(as_known[0][k]),
            later=Samples(np.array([known[k, -LAGS:] for known in as_known]), component[split:]),
            whole=_lagged(component),
        )
        for k, component in enumerate(_decompose(errors, imfs, job))
    ]


def fit_corrector(errors: Array, job: Job) -> Corrector:
    machines, validated = [], []
    for earlier, later, whole in component_tasks(errors, job):
        point = tune(earlier, later, job)
        validated.append(fit_svr(earlier, point).predict(later.inputs))
        machines.append(fit_svr(whole, point))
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


def _lagged(component: Array) -> Samples:
    return Samples(sliding_window_view(component[:-1], LAGS), component[LAGS:])

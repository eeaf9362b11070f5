"""Error prediction and correction: a preliminary forecast, plus a forecast of its error.

TEPC learns from the preliminary model's errors on its own training days. FEPC learns from errors
on days that the model had not seen. Li, Zhang and Huang, "An EPC Forecasting Method for Stock Index
Based on Integrating Empirical Mode Decomposition, SVM and Cuckoo Search Algorithm", 2014.
"""

from typing import Literal

import msgspec
import numpy as np

from barwatch.forecasters.epc.correction import Corrector, fit_corrector
from barwatch.forecasters.epc.indicators import indicators
from barwatch.forecasters.epc.svr import Samples, Svr, fit_svr, tune
from barwatch.forecasters.options import WARM_UP
from barwatch.forecasters.scaling import CLOSE, MinMax, Scale, fit_scale
from barwatch.forecasters.storage import Array
from barwatch.forecasters.training import Job, TooFewSamplesError

_FEWEST_SAMPLES = 200
_HELD_OUT = 100 / 380
"""The paper's A2, as a share of A1 and A2."""


class Preliminary(msgspec.Struct):
    scale: Scale
    machine: Svr

    def close(self, prices: Array, correction: float = 0.0) -> float:
        """Forecast the next close. The correction is in the scale's units."""
        prices = prices[-WARM_UP - 1 :]
        output = self.machine.predict(_inputs(self.scale, prices)[-1:]) + correction
        return float(self.scale.closes(prices, np.array([-1]), output)[0])

    def errors(self, prices: Array, days: int) -> Array:
        """Return the errors on the newest days, as far as the prices reach."""
        return _errors(self.machine, _samples(self.scale, prices[-(days + WARM_UP + 1) :]))


class Epc(msgspec.Struct, tag=True):
    preliminary: Preliminary
    errors: Array
    """The error series, up to the last training day."""
    corrector: Corrector

    def forecast(self, prices: Array, new_bars: int, job: Job) -> float:
        """Forecast the next close. The last `new_bars` of the prices came after training."""
        errors = np.concatenate([self.errors, self.preliminary.errors(prices, new_bars)])
        correction = self.corrector.next_error(errors[-len(self.errors) :], job)
        return self.preliminary.close(prices, correction)


def fit_epc(method: Literal["tepc", "fepc"], prices: Array, job: Job) -> Epc:
    preliminary, errors = fit_preliminary(method, prices, job)
    return Epc(preliminary, errors, fit_corrector(errors, job))


def fit_preliminary(
    method: Literal["tepc", "fepc"], prices: Array, job: Job
) -> tuple[Preliminary, Array]:
    """Return the preliminary model, and the series of errors that the method learns from."""
    prices = prices[-(job.options.epc_samples + WARM_UP + 1) :]
    if len(prices) <= _FEWEST_SAMPLES + WARM_UP:
        raise TooFewSamplesError
    scale = fit_scale(job.options.price_scaling, prices)
    samples = _samples(scale, prices)
    earlier, later = samples.hold_out(_HELD_OUT)
    point = tune(earlier, later, job)
    preliminary = Preliminary(scale, fit_svr(samples, point))
    if method == "tepc":
        return preliminary, _errors(preliminary.machine, samples)
    return preliminary, _errors(fit_svr(earlier, point), later)


def _inputs(scale: Scale, prices: Array) -> Array:
    if isinstance(scale, MinMax):
        # The indicators are all ratios, so a forecast of the level needs the level too.
        return np.column_stack([indicators(prices), scale.inputs(prices)[:, CLOSE]])
    return indicators(prices)


def _samples(scale: Scale, prices: Array) -> Samples:
    origins = np.arange(WARM_UP, len(prices) - 1)
    return Samples(_inputs(scale, prices)[origins], scale.targets(prices, origins, origins + 1))


def _errors(machine: Svr, samples: Samples) -> Array:
    return samples.targets - machine.predict(samples.inputs)

"""The stochastic time strength neural network: tomorrow's close from today's four prices.

Mo and Wang, "Volatility Degree Forecasting of Stock Market by Stochastic Time Strength Neural
Network", Mathematical Problems in Engineering, 2013.
"""

import msgspec
import numpy as np

from barwatch.forecasters import network
from barwatch.forecasters.options import WARM_UP
from barwatch.forecasters.scaling import CLOSE, MinMax, Rows, Scale, fit_scale, log_returns
from barwatch.forecasters.storage import Array
from barwatch.forecasters.training import Job, TooFewSamplesError

_FEWEST_SAMPLES = 60
_BETA = 1.25

# Moves are nearly all noise. At the paper's rate the network chases its last few samples, and
# without decay it learns the rest by heart.
_RELATIVE_RATE = 0.001
_DECAY_PER_EPOCH = 10.0


class Stnn(msgspec.Struct, tag=True):
    scale: Scale
    parameters: Array

    def closes_after(self, prices: Array, origins: Rows) -> Array:
        """Forecast the close that follows each of the given days."""
        outputs = network.outputs(self.parameters, self.scale.inputs(prices)[origins])
        return self.scale.closes(prices, origins, outputs)

    def forecast(self, prices: Array, new_bars: int, job: Job) -> float:
        return float(self.closes_after(prices[-WARM_UP - 1 :], np.array([-1]))[0])


def fit_stnn(prices: Array, job: Job, *, level: bool = False) -> Stnn:
    """If `level`, each sample gets the mean time strength: the same rate, with no regard to age."""
    options = job.options
    prices = prices[-(options.stnn_samples + WARM_UP + 1) :]
    close = prices[:, CLOSE]
    if options.price_scaling == "minmax":
        days = volatile_days(close, options.stnn_q)
        origins, outcomes = days[:-1], days[1:]
    else:
        # The paper also pairs days across the quiet gaps between them, which is no daily move.
        outcomes = _large_moves(close, options.stnn_q)
        outcomes = outcomes[outcomes > WARM_UP]
        origins = outcomes - 1
    if len(origins) < _FEWEST_SAMPLES:
        raise TooFewSamplesError

    scale = fit_scale(options.price_scaling, prices)
    parameters = network.initial_parameters(job.random)
    strength: Array = np.ones(len(origins))
    if options.stnn_time_strength:
        sigma = float(MinMax.of(prices).targets(prices, origins, outcomes).std(ddof=1))
        strength = time_strength(len(origins), sigma, job.random)
    if level:
        strength = np.full(len(strength), strength.mean())
    inputs, targets = scale.inputs(prices)[origins], scale.targets(prices, origins, outcomes)
    recipe = network.Training()
    if options.price_scaling == "relative":
        recipe = network.Training(rate=_RELATIVE_RATE, decay=_DECAY_PER_EPOCH / len(origins))
    network.train(parameters, inputs, targets, strength, recipe, job.checkpoint)
    return Stnn(scale, parameters)


def volatile_days(close: Array, q: float) -> Rows:
    """Select the days of volatility degree q: each with |log return| ≥ q, and the day before."""
    moves = _large_moves(close, q)
    return np.union1d(moves - 1, moves)


def _large_moves(close: Array, q: float) -> Rows:
    return np.flatnonzero(np.abs(log_returns(close)[1:]) >= q) + 1


def time_strength(samples: int, sigma: float, random: np.random.Generator) -> Array:
    """Return φ(t) = exp(∫ dt / (c - t)³ + ∫ σ dB) / β for each sample, oldest first.

    The integrals run back from the newest sample. The unit of time is the whole training span, so
    t goes from 0 to 1, and c is 2: counted in samples, the drift is singular at the newest one and
    the Brownian path overflows.
    """
    time = np.linspace(0, 1, samples)
    drift = (1 / (2 - time) ** 2 - 1) / 2
    path = np.cumsum(random.standard_normal(samples)) / np.sqrt(samples - 1)
    return np.asarray(np.exp(drift + sigma * (path - path[-1])) / _BETA)

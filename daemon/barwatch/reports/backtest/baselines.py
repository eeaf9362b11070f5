"""The forecasts to beat. Entry t of each is about day t, and rests on earlier days alone."""

import warnings
from importlib.util import find_spec

import numpy as np
from scipy import signal, stats

from barwatch.models.moves import Floats
from barwatch.reports.backtest.quantiles import quantiles_of
from barwatch.reports.backtest.record import Flags

NOMINAL_RATE = 0.05
THRESHOLD_DAYS = 250
GARCH_WARM_UP = 750

_DECAY = 0.94  # RiskMetrics' daily figure
_EWMA_FREEDOM = 5  # Gaussian tails would make a straw man of it
_GARCH_REFIT, _GARCH_MEMORY = 250, 2000


def large_move_thresholds(returns: Floats) -> Floats:
    """Return the 95% quantile of the 250 absolute returns before each day, or NaN."""
    thresholds = np.full(len(returns), np.nan)
    if len(returns) > THRESHOLD_DAYS:
        earlier = np.lib.stride_tricks.sliding_window_view(np.abs(returns[:-1]), THRESHOLD_DAYS)
        thresholds[THRESHOLD_DAYS:] = quantiles_of(earlier, 1 - NOMINAL_RATE)
    return thresholds


def _earlier_sum(values: Floats | Flags, decay: float) -> Floats:
    sums: Floats = signal.lfilter([0, 1], [1, -decay], values.astype(float))
    return sums


def frequency(happened: Flags, counted: Flags, decay: float = 1) -> Floats:
    """Return the share of events on earlier counted days, from a start of one in twenty."""
    events, days = _earlier_sum(happened & counted, decay), _earlier_sum(counted, decay)
    return (events + 1) / (days + 1 / NOMINAL_RATE)


def recent_frequency(happened: Flags, counted: Flags) -> Floats:
    return frequency(happened, counted, _DECAY)


def follows(flags: Flags) -> Flags:
    """Return whether the day before each day is flagged."""
    return np.insert(flags, 0, False)[:-1]


def persistence(happened: Flags, counted: Flags) -> Floats:
    """Return how often an event has followed a day like yesterday: one with an event, or not."""
    after_event = follows(happened)
    return np.where(
        after_event,
        frequency(happened, counted & after_event),
        frequency(happened, counted & ~after_event),
    )


def _chance_beyond(thresholds: Floats, variances: Floats, freedom: float) -> Floats:
    """Return P(|return| > threshold) for Student's t, or the nominal rate if that is undefined."""
    with np.errstate(all="ignore"):
        chance = 2 * stats.t.sf(thresholds / np.sqrt(variances * (1 - 2 / freedom)), freedom)
    return np.where(np.isnan(chance), NOMINAL_RATE, chance)


def ewma(returns: Floats, thresholds: Floats) -> Floats:
    return _chance_beyond(
        thresholds, (1 - _DECAY) * _earlier_sum(returns**2, _DECAY), _EWMA_FREEDOM
    )


def has_garch() -> bool:
    return find_spec("arch") is not None


def garch(returns: Floats, thresholds: Floats) -> Floats:
    """GJR-GARCH(1,1) with t errors, refitted about yearly. NaN before its first fit."""
    chances = np.full(len(returns), np.nan)
    percent = 100 * returns  # the scale that arch's optimiser expects
    for start in range(GARCH_WARM_UP, len(returns), _GARCH_REFIT):
        ahead = slice(start, start + _GARCH_REFIT)
        parameters, variance = _fit_garch(percent[:start][-_GARCH_MEMORY:])
        constant, reaction, leverage, memory, freedom = parameters
        yesterday = percent[start - 1 : -1][:_GARCH_REFIT]
        news = constant + np.where(yesterday < 0, reaction + leverage, reaction) * yesterday**2
        variances, _ = signal.lfilter([1], [1, -memory], news, zi=[memory * variance])
        chances[ahead] = _chance_beyond(100 * thresholds[ahead], variances, freedom)
    return chances


def _fit_garch(percent: Floats) -> tuple[Floats, float]:
    """Return the parameters, and the variance of the last day."""
    from arch.univariate import GARCH, StudentsT, ZeroMean

    model = ZeroMean(percent, volatility=GARCH(1, 1, 1), distribution=StudentsT(), rescale=False)
    with warnings.catch_warnings(action="ignore"):
        fit = model.fit(disp="off", show_warning=False)
    return np.asarray(fit.params), fit.conditional_volatility[-1] ** 2

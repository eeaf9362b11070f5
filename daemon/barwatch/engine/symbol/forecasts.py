"""Turn the models' outputs into each day's forecast."""

from collections.abc import Iterator
from math import exp, isnan
from typing import Any

import numpy as np

from barwatch.engine.events import Forecast, ForecastEvent, Quantiles, Risk, event_id
from barwatch.models.base import kernel
from barwatch.models.moves import Floats
from barwatch.models.risk.distribution import STATED
from barwatch.models.suite import Outputs

_HIGHEST_CLOSE = 1e300  # the band around a higher one could overflow


def outlooks(outputs: Outputs, skip: int) -> Iterator[tuple[Any, ...]]:
    """Yield the figures that `forecast` takes, for each row but the first few."""
    columns = (
        outputs.expected_return,
        outputs.expected_return_2,
        outputs.band_low,
        outputs.band_high,
        outputs.p_wavelet_outlier,
        outputs.p_large_move,
        outputs.large_move_threshold,
    )
    risks = _in_percent(outputs.volatility, outputs.shortfall, outputs.quantiles, skip)
    return zip(*[column[skip:].tolist() for column in columns], risks.tolist(), strict=True)


def forecast(
    symbol: str,
    date: str,
    close: float,
    expected: float,
    expected_2: float,
    low: float,
    high: float,
    p_outlier: float,
    p_large_move: float,
    large_move: float,
    risk: list[float],
) -> Forecast | None:
    """Return None while every model warms up. The risk is the first to be ready."""
    volatility, shortfall, *quantiles = risk
    if isnan(volatility):
        return None
    cold_ar, is_early = isnan(expected) or close > _HIGHEST_CLOSE, isnan(p_large_move)
    return Forecast(
        symbol,
        date,
        close,
        None if cold_ar else close * exp(expected),
        None if cold_ar else close * exp(expected_2),
        None if cold_ar else (close * exp(low), close * exp(high)),
        None if isnan(p_outlier) else p_outlier,
        None if is_early else p_large_move,
        None if is_early else 100 * large_move,
        Risk(volatility, shortfall, Quantiles(*quantiles), is_early),
    )


def forecast_event(made: Forecast) -> ForecastEvent:
    return ForecastEvent(
        id=event_id("forecast", made.date, made.symbol), subject=made.symbol, data=made
    )


@kernel
def _in_percent(volatility: Floats, shortfall: Floats, quantiles: Floats, skip: int) -> Floats:
    """Five decimals keep an event short, and the narrowest quantiles apart."""
    figures = np.empty((len(volatility) - skip, 2 + len(STATED)))
    for row in range(skip, len(volatility)):
        today = figures[row - skip]
        today[0], today[1] = volatility[row], shortfall[row]
        for place, knot in enumerate(STATED):
            today[2 + place] = quantiles[row + 1, knot]
        for place in range(len(today)):
            today[place] = np.rint(1e7 * today[place]) / 1e5 + 0.0
    return figures

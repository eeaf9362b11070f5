"""Turn the models' outputs into each day's forecast."""

from math import exp, isnan
from typing import Any

import numpy as np

from barwatch.engine.events import Forecast, ForecastEvent, Quantiles, Risk, event_id
from barwatch.models.base import kernel
from barwatch.models.moves import Floats
from barwatch.models.registry import CHANCES
from barwatch.models.risk.distribution import STATED
from barwatch.models.suite import Outputs

_HIGHEST_CLOSE = 1e300  # the band around a higher one could overflow


def forecasts(
    symbol: str, dates: list[str], closes: list[float], outputs: Outputs, skip: int
) -> list[Forecast | None]:
    """Return one for each row but the first few; None until the risk, the first to be ready, is."""
    returns = (
        outputs.expected_return,
        outputs.expected_return_2,
        outputs.band_low,
        outputs.band_high,
    )
    rows = zip(
        dates,
        closes,
        *[column[skip:].tolist() for column in (*returns, outputs.large_move_threshold)],
        _in_percent(outputs.volatility, outputs.shortfall, outputs.quantiles, skip).tolist(),
        _chances_by_field(outputs, skip, len(dates)),
        strict=True,
    )
    made: list[Forecast | None] = []
    for date, close, expected, expected_2, low, high, large_move, risk, chances in rows:
        if isnan(risk[0]):
            made.append(None)
            continue
        cold_ar, is_early = isnan(expected) or close > _HIGHEST_CLOSE, isnan(large_move)
        made.append(
            Forecast(
                symbol,
                date,
                close,
                None if cold_ar else close * exp(expected),
                None if cold_ar else close * exp(expected_2),
                None if cold_ar else (close * exp(low), close * exp(high)),
                large_move_percent=None if is_early else 100 * large_move,
                risk=Risk(risk[0], risk[1], Quantiles(*risk[2:]), is_early),
                **chances,
            )
        )
    return made


def _chances_by_field(outputs: Outputs, skip: int, count: int) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{} for _ in range(count)]
    for chance in CHANCES:
        field, column = chance.field, outputs.chances[chance.name].probability[skip:].tolist()
        for row, probability in zip(rows, column, strict=True):
            row[field] = None if isnan(probability) else probability
    return rows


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

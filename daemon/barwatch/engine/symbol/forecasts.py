"""Turn the models' outputs into each day's forecast."""

from math import exp, isnan
from typing import Any

import numpy as np

from barwatch.engine.events import Forecast, ForecastEvent, event_id
from barwatch.engine.risks import encoded_risks, in_last_digits, risks
from barwatch.models.moves import Floats
from barwatch.models.registry import CHANCES
from barwatch.models.risk.distribution import STATED
from barwatch.models.suite import Outputs

_FEW = 8
_HIGHEST_CLOSE = 1e300  # the band around a higher one could overflow


def forecasts(
    symbol: str, dates: list[str], closes: Floats, outputs: Outputs, skip: int, *, for_sending: bool
) -> list[Forecast | None]:
    """Return one for each row but the first few; None until the risk, the first to be ready, is.

    Those that are only for sending have their risk as JSON, all but the last.
    """
    quantiles = outputs.quantiles[skip + 1 :].take(STATED, axis=1)
    figures = (
        outputs.volatility[skip:],
        outputs.shortfall[skip:],
        quantiles,
        outputs.horizons[skip:],
    )
    digits, large_moves = in_last_digits(*figures), outputs.large_move_threshold[skip:]
    early = np.isnan(large_moves)
    if for_sending and len(dates) > _FEW:
        found: list[Any] = encoded_risks(digits[:-1], early[:-1]) + risks(digits[-1:], early[-1:])
    else:
        found = risks(digits, early)
    returns = (
        outputs.expected_return,
        outputs.expected_return_2,
        outputs.band_low,
        outputs.band_high,
    )
    rows = zip(
        dates,
        closes.tolist(),
        *(column[skip:].tolist() for column in returns),
        (100 * large_moves).tolist(),
        found,
        _chances_by_field(outputs, skip, len(dates)),
        strict=True,
    )
    made: list[Forecast | None] = []
    for date, close, expected, expected_2, low, high, large_move, risk, chances in rows:
        if risk is None:
            made.append(None)
            continue
        cold_ar = isnan(expected) or close > _HIGHEST_CLOSE
        made.append(
            Forecast(
                symbol,
                date,
                close,
                None if cold_ar else close * exp(expected),
                None if cold_ar else close * exp(expected_2),
                None if cold_ar else (close * exp(low), close * exp(high)),
                large_move_percent=None if isnan(large_move) else large_move,
                risk=risk,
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

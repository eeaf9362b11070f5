"""Figures of log returns, as the `risk` of an event."""

from math import isnan

import numpy as np
from numpy.typing import NDArray

from barwatch.engine.events import Horizon, Horizons, Quantiles, Risk
from barwatch.models.moves import Floats
from barwatch.models.risk.horizons import SHORTFALL


def risks(
    volatility: Floats,
    shortfall: Floats,
    quantiles: Floats,
    horizons: Floats,
    early: NDArray[np.bool_],
) -> list[Risk | None]:
    """Return one for each row, or None where it is NaN. They are built a column at a time."""
    sizes, tails, *levels = _in_percent(np.column_stack((volatility, shortfall, quantiles)), 5)
    further = (_in_percent(horizons[:, place, : SHORTFALL + 1], 3) for place in range(2))
    five, ten = (map(Horizon, own[SHORTFALL], map(Quantiles, *own[:SHORTFALL])) for own in further)
    made = map(
        Risk, sizes, tails, map(Quantiles, *levels), early.tolist(), map(Horizons, five, ten)
    )
    return [None if isnan(risk.volatility) else risk for risk in made]


def _in_percent(figures: Floats, decimals: int) -> list[list[float]]:
    """Return the columns. Five decimals keep the narrowest quantiles of a day apart."""
    columns: list[list[float]] = (
        np.rint(figures.T * 10 ** (decimals + 2)) / 10**decimals + 0.0
    ).tolist()
    return columns

"""Stretch tomorrow's quantiles to those of the sum of the next five and ten returns.

The root of time alone would carry today's calm or storm on unchanged. A linear function of the
features lets it fade. `python -m benchmarks.horizons` fits that and writes horizons.json.
"""

from functools import cache
from importlib import resources
from math import exp, isnan, log, sqrt

import msgspec
import numpy as np

from barwatch.models.base import kernel
from barwatch.models.moves import Floats
from barwatch.models.risk import features
from barwatch.models.risk.distribution import STATED

HORIZONS = 5, 10
SHORTFALL, VOLATILITY = range(len(STATED), len(STATED) + 2)
"""A horizon's figures are the stated quantiles, and then these."""

_FILE_NAME = "horizons.json"
_SHAPE, _SLOPES = 1, 1 + len(STATED)  # where they start among the weights
_MOST_STRETCH = 1.2  # as a logarithm
_WIDTH_PER_UNIT = 1.4  # on a day with no report
_FIRST_REPORT, _DEVIATION_PER_MOVE = 3.0, 1.25  # in units; and for a normal distribution


def further_ahead(quantiles: Floats, figures: Floats, described: features.Described) -> Floats:
    """Return the figures by row and horizon. `figures` has the next day's two that go with them."""
    found = np.empty((len(quantiles), len(HORIZONS), VOLATILITY + 1))
    reports = described.reports.due, described.next_reports
    _stretch(_weights(), quantiles, figures, described.of_bars, described.units, *reports, found)
    return found


@cache
def _weights() -> Floats:
    stored = msgspec.json.decode(resources.files(__package__).joinpath(_FILE_NAME).read_bytes())
    if tuple(stored["inputs"]) != features.NAMES:
        raise ValueError(f"{_FILE_NAME} was fitted on other features; fit it again")
    return np.array(stored["weights"])


@kernel
def _report_variance(report: Floats, days: int, unit: float) -> float:
    """Return what a report inside the horizon adds to an ordinary day's."""
    sessions, count, move = report[0], report[1], report[2]
    if not sessions <= days:
        return 0.0
    usual = (_FIRST_REPORT * unit + (count * move if count else 0.0)) / (1 + count)
    return float(max((_DEVIATION_PER_MOVE * usual) ** 2 - (_WIDTH_PER_UNIT * unit) ** 2, 0.0))


@kernel
def _stretch(
    weights: Floats,
    quantiles: Floats,
    figures: Floats,
    inputs: Floats,
    units: Floats,
    due: Floats,
    next_reports: Floats,
    found: Floats,
) -> None:
    for row in range(len(found)):
        q, unit = quantiles[row], units[row]
        width = (q[STATED[4]] - q[STATED[1]]) / 4
        ordinary = min(width, _WIDTH_PER_UNIT * unit) if due[row] else width
        for place, days in enumerate(HORIZONS):
            w, out = weights[place], found[row, place]
            fading = w[_SLOPES] * log(unit / ordinary)
            for i in range(inputs.shape[1]):
                fading += w[_SLOPES + 1 + i] * inputs[row, i]
            variance = days * (ordinary * exp(min(max(fading, -_MOST_STRETCH), _MOST_STRETCH))) ** 2
            variance += max(_report_variance(next_reports[row], days, unit), width**2 - ordinary**2)
            scale = np.nan if isnan(width) else sqrt(variance) / width
            for i, knot in enumerate(STATED):
                out[i] = scale * (w[0] * q[knot] + w[_SHAPE + i] * width)
                if i and out[i] < out[i - 1]:
                    out[i] = out[i - 1]
            out[SHORTFALL] = min(scale * (w[0] * figures[1, row] + w[_SHAPE] * width), out[1])
            out[VOLATILITY] = scale * figures[0, row]

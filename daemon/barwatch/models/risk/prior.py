"""The fixed networks that give every symbol's forecast its starting point.

`python -m benchmarks.prior` fits them and writes prior.json.
"""

from dataclasses import dataclass
from functools import cache
from importlib import resources
from math import exp, isnan

import msgspec
import numpy as np

from barwatch.models.base import kernel
from barwatch.models.moves import Floats
from barwatch.models.risk import features, reports
from barwatch.models.risk.distribution import KNOTS, MIDDLE

FILE_NAME = "prior.json"

BESIDE_REPORTS = (
    "move_1",
    "gap_1",
    "gap_80",
    "range_8",
    "volume_1",
    "volume_3",
    "year",
    "peak",
    "news_last_quarters",
    "news_quarters",
    "news_years",
    "news_regularity",
    "volume_quarters",
)
"""The features of the bars that the second network reads too."""
REPORT_INPUTS = (*reports.NAMES, *BESIDE_REPORTS)

SMALLEST_STEP = 0.02  # units between two quantiles
LARGEST_OUTPUT = 3.5
MEDIAN_SCALE = 0.3
_WIDEST_STEP = 0.4  # as a log return, so that a price at any quantile is finite

_BESIDE_COLUMNS = np.array([features.NAMES.index(name) for name in BESIDE_REPORTS])


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """y = bias + relu(x·hidden + hidden_bias)·output, plus x·direct on all but the median."""

    hidden: Floats
    hidden_bias: Floats
    output: Floats
    direct: Floats
    bias: Floats

    def add_to(self, outputs: Floats, inputs: Floats) -> None:
        """Rows whose inputs start with NaN are passed over."""
        _add(self.hidden, self.hidden_bias, self.output, self.direct, self.bias, inputs, outputs)


@dataclass(frozen=True, eq=False, repr=False)
class Prior:
    """The outputs are the median, and the logarithm of each step from it to the outer quantiles.

    Where a calendar covers the day, a second network adds to them. It is fitted after the first,
    so that a symbol without a calendar is not affected by it.
    """

    of_bars: Network
    of_reports: Network

    def quantiles(self, described: features.Described) -> Floats:
        outputs = np.zeros((len(described.units), KNOTS))
        self.of_bars.add_to(outputs, described.of_bars)
        if described.is_covered:
            self.of_reports.add_to(outputs, report_inputs(described))
        _into_quantiles(outputs, described.units)
        return outputs


def report_inputs(described: features.Described) -> Floats:
    beside = described.of_bars.take(_BESIDE_COLUMNS, axis=1)
    return np.concatenate((described.of_reports, beside), axis=1)


@cache
def shipped_prior() -> Prior:
    stored = msgspec.json.decode(resources.files(__package__).joinpath(FILE_NAME).read_bytes())
    networks = {}
    for name, inputs in ("of_bars", features.NAMES), ("of_reports", REPORT_INPUTS):
        if tuple(stored[name].pop("inputs")) != inputs:
            raise ValueError(f"{FILE_NAME} was fitted on other features; fit it again")
        networks[name] = Network(**{k: np.array(v, np.float64) for k, v in stored[name].items()})
    return Prior(**networks)


@kernel
def _add(
    hidden: Floats,
    hidden_bias: Floats,
    output: Floats,
    direct: Floats,
    bias: Floats,
    inputs: Floats,
    outputs: Floats,
) -> None:
    """Matrix products would be shorter, but their rounding depends on the number of rows."""
    nodes = np.empty(len(hidden_bias))
    for row in range(len(inputs)):
        if isnan(inputs[row, 0]):
            continue
        width = 0.0
        for i in range(len(direct)):
            width += direct[i] * inputs[row, i]
        for node in range(len(nodes)):
            nodes[node] = hidden_bias[node]
        _add_product(nodes, inputs[row], hidden)
        for node in range(len(nodes)):
            nodes[node] = nodes[node] if nodes[node] > 0 else 0.0
        for knot in range(KNOTS):
            outputs[row, knot] += bias[knot] + width * (knot != MIDDLE)
        _add_product(outputs[row], nodes, output)


@kernel
def _add_product(sums: Floats, values: Floats, weights: Floats) -> None:
    """Add `values @ weights`, in order. Four values at a time spare a third of the time."""
    in_fours = len(values) - len(values) % 4
    for i in range(0, in_fours, 4):
        first, second, third, fourth = values[i], values[i + 1], values[i + 2], values[i + 3]
        for j in range(len(sums)):
            total = sums[j] + weights[i, j] * first + weights[i + 1, j] * second
            sums[j] = total + weights[i + 2, j] * third + weights[i + 3, j] * fourth
    for i in range(in_fours, len(values)):
        for j in range(len(sums)):
            sums[j] += weights[i, j] * values[i]


@kernel
def _into_quantiles(outputs: Floats, units: Floats) -> None:
    for row in range(len(outputs)):
        q = outputs[row]
        q[MIDDLE] = units[row] * MEDIAN_SCALE * min(max(q[MIDDLE], -10.0), 10.0)
        for side in (-1, 1):
            for knot in range(MIDDLE + side, MIDDLE + side * (MIDDLE + 1), side):
                step = SMALLEST_STEP + exp(min(q[knot], LARGEST_OUTPUT))
                q[knot] = q[knot - side] + side * min(units[row] * step, _WIDEST_STEP)

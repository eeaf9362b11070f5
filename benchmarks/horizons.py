"""Fit the weights that stretch tomorrow's quantiles to five and ten days, and score them.

python -m benchmarks.horizons MARKET... [--write daemon/barwatch/models/risk/horizons.json]

Each market is a folder of histories. It is scored with weights that were fitted on the others.
"""

import argparse
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import minimize

from barwatch.engine.symbol.preparation import newest_history
from barwatch.models.moves import RETURN, Floats
from barwatch.models.risk import features
from barwatch.models.risk.distribution import LEVELS, STATED
from barwatch.models.risk.horizons import HORIZONS
from barwatch.models.risk.model import RiskModel
from barwatch.models.risk.reports import NO_REPORTS
from barwatch_connectors.files.histories import read_histories
from barwatch_connectors.formats.options import ReadOptions

FIRST_SCORED, EVERY, PENALTY = 750, 2, 0.002
_LEVELS = LEVELS[list(STATED)]


class Days(NamedTuple):
    outcomes: Floats
    weights: Floats
    """They make each symbol's loss a share of that of its own last 250 returns."""
    by_root: Floats
    inputs: Floats


def pinball(outcomes: Floats, quantiles: Floats) -> Floats:
    errors = outcomes[:, None] - quantiles
    return (errors * (_LEVELS - (errors < 0))).mean(axis=1)


def days_of(folder: str) -> dict[int, Days]:
    parts: dict[int, list[Days]] = {days: [] for days in HORIZONS}
    for bars in read_histories([folder], ReadOptions())[0].values():
        moves, _ = newest_history(bars).believed()
        if len(moves) < FIRST_SCORED + 500:
            continue
        returns, quantiles = moves[:, RETURN], RiskModel().run(moves).quantiles[:, STATED]
        described = features.Features().run(moves, NO_REPORTS)
        for days in HORIZONS:
            rows = np.arange(FIRST_SCORED, len(moves) - days, EVERY)
            outcomes = sliding_window_view(returns, days)[rows].sum(axis=1)
            plain = np.quantile(sliding_window_view(returns, 250)[rows - 250], _LEVELS, axis=1).T
            weight = 1 / pinball(outcomes, plain * days**0.5).sum()
            width = (quantiles[rows, 4] - quantiles[rows, 1]) / 4
            own = np.log(described.units[rows - 1] / width)
            inputs = np.column_stack((own, described.of_bars[rows - 1]))
            weights = np.full(len(rows), weight)
            parts[days].append(Days(outcomes, weights, quantiles[rows] * days**0.5, inputs))
    return {days: _joined(own) for days, own in parts.items()}


def _joined(parts: list[Days]) -> Days:
    return Days(*map(np.concatenate, zip(*parts, strict=True)))


def _forecast(fitted: Floats, days: Days) -> tuple[Floats, Floats, Floats]:
    own, shape, slopes = fitted[0], fitted[1:7], fitted[7:]
    stretch = np.exp(days.inputs @ slopes)[:, None]
    width = (days.by_root[:, [4]] - days.by_root[:, [1]]) / 4
    return stretch * (own * days.by_root + shape * width), stretch, width


def fit(days: Days) -> Floats:
    weights = days.weights / days.weights.sum() / pinball(days.outcomes, days.by_root).mean()

    def loss(fitted: Floats) -> tuple[float, Floats]:
        quantiles, stretch, width = _forecast(fitted, days)
        errors, slopes = days.outcomes[:, None] - quantiles, fitted[7:]
        pull = ((errors < 0) - _LEVELS) * weights[:, None] / len(_LEVELS)
        gradient = np.r_[
            (pull * stretch * days.by_root).sum(),
            (pull * stretch * width).sum(axis=0),
            (pull * quantiles).sum(axis=1) @ days.inputs + 2 * PENALTY * slopes,
        ]
        return float(-(pull * errors).sum() + PENALTY * slopes @ slopes), gradient

    start = np.r_[1, np.zeros(6 + days.inputs.shape[1])]
    return minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 80}).x


def report(name: str, fitted: Floats, days: Days) -> str:
    quantiles, outcomes = _forecast(fitted, days)[0], days.outcomes
    ours, root = (pinball(outcomes, q) @ days.weights for q in (quantiles, days.by_root))
    outside = (outcomes < quantiles[:, 1]) | (outcomes > quantiles[:, 4])
    return (
        f"{name}: {1 - ours / root:.1%} less loss than the root of time; below the 1% quantile "
        f"{np.mean(outcomes < quantiles[:, 0]):.2%}; outside the 95% band {outside.mean():.1%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("markets", nargs="+")
    parser.add_argument("--write", type=Path)
    arguments = parser.parse_args()
    markets = {folder: days_of(folder) for folder in arguments.markets}
    if arguments.write:
        fits = [fit(_joined([market[days] for market in markets.values()])) for days in HORIZONS]
        stored = {"inputs": features.NAMES, "weights": np.round(fits, 4).tolist()}
        arguments.write.write_text(json.dumps(stored) + "\n")
        return
    for folder, market in markets.items():
        others = _joined([other[HORIZONS[-1]] for other in markets.values() if other is not market])
        print(report(Path(folder).name, fit(others), market[HORIZONS[-1]]), flush=True)


if __name__ == "__main__":
    main()

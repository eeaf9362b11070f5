"""Fit the large-move prior, or score it on symbols and years that it was not fitted on.

python -m benchmarks.fit_prior PATH... --write daemon/barwatch/models/prior.json
python -m benchmarks.fit_prior PATH...
"""

import argparse
import dataclasses
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit
from threadpoolctl import threadpool_limits

from barwatch.models.large_move import LargeMoveClassifier, LargeMoveFeatures
from barwatch.models.moves import DAY, RETURN, Floats, Moves
from barwatch.models.prior import FEATURES, Prior
from barwatch.models.quantile import WINDOW
from benchmarks.degraded_feeds import DEGRADATIONS, degrade_at_random
from benchmarks.online_models import FIRST_SCORED, Forecasts, measures, read_moves, scored, show

DEGRADED_COPIES = 4
NODES = 32
# The network also learns whether the move passes other multiples of the threshold, so that the
# size of every move teaches it. Only the first output is kept.
MULTIPLES = np.array([1, 0.25, 0.5, 0.75, 1.4])
IMPORTANCE = np.array([1, 1.5, 1.5, 1.5, 1.5], np.float32)
EPOCHS, BATCH, RATE, DECAY = 8, 1024, 6e-3, 7e-4
LEAST_SCALE = 0.1  # a feature that hardly varies here must not be magnified in another market

FOLDS = 6
LATER_DAYS = np.datetime64("2016-01-01").astype(float)


class Examples(NamedTuple):
    features: np.ndarray
    labels: np.ndarray


def examples(moves: Moves) -> Examples:
    features, thresholds = LargeMoveFeatures().run(moves)
    labels = np.abs(moves[WINDOW:, RETURN, None]) > thresholds[WINDOW:-1, None] * MULTIPLES
    return Examples(features[WINDOW - 1 : -1].astype(np.float32), labels.astype(np.float32))


def _gradients(weights: list[np.ndarray], batch: Examples) -> list[np.ndarray]:
    """Of the weighted log loss with weight decay."""
    hidden, hidden_bias, output, direct, bias = weights
    nodes = np.maximum(batch.features @ hidden + hidden_bias, 0)
    forecast = expit(nodes @ output + batch.features @ direct + bias)
    error = (forecast - batch.labels) * IMPORTANCE / len(nodes)
    node_error = error @ output.T * (nodes > 0)
    return [
        batch.features.T @ node_error + DECAY * hidden,
        node_error.sum(axis=0),
        nodes.T @ error + DECAY * output,
        batch.features.T @ error.sum(axis=1, keepdims=True) + DECAY * direct,
        error.sum(axis=0),
    ]


def _train(data: Examples, rng: np.random.Generator) -> list[Floats]:
    """Adam with a falling rate. scikit-learn's MLP, which has no direct path, scored lower."""
    inputs = len(FEATURES)
    first = [
        rng.normal(0, 0.5 / np.sqrt(inputs), (inputs, NODES)),
        np.zeros(NODES),
        rng.normal(0, 0.1, (NODES, 1)).repeat(len(MULTIPLES), axis=1),
        np.zeros((inputs, 1)),
        logit(data.labels.mean(axis=0)),
    ]
    weights = [array.astype(np.float32) for array in first]
    means, squares = [0 * w for w in weights], [0 * w for w in weights]
    order = np.concatenate([rng.permutation(len(data.labels)) for _ in range(EPOCHS)])
    batches = np.array_split(order, len(order) // BATCH)
    for step, rows in enumerate(batches, 1):
        rate = RATE * (1 - step / len(batches))
        gradients = _gradients(weights, Examples(data.features[rows], data.labels[rows]))
        for weight, gradient, mean, square in zip(weights, gradients, means, squares, strict=True):
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            weight -= rate * mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-8)
    return [weight.astype(np.float64) for weight in weights]


def fit(histories: list[Moves]) -> Prior:
    """Fit on each history and on copies degraded at random."""
    rng = np.random.default_rng(0)
    copies = [degrade_at_random(m, rng) for m in histories for _ in range(DEGRADED_COPIES)]
    features, labels = map(np.concatenate, zip(*map(examples, histories + copies), strict=True))
    mean = features.mean(axis=0, dtype=np.float64)
    scale = np.maximum(features.std(axis=0, dtype=np.float64), LEAST_SCALE)
    features -= mean
    features /= scale
    hidden, hidden_bias, output, direct, bias = _train(Examples(features, labels), rng)
    arrays = mean, scale, hidden, hidden_bias, output[:, 0], direct[:, 0], bias[:1]
    return Prior(*[array.round(4) for array in arrays])


def as_json(prior: Prior) -> str:
    fields = {name: array.tolist() for name, array in dataclasses.asdict(prior).items()}
    lines = [
        f'"{name}": {json.dumps(value)}' for name, value in {"features": FEATURES, **fields}.items()
    ]
    return "{\n" + ",\n".join(lines).replace("], [", "],\n[") + "\n}\n"


def _forecasts(prior: Prior | None, moves: Moves) -> Forecasts:
    readings = LargeMoveClassifier(prior).run(moves)
    return scored(readings.happened, readings.probability)


def _held_out(histories: list[Moves], before: float = np.inf) -> list[tuple[Prior, Moves]]:
    """Pair each history with a prior fitted on other symbols, and only on days `before`."""
    pairs = []
    for fold in range(min(FOLDS, len(histories))):
        others = [m[m[:, DAY] < before] for i, m in enumerate(histories) if i % FOLDS != fold]
        prior = fit([moves for moves in others if len(moves) > WINDOW])
        pairs += [(prior, moves) for moves in histories[fold::FOLDS]]
    return pairs


def _later(prior: Prior | None, moves: Moves) -> Forecasts:
    return _forecasts(prior, moves).where(moves[FIRST_SCORED:, DAY] >= LATER_DAYS)


def score(histories: list[Moves]) -> None:
    show("Shipped prior", measures(_forecasts(None, moves) for moves in histories))
    pairs = _held_out(histories)
    show("Symbol left out", measures(_forecasts(*pair) for pair in pairs))
    rng = np.random.default_rng(1)
    for degrade in DEGRADATIONS:
        copies = [(prior, moves.copy()) for prior, moves in pairs]
        for _, moves in copies:
            degrade(moves, rng)
        show(f"  {degrade.__name__}", measures(_forecasts(*pair) for pair in copies))
    # Symbols share their crises, so leaving one out does not make its dates new to the prior.
    show("From 2016, symbol left out", measures(_later(*pair) for pair in pairs))
    earlier = _held_out(histories, before=LATER_DAYS)
    show("From 2016, those years left out too", measures(_later(*pair) for pair in earlier))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+")
    parser.add_argument("--write", type=Path, help="fit on every symbol and write this file")
    arguments = parser.parse_args()
    histories = list(read_moves(arguments.paths).values())
    with threadpool_limits(1):
        if arguments.write:
            arguments.write.write_text(as_json(fit(histories)))
            print(f"Wrote {arguments.write}. Raise STATE_VERSION in models/suite.py.")
        else:
            score(histories)


if __name__ == "__main__":
    main()

"""The online models' figures on real bars, and their speed beside river's own detector.

python -m benchmarks.online_models PATH...
"""

import argparse
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from river import anomaly
from sklearn.metrics import roc_auc_score

from barwatch.engine.symbol.preparation import Preparer
from barwatch.models.moves import RETURN, Floats, Moves
from barwatch.models.options import ModelOptions
from barwatch.models.suite import ModelSuite, Outputs
from barwatch.models.wavelet import ECHO, ORDINARY
from barwatch_connectors.files.histories import read_histories
from barwatch_connectors.formats.options import ReadOptions

FIRST_SCORED = 750
BASE_RATE = 0.05


class Forecasts(NamedTuple):
    """One symbol's scored days."""

    happened: Floats
    probability: Floats

    def where(self, chosen: np.ndarray) -> "Forecasts":
        return Forecasts(self.happened[chosen], self.probability[chosen])


def read_moves(paths: list[str]) -> dict[str, Moves]:
    """Return the moves of each symbol that has at least a year of scored days."""
    histories, _ = read_histories(paths, ReadOptions())
    found = {
        symbol: Preparer().read(bars).believed()[0] for symbol, bars in sorted(histories.items())
    }
    return {symbol: moves for symbol, moves in found.items() if len(moves) > FIRST_SCORED + 250}


def scored(happened: Floats, next_day_probability: Floats) -> Forecasts:
    """Pair each day from the 750th on with the forecast made the day before."""
    return Forecasts(happened[FIRST_SCORED:], next_day_probability[FIRST_SCORED - 1 : -1])


def outlier_forecasts(outputs: list[Outputs]) -> tuple[list[Forecasts], list[Forecasts]]:
    """Return the ELM's forecasts for all days, and for those that follow an ordinary one."""
    every_day = [scored(np.sign(r.wavelet_flag), r.chances["elm"].probability) for r in outputs]
    after_ordinary = [
        forecasts.where(r.wavelet_flag[FIRST_SCORED - 1 : -1] == ORDINARY)
        for forecasts, r in zip(every_day, outputs, strict=True)
    ]
    return every_day, after_ordinary


def skill(forecasts: Forecasts) -> float:
    """Return 1 - log loss / log loss of always saying 5%."""
    happened, probability = forecasts
    ours, naive = (np.log(np.where(happened, p, 1 - p)).mean() for p in (probability, BASE_RATE))
    return 1 - ours / naive


def measures(symbols: Iterable[Forecasts]) -> dict[str, float]:
    """Skill and AUC are means over symbols; the calibration error is over ten pooled bins."""
    each = list(symbols)
    happened, probability = map(np.concatenate, zip(*each, strict=True))
    bins = np.array_split(np.argsort(probability), 10)
    return {
        "skill": np.mean([skill(one) for one in each]),
        "auc": np.mean([roc_auc_score(*one) for one in each]),
        "calibration error": np.mean([abs((happened - probability)[b].mean()) for b in bins]),
    }


def warnings(symbols: list[Forecasts], threshold: float) -> dict[str, float]:
    happened, probability = map(np.concatenate, zip(*symbols, strict=True))
    warned = probability >= threshold
    return {
        "share of days": warned.mean(),
        "precision": happened[warned].mean(),
        "recall": warned[happened > 0].mean(),
    }


def show(title: str, figures: dict[str, float]) -> None:
    line = ", ".join(f"{name} {figure:.4f}" for name, figure in figures.items())
    print(f"{title:<40} {line}", flush=True)


def _show_spread(title: str, each: list[float]) -> None:
    show(title, {"mean": np.mean(each), "least": min(each), "most": max(each)})


def _show_detectors(histories: list[Moves], outputs: list[Outputs], threshold: float) -> None:
    flags = [r.wavelet_flag[~np.isnan(r.wavelet_flag)] for r in outputs]
    _show_spread("Wavelet flags, with echoes", [np.mean(f != ORDINARY) for f in flags])
    _show_spread("Echoes", [np.mean(f == ECHO) for f in flags])
    scores = [r.score_statistic[~np.isnan(r.score_statistic)] for r in outputs]
    _show_spread("Closes inside the Score band", [np.mean(s <= threshold) for s in scores])
    ratios = []
    for moves, r in zip(histories, outputs, strict=True):
        actual, expected = scored(moves[:, RETURN], r.expected_return)
        ratios.append(np.sqrt(np.mean((actual - expected) ** 2) / np.mean(actual**2)))
    _show_spread("AR error over that of no change", ratios)
    verdicts = [v for r in outputs for v in r.verdicts if v.kind != "cleared"]
    show("Verdicts", {"share with clarity of 0.5": np.mean([v.clarity >= 0.5 for v in verdicts])})


def _show_probabilities(outputs: list[Outputs], options: ModelOptions) -> None:
    large = [scored(r.large_move, r.p_large_move) for r in outputs]
    every_day, after_ordinary = outlier_forecasts(outputs)
    show("Large move", measures(large))
    show("ELM, all days", measures(every_day))
    show("ELM, after ordinary days", measures(after_ordinary))
    for name, symbols, default in [
        ("Large-move", large, options.warn_large_move),
        ("ELM", after_ordinary, options.warn_wavelet_outlier),
    ]:
        for threshold in sorted({0.2, 0.3, 0.4, 0.5, default}):
            show(f"{name} warnings at {threshold}", warnings(symbols, threshold))


def _microseconds(work: Callable[[], object], times: int) -> float:
    def once() -> float:
        start = time.process_time()
        for _ in range(times):
            work()
        return (time.process_time() - start) / times * 1e6

    return min(once() for _ in range(30))


def _show_speed(moves: Moves, options: ModelOptions) -> None:
    def peer() -> None:
        scorer = anomaly.GaussianScorer(window_size=250)
        for value in moves[:, RETURN].tolist():
            scorer.score_one({}, value)
            scorer.learn_one({}, value)

    suite = ModelSuite(options)
    suite.run(moves)
    state = suite.dump()
    in_batch = _microseconds(lambda: ModelSuite(options).run(moves), 1) / len(moves)
    show("Microseconds a row", {"all models": in_batch})
    show("", {"river's GaussianScorer alone": _microseconds(peer, 1) / len(moves)})
    show("Microseconds to run one row", {"all": _microseconds(lambda: suite.run(moves[-1:]), 20)})
    restore = _microseconds(lambda: ModelSuite(options).load(state), 20)
    show("Microseconds to build and load", {"all": restore, "kilobytes": len(state) / 1000})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+")
    histories = list(read_moves(parser.parse_args().paths).values())
    options = ModelOptions()
    outputs = [ModelSuite(options).run(moves) for moves in histories]
    _show_detectors(histories, outputs, ModelSuite(options).score_threshold)
    _show_probabilities(outputs, options)
    _show_speed(histories[0], options)


if __name__ == "__main__":
    main()

"""Every next-day probability that barwatch gives. docs/guides/adding-a-model.md adds one.

The suite, the events, the scorecard, `status`, the metrics, the page and `scan` all follow this
table.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

from barwatch.models.base import Stateful
from barwatch.models.elm import OutlierELM
from barwatch.models.moves import Floats, Moves
from barwatch.models.options import ModelOptions
from barwatch.models.risk.model import RiskOutputs
from barwatch.models.wavelet import WaveletOutputs


class Findings(NamedTuple):
    """What is known at the close of each day in a batch, with one row for each."""

    moves: Moves
    wavelet: WaveletOutputs
    risk: RiskOutputs


@dataclass(frozen=True, kw_only=True)
class Chance:
    name: str
    """In scores, warnings and the `model` label of metrics."""
    field: str
    """Of the forecast event."""
    subject: str
    """What may happen, as in "a 20% chance of a wavelet outlier"."""
    run: Callable[[Any, Findings], tuple[Floats, Floats]]
    """Lets the model learn each row, and returns two figures for each: the chance for the day
    after, and whether it happened on the row's own day (above 0 if so). Either may be NaN."""
    model: Callable[[ModelOptions], Stateful] = lambda options: _NoState()
    """Makes one symbol's model, which is saved and restored with the others."""
    naive: float | None = None
    """The chance that it is scored against. With None, that is the frequency so far."""
    warns_at: Callable[[ModelOptions], float] = lambda options: inf
    echoes: bool = False
    """One event makes the next easy to foresee. So the day after one gets no warning, and the
    other days are also scored apart."""

    @property
    def scored_as(self) -> tuple[str, ...]:
        return (self.name, f"{self.name}_after_calm") if self.echoes else (self.name,)


class _NoState(Stateful):
    _parts = ()


def _run_elm(elm: OutlierELM, found: Findings) -> tuple[Floats, Floats]:
    wavelet = found.wavelet
    nearness = wavelet.statistic / wavelet.threshold
    return elm.run(wavelet.changes, nearness, found.risk.relative_volatility), wavelet.flag


CHANCES = (
    Chance(
        name="large_move",
        field="p_large_move",
        subject="a large move",
        run=lambda _, found: (found.risk.probability, found.risk.happened),
        naive=0.05,
        warns_at=lambda options: options.warn_large_move,
    ),
    Chance(
        name="elm",
        field="p_wavelet_outlier",
        subject="a wavelet outlier",
        model=lambda options: OutlierELM(options.elm_nodes),
        run=_run_elm,
        warns_at=lambda options: options.warn_wavelet_outlier,
        echoes=True,
    ),
)

SCORED = tuple(name for chance in CHANCES for name in chance.scored_as)

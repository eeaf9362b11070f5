"""One distribution for a symbol's next return."""

from math import isnan, log, nan
from typing import NamedTuple

import numpy as np

from barwatch.models.base import Stateful, kernel
from barwatch.models.moves import RETURN, Floats, Moves
from barwatch.models.quantile import WINDOW
from barwatch.models.risk import features
from barwatch.models.risk.correction import Correction
from barwatch.models.risk.distribution import KNOTS, STATED, chance_beyond
from barwatch.models.risk.prior import Prior, shipped_prior
from barwatch.models.risk.reports import NO_REPORTS, ReportDays, Schedule

WARM_UP = 19  # returns, so 20 bars

_USUAL_WIDTH = 1.5  # from the 5% to the 95% quantile, in thresholds of a large move
_ADAPTED = {"return_8": 0.01, "volume_1": 0.03, "closed_next": 0.04, "news_quarters": 0.2}
"""The features on which each symbol learns a weight of its own, and how large one is expected."""
_ADAPTED_COLUMNS = np.array([features.NAMES.index(name) for name in _ADAPTED])
# First for a constant, for the prior's own width, and for a report that is due.
_SPREAD = (0.05, 0.11, 0.06, *_ADAPTED.values())


class RiskOutputs(NamedTuple):
    """One entry for each row."""

    quantiles: Floats
    """At the distribution's `LEVELS`, before each row and after the last. NaN during warm-up."""
    relative_volatility: Floats
    """The next day's, over that of a usual day in the last year. 1 during warm-up."""
    # These three are NaN until 250 returns give a threshold.
    happened: Floats
    """Whether the row's own move was large: 1 or 0."""
    probability: Floats
    threshold: Floats
    """Of a large move on the next day, like the probability."""
    reports: ReportDays
    described: features.Described


class RiskModel(Stateful):
    """A fixed `prior` reads the symbol's features, and an online correction stretches its answer.

    Reference: docs/methods/risk.md gives the features, and how the prior is fitted and scored.

    >>> moves = np.full((300, 6), np.nan)
    >>> moves[:, 0], moves[:, 1] = range(300), np.random.default_rng(0).normal(0, 0.01, 300)
    >>> one_in_a_hundred = RiskModel().run(moves).quantiles[-1, 1]
    >>> bool(-0.04 < one_in_a_hundred < -0.02)
    True
    """

    _parts = ("_returns", "_features", "_correction")

    def __init__(self, prior: Prior | None = None) -> None:
        self._prior = prior
        self._returns = np.zeros(1, np.int64)
        self._features = features.Features()
        self._correction = Correction(_SPREAD)

    @property
    def latest(self) -> Floats:
        """The quantiles of the next return, as one row."""
        return self._correction.latest[None]

    def run(self, moves: Moves, schedule: Schedule = NO_REPORTS) -> RiskOutputs:
        """Learn each row's return, then forecast the next, in turn."""
        seen = self._returns.item()
        self._returns += len(moves)
        described = self._features.run(moves, schedule)
        quantiles = np.empty((len(moves) + 1, KNOTS))
        quantiles[0], ahead = self._correction.latest, quantiles[1:]
        ahead[:] = (self._prior or shipped_prior()).quantiles(described)
        ahead[: max(WARM_UP - 1 - seen, 0)] = nan

        inputs, relative = _inputs(ahead, described.sizes, described.reports.due, described.of_bars)
        returns = moves[:, RETURN].copy()
        self._correction.run(returns, inputs, ahead)

        chances, thresholds = chance_beyond(ahead, described.sizes), described.thresholds
        thresholds[: max(WINDOW - seen, 0)] = chances[: max(WINDOW - 1 - seen, 0)] = nan
        happened = np.heaviside(np.abs(returns) - thresholds[:-1], 0)
        return RiskOutputs(
            quantiles, relative, happened, chances, thresholds[1:], described.reports, described
        )


@kernel
def _inputs(
    quantiles: Floats, sizes: Floats, due: Floats, figures: Floats
) -> tuple[Floats, Floats]:
    """Return the correction's inputs, and the relative volatility."""
    inputs, relative = np.empty((len(sizes), len(_SPREAD))), np.empty(len(sizes))
    for row in range(len(sizes)):
        width = quantiles[row, STATED[3]] - quantiles[row, STATED[2]]
        ratio = width / (_USUAL_WIDTH * sizes[row])
        relative[row] = 1.0 if isnan(ratio) else min(max(ratio, 0.25), 4.0)
        inputs[row, 0], inputs[row, 1], inputs[row, 2] = 1.0, log(relative[row]), due[row] > 0
        for i in range(len(_ADAPTED_COLUMNS)):
            inputs[row, 3 + i] = figures[row, _ADAPTED_COLUMNS[i]]
    return inputs, relative

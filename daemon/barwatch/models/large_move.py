"""The probability that tomorrow's move is large."""

from typing import Any, NamedTuple

import numpy as np
from river import base

from barwatch.models.base import OnlineModel, Sample, Stateful, binary_forecast
from barwatch.models.conditions import Conditions
from barwatch.models.logistic import OnlineLogistic
from barwatch.models.moves import RETURN, Floats, Moves, one_move
from barwatch.models.prior import FEATURES, Prior, shipped_prior
from barwatch.models.quantile import TrailingQuantile
from barwatch.models.rhythm import Rhythm

QUANTILE = 0.95

ADAPTED = (
    "move_1",
    "move_24",
    "true_range_3",
    "return_1",
    "return_8",
    "volume_1",
    "closed_next",
    "news_quarters",
)
"""The features on which each symbol learns weights of its own, on top of the prior."""

_ADAPTED_COLUMNS = np.array([FEATURES.index(name) for name in ADAPTED])
_USUAL_LOGIT = -2.5  # the prior's logit is stretched about this point
_FIRST_WEIGHTS = (_USUAL_LOGIT, 1.0) + (0.0,) * len(ADAPTED)
_FIRST_SPREAD = (0.12, 0.12) + (0.05,) * len(ADAPTED)
_DRIFT = 3e-4


class LargeMoveReadings(NamedTuple):
    """One entry for each row, NaN until 250 returns give a threshold."""

    happened: Floats
    """Whether the row's own move was large: 1 or 0."""
    probability: Floats
    threshold: Floats
    """Of the next day, like the probability."""


class LargeMoveFeatures(Stateful):
    """All that the forecast knows of a symbol. The prior is fitted on the same figures."""

    _parts = ("_threshold", "_conditions", "_rhythm")

    def __init__(self) -> None:
        self._threshold = TrailingQuantile(QUANTILE)
        self._conditions = Conditions()
        self._rhythm = Rhythm()

    def run(self, moves: Moves) -> tuple[Floats, Floats]:
        """Return each row's `FEATURES`, and the threshold before each row and after the last."""
        thresholds = self._threshold.run(np.abs(moves[:, RETURN]))
        features = np.empty((len(moves), len(FEATURES)))
        shocks = self._conditions.run(moves, thresholds[1:], features)
        self._rhythm.run(moves, shocks, features)
        return features, thresholds


class LargeMoveClassifier(OnlineModel, base.Classifier):
    """Forecasts whether the next |return| will pass the 95% quantile of the 250 before it.

    A small fixed network, `prior`, reads the symbol's recent moves, ranges, gaps, volume and
    calendar. An online logistic regression then corrects it for this symbol:

        logit p = w[0] + w[1] * prior's logit + w[2:] · a few of the features

    Reference: docs/models.md gives the features, and how the prior is fitted and scored.

    >>> model = LargeMoveClassifier()
    >>> for day, move in enumerate(np.random.default_rng(0).normal(0, 0.01, 300)):
    ...     model.learn_one({"day": day, "return": move})
    >>> calm, crash = [model.predict_proba_one({"day": 300, "return": r}) for r in (0.002, -0.07)]
    >>> calm[True] < 0.1 < crash[True]
    True
    """

    _parts = ("_features", "_correction")

    def __init__(self, prior: Prior | None = None) -> None:
        self.prior = prior
        self._features = LargeMoveFeatures()
        self._correction = OnlineLogistic(_FIRST_WEIGHTS, _FIRST_SPREAD, _DRIFT)

    def learn_one(self, x: Sample, y: Any = None) -> None:
        """Learn a day's bar. `y` is not read: the next bar itself tells whether it was large."""
        self.run(one_move(x))

    def predict_proba_one(self, x: Sample, **kwargs: Any) -> dict[base.typing.ClfTarget, float]:
        """Given today's bar, not yet learned, forecast tomorrow; the base rate during warm-up."""
        return binary_forecast(self._twin().run(one_move(x)).probability[0], 1 - QUANTILE)

    def run(self, moves: Moves) -> LargeMoveReadings:
        """Learn each row's outcome, then forecast the next day's, in turn."""
        features, thresholds = self._features.run(moves)
        happened = np.heaviside(np.abs(moves[:, RETURN]) - thresholds[:-1], 0)
        logits = (self.prior or shipped_prior()).run(features)
        inputs = np.empty((len(moves), len(_FIRST_WEIGHTS)))
        inputs[:, 0] = np.where(np.isnan(thresholds[1:]), np.nan, 1.0)
        inputs[:, 1] = logits - _USUAL_LOGIT
        inputs[:, 2:] = features.take(_ADAPTED_COLUMNS, axis=1)
        return LargeMoveReadings(happened, self._correction.run(inputs, happened), thresholds[1:])

"""The probability that tomorrow's move is large."""

from typing import Any, NamedTuple

from river import base

from barwatch.models.base import OnlineModel, Sample, binary_forecast
from barwatch.models.moves import Floats, Moves, one_move
from barwatch.models.risk.features import LARGE_MOVE_QUANTILE
from barwatch.models.risk.model import RiskModel
from barwatch.models.risk.prior import Prior


class LargeMoveReadings(NamedTuple):
    """One entry for each row, NaN until 250 returns give a threshold."""

    happened: Floats
    """Whether the row's own move was large: 1 or 0."""
    probability: Floats
    threshold: Floats
    """Of the next day, like the probability."""


class LargeMoveClassifier(OnlineModel, base.Classifier):
    """Forecasts whether the next |return| will pass the 95% quantile of the 250 before it.

    The probability is read off the `RiskModel`'s distribution of that return.

    >>> import numpy as np
    >>> model = LargeMoveClassifier()
    >>> for day, move in enumerate(np.random.default_rng(0).normal(0, 0.01, 300)):
    ...     model.learn_one({"day": day, "return": move})
    >>> calm, crash = [model.predict_proba_one({"day": 300, "return": r}) for r in (0.002, -0.07)]
    >>> calm[True] < 0.1 < crash[True]
    True
    """

    _parts = ("_risk",)

    def __init__(self, prior: Prior | None = None) -> None:
        self.prior = prior
        self._risk = RiskModel(prior)

    def learn_one(self, x: Sample, y: Any = None) -> None:
        """Learn a day's bar. `y` is not read: the next bar itself tells whether it was large."""
        self.run(one_move(x))

    def predict_proba_one(self, x: Sample, **kwargs: Any) -> dict[base.typing.ClfTarget, float]:
        """Given today's bar, not yet learned, forecast tomorrow; the base rate during warm-up."""
        chance = self._twin().run(one_move(x)).probability[0]
        return binary_forecast(chance, 1 - LARGE_MOVE_QUANTILE)

    def run(self, moves: Moves) -> LargeMoveReadings:
        """Learn each row's outcome, then forecast the next day's, in turn."""
        risk = self._risk.run(moves)
        return LargeMoveReadings(risk.happened, risk.probability, risk.threshold)

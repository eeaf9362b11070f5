"""One symbol's online models, run and saved together."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from barwatch.models.base import Stateful
from barwatch.models.moves import Floats, Moves
from barwatch.models.options import ModelOptions
from barwatch.models.registry import CHANCES, Findings
from barwatch.models.risk.distribution import figures_of
from barwatch.models.risk.horizons import further_ahead
from barwatch.models.risk.model import RiskModel
from barwatch.models.risk.reports import NO_REPORTS, ReportDays, Schedule
from barwatch.models.score import Decision, ScoreTest
from barwatch.models.wavelet import WaveletDetector

__all__ = ["STATE_VERSION", "Decision", "ModelSuite", "Outputs"]

STATE_VERSION = 6
"""Raise this whenever a model's results or the layout of its state change."""


class ChanceOutputs(NamedTuple):
    probability: Floats
    """For the day after each row."""
    happened: Floats
    """On the row's own day."""
    warned: NDArray[np.bool_]


class Outputs(NamedTuple):
    """One entry for each row, NaN while its model warms up."""

    # About the row's own day.
    wavelet_statistic: Floats
    wavelet_threshold: Floats
    wavelet_flag: Floats
    """0 ordinary, 1 outlier, 2 echo."""
    score_statistic: Floats
    large_move: Floats
    # About the next day. Returns, the band and the threshold are log returns from the row's close.
    expected_return: Floats
    expected_return_2: Floats
    """Cumulative over two days."""
    band_low: Floats
    band_high: Floats
    p_large_move: Floats
    large_move_threshold: Floats
    volatility: Floats
    shortfall: Floats
    quantiles: Floats
    """At the distribution's levels. Its first row was forecast for the first row's own day."""
    horizons: Floats
    """By row and horizon, the figures that `horizons` lists."""
    reports: ReportDays
    chances: dict[str, ChanceOutputs]
    """By their names in the registry."""
    # About earlier days.
    verdicts: list[Decision]


class ModelSuite(Stateful):
    """Results and state are the same, bit for bit, however the rows are split over calls."""

    _parts = ("_wavelet", "_score", "_risk")

    def __init__(self, options: ModelOptions) -> None:
        wavelet = options.wavelet, options.wavelet_volume_weight, options.wavelet_outlier_share
        autoregression = options.ar_max_order, options.ar_criterion, options.ar_forgetting
        self._wavelet = WaveletDetector(*wavelet)
        self._registered = [chance.model(options) for chance in CHANCES]
        self._score = ScoreTest(*autoregression, options.score_alpha)
        self._risk, self._alpha, self._options = RiskModel(), options.score_alpha, options
        self.score_threshold = self._score.threshold

    def run(self, moves: Moves, schedule: Schedule = NO_REPORTS) -> Outputs:
        """Score, then learn, each row in turn."""
        wavelet = self._wavelet.run(moves)
        risk = self._risk.run(moves, schedule)
        figures = figures_of(risk.quantiles, self._alpha)
        score = self._score.run(moves, figures[2:])
        return Outputs(
            wavelet_statistic=np.where(np.isnan(wavelet.threshold), np.nan, wavelet.statistic),
            wavelet_threshold=wavelet.threshold,
            wavelet_flag=wavelet.flag,
            score_statistic=score.statistic,
            large_move=risk.happened,
            expected_return=score.expected,
            expected_return_2=score.expected_over_two_days,
            band_low=score.band_low,
            band_high=score.band_high,
            p_large_move=risk.probability,
            large_move_threshold=risk.threshold,
            volatility=figures[0, 1:],
            shortfall=figures[1, 1:],
            quantiles=risk.quantiles,
            horizons=further_ahead(risk.quantiles[1:], figures[:2, 1:].copy(), risk.described),
            reports=risk.reports,
            chances=self._chances(Findings(moves, wavelet, risk)),
            verdicts=score.verdicts,
        )

    def score_return(self, log_return: float) -> float:
        """Return the same-day Score statistic that the next row would get; NaN during warm-up."""
        return self._score.score_return(log_return, figures_of(self._risk.latest, self._alpha)[2:])

    def _chances(self, found: Findings) -> dict[str, ChanceOutputs]:
        readings = {}
        for chance, model in zip(CHANCES, self._registered, strict=True):
            probability, happened = chance.run(model, found)
            warned = probability >= chance.warns_at(self._options)
            if chance.echoes:
                warned &= happened == 0
            readings[chance.name] = ChanceOutputs(probability, happened, warned)
        return readings

    def _own_parts(self) -> list[Any]:
        return super()._own_parts() + self._registered

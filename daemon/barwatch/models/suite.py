"""One symbol's online models, run and saved together."""

import struct
import zlib
from typing import NamedTuple

import numpy as np

from barwatch.models.base import Stateful
from barwatch.models.elm import OutlierELM
from barwatch.models.moves import Floats, Moves
from barwatch.models.options import ModelOptions
from barwatch.models.risk.distribution import figures_of
from barwatch.models.risk.model import RiskModel
from barwatch.models.risk.reports import NO_REPORTS, ReportDays, Schedule
from barwatch.models.score import ScoreTest, Verdict
from barwatch.models.wavelet import WaveletDetector

__all__ = ["STATE_VERSION", "ModelSuite", "Outputs", "Verdict"]

STATE_VERSION = 4
"""Raise this whenever a model's results or the layout of its state change."""

_HEADER = struct.Struct("<II")  # the version; a checksum of the settings and the state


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
    p_wavelet_outlier: Floats
    p_large_move: Floats
    large_move_threshold: Floats
    volatility: Floats
    shortfall: Floats
    quantiles: Floats
    """At the distribution's levels. Its first row was forecast for the first row's own day."""
    reports: ReportDays
    # About earlier days.
    verdicts: list[Verdict]


class ModelSuite(Stateful):
    """Results and state are the same, bit for bit, however the rows are split over calls."""

    _parts = ("_wavelet", "_elm", "_score", "_risk")

    def __init__(self, options: ModelOptions) -> None:
        wavelet = options.wavelet, options.wavelet_volume_weight, options.wavelet_outlier_share
        score = (
            options.ar_max_order,
            options.ar_criterion,
            options.ar_forgetting,
            options.score_alpha,
        )
        self._wavelet = WaveletDetector(*wavelet)
        self._elm = OutlierELM(options.elm_nodes)
        self._score = ScoreTest(*score)
        self._risk, self._alpha = RiskModel(), options.score_alpha
        self._settings_checksum = zlib.crc32(repr((wavelet, score, options.elm_nodes)).encode())
        self.score_threshold = self._score.threshold

    def run(self, moves: Moves, schedule: Schedule = NO_REPORTS) -> Outputs:
        """Score, then learn, each row in turn."""
        wavelet = self._wavelet.run(moves)
        risk = self._risk.run(moves, schedule)
        figures = figures_of(risk.quantiles, self._alpha)
        targets = wavelet.statistic / wavelet.threshold
        p_outlier = self._elm.run(wavelet.changes, targets, risk.relative_volatility)
        score = self._score.run(moves, figures[2:])
        return Outputs(
            np.where(np.isnan(wavelet.threshold), np.nan, wavelet.statistic),
            wavelet.threshold,
            wavelet.flag,
            score.statistic,
            risk.happened,
            score.expected,
            score.expected_over_two_days,
            score.band_low,
            score.band_high,
            p_outlier,
            risk.probability,
            risk.threshold,
            figures[0, 1:],
            figures[1, 1:],
            risk.quantiles,
            risk.reports,
            score.verdicts,
        )

    def score_return(self, log_return: float) -> float:
        """Return the same-day Score statistic that the next row would get; NaN during warm-up."""
        return self._score.score_return(log_return, figures_of(self._risk.latest, self._alpha)[2:])

    def dump(self) -> bytes:
        state = super().dump()
        return _HEADER.pack(STATE_VERSION, zlib.crc32(state, self._settings_checksum)) + state

    def load(self, data: bytes) -> None:
        """Take over a dumped state, or raise ValueError and stay as before."""
        if len(data) < _HEADER.size:
            raise ValueError("the model state is cut short")
        version, checksum = _HEADER.unpack_from(data)
        if version != STATE_VERSION:
            raise ValueError(f"the model state has version {version}, not {STATE_VERSION}")
        state = data[_HEADER.size :]
        if checksum != zlib.crc32(state, self._settings_checksum):
            raise ValueError("the model state is damaged, or was made with other settings")
        super().load(state)

"""Where one symbol stands: what `barwatch status` and the metrics show."""

from msgspec import Struct

from barwatch.engine.events import Forecast, Outlier

TALLIED = ("large_move", "elm", "elm_after_calm", "ar", "risk")


class ProbabilityScore(Struct, frozen=True, gc=False):
    """The record of a next-day probability. A measure is None until it is defined."""

    scored: int
    base_rate: float | None
    skill: float | None
    """1 - log loss / the naive forecast's log loss."""
    recent_skill: float | None
    brier: float | None
    auc: float | None
    calibration_error: float | None
    warnings: int
    precision: float | None
    recall: float | None


class CloseScore(Struct, frozen=True, gc=False):
    """The record of the AR model's expected close, and of the Score band around it."""

    scored: int
    band_coverage: float | None
    mape: float | None
    no_change_mape: float | None


class RiskScore(Struct, frozen=True, gc=False):
    """The record of the quantiles in `risk`."""

    scored: int
    skill: float | None
    """1 - pinball loss / that of the last 250 returns' own quantiles."""
    below_1_percent: float | None
    outside_95: float | None


class Scores(Struct, frozen=True, gc=False):
    large_move: ProbabilityScore
    elm: ProbabilityScore
    elm_after_calm: ProbabilityScore
    """On the days that follow a non-outlier, where an echo cannot help."""
    close: CloseScore
    risk: RiskScore = RiskScore(0, None, None, None)


class Summary(Struct, frozen=True, gc=False):
    symbol: str
    bars: int
    last_date: str
    forecast: Forecast | None
    outliers: tuple[Outlier, ...]
    """Of the newest trading day."""
    scores: Scores
    close_band: tuple[float, float] | None = None
    """The Score band that was forecast for the newest close."""

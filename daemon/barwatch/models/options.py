"""Settings of the online models."""

from typing import Literal

from pydantic import BaseModel, Field, field_validator

from barwatch.models import MAX_AR_ORDER


class ModelOptions(BaseModel):
    """Changing any of these but the warning thresholds rebuilds each symbol from its bars."""

    wavelet: str = Field(
        default="haar",
        description="Wavelet of the outlier detector: any discrete one in PyWavelets, such as db3.",
    )
    wavelet_volume_weight: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="Weight of volume in the wavelet statistic; price gets the rest. "
        "0 scores price alone.",
    )
    wavelet_outlier_share: float = Field(
        default=0.05,
        ge=0.005,
        le=0.25,
        description="A day is a wavelet outlier when it ranks in this top share of the last 250.",
    )
    ar_max_order: int = Field(
        default=6, ge=1, le=MAX_AR_ORDER, description="Most lags that the AR model may choose."
    )
    ar_criterion: Literal["bic", "aic"] = Field(
        default="bic", description="Information criterion by which the AR model chooses its order."
    )
    ar_forgetting: float = Field(
        default=0.998,
        ge=0.95,
        le=1,
        description="Weight that the AR model's past keeps with each new bar. "
        "0.998 remembers about 500 bars; 1 forgets nothing.",
    )
    score_alpha: float = Field(
        default=0.05,
        ge=0.0001,
        le=0.25,
        description="Share of days that the Score test flags; its band holds the rest.",
    )
    elm_nodes: int = Field(
        default=32,
        ge=4,
        le=256,
        description="Hidden nodes of the ELM. Memory and time per bar grow with their square.",
    )
    warn_large_move: float = Field(
        default=0.4,
        gt=0,
        le=1,
        description="Warn when the probability of a large move tomorrow reaches this. 1 is never.",
    )
    warn_wavelet_outlier: float = Field(
        default=0.5,
        gt=0,
        le=1,
        description="Warn when the ELM's probability of a wavelet outlier tomorrow reaches this, "
        "unless today is one. 1 is never.",
    )

    @field_validator("wavelet")
    @classmethod
    def _is_discrete_wavelet(cls, name: str) -> str:
        if name != "haar":  # the default spares every command the import
            import pywt

            if name not in pywt.wavelist(kind="discrete"):
                raise ValueError(f"{name!r} is not a discrete wavelet; try haar, db3 or sym4")
        return name

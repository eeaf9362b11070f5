"""Settings of the market stage."""

from collections import Counter
from typing import Annotated, Self, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from barwatch_connectors.sink import Severity


def _one_or_many(value: object) -> object:
    return [value] if isinstance(value, str) else value


Patterns: TypeAlias = Annotated[
    tuple[Annotated[str, Field(min_length=1, max_length=200)], ...],
    BeforeValidator(_one_or_many),
    Field(max_length=10_000),
]
MarketName: TypeAlias = Annotated[str, Field(pattern=r"^\w[\w .&+-]{0,39}$")]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Members(_Strict):
    symbols: Patterns = ()
    benchmark: str | None = Field(default=None, min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _patterns_alone(cls, value: object) -> object:
        return {"symbols": value} if isinstance(value, str | list | tuple) else value


class Rule(_Strict):
    """docs/incidents.md explains each figure."""

    symbols: Patterns = Field(min_length=1)
    mute: bool = False
    min_severity: Severity = "info"
    warning_size: float = Field(default=5, gt=0)
    critical_size: float = Field(default=7.5, gt=0)
    warning_percent: float = Field(default=2, ge=0)
    critical_percent: float = Field(default=4, ge=0)
    heavy_volume: float = Field(default=5, gt=1)
    warn_large_move: float | None = Field(default=None, gt=0, le=1)


class MarketOptions(BaseModel):
    markets: dict[MarketName, Members] = Field(
        default={},
        max_length=100,
        description="[Markets](incidents.md#markets) by name, each with patterns of `symbols`, a "
        "`benchmark`, or both. Other symbols are grouped by their exchange suffix.",
    )
    rules: tuple[Rule, ...] = Field(
        default=(),
        max_length=1000,
        description="[Rules](incidents.md#rules) that mute symbols, or give them a least severity "
        "or thresholds of their own. The first that matches counts.",
    )

    @model_validator(mode="after")
    def _benchmarks_differ(self) -> Self:
        named = Counter(market.benchmark for market in self.markets.values() if market.benchmark)
        if shared := [symbol for symbol, count in named.items() if count > 1]:
            raise ValueError(f"markets: {shared[0]} cannot be the benchmark of two markets")
        return self

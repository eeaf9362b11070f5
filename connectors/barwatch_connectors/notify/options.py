"""Settings of the targets."""

from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias, get_args

from pydantic import BaseModel, ConfigDict, Field, SecretStr, field_validator, model_validator

from barwatch_connectors.sink import Severity

Kind: TypeAlias = Literal["move", "risk", "market", "brief"]
TargetName: TypeAlias = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$")]


class TargetOptions(BaseModel):
    """docs/guides/targets.md explains each field."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    url: SecretStr | None = None
    url_file: Path | None = None
    min_severity: Severity = "warning"
    kinds: tuple[Kind, ...] = Field(default=get_args(Kind), min_length=1)
    symbols: tuple[str, ...] = Field(default=("*",), min_length=1, max_length=10_000)
    digest_size: int = Field(default=10, ge=0, le=50)
    digest_seconds: float = Field(default=60, gt=0, le=3600)
    gather_seconds: float = Field(default=5, ge=0, le=3600)

    @model_validator(mode="before")
    @classmethod
    def _url_alone(cls, value: object) -> object:
        return {"url": value} if isinstance(value, str) else value

    @field_validator("kinds", "symbols", mode="before")
    @classmethod
    def _names_with_commas(cls, value: object) -> object:
        return [name.strip() for name in value.split(",")] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_url(self) -> Self:
        if bool(self.url) == bool(self.url_file):
            raise ValueError("give one of url and url_file")
        return self


class NotifyOptions(BaseModel):
    targets: dict[TargetName, TargetOptions] = Field(
        default={},
        max_length=50,
        description="[Targets](../guides/targets.md) for incidents and briefs, by name. Each has "
        "an Apprise `url` or `url_file`, and may have a `min_severity`, `kinds` and `symbols`. "
        "Needs the `notify` extra.",
    )

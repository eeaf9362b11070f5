"""Settings of the watch list, of single symbols' metrics, of side tables and of trading days."""

from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field
from pydantic_settings import NoDecode

from barwatch_connectors.options import split_on


class CoverageOptions(BaseModel):
    watch_list: Annotated[tuple[str, ...], NoDecode, split_on(",", shedding='[]"')] = Field(
        default=(),
        max_length=200,
        description="Symbols that get a [lower bar](../methods/incidents.md#rules) for incidents, "
        "and always have metrics of their own: a list in TOML, or names with commas in the "
        "environment. 200 at most.",
    )
    earnings: Path | None = Field(
        default=None,
        description="A [calendar of earnings reports](../methods/risk.md#earnings), such as "
        "`symbol,date,when`. It is followed for changes.",
    )
    sectors: Path | None = Field(
        default=None,
        description="A table of [sectors](../methods/incidents.md#sectors), with `symbol` and "
        "`sector`; or an iShares holdings file. It is followed for changes.",
    )
    top_symbols: int = Field(
        default=10,
        ge=0,
        le=100,
        description="So many symbols get metrics of their own from each of three rankings: chance "
        "of a large move, chance of a wavelet outlier, and size of today's outlier.",
    )
    calendar: str | None = Field(
        default=None,
        min_length=1,
        description="The exchange calendar of every symbol that `calendars` does not match, such "
        "as `XNYS`. Needs the `calendar` extra.",
    )
    calendars: dict[str, str] = Field(
        default={},
        max_length=100,
        description='Calendars by symbol pattern, such as `{"*.SH": "XSHG", "BTC-*": "24/7"}`. '
        "The first match counts, and `none` is no calendar.",
    )
    calendar_grace_hours: float = Field(
        default=6,
        ge=0,
        le=240,
        description="A session counts as missed when its bar has not come so long after its close.",
    )

"""What the commands share. They import the rest when they run, so that `--help` is quick."""

import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from barwatch.domain.errors import UsageError
from barwatch.service.logs import printable as printable

if TYPE_CHECKING:
    from barwatch.service.settings import Settings

USUAL_CONFIG = Path("barwatch.toml")

ConfigOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        envvar="BARWATCH_CONFIG",
        help="A TOML file of settings.",
        show_default=f"{USUAL_CONFIG}, if it is there",
    ),
]
StateOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The state folder.", show_default="barwatch-state"),
]
FetchOption = Annotated[
    str | None,
    typer.Option(metavar="SYMBOL,...", help="Symbols to fetch, in Yahoo's spelling."),
]
FromOption = Annotated[
    datetime.datetime | None,
    typer.Option("--from", formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="The first day."),
]
ToOption = Annotated[
    datetime.datetime | None,
    typer.Option("--to", formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="The last day."),
]
CsvOption = Annotated[bool, typer.Option("--csv", help="Print CSV.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
KafkaOption = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Kafka's bootstrap servers.")
]


def require_one_form(*, as_json: bool, as_csv: bool) -> None:
    if as_json and as_csv:
        raise UsageError("--json cannot go with --csv")


def config_in_use(named: Path | None) -> Path | None:
    return named or (USUAL_CONFIG if USUAL_CONFIG.exists() else None)


def load_settings(config: Path | None, **flags: Any) -> "Settings":
    from barwatch.service import settings

    return settings.load_settings(config_in_use(config), **flags)

"""What the commands share. They import the rest when they run, so that `--help` is quick."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from barwatch.service.logs import printable

if TYPE_CHECKING:
    from barwatch.service.settings import Settings

__all__ = [
    "ConfigOption",
    "JsonOption",
    "KafkaOption",
    "StateOption",
    "load_settings",
    "printable",
]

ConfigOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", envvar="BARWATCH_CONFIG", help="A TOML file of settings."),
]
StateOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The state folder.", show_default="barwatch-state"),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
KafkaOption = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Kafka's bootstrap servers.")
]


def load_settings(config: Path | None, **flags: Any) -> "Settings":
    from barwatch.service import settings

    return settings.load_settings(config, **flags)

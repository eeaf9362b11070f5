"""What the commands share."""

from pathlib import Path
from typing import Annotated

import typer

from barwatch.service.logs import printable
from barwatch.service.settings import Settings, load_settings

__all__ = [
    "ConfigOption",
    "JsonOption",
    "KafkaOption",
    "Settings",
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

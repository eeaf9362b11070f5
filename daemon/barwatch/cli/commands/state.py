"""`barwatch state backup`, `restore` and `forget`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from barwatch.cli.common import ConfigOption, KafkaOption, StateOption, load_settings, printable
from barwatch_connectors.errors import UsageError

if TYPE_CHECKING:
    from barwatch.service.state.folder import StateFolder
    from barwatch.service.state.topic import StateTopic

state = typer.Typer(help="Back up or restore the state, or forget a symbol.", no_args_is_help=True)


def _locate(
    config: Path | None, folder: Path | None, kafka: str | None
) -> "StateFolder | StateTopic":
    """A daemon that reads files may have `kafka` set too, only to publish there."""
    from barwatch.service.state.folder import StateFolder, input_of

    settings = load_settings(config, state=folder, kafka=kafka)
    source = "Kafka" if kafka else input_of(settings.state)
    if source is None and settings.kafka and not (settings.paths or folder):
        source = "Kafka"
    if source != "Kafka":
        return StateFolder(settings.state)
    if not settings.kafka:
        raise UsageError(f"{settings.state} only caches a state topic; name its broker: --kafka")
    from barwatch.service.state.topic import StateTopic

    return StateTopic(settings)


@state.command()
def backup(
    file: Annotated[Path, typer.Argument(help="The backup to write, such as state.db.gz.")],
    state: StateOption = None,
    kafka: KafkaOption = None,
    config: ConfigOption = None,
) -> None:
    """Write a consistent copy of the state, whether or not the daemon is running."""
    place = _locate(config, state, kafka)
    print(f"Backed up {place.name} to {file}; symbols: {place.back_up(file):,}")


@state.command()
def restore(
    file: Annotated[Path, typer.Argument(help="A backup.")],
    state: StateOption = None,
    kafka: KafkaOption = None,
    config: ConfigOption = None,
) -> None:
    """Fill an empty state folder or topic. Input since the backup is then read again."""
    place = _locate(config, state, kafka)
    print(f"Restored {file} to {place.name}; symbols: {place.restore(file):,}")


@state.command()
def forget(
    symbols: Annotated[list[str], typer.Argument(metavar="SYMBOL...", help="What to forget.")],
    reread: Annotated[
        bool, typer.Option("--reread", help="Load them again from their files at the next start.")
    ] = False,
    state: StateOption = None,
    kafka: KafkaOption = None,
    config: ConfigOption = None,
) -> None:
    """Delete the bars, models and scores of some symbols. Stop the daemon first."""
    place = _locate(config, state, kafka)
    place.forget(symbols, reread=reread)
    sequel = "The next start reads the files again" if reread else "A new bar starts a new history"
    print(f"Forgot {printable(', '.join(symbols))} in {place.name}. {sequel}.")

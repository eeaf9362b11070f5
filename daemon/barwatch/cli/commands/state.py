"""`barwatch state backup`, `restore`, `check`, `salvage` and `forget`."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from barwatch.cli.common import ConfigOption, KafkaOption, StateOption, load_settings, printable
from barwatch.domain.errors import UsageError
from barwatch.domain.wording import some_of

if TYPE_CHECKING:
    from barwatch.state.folder import StateFolder
    from barwatch.state.topic import StateTopic

state = typer.Typer(
    help="Back up, restore, check or salvage the state, or forget a symbol.", no_args_is_help=True
)


def _locate(
    config: Path | None, folder: Path | None, kafka: str | None
) -> "StateFolder | StateTopic":
    """A daemon that reads files may have `kafka` set too, only to publish there."""
    from barwatch.service.inputs import reads_topic
    from barwatch.state.folder import StateFolder, input_of
    from barwatch.state.input_mode import KAFKA

    settings = load_settings(config, state=folder, kafka=kafka)
    claimed = KAFKA if kafka else input_of(settings.state)
    is_set_so = settings.kafka and reads_topic(settings) and not folder
    if not (claimed == KAFKA if claimed else is_set_so):
        return StateFolder(settings.state)
    if not settings.kafka:
        raise UsageError(f"{settings.state} only caches a state topic; name its broker: --kafka")
    from barwatch.state.topic import StateTopic

    return StateTopic(settings)


@state.command()
def backup(
    file: Annotated[Path, typer.Argument(help="The backup to write, such as state.db.gz.")],
    state: StateOption = None,
    kafka: KafkaOption = None,
    config: ConfigOption = None,
) -> None:
    """Write a verified copy of the state, whether or not the daemon is running."""
    place = _locate(config, state, kafka)
    print(f"Backed up {place.name} to {file}; symbols: {place.back_up(file):,}")


@state.command()
def restore(
    file: Annotated[Path, typer.Argument(help="A backup.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="First move the folder's own database aside.")
    ] = False,
    state: StateOption = None,
    kafka: KafkaOption = None,
    config: ConfigOption = None,
) -> None:
    """Fill an empty state folder or topic. Input since the backup is then read again."""
    from barwatch.state.folder import StateFolder

    place = _locate(config, state, kafka)
    if isinstance(place, StateFolder):
        count = place.restore(file, replace=replace)
        if place.set_aside:
            print(f"Moved the old database to {place.set_aside}; delete it once all is well")
    elif replace:
        raise UsageError("--replace is for a state folder; with Kafka, name a new state topic")
    else:
        count = place.restore(file)
    print(f"Restored {file} to {place.name}; symbols: {count:,}")


@state.command()
def check(
    file: Annotated[
        Path | None, typer.Argument(help="A backup to check instead of the state.")
    ] = None,
    state: StateOption = None,
    kafka: KafkaOption = None,
    config: ConfigOption = None,
) -> None:
    """Read all of the state, or of a backup, and look for damage. Nothing is changed."""
    from barwatch.state.backups import unpacked
    from barwatch.state.kinds import held_symbols

    if file:
        with TemporaryDirectory() as scratch, unpacked(file, Path(scratch)) as saved:
            print(f"Found no damage in {file}; symbols: {len(held_symbols(saved)):,}")
    else:
        place = _locate(config, state, kafka)
        print(f"Found no damage in {place.name}; symbols: {place.check():,}")


@state.command()
def salvage(
    file: Annotated[Path, typer.Argument(help="The backup to write, such as saved.db.gz.")],
    state: StateOption = None,
    config: ConfigOption = None,
) -> None:
    """Make a backup of what is still readable in a damaged state folder. Stop the daemon first."""
    from barwatch.state.folder import StateFolder
    from barwatch.state.kinds import MOST_NAMED

    saved = StateFolder(load_settings(config, state=state).state).salvage(file)
    print(f"Saved {saved.bars:,} bars to {file}; symbols: {len(saved.symbols):,}")
    if saved.hurt:
        hurt = printable(some_of(sorted(saved.hurt), MOST_NAMED))
        print(f"Some bars, dates or forecasts are lost of {hurt}")
    if saved.unreadable:
        print("A part of the database could not be read, so more may be lost")
    print("Restore it with --replace. The next start reads the files again, which fills any holes.")


@state.command()
def forget(
    symbols: Annotated[
        list[str],
        typer.Argument(
            metavar="SYMBOL...", help="Names, patterns, a list in a file, or a file of bars."
        ),
    ],
    reread: Annotated[
        bool, typer.Option("--reread", help="Load them again from their files at the next start.")
    ] = False,
    state: StateOption = None,
    kafka: KafkaOption = None,
    config: ConfigOption = None,
) -> None:
    """Delete some symbols' bars, models, scores and sent forecasts. Stop the daemon first."""
    from barwatch.state.kinds import MOST_NAMED

    place = _locate(config, state, kafka)
    symbols = place.forget(symbols, reread=reread)
    sequel = "The next start reads the files again" if reread else "A new bar starts a new history"
    print(f"Forgot {printable(some_of(symbols, MOST_NAMED))} in {place.name}. {sequel}.")

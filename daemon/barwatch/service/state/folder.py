"""Maintenance of a state folder whose bars come from files."""

from contextlib import closing
from pathlib import Path

from msgspec.structs import replace

from barwatch.service.state.backups import packing, unpacked
from barwatch.service.state.records import REVISIONS, Archive, input_mode
from barwatch_connectors.errors import BarwatchError, UsageError
from barwatch_connectors.files.positions import encode_position, load_positions, position_key
from barwatch_connectors.formats.reading import Cursor
from barwatch_connectors.store import ACTIONS, DATABASE, Change, Store


def input_of(folder: Path) -> str | None:
    """Return `files` or `Kafka`, or None if no daemon has run on the folder."""
    if not (folder / DATABASE).exists():
        return None
    with closing(Store(folder, read_only=True)) as store:
        return input_mode(store)


class StateFolder:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.name = str(folder)

    def back_up(self, backup: Path) -> int:
        """Return the number of symbols, as `restore` does."""
        with closing(Store(self._folder, read_only=True)) as store, packing(backup) as scratch:
            store.copy_to(scratch / DATABASE)
            return len(store.symbols())

    def restore(self, backup: Path) -> int:
        if not backup.is_file():
            raise BarwatchError(f"there is no file {backup}")
        with closing(Store(self._folder)) as store:
            if store.symbols():
                raise BarwatchError(
                    f"{self._folder} holds bars, and a restore never overwrites; "
                    "move the folder aside, or name another with --state"
                )
            with unpacked(backup, self._folder) as saved:
                if input_of(saved.folder) == "Kafka":
                    raise UsageError(f"{backup} is of a state topic; restore it with --kafka")
                saved.copy_to(self._folder / DATABASE)  # one transaction, under the folder's lock
                return len(saved.symbols())

    def forget(self, symbols: list[str], *, reread: bool) -> None:
        Store(self._folder, read_only=True).close()  # refuses a folder with no state
        with closing(Store(self._folder)) as store:
            held = set(store.symbols())
            # A symbol that was refused whole is not held, and only reading again can bring it in.
            if not reread and (unknown := [symbol for symbol in symbols if symbol not in held]):
                raise BarwatchError(f"{self._folder} holds no bars of {', '.join(unknown)}")
            # The count stays with a history that comes back, or later revisions would repeat ids.
            kept = {REVISIONS} if reread else set()
            change = Change({(s, name): None for s in symbols for name in {*store.names(s)} - kept})
            change.records |= {(ACTIONS, symbol): None for symbol in symbols if not reread}
            change.readings = {
                key: None for s in symbols for key in Archive(s, store).reading_keys()
            }
            if reread:
                change.positions = _rewound(store, kept=held - set(symbols))
            store.commit(change)


def _rewound(store: Store, kept: set[str]) -> dict[str, bytes | None]:
    """Any file may hold a forgotten symbol, unless it is named for one that is kept."""
    return {
        position_key(path): encode_position(
            replace(
                position,
                cursor=Cursor(dialect=position.cursor.dialect),
                symbol=position.symbol if position.adopted else "",
                settled=False,
            )
        )
        for path, position in load_positions(store).items()
        if position.symbol not in kept
    }

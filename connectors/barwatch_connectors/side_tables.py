"""Tables that people export beside their bars, such as a calendar of earnings: text or JSON.

A kind of table names its columns and says what its rows mean. Finding those columns, naming faulty
rows and following the file are the same for all.
"""

import logging
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from barwatch_connectors.downloads import Download
from barwatch_connectors.errors import UsageError
from barwatch_connectors.feed import Issue
from barwatch_connectors.formats.bytes.text import decode, split_lines, unicode_encoding
from barwatch_connectors.formats.bytes.unpacking import open_plain
from barwatch_connectors.formats.cells.names import columns_named, name_key
from barwatch_connectors.formats.limits import HEAD_LINES, MAX_DOCUMENT_BYTES, MIB
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.formats.reasons import InputError
from barwatch_connectors.formats.table.records import parse_json
from barwatch_connectors.formats.table.splitting import split_cells

log = logging.getLogger(__name__)

T = TypeVar("T")

_MOST_ISSUES = 20


class Row(NamedTuple):
    place: str
    cells: dict[str, str]
    """By the kind's name for each column; empty where the file has none."""


@dataclass
class Table:
    rows: list[Row]
    options: ReadOptions
    faults: list[tuple[str, str]] = field(default_factory=list)

    @contextmanager
    def noting_faults(self, row: Row) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.faults.append((row.place, str(error)))


@dataclass(frozen=True)
class TableKind(Generic[T]):
    setting: str
    title: str
    columns: dict[str, str]
    """The names that each goes by, with spaces between them. The first that a file has counts."""
    needed: tuple[str, ...]
    understand: Callable[[Table], T]

    def read(self, path: Path, options: ReadOptions) -> tuple[T, list[Issue]]:
        """Return its meaning, and an issue for each faulty row. Raises InputError to refuse all."""
        text = _text(path, options)
        is_json = text.lstrip().startswith(("[", "{"))
        table = Table(list(self._json_rows(text) if is_json else self._text_rows(text)), options)
        meaning, faults = self.understand(table), table.faults
        if faults and not meaning:
            raise InputError("unreadable", f"no row can be used; in the first, {faults[0][1]}")
        if (more := len(faults) - _MOST_ISSUES) > 0:
            faults[_MOST_ISSUES:] = [("", f"{more:,} more rows have faults")]
        return meaning, [self.issue(f"{path}{place}", message) for place, message in faults]

    def issue(self, where: str, message: str) -> Issue:
        reason = f"bad_{self.setting}"
        key = f"{reason}:{zlib.crc32(f'{where} {message}'.encode(errors='replace')):08x}"
        return Issue(key, reason, where, f"in {self.title}, {message}", refused=0)

    def _places(self, names: list[str]) -> dict[str, int] | None:
        """Return where the columns are, if the needed ones are there."""
        keys, places = [name_key(name[:80]) for name in names], dict[str, int]()
        for column, known in self.columns.items():
            own = [keys.index(key) for key in known.split() if key in keys]
            as_for_bars = [i for i, name in enumerate(names) if column in columns_named(name)]
            if free := [i for i in own + as_for_bars if i not in places.values()]:
                places[column] = free[0]
        return places if places.keys() >= {*self.needed} else None

    def _row(self, place: str, cells: list[Any], places: dict[str, int]) -> Row:
        found = {name: cells[i] for name, i in places.items() if i < len(cells)}
        return Row(place, {name: str(found.get(name) or "") for name in self.columns})

    def _text_rows(self, text: str) -> Iterator[Row]:
        lines = split_lines(text)
        for start, header in enumerate(lines[:HEAD_LINES], 1):
            for separator in ",\t;|":
                if places := self._places(split_cells(header, separator)):
                    for number, line in enumerate(lines[start:], start + 1):
                        if line.strip(' \t,;|"') and not line.startswith("#") and line != header:
                            yield self._row(f":{number}", split_cells(line, separator), places)
                    return
        example = ",".join(self.columns)
        raise InputError("unknown_columns", f"no header names {self._needs}, as in {example}")

    def _json_rows(self, text: str) -> Iterator[Row]:
        found, pending = 0, [_json(text)]
        while pending:
            value = pending.pop()
            if isinstance(value, dict) and (places := self._places(list(value))):
                found += 1
                yield self._row(f", record {found}", list(value.values()), places)
            elif isinstance(value, dict | list):
                pending += reversed(list(value.values()) if isinstance(value, dict) else value)
        if not found and "[]" not in "".join(text.split()):
            raise InputError("unknown_columns", f"no record has {self._needs}")

    @property
    def _needs(self) -> str:
        return " and ".join(f"a {column}" for column in self.needed)


class TableFile(Generic[T]):
    """Holds the last contents that could be read. At first there must be some, or UsageError."""

    def __init__(self, kind: TableKind[T], path: Path, options: ReadOptions) -> None:
        self.path, self._kind, self._options = path, kind, options
        self._version = self._version_now()
        try:
            self.contents, self.issues = kind.read(path, options)
        except InputError as error:
            raise UsageError(f"invalid setting {kind.setting}: {path}: {error}") from None

    def refresh(self) -> None:
        if (version := self._version_now()) == self._version:
            return
        self._version = version
        try:
            self.contents, self.issues = self._kind.read(self.path, self._options)
        except InputError as error:
            self._note_failure(error, str(self.path))

    def _note_failure(self, error: InputError, where: str) -> None:
        message = f"{error}; its last contents stay in use"
        log.warning("%s: %s", where, message)
        self.issues = [self._kind.issue(where, message)]

    def _version_now(self) -> tuple[int, ...]:
        try:
            status = self.path.stat()
        except OSError:
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class DownloadedTable(TableFile[T]):
    """An address that does not answer stops nothing: until it does, the table is empty."""

    def __init__(self, kind: TableKind[T], download: Download, options: ReadOptions) -> None:
        self.path, self._kind, self._options, self._download = (
            download.copy,
            kind,
            options,
            download,
        )
        self.contents, self.issues = kind.understand(Table([], options)), []
        with suppress(InputError):
            self.contents, self.issues = kind.read(self.path, options)
        self.refresh(waits=True)

    def refresh(self, *, waits: bool = False) -> None:
        try:
            if draft := self._download.poll(waits=waits):
                self.contents, self.issues = self._kind.read(draft, self._options)
                self._download.keep(draft)
        except InputError as error:
            self._note_failure(error, f"the address in {self._kind.setting}")


def _text(path: Path, options: ReadOptions) -> str:
    try:
        stream, size, _ = open_plain(str(path))
        with stream:
            if size > MAX_DOCUMENT_BYTES:
                raise InputError("too_large", f"it is larger than {MAX_DOCUMENT_BYTES // MIB} MiB")
            stream.seek(0)
            data = stream.read()
    except OSError as error:
        raise InputError("unreadable", f"it cannot be read: {error.strerror}") from None
    return decode(data, unicode_encoding(data) or options.encoding or "utf-8").lstrip("\ufeff")


def _json(text: str) -> object:
    """Return one document, or else a list of each line's."""
    with suppress(InputError):
        return parse_json(text)
    try:
        return [parse_json(line) for line in split_lines(text) if line.strip()]
    except InputError as error:
        raise InputError("unreadable", f"the JSON is incomplete or damaged: {error}") from None

"""Deliver queued JSON Lines to a file, exactly once, or to a stream, at least once.

Events are committed to the store first, so a reader of the file never sees one that could be
taken back. The store also knows where the file ended after the last delivery. Bytes beyond that
are the start of an interrupted delivery, which is then completed rather than repeated.
"""

import errno
import logging
import os
import sys
from abc import ABC, abstractmethod
from contextlib import suppress
from io import FileIO
from pathlib import Path

from barwatch_connectors.errors import BarwatchError, UsageError
from barwatch_connectors.store import Change, Store

log = logging.getLogger(__name__)

QUEUE = "events"
_JSON_SUFFIXES = ".jsonl", ".ndjson"
_END = "events:end"


class EventWriter(ABC):
    def __init__(self, target: str, store: Store) -> None:
        self._target = target
        self._store = store

    def deliver(self) -> None:
        """Write all that is queued."""
        while queued := self._store.pending(QUEUE, 1):
            number, lines = queued[0]
            try:
                positions = self._write(lines)
            except OSError as error:
                raise self._failure(error) from error
            self._store.acknowledge(QUEUE, number, positions)

    def _failure(self, error: OSError) -> BarwatchError:
        return BarwatchError(
            f"cannot write events to {self._target}: {error.strerror}. Nothing is lost: "
            "they wait in the state folder, and are written at the next start"
        )

    @abstractmethod
    def _write(self, lines: bytes) -> dict[str, bytes | None]: ...

    def close(self) -> None:  # noqa: B027
        """Only a stream is held open."""


def open_event_writer(target: str, store: Store) -> EventWriter:
    """`-` is standard output."""
    path = Path(target)
    if target == "-" or target == "/dev/stdout" or (path.exists() and not path.is_file()):
        return _EventStream(target, store)
    return _EventFile(target, store)


class _EventFile(EventWriter):
    """Opens the file for each delivery, so that it can be rotated at any time."""

    def __init__(self, target: str, store: Store) -> None:
        super().__init__(target, store)
        self._path = Path(target)
        self._end = int(store.positions(_END).get(_END, -1))
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with FileIO(self._path, "a+") as file:
                first = os.pread(file.fileno(), 1, 0)
        except OSError as error:
            raise self._failure(error) from error
        if first not in (b"", b"{") and self._path.suffix not in _JSON_SUFFIXES:
            raise UsageError(f"{target} is not an event file, so events are not added to it")
        if first and self._end < 0:
            log.warning("%s is older than the state folder; it may now get events twice", target)

    def _write(self, lines: bytes) -> dict[str, bytes | None]:
        with FileIO(self._path, "a+") as file:
            written = self._already_written(file, lines)
            try:
                _write_all(file, memoryview(lines)[written:])
                os.fsync(file.fileno())
            except OSError:
                self._drop_torn_line(file, lines)
                raise
        self._end += len(lines)
        return {_END: b"%d" % self._end}

    def _already_written(self, file: FileIO, lines: bytes) -> int:
        size = file.seek(0, os.SEEK_END)
        if 0 <= self._end <= size:
            tail = os.pread(file.fileno(), min(size - self._end, len(lines)), self._end)
            if lines.startswith(tail):
                return len(tail)
        # A new, rotated or edited file. Note where this delivery starts before making it.
        if size and os.pread(file.fileno(), 1, size - 1) != b"\n":
            size += file.write(b"\n")
        self._end = size
        self._store.commit(Change(positions={_END: b"%d" % size}))
        return 0

    def _drop_torn_line(self, file: FileIO, lines: bytes) -> None:
        with suppress(OSError):
            written = file.seek(0, os.SEEK_END) - self._end
            if written > 0:
                file.truncate(self._end + lines.rfind(b"\n", 0, written) + 1)


class _EventStream(EventWriter):
    def __init__(self, target: str, store: Store) -> None:
        super().__init__(target, store)
        try:
            if target == "-":
                if sys.stdout is None:  # descriptor 1 may since have gone to another file
                    raise OSError(errno.EBADF, "standard output is closed")
                self._stream = FileIO(1, "w", closefd=False)
            else:
                self._stream = FileIO(target, "a")
        except OSError as error:
            raise self._failure(error) from error

    def _write(self, lines: bytes) -> dict[str, bytes | None]:
        _write_all(self._stream, memoryview(lines))
        return {}

    def close(self) -> None:
        self._stream.close()


def _write_all(file: FileIO, data: memoryview) -> None:
    while data:
        data = data[file.write(data) :]

"""Files as a feed."""

import time
from pathlib import Path

from barwatch_connectors.feed import Batch
from barwatch_connectors.files.histories import find, read_histories
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.store import Change, Store


class FileFeed:
    waiting_for = None

    def __init__(
        self,
        patterns: list[str],
        options: ReadOptions,
        store: Store,
        *,
        once: bool,
        ignore: list[Path],
    ) -> None:
        self._patterns, self._options, self._store = patterns, options, store
        self._seen = store.positions("file:")

    def _changed(self) -> dict[Path, bytes]:
        now = {p: f"{p.stat().st_mtime_ns}".encode() for p in find(self._patterns)}
        return {p: mark for p, mark in now.items() if self._seen.get(f"file:{p}") != mark}

    def poll(self, timeout: float) -> Batch:
        for path, mark in self._changed().items():
            bars, issues = read_histories([str(path)], self._options)
            self._seen[f"file:{path}"] = mark
            return Batch(bars, dict.fromkeys(bars, str(path)), issues, {f"file:{path}": mark})
        time.sleep(timeout)
        return Batch()

    def commit(self, change: Change) -> None:
        self._store.commit(change)

    @property
    def backlog(self) -> int:
        return sum(path.stat().st_size for path in self._changed())

    def close(self) -> None:
        """No descriptor is held between polls."""

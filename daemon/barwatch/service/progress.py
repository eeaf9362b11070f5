"""Show that long work goes on: a bar on a terminal, and log lines while numba compiles."""

import logging
import sys
import time
from math import inf
from typing import TYPE_CHECKING

from numba.core import event

if TYPE_CHECKING:
    from rich.progress import Progress

log = logging.getLogger(__name__)

_PATIENCE, _SECONDS_A_LINE = 0.5, 5


class CompileLog(event.Listener):
    """Hears of each function that is compiled, and not of those that come from the cache."""

    def __init__(self) -> None:
        self._done, self._said_at = 0, -inf

    def on_start(self, _: event.Event) -> None:
        if time.monotonic() - self._said_at >= _SECONDS_A_LINE:
            self._said_at = time.monotonic()
            log.info("compiling the models, once after an install; %d functions done", self._done)

    def on_end(self, _: event.Event) -> None:
        self._done += 1

    def __enter__(self) -> None:
        event.register("numba:compile", self)

    def __exit__(self, *_: object) -> None:
        event.unregister("numba:compile", self)


class CatchUpDisplay:
    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled and sys.stderr.isatty()
        self._progress: Progress | None = None
        self._activity: str | None = None
        self._most = 0
        self._since = time.monotonic()

    def show(self, remaining: dict[str, int]) -> None:
        """Show the first activity that has work left."""
        if not self._enabled:
            return
        activity = next((name for name, left in remaining.items() if left), None)
        if activity != self._activity:
            self.close()
            self._activity, self._most, self._since = activity, 0, time.monotonic()
        if activity is None:
            return
        self._most = max(self._most, remaining[activity])
        if self._progress is None and time.monotonic() - self._since >= _PATIENCE:
            self._progress = self._start(activity)
        if self._progress:
            done = self._most - remaining[activity]
            self._progress.update(self._progress.task_ids[0], completed=done, total=self._most)

    def close(self) -> None:
        if self._progress:
            self._progress.stop()
            self._progress = None

    def _start(self, activity: str) -> "Progress":
        from rich.console import Console
        from rich.progress import Progress

        progress = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        progress.add_task(activity)
        progress.start()
        return progress

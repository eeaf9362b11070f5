"""A progress bar for long catch-ups, shown only on a terminal."""

import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE = 0.5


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

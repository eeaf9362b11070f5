"""Decide when queued alerts go, and whether singly or as a digest. No I/O and no clock."""

from collections import deque
from math import inf


class Pacer:
    """A market's close comes in many batches, so the first alerts wait to see if more follow."""

    def __init__(self, digest_size: int, digest_seconds: float, gather_seconds: float) -> None:
        self.size, self._window, self._quiet = digest_size, digest_seconds, gather_seconds
        self._waiting = 0
        self._first_came = self._last_came = self._last_digest = -inf
        self._singles: deque[float] = deque(maxlen=self.size)

    def due(self, waiting: int, now: float) -> int:
        """Return how many of the waiting alerts make up the next post: 0 for none yet."""
        if not self.size:
            return 1
        if not self._waiting:
            self._first_came = now
        if waiting > self._waiting:
            self._last_came = now
        self._waiting = waiting
        gathering = now < min(self._last_came + self._quiet, self._first_came + self._window)
        if gathering or now < self._last_digest + self._window:
            return 0
        room = self.size - sum(now < sent + self._window for sent in self._singles)
        if waiting <= room:
            return 1
        # One alert is no digest. It waits for company, or for room.
        return waiting if waiting > 1 else 0

    def sent(self, count: int, now: float) -> None:
        self._waiting = max(self._waiting - count, 0)
        if count == 1:
            self._singles.append(now)
        else:
            self._last_digest = now

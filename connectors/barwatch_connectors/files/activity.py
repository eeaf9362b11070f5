"""A cheap hint, between two looks at thousands of files, that the next look is worth making now.

At a close nearly every file grows, or a new one appears in a folder, so a few of each tell.
"""

import os
from collections.abc import Iterable
from itertools import chain, islice

SAMPLE = 8


class ActivityProbe:
    def __init__(self, patterns: list[str], files: list[str]) -> None:
        spread = files[:: len(files) // SAMPLE + 1]
        folders = map(os.path.dirname, spread)
        self._paths = set(chain(islice(patterns, SAMPLE), spread, folders))
        self._before = _stamps(self._paths)

    def sees_change(self) -> bool:
        return _stamps(self._paths) != self._before


def _stamps(paths: Iterable[str]) -> list[tuple[int, int] | None]:
    stamps: list[tuple[int, int] | None] = []
    for path in paths:
        try:
            status = os.stat(path)  # noqa: PTH116
            stamps.append((status.st_size, status.st_ctime_ns))
        except OSError:
            stamps.append(None)
    return stamps

"""How many symbols this process has the memory for."""

import os
import resource
from contextlib import suppress
from functools import cache
from pathlib import Path

_CGROUP_FILES = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"
_BYTES_A_SYMBOL = 120_000
_AT_START, _MAPPED_AT_START = 300e6, 1000e6
_FEWEST = 1000


@cache
def symbols_that_fit() -> int:
    """It goes by limits, and not by what is free, so that a file that fits once always does."""
    room = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") - _AT_START]
    for path in _CGROUP_FILES:
        with suppress(OSError, ValueError):
            room.append(int(Path(path).read_text()) - _AT_START)
    for kind, used in (resource.RLIMIT_AS, _MAPPED_AT_START), (resource.RLIMIT_DATA, _AT_START):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            room.append(limit - used)
    return max(int(min(room) / _BYTES_A_SYMBOL), _FEWEST)

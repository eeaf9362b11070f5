"""Read a process's use of the machine, and sum up timed closes."""

import os
import re
import subprocess
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from tests.support.daemon import COMMAND, Daemon, environment


class Usage(NamedTuple):
    cpu_seconds: float
    peak_megabytes: float


class Close(NamedTuple):
    forecasts: float
    """Seconds from the first byte of input to the last symbol's forecast."""
    brief: float
    """Seconds from the last byte of input to the brief of all the symbols."""


def describe(closes: list[Close]) -> str:
    forecasts, briefs = zip(*closes, strict=True)
    return (
        f"{median(forecasts):.2f} s (slowest {max(forecasts):.2f} s); "
        f"brief {median(briefs):.2f} s after the last bar (slowest {max(briefs):.2f} s)"
    )


def measured_run(state: Path, path: Path | None, **settings: object) -> Usage:
    """Run `barwatch run --once` as a whole process."""
    process = subprocess.Popen(
        [*COMMAND, "run", *[str(path)] * bool(path), "--once", "--state", str(state)],
        env=environment({"metrics": "off", "retrain": False, "log_level": "error"} | settings),
    )
    # The peak that wait4 reports would include this process's own memory, from before the exec.
    peak = 0.0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        peak = max(peak, _memory(process.pid, "VmHWM"))
        time.sleep(0.1)
    process.returncode = os.waitstatus_to_exitcode(ended[1])
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return Usage(ended[2].ru_utime + ended[2].ru_stime, peak)


def _memory(pid: int, field: str) -> float:
    found = re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0


def megabytes(daemon: Daemon, *, peak: bool = False) -> float:
    return _memory(daemon.process.pid, "VmHWM" if peak else "VmRSS")


def cpu_seconds(daemon: Daemon) -> float:
    fields = Path(f"/proc/{daemon.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes_on_disk(folder: Path, pattern: str = "*") -> float:
    return sum(path.stat().st_size for path in folder.glob(pattern)) / 1e6

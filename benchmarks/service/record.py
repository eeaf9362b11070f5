"""What the record of forecasts costs, by twin daemons of which only one finds its bars timely."""

import gc
import logging
import shutil
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from barwatch.domain.bar import COLUMNS, DAY, OPEN, VOLUME, BarArray, day_of_iso
from barwatch.domain.batch import Batch
from barwatch_connectors.files.histories import read_histories
from barwatch_connectors.formats.options import ReadOptions
from benchmarks.service.probes import megabytes_on_disk
from benchmarks.service.universe import Universe
from tests.support.daemon import COMMAND, environment
from tests.support.service import Service

HISTORY = 273  # so that the first close begins a chunk of the record
YEAR, YEAR_SYMBOLS = 252, 500
MONTH = 25  # that chunk, from empty to full
BACK_FILL_SYMBOLS = 50  # in a batch


def cost(universe: Universe, scratch: Path) -> Iterator[str]:
    gc.set_threshold(50_000)  # as `barwatch run` does
    logging.disable(logging.WARNING)  # real bars have faults, and each would be printed
    seconds = _twin_closes(universe, scratch / "month", universe.size, MONTH)
    share = median((kept - bare) / kept for kept, bare in seconds)
    yield (
        f"a close of {universe.size:,} symbols, from its one file to the commit: "
        f"{median(kept for kept, _ in seconds):.2f} s, of which the record takes {share:.1%}"
    )

    size = min(universe.size, YEAR_SYMBOLS)
    _twin_closes(universe, scratch / "year", size, YEAR)
    kept, bare = (scratch / "year" / name / "state" for name in ("kept", "bare"))
    added = 1e6 * (megabytes_on_disk(kept, "*.db") - megabytes_on_disk(bare, "*.db"))
    yield f"a year of {size} symbols: {added / (size * YEAR):.0f} bytes a symbol and day on disk"
    for form in "--csv", "--json":
        started = time.perf_counter()
        command = [*COMMAND, "forecasts", form, "--state", str(kept)]
        printed = subprocess.run(command, env=environment({}), capture_output=True, check=True)
        took = time.perf_counter() - started
        lines = len(printed.stdout.splitlines())
        yield f"barwatch forecasts {form}: {lines:,} lines in {took:.1f} s"


def _twin_closes(universe: Universe, folder: Path, size: int, closes: int) -> list[list[float]]:
    """Return the seconds of each close, with the record and without it."""
    with Service(folder / "bare", events="off") as service:
        for start in range(0, size, BACK_FILL_SYMBOLS):
            numbers = range(start, min(start + BACK_FILL_SYMBOLS, size))
            bars = {universe.symbol(n): _bars(universe, n, HISTORY) for n in numbers}
            service.loop.turn(Batch(bars=bars))
    shutil.copytree(folder / "bare", folder / "kept")

    with Service(folder / "kept", alert_max_age="off") as kept, Service(folder / "bare") as bare:
        for service in kept, bare:
            while service.context.pipeline.symbols_to_load:
                service.loop.turn(Batch())

        seconds = []
        for day in range(HISTORY, HISTORY + closes):
            (folder / "close.csv").write_text(universe.days_file(size, day, day + 1))
            in_turn = (kept, bare) if day % 2 else (bare, kept)  # the second finds warm caches
            took = {service: _timed(service, folder / "close.csv") for service in in_turn}
            seconds.append([took[kept], took[bare]])
        return seconds


def _timed(service: Service, close: Path) -> float:
    started = time.perf_counter()
    service.loop.turn(Batch(bars=read_histories([str(close)], ReadOptions())[0]))
    return time.perf_counter() - started


def _bars(universe: Universe, number: int, days: int) -> BarArray:
    bars = np.full((days, COLUMNS), np.nan)
    bars[:, DAY] = list(map(day_of_iso, universe.dates[:days]))
    bars[:, OPEN : VOLUME + 1] = [row.split(",")[1:] for row in universe.rows(number, 0, days)]
    return bars

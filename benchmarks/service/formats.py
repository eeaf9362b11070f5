"""Reading time against size, and a back-fill from Parquet against one from CSV."""

import io
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import pandas as pd

from barwatch_connectors.files.histories import read_histories
from barwatch_connectors.formats.options import ReadOptions
from benchmarks.service.probes import measured_run
from benchmarks.service.universe import Universe

REPEATS = 3
WRITERS = {
    "csv": pd.DataFrame.to_csv,
    "parquet": pd.DataFrame.to_parquet,
    "xlsx": pd.DataFrame.to_excel,
}


def _long(universe: Universe, symbols: int, days: int) -> pd.DataFrame:
    text = io.StringIO(universe.days_file(symbols, 0, days))
    return pd.read_csv(text, parse_dates=["date"], index_col="date")


def _wide(universe: Universe, symbols: int, days: int) -> pd.DataFrame:
    return _long(universe, symbols, days).pivot(columns="symbol", values="close")


def _seconds_to_read(table: pd.DataFrame, path: Path, bars: int) -> float:
    WRITERS[path.suffix[1:]](table, path)
    times = []
    for _ in range(REPEATS):
        started = time.perf_counter()
        histories, _ = read_histories([str(path)], ReadOptions())
        times.append(time.perf_counter() - started)
        if sum(map(len, histories.values())) != bars:
            raise ValueError(f"{path.name} was not read whole")
    return median(times)


def reading(universe: Universe, scratch: Path) -> Iterator[str]:
    shapes = {
        "rows, one for each bar": (_long, (60, 500), (600, 500)),
        "rows of a wide table": (_wide, (200, 400), (200, 4000)),
        "columns of a wide table": (_wide, (200, 400), (2000, 400)),
    }
    for shape, (build, *sizes) in shapes.items():
        tables = {symbols * days: build(universe, symbols, days) for symbols, days in sizes}
        for kind in WRITERS:
            path = scratch / f"bars.{kind}"
            small, large = (_seconds_to_read(table, path, bars) for bars, table in tables.items())
            yield f"{kind}, 10 times the {shape}: {large / small:.1f} times as long ({large:.2f} s)"


def back_fill(universe: Universe, scratch: Path) -> Iterator[str]:
    table = _long(universe, 200, 2500)
    for kind in "csv", "parquet":
        (scratch / f"one {kind}").mkdir()
        (scratch / f"many {kind}").mkdir()
        WRITERS[kind](table, scratch / f"one {kind}" / f"bars.{kind}")
        for symbol, own in table.groupby("symbol"):
            WRITERS[kind](own.drop(columns="symbol"), scratch / f"many {kind}" / f"{symbol}.{kind}")
    for files, words in ("one", "one file"), ("many", "a file for each symbol"):
        runs: dict[str, list[float]] = {"csv": [], "parquet": []}
        for number in range(REPEATS):
            for kind, seconds in runs.items():
                state, folder = scratch / f"{files} {kind} {number}", scratch / f"{files} {kind}"
                seconds.append(measured_run(state, folder, events="off").cpu_seconds)
        csv, parquet = map(median, runs.values())
        yield f"{words}: Parquet takes {parquet / csv:.2f} times CSV's {csv:.1f} CPU s"

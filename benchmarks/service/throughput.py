"""Bars per CPU second, against the peer and against size."""

import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from barwatch.engine.symbol.watch import Watch
from barwatch.models.options import ModelOptions
from benchmarks.service import peer
from benchmarks.service.probes import measured_run
from benchmarks.service.universe import Universe

REPEATS = 3


def _warm_the_compiler(universe: Universe, scratch: Path) -> None:
    measured_run(scratch / "warm-state", universe.write_histories(scratch / "warm", 1, 600))


def _engine_rate(universe: Universe) -> float:
    options, started = ModelOptions(), time.process_time()
    for symbol, bars in universe.histories.items():
        Watch(symbol, options).advance(bars)
    return sum(map(len, universe.histories.values())) / (time.process_time() - started)


def against_the_peer(universe: Universe, scratch: Path) -> Iterator[str]:
    _warm_the_compiler(universe, scratch)
    bars = sum(map(len, universe.histories.values()))
    theirs = peer.bars_per_cpu_second(universe.histories.values())
    runs = [measured_run(scratch / f"state-{n}", universe.folder) for n in range(REPEATS)]
    whole = bars / median(run.cpu_seconds for run in runs)
    engine = median(_engine_rate(universe) for _ in range(REPEATS))
    yield f"{bars:,} real bars; the river peer takes {theirs:,.0f} a CPU second"
    yield f"whole process: {whole:,.0f} a CPU second, {whole / theirs:.1f} times the peer"
    yield f"engine alone: {engine:,.0f} a CPU second, {engine / theirs:.1f} times the peer"


def scaling(universe: Universe, scratch: Path) -> Iterator[str]:
    """Start-up is measured apart and subtracted, since it would flatter the larger runs."""
    _warm_the_compiler(universe, scratch)
    start_up = measured_run(scratch / "start-state", scratch / "warm").cpu_seconds
    few, base = universe.size // 25, None
    for symbols, days in ((few, 500), (10 * few, 500), (few, 5000)):
        folder = universe.write_histories(scratch / f"{symbols}x{days}", symbols, days)
        run = measured_run(folder.with_suffix(".state"), folder)
        cost = (run.cpu_seconds - start_up) / (symbols * days)
        base = base or cost
        yield (
            f"back-fill of {symbols:,} symbols x {days:,} bars: {1e6 * cost:.1f} µs a bar "
            f"({cost / base:.2f} times the first), peak {run.peak_megabytes:.0f} MB"
        )

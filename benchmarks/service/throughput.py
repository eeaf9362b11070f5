"""Bars per CPU second, against the peer and against size."""

import compileall
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from barwatch.engine.symbol.watch import Watch
from barwatch.models.options import ModelOptions
from benchmarks.service import peer
from benchmarks.service.probes import measured_run
from benchmarks.service.universe import Universe
from tests.support.daemon import COMMAND
from tests.support.environment import ROOT

REPEATS = 3
NO_PAST_EVENTS = {"events_max_age": "7d"}


def warm_the_compiler(universe: Universe, scratch: Path) -> None:
    for package in ("daemon", "connectors"):  # as an install does
        compileall.compile_dir(ROOT / package, quiet=1)
    measured_run(scratch / "warm-state", universe.write_histories(scratch / "warm", 1, 600))


def _engine_rate(universe: Universe) -> float:
    options, started = ModelOptions(), time.process_time()
    for symbol, bars in universe.histories.items():
        Watch(symbol, options).advance(bars)
    return sum(map(len, universe.histories.values())) / (time.process_time() - started)


def against_the_peer(universe: Universe, scratch: Path) -> Iterator[str]:
    """Each round times the peer too, since a virtual machine's speed drifts."""
    warm_the_compiler(universe, scratch)
    bars, rounds = sum(map(len, universe.histories.values())), []
    for number in range(REPEATS):
        theirs = peer.bars_per_cpu_second(universe.histories.values())
        whole, quiet = (
            measured_run(scratch / f"{name}-{number}", folder, **settings).cpu_seconds
            for name, folder, settings in (
                ("whole", universe.folder, {}),
                ("quiet", universe.folder, NO_PAST_EVENTS),
            )
        )
        rounds.append((theirs, bars / whole, bars / quiet, _engine_rate(universe)))
    yield f"{bars:,} real bars"
    names = "the river peer", "whole process", "with events_max_age of a week", "engine alone"
    for place, name in enumerate(names):
        rate = median(rates[place] for rates in rounds)
        ratio = median(rates[place] / rates[0] for rates in rounds)
        yield f"{name}: {rate:,.0f} a CPU second, {ratio:.1f} times the peer"


def _seconds(*command: object) -> float:
    started = time.perf_counter()
    subprocess.run([*map(str, command)], check=True, capture_output=True)
    return time.perf_counter() - started


def start_up(universe: Universe, scratch: Path) -> Iterator[str]:
    warm_the_compiler(universe, scratch)
    state, file = ("--state", scratch / "warm-state"), next((scratch / "warm").iterdir())
    for arguments in (
        ("--help",),
        ("--version",),
        ("read", file),
        ("status", *state),
        ("today", *state),
    ):
        pairs = [
            (_seconds(*COMMAND, *arguments), _seconds(sys.executable, "-c", "import typer"))
            for _ in range(9)
        ]
        seconds, ratio = median(own for own, _ in pairs), median(a / b for a, b in pairs)
        yield f"barwatch {arguments[0]}: {seconds:.2f} s, {ratio:.1f} times `import typer`"


def scaling(universe: Universe, scratch: Path) -> Iterator[str]:
    """Start-up is measured apart and subtracted, since it would flatter the larger runs."""
    warm_the_compiler(universe, scratch)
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

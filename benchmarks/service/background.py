"""What the price models cost: CPU time a day, and delay to the bars."""

import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from barwatch.domain.batch import Batch
from barwatch.domain.records import Change
from barwatch.engine.records.archive import PRICE_MODELS, PRICE_PROGRESS
from barwatch.service.trainer import Trainer
from barwatch_connectors.store import Store
from benchmarks.service.probes import measured_run
from benchmarks.service.universe import Universe
from tests.support.service import Service

TRAINED = 10
HISTORY = 1100  # more than the longest training window
DAYS = 5


def give_everyone_price_models(
    universe: Universe, state: Path, scratch: Path, symbols: int, days: int
) -> None:
    """Train a few symbols and copy their models to the rest, to spare hours of first training."""
    donors = universe.write_histories(scratch / "donors", TRAINED, days)
    measured_run(scratch / "donor-state", donors, retrain=True)
    with closing(Store(scratch / "donor-state")) as source, closing(Store(state)) as store:
        for name in (PRICE_PROGRESS, PRICE_MODELS):
            trained = list(source.named(name).values())
            records = {(universe.symbol(n), name): trained[n % TRAINED] for n in range(symbols)}
            store.commit(Change(records=records))


def daily_work(universe: Universe, scratch: Path) -> Iterator[str]:
    symbols, state = universe.size // 25, scratch / "state"
    folder = universe.write_histories(scratch / "bars", symbols, HISTORY)
    measured_run(state, folder)
    give_everyone_price_models(universe, state, scratch, symbols, HISTORY)
    seconds = 0.0
    for day in range(HISTORY, HISTORY + DAYS):
        universe.append_day(folder, symbols, day)
        seconds += measured_run(state, folder, retrain=True).cpu_seconds
    each = seconds / DAYS / symbols
    yield f"{symbols} symbols over {DAYS} closes: {each:.3f} CPU s a symbol a day, with start-up"
    yield f"extrapolated to {universe.size:,} symbols: {each * universe.size / 60:.1f} CPU minutes"


def latency(universe: Universe, scratch: Path) -> Iterator[str]:
    """Time single bars from a polled batch to the event file, with and without training."""
    bars = next(iter(universe.histories.values()))
    rows = iter(range(HISTORY, len(bars)))
    with Service(scratch, retrain=True) as service:
        service.take(bars[:HISTORY], "WARM")
        service.finish_training()
        service.take(bars[:HISTORY], "TIMED")
        idle = service.context.idle

        def milliseconds(busy: bool) -> list[float]:
            times = []
            for _, row in zip(range(300), rows, strict=False):
                idle.set() if busy else idle.clear()
                time.sleep(0.06)
                started = time.perf_counter()
                service.loop.turn(Batch(bars={"TIMED": bars[row : row + 1]}))
                times.append(1000 * (time.perf_counter() - started))
            return np.percentile(times, [50, 95]).tolist()

        at_rest = milliseconds(busy=False)
        service.loop.turn(Batch(bars={f"S{n}": bars[n : n + HISTORY] for n in range(200)}))
        training = milliseconds(busy=True)
        if not service.stage(Trainer).remaining:
            raise RuntimeError("training ended before the measurement did")
    for name, calm, busy in zip(("median", "95th percentile"), at_rest, training, strict=True):
        yield f"{name}: {calm:.2f} ms idle, {busy:.2f} ms in training, {busy / calm:.2f} times"

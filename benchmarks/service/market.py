"""A whole market from files: back-fill, restart, idling, closes and memory."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.service.background import give_everyone_price_models
from benchmarks.service.probes import (
    Close,
    cpu_seconds,
    describe,
    measured_run,
    megabytes,
    megabytes_on_disk,
)
from benchmarks.service.universe import LONGEST, Universe
from tests.support.daemon import Daemon

HISTORY = 500
CLOSES = 5
HELD = 500
LONG_RUN = 130  # more than one round of snapshots
IDLE_SECONDS = 30


def time_close(universe: Universe, events: Path, day: int, deliver: Callable[[], object]) -> Close:
    date, seen = universe.dates[day], b""
    events.write_bytes(b"")
    with events.open("rb") as file:

        def wait_for(mark: str, count: int) -> float:
            nonlocal seen
            while seen.count(mark.encode()) < count:
                if time.perf_counter() - started > 300:
                    raise TimeoutError(f"the close of {date} never ended")
                time.sleep(0.02)
                seen += file.read()
            return time.perf_counter()

        started = time.perf_counter()
        deliver()
        delivered = time.perf_counter()
        forecasts = wait_for(f'"id":"forecast:{date}:', universe.size) - started
        return Close(forecasts, wait_for(f'"symbols":{universe.size},"moves"', 1) - delivered)


def _appended_closes(universe: Universe, folder: Path, events: Path, first_day: int) -> str:
    closes = [
        time_close(universe, events, day, partial(universe.append_day, folder, universe.size, day))
        for day in range(first_day, first_day + CLOSES)
    ]
    return f"one close, a row added to each file: {describe(closes)}"


def from_files(universe: Universe, scratch: Path) -> Iterator[str]:
    size, state, events = universe.size, scratch / "state", scratch / "events.jsonl"
    folder = universe.write_histories(scratch / "bars", size, HISTORY)
    (scratch / "days").mkdir()
    backfill = measured_run(state, folder, events="off")
    yield f"back-fill of {size:,} symbols x {HISTORY} bars: peak {backfill.peak_megabytes:.0f} MB"
    yield f"state folder: {megabytes_on_disk(state):.0f} MB without price models"
    give_everyone_price_models(universe, state, scratch, size, HISTORY)
    before = megabytes_on_disk(state)
    yield f"state folder: {before:.0f} MB with price models"

    def close_in_one_file(day: int) -> Close:
        deliver = partial(
            (scratch / "days" / f"{day}.csv").write_text, universe.days_file(size, day, day + 1)
        )
        return time_close(universe, events, day, deliver)

    started = time.perf_counter()
    with Daemon(folder, scratch / "days", state=state, events=events, retrain=True) as daemon:
        daemon.wait_ready()
        yield f"restart: ready in {time.perf_counter() - started:.1f} s"

        while daemon.metric("barwatch_training_queue_symbols"):
            time.sleep(1)
        used = cpu_seconds(daemon)
        time.sleep(IDLE_SECONDS)
        share = (cpu_seconds(daemon) - used) / IDLE_SECONDS
        yield f"idle over {size:,} files: {share:.1%} of a core"

        yield _appended_closes(universe, folder, events, HISTORY)
        closes, memory = [], []
        for day in range(HISTORY + CLOSES, HISTORY + LONG_RUN):
            closes.append(close_in_one_file(day))
            memory.append(megabytes(daemon))
        yield f"one close, in one file: {describe(closes)}"
        yield f"event file: {events.stat().st_size / 1e6:.1f} MB a close"
        trend = ", ".join(f"{memory[len(memory) * n // 4 - 1]:.0f}" for n in (1, 2, 3, 4))
        yield f"memory after each quarter of {LONG_RUN} closes, with training: {trend} MB"
        yield f"peak memory: {megabytes(daemon, peak=True):.0f} MB"
        daemon.stop()
    yield f"state folder: grows {(megabytes_on_disk(state) - before) / LONG_RUN:.2f} MB a close"


def decades(universe: Universe, scratch: Path) -> Iterator[str]:
    """A first day: twenty years of every symbol, and then a restart and closes on top of them."""
    size, state, events = universe.size, scratch / "state", scratch / "events.jsonl"
    history = LONGEST - CLOSES
    folder = universe.write_histories(scratch / "bars", size, history)
    backfill = measured_run(state, folder, events="off")
    yield (
        f"back-fill of {size:,} symbols x {history:,} bars, without an event file: "
        f"{backfill.cpu_seconds / 60:.1f} CPU minutes, peak {backfill.peak_megabytes:.0f} MB, "
        f"state folder {megabytes_on_disk(state):,.0f} MB"
    )
    started = time.perf_counter()
    with Daemon(folder, state=state, events=events) as daemon:
        daemon.wait_ready()
        yield f"restart: ready in {time.perf_counter() - started:.1f} s"
        yield _appended_closes(universe, folder, events, history)
        yield f"peak memory: {megabytes(daemon, peak=True):.0f} MB"


def with_a_portfolio(universe: Universe, scratch: Path) -> Iterator[str]:
    """Time the same closes without holdings and with them, to the last message of each."""
    size, seconds = min(universe.size, HELD), []
    holdings = scratch / "holdings.csv"
    holdings.write_text("".join(f"{universe.symbol(number)},100\n" for number in range(size)))
    for name, settings in ("brief", {}), ("portfolio", {"holdings": holdings}):
        history = LONGEST - CLOSES
        folder = universe.write_histories(scratch / name, size, history)
        state, events = scratch / f"{name}-state", scratch / f"{name}.jsonl"
        measured_run(state, folder, events="off", **settings)
        with Daemon(folder, state=state, events=events, **settings) as daemon:
            daemon.wait_ready()
            closes = []
            for day in range(history, LONGEST):
                started, mark = time.perf_counter(), f'"id":"{name}:{universe.dates[day]}'.encode()
                universe.append_day(folder, size, day)
                while mark not in events.read_bytes():
                    time.sleep(0.02)
                closes.append(time.perf_counter() - started)
            seconds.append(median(closes))
    yield f"a close of {size} symbols with twenty years each: {seconds[0]:.2f} s to its brief"
    yield f"with all of them held: {seconds[1] - seconds[0]:.2f} s more to the portfolio's day"

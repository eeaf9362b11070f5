"""`barwatch serve` on a whole market: how soon it answers, and what readers cost a close."""

import os
import random
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from multiprocessing import Event, Process
from multiprocessing.synchronize import Event as Flag
from pathlib import Path
from statistics import median
from threading import Thread

from benchmarks.service.market import HISTORY, time_close
from benchmarks.service.probes import measured_run, megabytes
from benchmarks.service.universe import HEADER, LONGEST, Universe
from tests.support.daemon import Daemon
from tests.web.server import Server

LONG_HISTORIES, READERS, CLOSES, SAMPLES = 200, 20, 6, 9


def _milliseconds(server: Server, paths: list[str]) -> str:
    times = []
    for path in paths:
        started = time.perf_counter()
        if server.ask(path).status != 200:
            raise ValueError(f"no answer to {path}")
        times.append(1000 * (time.perf_counter() - started))
    return f"{median(times):.0f} ms (slowest {max(times):.0f} ms)"


def _read(server: Server, symbols: list[str], stop: Flag) -> None:
    def browse() -> None:
        while not stop.is_set():
            for path in "/", "/days/latest/map", f"/api/v1/symbols/{random.choice(symbols)}":
                server.ask(path)

    for thread in (threads := [Thread(target=browse) for _ in range(READERS)]):
        thread.start()
    for thread in threads:
        thread.join()


@contextmanager
def _readers(server: Server, symbols: list[str]) -> Iterator[None]:
    process = Process(target=_read, args=(server, symbols, stop := Event()))
    process.start()
    time.sleep(2)
    try:
        yield
    finally:
        stop.set()
        process.join()


def served(universe: Universe, scratch: Path) -> Iterator[str]:
    size, state, events = universe.size, scratch / "state", scratch / "events.jsonl"
    last, folder = LONGEST - 2 * CLOSES, scratch / "bars"
    folder.mkdir()
    for number in range(size):
        rows = universe.rows(number, 0 if number < LONG_HISTORIES else last - HISTORY, last)
        (folder / f"{universe.symbol(number)}.csv").write_text(HEADER + "".join(rows))
    measured_run(state, folder, events="off")
    long = [universe.symbol(number) for number in range(min(LONG_HISTORIES, size))]
    dates, cores = universe.dates[last - SAMPLES : last][::-1], sorted(os.sched_getaffinity(0))

    # Each process keeps the core that this one had when it started it.
    os.sched_setaffinity(0, cores[:1])
    with Daemon(folder, state=state, events=events) as daemon:
        daemon.wait_ready()
        os.sched_setaffinity(0, cores[-1:])
        with Server("--state", state) as server:
            server.ask("/healthz")
            time.sleep(15)  # It looks for untold days after a start.
            for name, paths in {
                "a day, from the API": [f"/api/v1/days/{date}" for date in dates],
                "a day's page": [f"/?date={date}" for date in dates],
                "its map, which loads after it": [f"/days/{date}/map" for date in dates],
                "a twenty-year symbol": [f"/api/v1/symbols/{s}" for s in long[1:][:SAMPLES]],
                "such a symbol's page": [f"/symbols/{s}" for s in long[-SAMPLES:]],
            }.items():
                yield f"{name}, each asked for the first time: {_milliseconds(server, paths)}"

            def close(day: int) -> float:
                text = universe.days_file(size, day, day + 1)
                deliver = partial((folder / f"{day}.csv").write_text, text)
                return time_close(universe, events, day, deliver).brief

            alone, read = [], []
            for day in range(last, LONGEST, 2):
                alone.append(close(day))
                with _readers(server, long):
                    read.append(close(day + 1))
            yield (
                f"a close takes {median(alone):.2f} s alone, and "
                f"{median(read) / median(alone):.2f} times that with {READERS} readers"
            )
            yield f"peak memory of serve: {megabytes(server, peak=True):.0f} MB"
    os.sched_setaffinity(0, cores)

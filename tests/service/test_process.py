"""Real processes: followed files, signals, kills, locks and full disks."""

import json
import os
import pty
import random
import resource
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest

from barwatch.domain.bar import DAY
from tests.support.bars import HEADER, append_csv, csv_rows, make_bars, scaled, write_csv
from tests.support.daemon import (
    COMMAND,
    FORKED_COMMAND,
    Daemon,
    barwatch,
    environment,
    read_events,
    run_once,
    wait_until,
)
from tests.support.service import Service, of_type

BARS = make_bars(600, seed=4)


def undisturbed(folder, histories):
    with Service(folder / "undisturbed") as service:
        for symbol, bars in histories.items():
            service.take(bars, symbol)
        service.read_files()
        return service.events


def by_symbol(events):
    """Each symbol's events stay in their order, and so do the market stage's."""
    return sorted(events, key=lambda event: "" if "market" in event["data"] else event["subject"])


def test_it_follows_files_serves_metrics_and_resumes_after_sigterm(tmp_path):
    state, file = tmp_path / "state", write_csv(tmp_path / "in" / "ACME.csv", BARS[:400])
    with Daemon(file.parent, "--state", state) as daemon:
        daemon.wait_ready()
        append_csv(file, BARS[400:401])
        with file.open("a") as opened:
            opened.write("2016-07-20,1,1,1,-5,100\n")
        append_csv(file, BARS[401:500])
        daemon.wait_until(lambda: daemon.metric("barwatch_bars_total", result="new") == 500)
        daemon.wait_until(
            lambda: daemon.metric("barwatch_events_total", type="barwatch.brief") == 499
        )

        assert daemon.get("/healthz") == (200, "ok\n")
        assert daemon.get("/other")[0] == 404
        assert daemon.metric("barwatch_refusals_total") == 1
        assert daemon.metric("barwatch_events_total") == len(read_events(state))
        assert daemon.metric("barwatch_alerts_total") == 0
        assert daemon.metric("barwatch_newest_bar_timestamp_seconds") == BARS[499, DAY] * 86_400
        assert daemon.metric("barwatch_processing_duration_seconds_count") >= 1
        assert all(sample.name.startswith("barwatch_") for sample in daemon.samples())
        assert json.loads(barwatch("status", "--json", "--state", state).stdout)[0]["bars"] == 500
        assert "in use by another barwatch" in run_once(state, file, status=1).stderr
        assert daemon.stop() == 0
        assert daemon.log.count("BARWATCH_ALERT_MAX_AGE") == 1

    append_csv(file, BARS[500:])
    run_once(state, file.parent)

    events = read_events(state)
    (issue,) = of_type(events, "data_issue")
    assert issue["where"].endswith("ACME.csv:403")
    expected = undisturbed(tmp_path, {"ACME": BARS})
    assert by_symbol(e for e in events if e["data"] != issue) == by_symbol(expected)


def test_sigkill_at_random_moments_leaves_each_event_once(tmp_path):
    rng, state = random.Random(7), tmp_path / "state"
    histories = {f"S{number}": make_bars(2400, seed=number) for number in range(8)}
    files = {s: write_csv(tmp_path / "in" / f"{s}.csv", b[:0]) for s, b in histories.items()}
    watched = [state / "barwatch.db-wal", state / "events.jsonl"]

    for life, start in enumerate(range(0, 2400, 300)):
        with Daemon(tmp_path / "in", "--state", state) as daemon:
            daemon.wait_ready()
            # Aim at the commit and at the write to the file in turn; both take milliseconds.
            target = watched[life % 2]
            before, deadline = target.stat().st_mtime_ns, time.monotonic() + 60
            for symbol, bars in histories.items():
                append_csv(files[symbol], bars[start : start + 300])
            while target.stat().st_mtime_ns == before and time.monotonic() < deadline:
                time.sleep(0.0002)
            time.sleep(rng.choice([0, 0.001, 0.01]) * rng.random())
    run_once(state, tmp_path / "in")

    assert (state / "events.jsonl").read_bytes().endswith(b"\n")
    assert by_symbol(read_events(state)) == by_symbol(undisturbed(tmp_path, histories))


def test_a_full_event_disk_stops_it_and_loses_nothing(tmp_path):
    state, file = tmp_path / "state", write_csv(tmp_path / "ACME.csv", BARS)

    failed = run_once(state, file, events="/dev/full", status=1)
    run_once(state, file)

    assert "cannot write events to /dev/full: No space left on device" in failed.stderr
    assert "Traceback" not in failed.stderr
    assert read_events(state) == undisturbed(tmp_path, {"ACME": BARS})


@pytest.mark.parametrize(
    ("padding", "message"), [(0, "Is the disk full?"), (4_000_000, "cannot write events")]
)
def test_a_write_that_fails_midway_stops_it_and_loses_nothing(tmp_path, padding, message):
    """A limit on file size fails the store's commit or, once padded, the event file's append."""
    state, file = tmp_path / "state", write_csv(tmp_path / "ACME.csv", BARS[:300])
    events = tmp_path / "events.jsonl"
    events.write_text(json.dumps(" " * padding) + "\n")
    run_once(state, file, events=events)
    append_csv(file, BARS[300:])
    limit = events.stat().st_size + 10_000 if padding else 100_000

    failed = subprocess.run(
        [*FORKED_COMMAND, "run", file, "--once", "--state", state, "--events", events],
        env=environment({"metrics": "off", "retrain": False}),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
        capture_output=True,
        text=True,
    )

    assert failed.returncode == 1
    assert message in failed.stderr
    assert events.read_bytes().endswith(b"\n")
    run_once(state, file, events=events)
    assert by_symbol(read_events(events)[1:]) == by_symbol(undisturbed(tmp_path, {"ACME": BARS}))


def test_a_newer_state_folder_is_refused_untouched(tmp_path):
    with Service(tmp_path) as service:
        service.take(BARS)
    database = service.state / "barwatch.db"
    with closing(sqlite3.connect(database)) as db:
        db.execute("PRAGMA user_version = 999")
    before = database.read_bytes()

    refused = run_once(service.state, service.input, status=1)

    assert "format 999, from a newer barwatch" in refused.stderr
    assert database.read_bytes() == before


def test_events_can_go_to_standard_output_and_logs_can_be_json(tmp_path):
    file = tmp_path / "ACME.csv"
    file.write_text(HEADER + csv_rows(BARS))

    done = run_once(tmp_path / "state", file, events="-", log_format="json")

    assert list(map(json.loads, done.stdout.splitlines())) == undisturbed(tmp_path, {"ACME": BARS})
    assert {json.loads(line)["level"] for line in done.stderr.splitlines()} == {"info"}


def test_a_busy_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        address = f"127.0.0.1:{holder.getsockname()[1]}"
        failed = run_once(
            tmp_path / "state", tmp_path, metrics=address, log_format="JSON", status=1
        )

    assert f"cannot serve metrics on {address}" in json.loads(failed.stderr)["message"]


def test_a_long_catch_up_shows_progress_on_a_terminal(tmp_path):
    for number in range(3):
        write_csv(tmp_path / "in" / f"S{number}.csv", make_bars(600, seed=number))
    screen, terminal = pty.openpty()
    shown = b""
    with subprocess.Popen(
        [*FORKED_COMMAND, "run", tmp_path / "in", "--once", "--state", tmp_path / "state"],
        env=environment({"metrics": "off"}) | {"TERM": "xterm"},
        stderr=terminal,
    ) as process:
        os.close(terminal)
        with suppress(OSError):
            while chunk := os.read(screen, 65536):
                shown += chunk
    os.close(screen)

    assert process.returncode == 0
    assert b"Training price models" in shown


def test_sigterm_in_mid_training_exits_0_and_the_work_is_taken_up_again(tmp_path):
    state, file = tmp_path / "state", write_csv(tmp_path / "ACME.csv", BARS)
    endless = {"epc_search_budget": 1000, "epc_trials": 1000}
    with Daemon(file, "--state", state, retrain=True, **endless) as daemon:
        daemon.wait_until(lambda: daemon.metric("barwatch_training_queue_symbols"))
        append_csv(file, scaled(make_bars(1, first="2018-01-02"), BARS[-1, 4] / 100))
        wait_until(lambda: daemon.metric("barwatch_bars_total", result="new") == len(BARS) + 1)

        assert daemon.stop() == 0
    assert not of_type(read_events(state), "price_forecast")

    run_once(state, file, retrain=True, price_models="stnn")

    (forecast,) = of_type(read_events(state), "price_forecast")
    assert forecast["date"] == "2018-01-02"
    assert np.isfinite(forecast["close"])


def test_a_second_signal_ends_a_process_whose_reader_has_stalled(tmp_path):
    file = write_csv(tmp_path / "ACME.csv", BARS)
    with subprocess.Popen(
        [*COMMAND, "run", file, "--no-retrain", "--state", tmp_path / "state", "--events", "-"],
        env=environment({"metrics": "off"}),
        stdout=subprocess.PIPE,
    ) as process:
        process.stdout.read(1)
        wait_until(lambda: process.terminate() or process.poll(), "its end")

    assert process.returncode == -signal.SIGTERM


def test_output_that_cannot_be_written_is_no_traceback(tmp_path):
    with Service(tmp_path) as service, Path("/dev/full").open("w") as full:
        service.take(BARS)
        command = [*COMMAND, "status", "--state", service.state]
        failed = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)

    assert failed.returncode == 1
    assert failed.stderr == "barwatch: error: input or output: No space left on device\n"


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "barwatch", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)

    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "pydantic", "rich", "kafka"}

"""What systemd hears from real processes. tests/deploy runs them under a real one."""

import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import uuid
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import pytest
from numba.core.event import trigger_event

from barwatch.service import logs, systemd
from tests.support.bars import make_bars, write_csv
from tests.support.daemon import COMMAND, PATIENCE, Daemon, barwatch, environment, wait_until
from tests.support.processes import run_folder, start
from tests.web.server import Server


@contextmanager
def listening(address):
    """Yield the growing list of what is said to the socket."""
    heard = []
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(address)

        def listen():
            while (message := listener.recv(4096).decode()) != "end":
                heard.extend(message.split("\n"))

        thread = threading.Thread(target=listen)
        thread.start()
        try:
            yield heard
        finally:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as caller:
                caller.sendto(b"end", address)
            thread.join()


@pytest.fixture
def heard(monkeypatch):
    path = str(run_folder() / uuid.uuid4().hex)
    monkeypatch.setenv("NOTIFY_SOCKET", path)
    monkeypatch.setenv("WATCHDOG_USEC", "200000")
    with listening(path) as said:
        yield said


def test_the_daemon_is_ready_then_alive_and_says_when_it_is_stuck(heard, tmp_path):
    """The loop blocks in a back-fill, on an event pipe that nobody empties."""
    pipe, bars = tmp_path / "events", write_csv(tmp_path / "ACME.csv", make_bars(1500))
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    arguments = bars, "--state", tmp_path / "state", "--events", pipe
    with os.fdopen(reader, "rb") as events, Daemon(*arguments, stuck_seconds=1) as daemon:
        daemon.wait_until(lambda: "READY=1" in heard, "readiness")
        daemon.wait_until(lambda: events.read(1), "the first event")
        daemon.wait_until(lambda: heard[-1].startswith("STATUS=the loop has been stuck"))
        daemon.wait_until(lambda: "watchdog is no longer fed" in daemon.log)

        daemon.wait_until(lambda: not events.read() and "caught up" in daemon.log)
        daemon.wait_until(lambda: heard[-2:] == ["WATCHDOG=1", "STATUS=running"])
        assert daemon.stop() == 0
    wait_until(lambda: "STOPPING=1" in heard)
    assert heard.count("READY=1") == 1


def test_the_watchdog_is_fed_only_while_the_loop_is_alive(heard):
    faults = iter([None, "stuck", "stuck", None])
    health = SimpleNamespace(
        why_not_alive=lambda: next(faults, "stuck again"),
        why_not_ready=lambda: "waiting for Kafka",
        has_refused_a_reload=False,
    )
    with ExitStack() as cleanup:
        systemd.keep_watchdog_fed(health, cleanup)
        wait_until(lambda: "STATUS=stuck again" in heard)
    fed = ["WATCHDOG=1", "STATUS=waiting for Kafka"]
    assert heard[:7] == [*fed, "STATUS=stuck", "STATUS=stuck", *fed, "STATUS=stuck again"]


def test_the_status_tells_of_a_refused_reload_until_one_is_taken(heard, service):
    service.read_files()
    service.loop.reload(lambda: 1 / 0)
    refused = "STATUS=running; the last reload failed, and the old settings stay in use"
    wait_until(lambda: refused in heard)

    service.loop.reload(lambda: service.context.settings)
    wait_until(lambda: "STATUS=running" in heard[heard.index(refused) :])


def test_a_loop_that_compiles_is_alive(service):
    health = service.loop._health
    health._last_beat -= 1000
    assert health.why_not_alive()
    with trigger_event("numba:compile"):
        pass
    assert health.why_not_alive() is None


def test_a_bad_setting_is_never_ready(heard, tmp_path):
    barwatch("run", tmp_path, "--state", tmp_path / "state", calendar="nowhere", status=2)
    systemd.notify("STATUS=the last word")
    wait_until(lambda: "STATUS=the last word" in heard)
    assert "READY=1" not in heard


def test_the_page_is_ready_once_it_listens_and_then_alive(heard, service):
    with Server("--state", service.state) as server:
        server.wait_until(lambda: "READY=1" in heard, "readiness")
        assert server.ask("/healthz").status == 200
        heard.clear()
        server.wait_until(lambda: "WATCHDOG=1" in heard)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has abstract sockets")
def test_the_socket_may_be_abstract_or_gone(monkeypatch):
    name = uuid.uuid4().hex
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    systemd.notify("STATUS=to nobody")
    with listening(f"\0{name}") as said:
        systemd.notify("READY=1")
    assert said == ["READY=1"]


HANG_UP_WHILE_LOADING = """
import signal, sys
from barwatch.__main__ import main
def hang_up(event, arguments):
    if event == "import" and arguments[0] == "typer":
        signal.raise_signal(signal.SIGHUP)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
sys.addaudithook(hang_up)
main()
"""


@pytest.mark.parametrize(("command", "status"), [("run", 0), ("scan", -signal.SIGHUP)])
def test_a_reload_while_it_loads_spares_the_daemon_alone(command, status):
    words = [sys.executable, "-c", HANG_UP_WHILE_LOADING, command, "--help"]
    assert subprocess.run(words, capture_output=True, timeout=PATIENCE).returncode == status


def name_as_journal(path, monkeypatch):
    path.touch()
    monkeypatch.setenv("JOURNAL_STREAM", f"{path.stat().st_dev}:{path.stat().st_ino}")


@pytest.mark.parametrize("log_format", ["text", "json"])
def test_the_journal_is_told_the_priority_of_a_fatal_line(log_format, tmp_path, monkeypatch):
    journal, elsewhere = tmp_path / "journal", tmp_path / "elsewhere"
    name_as_journal(journal, monkeypatch)
    command = [*COMMAND, "run", "--state", tmp_path / "state"]
    for log in journal, elsewhere:
        process = start(command, environment({"log_format": log_format}), log, log)
        assert process.wait(PATIENCE) == 2
    opening = "barwatch: error: run `barwatch init`" if log_format == "text" else '{"time"'
    assert journal.read_text().startswith(f"<3>{opening}")
    assert elsewhere.read_text().startswith(opening)


def test_each_line_for_the_journal_has_its_priority(tmp_path, monkeypatch):
    name_as_journal(tmp_path / "journal", monkeypatch)
    with (tmp_path / "journal").open("w") as journal, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", journal)
        for level in logging.DEBUG, logging.INFO, logging.WARNING, logging.CRITICAL:
            logs.write_to_log("a", level)
        logs.write_to_log("b\nits trace", logging.ERROR)
    lines = (tmp_path / "journal").read_text().splitlines()
    assert lines == ["<7>a", "<6>a", "<4>a", "<2>a", "<3>b", "<3>its trace"]


def test_the_metrics_server_looks_up_no_name(service, monkeypatch):
    def too_long(name):
        raise UnicodeError("label too long")  # as for a host name of 64 characters

    monkeypatch.setattr(socket, "gethostbyaddr", too_long)
    service.restart(metrics="127.0.0.1:0")
    assert service.metric("barwatch_symbols") == 0

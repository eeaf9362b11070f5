"""The shipped units under a real systemd, in a system that has no procps.

/opt/barwatch is the image's, but the units' cache starts empty, so the first start compiles.
"""

import json
import os
import shutil

import pytest

from tests.deploy.container import container
from tests.operations.support.deployment import DEPLOY
from tests.support.daemon import read_events

pytestmark = pytest.mark.timeout(3600)

# Far less than a first compile takes, and the tests need not wait five minutes for the watchdog.
SETTINGS = (DEPLOY / "systemd/barwatch.toml").read_text() + "stuck_seconds = 5\n"
ERROR, WARNING, INFO = "3", "4", "6"


class System:
    def __init__(self, running, root):
        self.running, self.wait_until = running, running.wait_until
        self.config, self.state = root / "etc/barwatch/barwatch.toml", root / "var/lib/barwatch"
        self.bars = root / "srv/bars"
        self.units = root / "etc/systemd/system"
        self._old_lines = 0

    def systemctl(self, *arguments):
        return self.running.run("systemctl", *arguments)

    def show(self, name, unit="barwatch"):
        return self.systemctl("show", "--value", f"--property={name}", unit)

    def configure(self, text):
        self.config.unlink(missing_ok=True)
        self.config.write_text(text)
        self.config.chmod(0o644)

    def journal(self):
        """Return the daemon's and systemd's lines about it, as priority and text."""
        lines = self.running.run("journalctl", "--unit=barwatch", "--output=json", "--all")
        entries = map(json.loads, lines.splitlines())
        return [(entry["PRIORITY"], entry["MESSAGE"]) for entry in entries][self._old_lines :]

    def forget_the_journal(self):
        self.running.run("journalctl", "--sync")
        self._old_lines += len(self.journal())

    def wait_for(self, words):
        """Return the priority of the line that has them."""
        found = self.wait_until(lambda: [p for p, text in self.journal() if words in text], words)
        return found[0]

    def wait_for_a_successor(self, pid):
        self.wait_until(lambda: self.show("MainPID") not in ("0", pid), "a restart")
        self.wait_until(lambda: self.show("StatusText") == "running", "readiness")
        assert self.show("ActiveState") == "active"
        assert "barwatch_symbols 2.0" in self.running.get("http://127.0.0.1:9810/metrics")


@pytest.fixture(scope="module")
def booted(root, real_bars, tmp_path_factory):
    (root / "etc/barwatch").mkdir()
    shutil.copytree(real_bars, root / "srv/bars")
    system_units = root / "etc/systemd/system"
    for unit in DEPLOY.glob("systemd/*.service"):
        shutil.copy(unit, system_units)
    (root / "etc/barwatch/barwatch.toml").write_text(SETTINGS)
    enabled = [f"systemd.wants={unit.name}" for unit in system_units.glob("barwatch*")]
    with container(root, tmp_path_factory.mktemp("boot") / "log", "--boot", *enabled) as running:

        def has_booted():
            return running.attempt("systemctl", "is-active", "multi-user.target").returncode == 0

        running.wait_until(has_booted, "the boot")
        assert running.attempt("sh", "-c", "test -e /bin/kill").returncode == 1
        yield System(running, root)


@pytest.fixture
def system(booted):
    yield booted
    print(*booted.journal(), sep="\n")
    booted.configure(SETTINGS)
    booted.forget_the_journal()


@pytest.fixture
def started(system):
    """The daemon is caught up, and was started by hand."""
    system.systemctl("restart", "barwatch")
    system.wait_until(lambda: system.show("StatusText") == "running", "readiness")
    return system


@pytest.fixture
def short_watchdog(system):
    """It counts from the next start, and spares the wait for the unit's whole minute."""
    assert "\nWatchdogSec=60\n" in (system.units / "barwatch.service").read_text()
    folder = system.units / "barwatch.service.d"
    folder.mkdir()
    (folder / "short.conf").write_text("[Service]\nWatchdogSec=15\n")
    system.systemctl("daemon-reload")
    yield
    shutil.rmtree(folder)
    system.systemctl("daemon-reload")


def test_both_start_at_boot_and_outlast_a_first_compile_and_back_fill(system):
    assert system.wait_for("compiling the models") == INFO
    assert system.wait_for("caught up; bars: 10,062 new") == INFO
    for unit in "barwatch", "barwatch-serve":
        system.wait_until(lambda unit=unit: system.show("ActiveState", unit) == "active", unit)
    page = "http://127.0.0.1:9811"
    system.wait_until(lambda: "NASDAQ" in system.running.get(f"{page}/symbols/NASDAQ"), "the page")
    assert "plotly" in system.running.get(f"{page}/static/plotly.min.js")
    assert system.show("NRestarts") == system.show("NRestarts", "barwatch-serve") == "0"


@pytest.mark.parametrize("unit", ["barwatch", "barwatch-serve"])
def test_a_bad_setting_fails_the_start_and_is_not_retried(system, unit):
    system.configure(SETTINGS + "no_such_setting = 1\n")
    assert system.running.attempt("systemctl", "restart", unit).returncode == 1
    assert (system.show("SubState", unit), system.show("ExecMainStatus", unit)) == ("failed", "2")
    errors = "journalctl", f"--unit={unit}", "--priority=err"
    system.wait_until(lambda: "no_such_setting" in system.running.run(*errors), "the error")


def test_a_reload_just_after_a_start_is_taken(system):
    system.running.run("sh", "-c", "systemctl restart barwatch && systemctl reload barwatch")
    pid = system.show("MainPID")
    assert system.wait_for("reloaded; rules: 0") == INFO

    system.configure(SETTINGS + 'wavelet = "db3"\n')
    system.systemctl("reload", "barwatch")
    assert system.wait_for("change only at a restart: wavelet") == WARNING
    system.configure("not TOML")
    system.systemctl("reload", "barwatch")
    assert system.wait_for("the old settings stay in use") == ERROR
    system.wait_until(lambda: "the last reload failed" in system.show("StatusText"), "its status")
    assert (system.show("MainPID"), system.show("NRestarts")) == (pid, "0")


def test_a_reload_during_a_start_does_not_end_it(system):
    system.systemctl("stop", "barwatch")
    system.running.run("sh", "-c", "systemctl start --no-block barwatch; systemctl reload barwatch")
    system.wait_until(lambda: system.show("StatusText") == "running", "readiness")
    assert system.show("NRestarts") == "0"


def test_a_frozen_loop_is_restarted(short_watchdog, started):
    """A reload reads the settings on the loop's thread, and a pipe is as bad as a hung mount."""
    pid = started.show("MainPID")
    started.config.unlink()
    os.mkfifo(started.config)
    started.systemctl("reload", "barwatch")
    started.wait_until(lambda: "stuck" in started.show("StatusText"), "the freeze")
    started.configure(SETTINGS)

    assert started.wait_for("watchdog is no longer fed") == ERROR
    started.wait_for("Failed with result 'watchdog'")
    assert started.wait_for("in _read_file") == ERROR
    started.wait_for_a_successor(pid)


def test_after_kill_9_it_comes_back_and_goes_on_where_it_was(started):
    started.configure(SETTINGS.replace('events_max_age = "30d"', ""))  # the bars are old
    pid = started.show("MainPID")
    started.systemctl("kill", "--signal=KILL", "barwatch")
    with (started.bars / "SP500.csv").open("a") as bars:
        bars.write("2019-01-02,2476.96,2519.49,2467.47,2510.03,3733160000\n")
    started.wait_for("status=9/KILL")
    started.wait_for_a_successor(pid)
    started.wait_for("caught up; bars: 1 new; symbols: 2")
    forecasts = [e["data"] for e in read_events(started.state) if e["type"] == "barwatch.forecast"]
    assert [(f["symbol"], f["date"]) for f in forecasts] == [("SP500", "2019-01-02")]


def test_a_stop_is_clean(started):
    started.systemctl("start", "barwatch-serve")
    started.systemctl("stop", "barwatch", "barwatch-serve")
    for unit in "barwatch", "barwatch-serve":
        assert started.show("Result", unit) == "success"
    assert started.wait_for("all that was read is committed") == INFO

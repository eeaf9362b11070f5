"""The runbook's own commands, in a copy of the systemd unit's layout.

`sudo -u` gives up root's power over files, and `systemctl` runs the unit's own commands. As under
systemd, the service may write in its state folder but not in the one above it.
"""

import os
import re
import shlex
import signal
import subprocess

import pytest

from barwatch_connectors.store import DATABASE
from tests.operations.support.deployment import DEPLOY, ROOT
from tests.operations.support.unprivileged import without_privileges
from tests.support.bars import append_csv, make_bars, write_csv
from tests.support.daemon import FORKED_COMMAND, PATIENCE, environment, read_events, wait_until

BARS = make_bars(320)
UNIT = (DEPLOY / "systemd/barwatch.service").read_text()


class Host:
    def __init__(self, root):
        self._root, self._process = root, None
        self.state, self.bars, self._log = (
            root / "var/lib/barwatch",
            root / "srv/bars",
            root / "log",
        )
        for folder in (self.state, self.bars, root / "etc/barwatch"):
            folder.mkdir(parents=True)
        self.state.parent.chmod(0o555)
        settings = self._moved((DEPLOY / "systemd/barwatch.toml").read_text())
        (root / "etc/barwatch/barwatch.toml").write_text(settings)
        self._environment = environment({"metrics": "off", "retrain": False})
        self._environment["BARWATCH_EVENTS_MAX_AGE"] = "off"

        _, *sections = re.split(r"^#+ ", (ROOT / "docs/runbook.md").read_text(), flags=re.MULTILINE)
        blocks = {s.split("\n")[0]: re.findall(r"```sh\n(.*?)```", s, re.DOTALL) for s in sections}
        self.untried = {title: "".join(found) for title, found in blocks.items() if found}
        as_user = shlex.join(without_privileges())
        self._preamble = (
            f'sudo() {{ if [ "$1" = -u ]; then {as_user} "${{@:3}}"; else "$@"; fi; }}\n'
            + self._moved(self.untried.pop("Runbook"))
        )

    def _moved(self, text):
        # The suite's own compiled code is used, or every command would compile it again.
        text = text.replace("NUMBA_CACHE_DIR=/var/cache/barwatch", "")
        text = re.sub(r"/(var|etc|srv)/", rf"{self._root}\g<0>", text)
        text = text.replace("/opt/barwatch/bin/barwatch", shlex.join(FORKED_COMMAND))
        return text.replace("-o barwatch", f"-o {os.getuid()}")

    @property
    def log(self):
        return self._log.read_text()

    def follow(self, title):
        """Run the commands under a heading, and return what they print."""
        printed = ""
        for line in self.untried.pop(title).splitlines():
            if verb := re.fullmatch(r"sudo systemctl (\w+) barwatch", line):
                getattr(self, verb[1])()
                continue
            command = ["bash", "-c", self._preamble + self._moved(line)]
            done = subprocess.run(
                command, env=self._environment, capture_output=True, text=True, timeout=PATIENCE
            )
            assert done.returncode == 0, line + done.stdout + done.stderr
            printed += done.stdout
        return printed

    def _command(self, option):
        return self._moved(re.search(rf"^{option}=(.*)$", UNIT, re.MULTILINE)[1])

    def start(self):
        command = [*without_privileges(), *shlex.split(self._command("ExecStart"))]
        with self._log.open("w") as log:
            self._process = subprocess.Popen(command, env=self._environment, stderr=log)

    def wait_for(self, words):
        wait_until(lambda: words in self.log or self._process.poll() is not None, words)
        assert words in self.log

    def reload(self):
        command = self._command("ExecReload").replace("$MAINPID", str(self._process.pid))
        subprocess.run(shlex.split(command), check=True)

    def stop(self, number=signal.SIGTERM):
        self._process.send_signal(number)
        self._process.wait(PATIENCE)


@pytest.fixture
def host(tmp_path):
    host = Host(tmp_path)
    for symbol in ("ACME", "LEH", "BSC"):
        write_csv(host.bars / f"{symbol}.csv", BARS[:300])
    host.start()
    yield host
    host.stop(signal.SIGKILL)


def test_every_command_of_the_runbook_works(host):
    host.wait_for("900 new")
    assert "ok      state: found no damage" in host.follow("Checking a deployment")
    host.follow("Reloading")
    host.wait_for("reloaded")
    assert host.follow("Backups").count("symbols: 3") == 2

    append_csv(host.bars / "ACME.csv", BARS[300:])
    host.wait_for("20 new")
    written = read_events(host.state)
    assert "Moved the old database" in host.follow("Restoring")
    host.wait_for("caught up; bars: 20 new")
    assert read_events(host.state)[: len(written)] == written

    host.stop()
    os.truncate(host.state / DATABASE, (host.state / DATABASE).stat().st_size - 5000)
    host.start()
    host.wait_for("is damaged")
    assert "Found no damage" in host.follow("A damaged state folder")
    host.wait_for("symbols: 3")

    host.stop()
    assert "Forgot LEH and BSC" in host.follow("Forgetting a symbol")
    assert not host.untried

"""Follow the Dockerfile in an empty folder without Docker, then run its start command.

Run it as an ordinary user: python -m tests.operations.support.rehearse_image
It installs every dependency afresh and takes minutes, so it is no part of the test suite.
"""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from string import Template

from tests.operations.support.deployment import ROOT, assignments, dockerfile
from tests.support.bars import make_bars, write_csv
from tests.support.daemon import read_events, wait_until


class Image:
    def __init__(self, root):
        self.root = self.workdir = root
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTHON")}
        self.steps = {}

    def moved(self, text):
        return re.sub(
            r"/(opt|usr/src|var/lib)/barwatch", lambda path: f"{self.root}{path[0]}", text
        )

    def follow(self, keyword, rest):
        rest = self.steps[keyword] = self.moved(rest)
        if keyword in ("ENV", "ARG"):
            for name, value in assignments(rest).items():
                self.environment[name] = Template(value).substitute(self.environment)
        elif keyword == "WORKDIR":
            self.workdir = Path(rest)
            self.workdir.mkdir(parents=True)
        elif keyword == "COPY" and "--from" not in rest:
            self.copy_context()
        elif keyword == "RUN" and not rest.startswith("useradd"):
            assert self.start("sh", "-c", rest).wait() == 0, rest

    def copy_context(self):
        for name in re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE):
            if (ROOT / name).is_dir():
                ignored = shutil.ignore_patterns("__pycache__")
                shutil.copytree(ROOT / name, self.workdir / name, ignore=ignored)
            elif (ROOT / name).exists():
                shutil.copy(ROOT / name, self.workdir / name)
        script = self.workdir / "deploy/docker/entrypoint.sh"
        script.write_text(self.moved(script.read_text()))

    def start(self, *command, **options):
        return subprocess.Popen(command, cwd=self.workdir, env=self.environment, **options)


def run_the_start_command(image):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    bars = write_csv(image.root / "bars/ACME.csv", make_bars(1500, seed=1))
    image.environment |= {
        "BARWATCH_PATHS": json.dumps([str(bars)]),
        "BARWATCH_METRICS": f"127.0.0.1:{port}",
        "BARWATCH_CALENDAR": "XNYS",
        "NUMBA_DEBUG_CACHE": "1",
    }
    health = json.loads(image.steps["HEALTHCHECK"].partition("CMD")[2].replace("9810", port))
    command = json.loads(image.steps["ENTRYPOINT"]) + json.loads(image.steps["CMD"])
    state, cache_log = Path(image.environment["BARWATCH_STATE"]), image.root / "cache.log"
    started = time.monotonic()
    with cache_log.open("w") as log:
        daemon = image.start(*command, stdout=log)
    try:
        wait_until(lambda: any("price_forecast" in e["type"] for e in read_events(state)))
        print(f"first price forecast after {time.monotonic() - started:.1f} s")
        assert image.start(*health).wait() == 0, "the health check fails"
    finally:
        daemon.terminate()
    assert daemon.wait() == 0
    assert image.start(*health, stderr=subprocess.DEVNULL).wait() == 1
    loaded, compiled = (cache_log.read_text().count(f"data {verb}") for verb in ("loaded", "saved"))
    print(f"kernels loaded from the image's cache: {loaded}; compiled: {compiled}")
    assert loaded and not compiled


def main():
    if os.getuid() == 0:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        image = Image(Path(folder))
        for step in dockerfile():
            image.follow(*step)
        shutil.rmtree(image.moved("/usr/src/barwatch"))
        subprocess.run(["chmod", "-R", "a-w", image.moved("/opt/barwatch")], check=True)
        subprocess.run(["du", "-sh", image.moved("/opt/barwatch")], check=True)
        run_the_start_command(image)


if __name__ == "__main__":
    main()

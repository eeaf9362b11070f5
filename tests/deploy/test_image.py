"""The image, as the deployment guide's `docker run` would run it."""

import os
import signal

import pytest

from tests.deploy.container import LONGEST_HOST_NAME, container
from tests.support.daemon import PATIENCE, read_events

pytestmark = pytest.mark.timeout(3600)


def test_it_runs_read_only_through_its_health_check_to_a_clean_stop(
    image, root, real_bars, tmp_path
):
    user = int(image["User"].partition(":")[0])
    (home,), volume = image["Volumes"], tmp_path / "volume"
    volume.mkdir()
    os.chown(volume, user, user)
    (root / "bars").mkdir()
    options = [
        "--read-only",
        f"--user={user}",
        f"--chdir={image['WorkingDir']}",
        "--tmpfs=/tmp:mode=1777",
        f"--bind={volume}:{home}",
        f"--bind-ro={real_bars}:/bars",
        *(f"--setenv={variable}" for variable in image["Env"]),
    ]
    command = [*image["Entrypoint"], *image["Cmd"], "/bars"]
    _, *health_check = image["Healthcheck"]["Test"]

    def published(kind):
        events = read_events(volume / "state")
        return {event["subject"] for event in events if event["type"] == f"barwatch.{kind}"}

    with container(root, tmp_path / "log", *options, *command) as running:

        def is_healthy():
            done = running.attempt(*health_check, user=user, environment=image["Env"])
            return done.returncode == 0

        running.wait_until(is_healthy, "its health check")
        running.wait_until(lambda: "caught up" in running.log, "the back-fill")
        running.wait_until(lambda: len(published("price_forecast")) == 2, "the price models")
        assert published("forecast") == published("outlier") == {"SP500", "NASDAQ"}
        assert "barwatch_symbols 2.0" in running.get("http://127.0.0.1:9810/metrics")
        assert is_healthy()

        assert running.run("uname", "--nodename") == LONGEST_HOST_NAME
        assert running.run("stat", "--format=%u", "/proc/1") == str(user)
        assert "Read-only file system" in running.attempt("touch", "/opt/barwatch/new").stderr

        os.kill(running.first_process, signal.SIGTERM)
        assert running.nspawn.wait(PATIENCE) == 0
    assert "stopping; all that was read is committed" in running.log
    assert list(root.glob("opt/barwatch/lib/*/site-packages/barwatch/web/__pycache__/app.*.pyc"))
    assert "compiling" not in running.log
    assert "Traceback" not in running.log

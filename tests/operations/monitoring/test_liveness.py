import os

from tests.support.bars import make_bars, write_csv
from tests.support.daemon import Daemon


def test_liveness_fails_while_the_loop_is_stuck_and_metrics_are_still_served(tmp_path):
    """The loop blocks on an event pipe that nobody empties."""
    pipe, bars = tmp_path / "events", write_csv(tmp_path / "ACME.csv", make_bars(1500))
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    arguments = bars, "--state", tmp_path / "state", "--events", pipe
    with os.fdopen(reader, "rb") as events, Daemon(*arguments, stuck_seconds=1) as daemon:
        daemon.wait_until(lambda: events.read(1), "the first event")
        daemon.wait_until(lambda: daemon.get("/healthz")[0] == 503, "a failed probe")
        assert "stuck" in daemon.get("/healthz")[1]
        assert daemon.metric("barwatch_ready") == 0

        daemon.wait_until(lambda: not events.read() and daemon.get("/healthz")[0] == 200)

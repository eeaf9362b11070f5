"""Starts with a silent server in the bootstrap list: `python -m benchmarks.cluster.starts`."""

import socket
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.streaming.support.harness import Site
from tests.support.broker import Broker

STARTS = 20


def start(site: Site, servers: list[str]) -> tuple[bool, float]:
    """Return whether a new process connected at its first try, and the seconds that it took."""
    began = time.monotonic()
    worker = site.daemon("a", kafka=",".join(servers))
    worker.wait_until(lambda: "connected to Kafka" in worker.log, "a connection")
    seconds = time.monotonic() - began
    worker.stop()
    return "cannot reach Kafka" not in worker.log, seconds


def main() -> None:
    # It listens, so the system completes each connection, and then nothing ever answers.
    with (
        TemporaryDirectory() as folder,
        Broker() as broker,
        socket.create_server(("127.0.0.1", 0)) as silent,
    ):
        site = Site(broker.address, Path(folder))
        servers = [f"127.0.0.1:{silent.getsockname()[1]}", broker.address]
        with site.cleanup:
            start(site, [broker.address])  # makes the topics
            print(f"without the silent server: {start(site, [broker.address])[1]:.1f} s")
            results = [start(site, servers[:: (-1) ** number]) for number in range(STARTS)]
    connected, seconds = zip(*results, strict=True)
    print(
        f"{sum(connected)} of {STARTS} starts connected at the first try, "
        f"in {min(seconds):.1f} to {max(seconds):.1f} s"
    )


if __name__ == "__main__":
    main()

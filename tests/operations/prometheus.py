"""A real Prometheus on loopback, with the shipped rules, that scrapes one daemon."""

import json
import re
import subprocess
import urllib.parse
import urllib.request
from contextlib import contextmanager

from tests.operations.deployment import DEPLOY, documents, tool
from tests.support.daemon import wait_until

_opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Prometheus:
    def __init__(self, address):
        self._address = address

    def get(self, path, **parameters):
        url = f"http://{self._address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        with _opener.open(url, timeout=60) as response:
            return json.load(response)["data"]

    def numbers(self, expression):
        """Return the values of an instant query, without NaN, which a panel shows as nothing."""
        results = self.get("query", query=expression)["result"]
        return [float(found["value"][1]) for found in results if found["value"][1] != "NaN"]


@contextmanager
def scraping(target, folder):
    (config,) = documents("prometheus/prometheus.yml")
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    (job,) = config["scrape_configs"]
    job["static_configs"] = [{"targets": [target]}]
    folder.mkdir()
    (folder / "prometheus.yml").write_text(json.dumps(config))
    command = [
        tool("prometheus", "Debian's prometheus"),
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'data'}",
        "--web.listen-address=127.0.0.1:0",
    ]
    log = folder / "log"
    with log.open("w") as output:
        process = subprocess.Popen(command, stderr=output)
    try:
        wait_until(lambda: "Server is ready" in log.read_text() or process.poll(), "Prometheus")
        assert process.poll() is None, log.read_text()
        yield Prometheus(re.search(r'"Listening on" address=(\S+)', log.read_text())[1])
    finally:
        process.kill()
        process.wait()

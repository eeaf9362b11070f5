"""A real Prometheus and a real Alertmanager on loopback, with the shipped files."""

import json
import re
import subprocess
import urllib.parse
import urllib.request
from contextlib import contextmanager

from tests.operations.support.deployment import DEPLOY, ROOT, documents, tool
from tests.support.daemon import wait_until

_opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Prometheus:
    def __init__(self, address):
        self._address = address

    def page(self, path):
        with _opener.open(f"http://{self._address}{path}", timeout=60) as response:
            return response.read().decode()

    def get(self, path, **parameters):
        return json.loads(self.page(f"/api/v1/{path}?{urllib.parse.urlencode(parameters)}"))["data"]

    def numbers(self, expression):
        """Return the values of an instant query, without NaN, which a panel shows as nothing."""
        results = self.get("query", query=expression)["result"]
        return [float(found["value"][1]) for found in results if found["value"][1] != "NaN"]


@contextmanager
def _serving(program, config, folder, *flags, ready="Listening on"):
    """Yield the address."""
    folder.mkdir()
    (folder / "config.yml").write_text(json.dumps(config))
    command = [
        tool(program, f"Debian's {program}"),
        f"--config.file={folder / 'config.yml'}",
        "--web.listen-address=127.0.0.1:0",
        *flags,
    ]
    log = folder / "log"
    with log.open("w") as output:
        process = subprocess.Popen(command, stderr=output)
    try:
        wait_until(lambda: ready in log.read_text() or process.poll(), program)
        assert process.poll() is None, log.read_text()
        yield wait_until(lambda: re.search(r'"Listening on" address=(\S+)\s', log.read_text()))[1]
    finally:
        process.kill()
        process.wait()


@contextmanager
def scraping(target, folder, alertmanager=None):
    (config,) = documents("prometheus/prometheus.yml")
    config["global"] |= {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    (job,), (alerting,) = config["scrape_configs"], config["alerting"]["alertmanagers"]
    job["static_configs"] = [{"targets": [target]}]
    alerting["static_configs"] = [{"targets": [alertmanager] if alertmanager else []}]
    flags = f"--storage.tsdb.path={folder / 'data'}", f"--web.user-assets={ROOT / 'docs'}"
    with _serving("prometheus", config, folder, *flags, ready="Server is ready") as address:
        yield Prometheus(address)


@contextmanager
def alerting(url, folder):
    """Every receiver posts to the URL, and groups wait for less long. Yield the address."""
    (config,) = documents("prometheus/alertmanager.yml")
    config["route"] |= {"group_wait": "5s", "group_interval": "1s"}
    for receiver in config["receivers"]:
        receiver["webhook_configs"] = [{"url": url}]
    flags = f"--storage.path={folder / 'data'}", "--cluster.listen-address="
    with _serving("prometheus-alertmanager", config, folder, *flags) as address:
        yield address

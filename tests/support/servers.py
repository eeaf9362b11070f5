"""Real ntfy and mail servers on loopback."""

import json
import os
import shutil
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from tests.support.broker import reserve_port
from tests.support.daemon import PATIENCE, wait_until
from tests.support.environment import missing_tool

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "barwatch"


def program(name):
    found = shutil.which(name) or shutil.which(name, path=CACHE / "servers/bin")
    return found or missing_tool(f"needs {name}; .ci/install-tools gets it")


def get(url):
    with build_opener(ProxyHandler({})).open(url, timeout=PATIENCE) as response:
        return response.read().decode()


@contextmanager
def free_address():
    with reserve_port() as holder:
        yield f"127.0.0.1:{holder.getsockname()[1]}"


@contextmanager
def running(command, health_url, folder):
    def is_up():
        assert process.poll() is None, (folder / "server.log").read_text()
        with suppress(OSError):
            return get(health_url) is not None

    with (folder / "server.log").open("wb") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
    try:
        wait_until(is_up, "the server")
        yield
    finally:
        process.kill()
        process.wait()


class Phone:
    """One topic of an ntfy server."""

    def __init__(self, address, topic):
        self._place = f"{address}/{topic}"
        self.url = f"ntfy://{self._place}"

    @property
    def messages(self):
        return [json.loads(line) for line in get(f"http://{self._place}/json?poll=1").splitlines()]


@contextmanager
def ntfy_server(folder):
    (folder / "ntfy.yml").write_text("visitor-request-limit-exempt-hosts: 127.0.0.1\n")
    with free_address() as address:
        command = [program("ntfy"), "serve", "-c", "ntfy.yml", "--listen-http", address]
        with running(command, f"http://{address}/v1/health", folder):
            yield address


class MailServer:
    """It refuses every recipient whose name starts with a g."""

    def __init__(self, smtp, web):
        self.url, self._web = f"mailto://{smtp}?from=bars@example.com&mode=insecure", web

    def subjects(self, recipient):
        """Return those of the mails that reached it, oldest first."""
        mails = json.loads(get(f"http://{self._web}/api/v1/messages"))["messages"]
        to_them = (m for m in mails[::-1] if recipient in [one["Address"] for one in m["To"]])
        return [mail["Subject"] for mail in to_them]


@contextmanager
def mail_server(folder):
    with free_address() as smtp, free_address() as web:
        quiet = "--disable-version-check", "--smtp-disable-rdns"
        allowed = "--smtp-allowed-recipients", "^[^g]"
        command = [program("mailpit"), *quiet, *allowed, "-l", web, "-s", smtp]
        with running(command, f"http://{web}/readyz", folder):
            yield MailServer(smtp, web)

"""A real `barwatch serve`, and Chromium to look at it."""

import json
import re
import shutil
import urllib.error
import urllib.request
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.daemon import Daemon
from tests.support.environment import missing_tool

_opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Server(Daemon):
    command = "serve"

    def __init__(self, *arguments, **settings):
        super().__init__(*arguments, **{"listen": "127.0.0.1:0"} | settings)

    @property
    def address(self):
        found = self.wait_until(
            lambda: re.search(r"page at http://\S+:(\d+)", self.log), "its port"
        )
        return f"127.0.0.1:{found[1]}"

    @property
    def url(self):
        return f"http://{self.address}"

    def ask(self, path, **headers):
        """Return the response, with its body as `text`."""
        try:
            response = _opener.open(
                urllib.request.Request(self.url + path, headers=headers), None, 180
            )
        except urllib.error.HTTPError as error:
            response = error
        with response:
            response.text = response.read().decode()
        return response

    def api(self, path):
        response = self.ask(path if path.startswith("/") else f"/api/v1/{path}")
        assert response.status == 200, response.text
        return json.loads(response.text)


@contextmanager
def chromium():
    program = shutil.which("chromium") or missing_tool("needs Chromium: install Debian's chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        yield browser
        browser.close()

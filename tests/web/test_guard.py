import base64
import socket
import sqlite3
from contextlib import closing

import pytest

from barwatch_connectors.store import DATABASE
from tests.support.daemon import barwatch
from tests.web.server import Server

pytestmark = pytest.mark.xdist_group("web")

TOKEN = "page-staple-secret"


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:9811", 200),
        ("[::1]:9811", 200),
        ("rebound.example", 400),
        ("127.0.0.1.rebound.example", 400),
        ("rebound.example@localhost", 400),
        ("[", 400),
    ],
)
def test_only_its_own_names_are_answered(server, host, status):
    assert server.ask("/api/v1/overview", Host=host).status == status


def test_any_other_address_needs_a_token(service):
    done = barwatch("serve", "--state", service.state, "--listen", "0.0.0.0:0", status=2)

    assert "serve_token" in done.stderr


def test_the_token_opens_everything_and_only_the_probe_is_open_without(service, tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    settings = {"serve_token_file": tmp_path / "token", "serve_hosts": "page, other"}
    password = "Basic " + base64.b64encode(f"anyone:{TOKEN}".encode()).decode()
    with Server("--state", service.state, public_url="https://Bars.example", **settings) as server:
        for path in "/", "/api/v1/days/latest", "/openapi.json", "/static/page.js":
            for wrong in "", "Bearer", f"Bearer {TOKEN}x", "Basic \xff", f"Basic {TOKEN}":
                assert server.ask(path, Authorization=wrong).status == 401
            assert server.ask(path, Authorization=f"Bearer {TOKEN}").status == 200
        for host, status in ("page:9811", 200), ("bars.example", 200), ("else.example", 400):
            assert server.ask("/", Authorization=password, Host=host).status == status
        assert server.ask("/healthz").status == 200
        assert (server.stop(), TOKEN in server.log) == (0, False)


def test_a_busy_port_and_a_newer_state_are_refused_with_their_cause(tmp_path):
    with closing(sqlite3.connect(tmp_path / DATABASE)) as db:
        db.execute("PRAGMA user_version = 99")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert "cannot listen" in barwatch("serve", "--listen", address, status=1).stderr

    done = barwatch("serve", "--state", tmp_path, listen="127.0.0.1:0", status=1)

    assert "from a newer barwatch" in done.stderr

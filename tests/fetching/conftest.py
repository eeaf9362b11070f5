import importlib.util
import os
import socket
import time

import exchange_calendars
import pytest

from barwatch.domain.bar import day_of
from tests.fetching.exchange import Exchange, moment, serving
from tests.operations.conftest import broker, receiver, site
from tests.support.environment import beside_real_data, real_data
from tests.support.markets import Made

__all__ = ["broker", "receiver", "site"]

TICKERS = ["S01", "S02", "S03", "S04"]
KEYS = {"tiingo_token": "t0ken-s3cret", "alpaca_key": "k3y-s3cret", "alpaca_secret": "v3ry-s3cret"}


@pytest.fixture(autouse=True)
def no_other_host(monkeypatch):
    """A request for any host but loopback goes to a dead proxy, and fails the test."""
    with socket.create_server(("127.0.0.1", 0)) as trap:
        for scheme in ("http", "https"):
            monkeypatch.setenv(f"{scheme}_proxy", f"http://127.0.0.1:{trap.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield
        trap.setblocking(False)
        with pytest.raises(BlockingIOError):
            trap.accept()


@pytest.fixture(autouse=True)
def no_bundle_of_certificates(monkeypatch):
    """The stand-ins speak plain HTTP, and each client would parse the system's bundle anew."""
    monkeypatch.setenv("SSL_CERT_FILE", os.devnull)


def us_market(first, last):
    """Return bars on New York's sessions, for the tickers and SPY."""
    sessions = exchange_calendars.get_calendar("XNYS", first, last).sessions
    made = Made(5, len(sessions))
    made.days[:] = [day_of(session.date()) for session in sessions]
    made.own["S00"][:] = 0
    return {"SPY" if name == "S00" else name: bars for name, bars in made.bars().items()}


@pytest.fixture
def exchange():
    """Its clock stands still after the last close that is certain to be out."""
    now = time.time()
    dates = (time.strftime("%F", time.gmtime(now - 86_400 * days)) for days in (500, 0))
    histories = us_market(*dates)
    is_out = [moment(day, 16.75) <= now for day in histories["SPY"][:, 0]]
    exchange = Exchange({symbol: bars[is_out] for symbol, bars in histories.items()})
    with serving(exchange.answer) as exchange.url:
        yield exchange


@pytest.fixture(scope="module")
def stand_in_server():
    path = beside_real_data("tools/fake_providers.py")
    spec = importlib.util.spec_from_file_location("fake_providers", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    with module.Providers(real_data("markets"), "2020-03-16").start() as server:
        yield server, module.STATE
        server.shutdown()


@pytest.fixture
def stand_in(stand_in_server):
    """An independent one, with real bars that end on the crash of 2020-03-16."""
    server, usual = stand_in_server
    server.state, server.requests = dict(usual), []
    urls = {f"{name}_url": f"{server.url}/{name}" for name in ("yahoo", "tiingo", "alpaca")}
    server.settings = urls | KEYS
    return server

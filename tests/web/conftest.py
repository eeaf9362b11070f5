from urllib.parse import urlsplit

import numpy as np
import pytest

from barwatch.domain.bar import DIVIDEND
from tests.support.markets import Made, between, eventful
from tests.support.service import Service
from tests.web import holder
from tests.web.server import Server, chromium, patient_context

ODD_NAMES = ["<img src=x onerror=alert(1)>", "=1+1", "BRK/B", "^GSPC", "EURUSD=X", "A&B #1?"]
MARKETS = {"HK": {"benchmark": "S00.HK"}, "default": ["EURUSD=X"]}
SETTINGS = {"watch_list": "S07", "score_alpha": 0.02, "markets": MARKETS}


def make_histories():
    histories = eventful(14, 400)
    for old, new in zip(list(histories)[8:], ODD_NAMES, strict=True):
        histories[new] = histories.pop(old)
    histories["S03"][350, DIVIDEND] = 0.01
    return histories | Made(3, 400, seed=1, suffix=".HK").bars()


HISTORIES = make_histories()


def fill(service, histories):
    for symbol, bars in histories.items():
        service.take(np.array(bars), symbol)
    service.read_files()


@pytest.fixture(scope="package")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("served"), **SETTINGS) as service:
        fill(service, HISTORIES)
        yield service


@pytest.fixture(scope="package")
def server(service):
    """It is given none of the daemon's settings."""
    with Server("--state", service.state) as server:
        yield server


@pytest.fixture(scope="package")
def holders_server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("held")
    with Service(folder, **holder.settings_in(folder)) as service:
        fill(service, between(holder.histories(), through=holder.MADE.days[holder.BEGINS]))
        fill(service, holder.histories())
    with Server("--state", service.state) as server:
        yield server


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def tab(browser):
    """Tests share it: a new window takes seconds, and compiles the charts' library again."""
    faults = []
    with patient_context(browser) as context:
        page = context.new_page()
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog.dismiss() or dialog.message))
        page.on(
            "request", lambda r: urlsplit(r.url).hostname == "127.0.0.1" or faults.append(r.url)
        )
        yield page, faults


@pytest.fixture
def page(tab):
    """A page that fails its test on a console error or a foreign request."""
    page, faults = tab
    page.set_viewport_size({"width": 1280, "height": 720})
    page.emulate_media(color_scheme="light")
    page.mouse.move(0, 0)
    faults.clear()
    yield page
    found = faults.copy()
    page.goto("about:blank")
    page.unroute_all()
    assert found == []

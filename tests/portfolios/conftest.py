import os

import pytest

from tests.markets.conftest import Desk
from tests.operations.conftest import broker, receiver, site
from tests.support.markets import Made

__all__ = ["broker", "receiver", "site"]


def write_holdings(folder, text, day=None):
    path = folder / "holdings.csv"
    path.write_text(text)
    if day is not None:
        os.utime(path, (86_400 * day + 43_200,) * 2)
    return path


@pytest.fixture
def made():
    return Made(12, days=300)


@pytest.fixture
def desk(tmp_path):
    with Desk(tmp_path / "desk", alert_max_age="off") as running:
        yield running

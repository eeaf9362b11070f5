from math import inf

import pytest

from tests.files.follower import Follower


@pytest.fixture
def follower(tmp_path, monkeypatch):
    monkeypatch.setattr("barwatch_connectors.files.source.SHORTEST_REST", 0)
    monkeypatch.setattr("barwatch_connectors.files.source.IDLE_SHARE", inf)
    follower = Follower(tmp_path / "state")
    yield follower
    follower.stop()
    follower.store.close()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "bars").mkdir()
    return tmp_path / "bars"


@pytest.fixture
def path(folder):
    return folder / "ACME.csv"

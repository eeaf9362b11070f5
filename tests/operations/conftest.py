import pytest

from tests.operations.support.mailbox import Mailbox
from tests.operations.support.receiver import Receiver
from tests.service.conftest import service, twin
from tests.streaming.conftest import broker, site

__all__ = ["broker", "service", "site", "twin"]


@pytest.fixture
def receiver(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Receiver() as running:
        yield running


@pytest.fixture
def mailbox():
    with Mailbox() as running:
        yield running

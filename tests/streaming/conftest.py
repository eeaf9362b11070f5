import pytest

from tests.streaming.support.harness import Site
from tests.support.broker import broker, own_broker

__all__ = ["broker"]


@pytest.fixture
def site(broker, tmp_path):
    site = Site(broker, tmp_path)
    with site.cleanup:
        yield site


@pytest.fixture
def server(request):
    """A broker that the test may stop, or log in to."""
    server = own_broker(request)
    yield server
    server.start()


@pytest.fixture
def own_site(server, tmp_path):
    site = Site(server.address, tmp_path)
    with site.cleanup:
        yield site

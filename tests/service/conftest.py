import pytest

from tests.support.service import Service


@pytest.fixture
def service(tmp_path):
    with Service(tmp_path / "service") as running:
        yield running


@pytest.fixture
def twin(tmp_path):
    """A second service, for the undisturbed run."""
    with Service(tmp_path / "twin") as running:
        yield running

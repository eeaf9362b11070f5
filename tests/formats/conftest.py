import pytest

from barwatch_connectors.files.histories import read_histories
from barwatch_connectors.formats.options import ReadOptions
from tests.formats.support.outcome import Outcome


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file, with the given settings."""

    def read(content, name="ACME.csv", **settings):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Outcome(*read_histories([str(path)], ReadOptions(**settings)))

    return read

from contextlib import closing

import pytest

from barwatch_connectors.files.source import FileSource
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.store import Store

ROW = "2020-01-03,2\n"


@pytest.fixture
def resting(tmp_path, folder):
    """A feed that has read forty files, and whose next look of its own is far off."""
    for number in range(40):
        (folder / f"S{number}.csv").write_text("date,close\n2020-01-02,1\n")
    with closing(Store(tmp_path / "state")) as store:
        feed = FileSource([str(folder)], ReadOptions(), store, once=False, ignore=[])
        assert len(feed.poll(0).bars) == 40
        while feed.poll(0.3).positions:
            pass
        feed._earliest_round, feed._next_round = 0, float("inf")
        yield feed


def test_a_close_that_grows_every_file_ends_the_rest(resting, folder):
    assert not resting.poll(0.2).bars
    for path in folder.iterdir():
        with path.open("a") as file:
            file.write(ROW)

    assert len(resting.poll(1).bars) == 40


def test_a_new_file_ends_the_rest(resting, folder):
    (folder / "NEW.csv").write_text(f"date,close\n{ROW}")

    assert list(resting.poll(1).bars) == ["NEW"]

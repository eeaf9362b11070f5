import msgspec
import pytest

from barwatch.domain.batch import Batch
from tests.support.markets import Made, notices
from tests.support.service import Service


class Desk(Service):
    """The real service with a clock that the test winds on. Methods return the new notices."""

    now = 0.0
    _seen = 0

    def start(self):
        self.context.clock.now = lambda: self.now
        super().start()
        self.context.feed.poll(0)  # the empty folder has now been read

    def give(self, bars):
        self.loop.turn(Batch(bars=bars, origins=dict.fromkeys(bars, "test")))
        return self.wait(0)

    def wait(self, seconds, *, finishing=False):
        self.now += seconds
        self.loop.turn(Batch(), finishing=finishing)
        while self.context.pipeline.is_busy:
            self.loop.turn(Batch(), finishing=finishing)
        with (self.state / "events.jsonl").open("rb") as file:
            file.seek(self._seen)
            lines, self._seen = file.readlines(), file.tell()
        return notices(msgspec.json.decode(line) for line in lines if b'"market"' in line)

    def settle(self, bars):
        """Give bars as `run --once` does."""
        return self.give(bars) + self.wait(0, finishing=True)


@pytest.fixture
def desk(tmp_path):
    with Desk(tmp_path / "desk", alert_max_age="off") as running:
        yield running


@pytest.fixture
def made():
    return Made(20, days=300)

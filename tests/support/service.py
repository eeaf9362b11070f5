"""The real loop and store in this process, fed by hand."""

from contextlib import ExitStack

import msgspec

from barwatch.domain.batch import Batch
from barwatch.engine.records.archive import Archive
from barwatch.service.assembly import assemble
from barwatch.service.settings import Settings
from barwatch.service.trainer import Trainer
from barwatch_connectors.clock import Clock
from barwatch_connectors.store import Store
from tests.support.daemon import read_events, wait_until


class Service:
    once, follows_files, time = True, True, None
    """A subclass may have a method `time`, which is then the clock."""
    clock = None
    """Or a test may set a whole clock, before a restart."""

    def __init__(self, folder, **settings):
        self.state = folder / "state"
        self.input = folder / "input"
        self.input.mkdir(parents=True, exist_ok=True)
        self._settings = {"metrics": "off", "retrain": False} | settings
        self._cleanup = ExitStack()
        self.restart()

    def restart(self, **changed):
        self.close()
        self._settings |= changed
        paths = [str(self.input)] if self.follows_files else []
        settings = Settings(paths=paths, state=self.state, **self._settings)
        clock = Clock(self.time, self.time) if self.time else self.clock
        self.loop = assemble(settings, self._cleanup, once=self.once, clock=clock)
        self.context = self.loop.context
        self.start()

    def start(self):
        self.loop.turn(self.context.feed.poll(0))  # hands over what is stored, and reads no file

    def stage(self, kind):
        return next(stage for stage in self.loop.stages if isinstance(stage, kind))

    def close(self):
        self._cleanup.close()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.close()

    def take(self, bars, symbol="ACME"):
        """Commit one batch, and return its events."""
        path = self.state / "events.jsonl"
        start = path.stat().st_size
        self.loop.turn(Batch(bars={symbol: bars}, origins={symbol: "test"}))
        return [msgspec.json.decode(line) for line in path.read_bytes()[start:].splitlines()]

    def finish_training(self):
        def done():
            self.loop.turn(Batch())
            self.context.idle.set()
            return not self.stage(Trainer).remaining

        wait_until(done, "the price models", pause=0.02)

    def read_files(self):
        self.loop.run(once=True, stopping=lambda: False)

    @property
    def events(self):
        return read_events(self.state)

    def summary(self, symbol="ACME"):
        return self.context.board.summaries[symbol]

    def stored_bars(self, symbol="ACME"):
        store = Store(self.state, read_only=True)
        try:
            return Archive(symbol, store).read()
        finally:
            store.close()

    def metric(self, name, **labels):
        return self.context.metrics.registry.get_sample_value(name, labels)


def of_type(events, kind):
    """Return the data of the events of one type."""
    return [event["data"] for event in events if event["type"] == f"barwatch.{kind}"]

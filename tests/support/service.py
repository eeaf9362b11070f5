"""The real loop and store in this process, fed by hand."""

import json
from contextlib import ExitStack

from barwatch.service.assembly import assemble
from barwatch.service.settings import Settings
from barwatch.service.state.records import Archive
from barwatch_connectors.feed import Batch
from barwatch_connectors.store import Store
from tests.support.daemon import read_events, wait_until


class Service:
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
        settings = Settings(paths=[str(self.input)], state=self.state, **self._settings)
        self.loop = assemble(settings, self._cleanup, once=True)
        self.loop.turn(Batch())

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
        return [json.loads(line) for line in path.read_bytes()[start:].splitlines()]

    def finish_training(self):
        def done():
            self.loop.trainer.pause(False)
            self.loop.turn(Batch())
            return not self.loop.trainer.outstanding

        wait_until(done, "the price models")

    def read_files(self):
        self.loop.run(once=True, stopping=lambda: False)

    @property
    def events(self):
        return read_events(self.state)

    def summary(self, symbol="ACME"):
        return self.loop.board.summaries[symbol]

    def stored_bars(self, symbol="ACME"):
        store = Store(self.state, read_only=True)
        try:
            return Archive(symbol, store).read()
        finally:
            store.close()

    def metric(self, name, **labels):
        return self.loop.metrics.registry.get_sample_value(name, labels)


def of_type(events, kind):
    """Return the data of the events of one type."""
    return [event["data"] for event in events if event["type"] == f"barwatch.{kind}"]

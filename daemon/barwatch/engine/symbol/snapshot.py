"""A watch as plain data. A snapshot only saves replay time, so any doubt discards it."""

import zlib

import msgspec
import numpy as np

from barwatch.engine import readings
from barwatch.engine.events import Event
from barwatch.engine.symbol.watch import Watch
from barwatch.models.options import ModelOptions
from barwatch.models.suite import STATE_VERSION

SNAPSHOT_VERSION = 5
"""Raise it when the layout below, the tape, the scorecard or the recorder changes."""


class _Snapshot(msgspec.Struct, array_like=True):
    bars: int
    last_day: float
    latest: list[Event]
    tape: bytes
    models: bytes
    scorecard: bytes
    recorder: bytes
    readings: dict[int, bytes]


_decode = msgspec.msgpack.Decoder(_Snapshot).decode


class Snapshots:
    """Writes `versions, checksum, msgpack`. The checksum also covers the symbol and the options."""

    def __init__(self, options: ModelOptions) -> None:
        self._options = options
        self._versions = readings.VERSION + bytes([SNAPSHOT_VERSION]) + STATE_VERSION.to_bytes(2)
        settings = options.model_dump_json(include=set(ModelOptions.model_fields))
        self._options_checksum = zlib.crc32(settings.encode())

    @property
    def recipe(self) -> bytes:
        """Differs whenever the code or the options would give other results."""
        return self._header("", b"")

    def dump(self, watch: Watch) -> bytes:
        parts = watch.tape.state.tobytes(), watch.models.dump(), watch.scorecard.state.tobytes()
        recorder = watch.recorder.state.tobytes(), watch.recorder.newest()
        saved = _Snapshot(watch.bars, watch.last_day, watch.latest, *parts, *recorder)
        body = msgspec.msgpack.encode(saved)
        return self._header(watch.symbol, body) + body

    def load(self, symbol: str, data: bytes) -> Watch | None:
        """Return None for a snapshot that is damaged, or from other code or options."""
        header, body = data[:8], data[8:]
        if header != self._header(symbol, body):
            return None
        watch = Watch(symbol, self._options)
        try:
            saved = _decode(body)
            watch.tape.state[:] = np.frombuffer(saved.tape)
            watch.models.load(saved.models)
            watch.scorecard.state[:] = np.frombuffer(saved.scorecard)
            watch.recorder.state[:] = np.frombuffer(saved.recorder)
        except ValueError:
            return None
        watch.bars, watch.last_day, watch.latest = saved.bars, saved.last_day, saved.latest
        watch.recorder.periods = saved.readings
        return watch

    def _header(self, symbol: str, body: bytes) -> bytes:
        checksum = zlib.crc32(body, zlib.crc32(symbol.encode(), self._options_checksum))
        return self._versions + checksum.to_bytes(4)

"""Remember which file a symbol's bars came from, so that a file can withdraw only its own bars, and
another security's file adds none."""

import shlex
from contextlib import suppress
from math import inf

import msgspec
import numpy as np
from msgspec.structs import replace

from barwatch.engine.events import event_id
from barwatch.service.state.records import SOURCE, Archive
from barwatch_connectors.bar import COLUMNS, DAY, BarArray, in_date_order, iso_date
from barwatch_connectors.feed import FromFile, Issue
from barwatch_connectors.formats.report import two_securities
from barwatch_connectors.overlap import (
    DAYS_TO_COMPARE,
    are_two_securities,
    deleted_days,
    redated_days,
)


class Source(msgspec.Struct, frozen=True, gc=False):
    path: str = ""
    """Of the last file that gave bars; empty if that is not known."""
    after: float = inf
    """That file has given every stored bar after this day."""
    refused: tuple[str, ...] = ()
    """The files that hold another security under this symbol."""


class Sources:
    def __init__(self) -> None:
        self._known: dict[str, Source] = {}

    def drop(self, symbol: str) -> None:
        self._known.pop(symbol, None)

    def admit(
        self, archive: Archive, last_day: float, bars: BarArray, file: FromFile, name: str
    ) -> tuple[BarArray, list[Issue]]:
        """Return the bars to store, among them one with no close for each day that is withdrawn."""
        source = before = self._known.get(archive.symbol) or _stored(archive)
        issues: list[Issue] = []
        is_comparable = file.is_only and len(bars) >= DAYS_TO_COMPARE and bars[0, DAY] <= last_day
        stored = archive.read(bars[0, DAY] - 1) if is_comparable else bars[:0]
        own = in_date_order(bars)
        is_refused = file.path in source.refused
        if is_comparable and source.path not in ("", file.path):
            is_refused = are_two_securities(stored, own)
        others = tuple(path for path in source.refused if path != file.path)
        if is_refused:
            source = replace(source, refused=(*others, file.path))
            issues, bars = (
                [two_securities(archive.symbol, file.path, source.path, len(bars))],
                bars[:0],
            )
        else:
            if source.path != file.path or not file.is_only:
                newest = last_day if file.is_only else max(last_day, own.item(-1, DAY))
                source = Source(file.path, newest, others)
            if is_comparable and file.is_whole:
                withdrawn, issues = _withdrawn(archive.symbol, stored, own, file, before, name)
                source = _owning(source, stored, own, withdrawn)
                bars = _with_voids(bars, withdrawn)
        self._known[archive.symbol] = source
        if source != before:
            archive.put(SOURCE, msgspec.msgpack.encode(source))
        return bars, issues


def _stored(archive: Archive) -> Source:
    with suppress(msgspec.DecodeError):
        return msgspec.msgpack.decode(archive.get(SOURCE) or b"", type=Source)
    return Source()


def _withdrawn(
    symbol: str, stored: BarArray, whole: BarArray, file: FromFile, source: Source, name: str
) -> tuple[list[float], list[Issue]]:
    if np.isin(stored[stored[:, DAY] >= whole[0, DAY] - 1, DAY], whole[:, DAY]).all():
        return [], []
    redated, deleted = {*redated_days(stored, whole)}, set()
    if file.refused_days is not None:
        deleted = {*deleted_days(stored, whole)} - file.refused_days - redated
    if source.path or not deleted:
        own = {day for day in deleted if source.path == file.path and day > source.after}
        return sorted(redated | own), []
    date = iso_date(min(deleted))
    message = (
        f"{name} lacks {len(deleted):,} of the stored days of {symbol}, from {date} on. They are "
        "kept, since an earlier barwatch did not note their file. To drop them, stop barwatch and "
        f"run: barwatch state forget --reread -- {shlex.quote(symbol)}"
    )
    key = event_id("reread_advised", date, symbol)
    return sorted(redated), [Issue(key, "reread_advised", name, message, 0, symbol, date)]


def _owning(source: Source, stored: BarArray, whole: BarArray, withdrawn: list[float]) -> Source:
    """A file that repeats every stored bar after some day answers for them from now on."""
    foreign = np.setdiff1d(stored[:, DAY], [*whole[:, DAY], *withdrawn])
    after = float(foreign.max(initial=whole[0, DAY] - 1))
    return replace(source, after=min(source.after, after))


def _with_voids(bars: BarArray, days: list[float]) -> BarArray:
    voids = np.full((len(days), COLUMNS), np.nan)
    voids[:, DAY] = days
    return np.concatenate((voids, bars)) if days else bars

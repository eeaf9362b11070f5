"""Remember which file a symbol's bars came from, so that a file can withdraw only its own bars, and
another security's file adds none."""

import os
import shlex
from contextlib import suppress
from functools import cached_property
from math import inf
from typing import TypeAlias

import msgspec
import numpy as np
from msgspec.structs import replace

from barwatch.engine.events import event_id
from barwatch.service.state.records import SOURCE, Archive
from barwatch_connectors.bar import COLUMNS, DAY, BarArray, in_date_order, iso_date
from barwatch_connectors.feed import FromFile, Issue
from barwatch_connectors.files.naming import original_of
from barwatch_connectors.formats.report import not_closes, two_securities
from barwatch_connectors.overlap import (
    DAYS_TO_COMPARE,
    are_far_apart,
    are_mostly_alike,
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
    is_guess: bool = False
    """That file names no close."""
    main: str = ""
    """The last file that gave enough bars at once to be compared."""


class Sources:
    def __init__(self) -> None:
        self._known: dict[str, Source] = {}

    def drop(self, symbol: str) -> None:
        self._known.pop(symbol, None)

    def admit(
        self, archive: Archive, last_day: float, bars: BarArray, file: FromFile, name: str
    ) -> tuple[BarArray, list[Issue]]:
        """Return the bars to store, among them one with no close for each day that is withdrawn."""
        before = self._known.get(archive.symbol) or _stored(archive)
        delivery = _Delivery(archive, last_day, bars, file, before)
        source, bars, issues = delivery.refusal() or delivery.acceptance(name)
        self._known[archive.symbol] = source
        if source != before:
            archive.put(SOURCE, msgspec.msgpack.encode(source))
        return bars, issues


_Outcome: TypeAlias = tuple[Source, BarArray, list[Issue]]


class _Delivery:
    """One file's bars of one symbol, against what is stored."""

    def __init__(
        self, archive: Archive, last_day: float, bars: BarArray, file: FromFile, source: Source
    ) -> None:
        self._archive, self._last_day, self._file, self._source = archive, last_day, file, source
        self._bars, self._own = bars, in_date_order(bars)
        self._is_long = file.is_only and len(bars) >= DAYS_TO_COMPARE
        self._overlaps = self._own[0, DAY] <= last_day
        is_copy = source.path == file.path or original_of(source.path) == original_of(file.path)
        self._is_other = last_day > -inf and not is_copy

    @cached_property
    def _stored(self) -> BarArray:
        return self._archive.read(self._own[0, DAY] - 1) if self._overlaps else self._own[:0]

    def refusal(self) -> _Outcome | None:
        source, file, symbol, none = self._source, self._file, self._archive.symbol, self._bars[:0]
        is_doubtful = file.is_guess and self._is_other and not _is_gone(source.path)
        if is_doubtful and (not source.is_guess or are_far_apart(self._stored, self._own)):
            return source, none, [not_closes(symbol, file.path, source.path, len(self._bars))]
        is_rival = file.path in source.refused
        if self._is_long and self._overlaps and source.main not in ("", original_of(file.path)):
            is_rival = not self._overrules_a_guess and are_two_securities(self._stored, self._own)
        if not is_rival:
            return None
        source = replace(source, refused=(*self._other_rivals, file.path))
        return source, none, [two_securities(symbol, file.path, source.main, len(self._bars))]

    @property
    def _other_rivals(self) -> tuple[str, ...]:
        return tuple(path for path in self._source.refused if path != self._file.path)

    @property
    def _overrules_a_guess(self) -> bool:
        is_named = self._source.is_guess and not self._file.is_guess
        return is_named and self._is_other and are_far_apart(self._stored, self._own)

    def acceptance(self, name: str) -> _Outcome:
        before, file, own = self._source, self._file, self._own
        after, withdrawn, issues = before.after, list[float](), list[Issue]()
        if before.path != file.path or not file.is_only:
            after = self._last_day if file.is_only else max(self._last_day, own.item(-1, DAY))
        if self._overrules_a_guess:
            days = self._archive.read(before.after)[:, DAY]
            withdrawn = np.setdiff1d(days[days > before.after], own[:, DAY]).tolist()
            issues = [not_closes(self._archive.symbol, before.path, file.path, 0)]
        elif self._is_long and self._overlaps and file.is_whole:
            withdrawn, issues = self._withdrawn(name)
            # A file that repeats every stored bar after some day answers for them from now on.
            foreign = np.setdiff1d(self._stored[:, DAY], [*own[:, DAY], *withdrawn])
            after = min(after, float(foreign.max(initial=own[0, DAY] - 1)))
        main = original_of(file.path) if self._is_long else before.main
        source = Source(file.path, after, self._other_rivals, file.is_guess, main)
        return source, _with_voids(self._bars, withdrawn), issues

    def _withdrawn(self, name: str) -> tuple[list[float], list[Issue]]:
        stored, whole, file, source = self._stored, self._own, self._file, self._source
        if np.isin(stored[stored[:, DAY] >= whole[0, DAY] - 1, DAY], whole[:, DAY]).all():
            return [], []
        redated, deleted = {*redated_days(stored, whole)}, set()
        if file.refused_days is not None:
            deleted = {*deleted_days(stored, whole)} - file.refused_days - redated
        if deleted and not source.path:
            return sorted(redated), [_reread_advice(self._archive.symbol, name, deleted)]
        if source.path != file.path:
            # A later copy or a moved file answers for the old one, but may be the older download.
            is_heir = not self._is_other or (
                _is_gone(source.path) and are_mostly_alike(stored, whole)
            )
            deleted = {day for day in deleted if is_heir and day < whole[-1, DAY]}
        return sorted(redated | {day for day in deleted if day > source.after}), []


def _is_gone(path: str) -> bool:
    return bool(path) and not os.path.lexists(path)


def _stored(archive: Archive) -> Source:
    with suppress(msgspec.DecodeError):
        return msgspec.msgpack.decode(archive.get(SOURCE) or b"", type=Source)
    return Source()


def _reread_advice(symbol: str, name: str, deleted: set[float]) -> Issue:
    date = iso_date(min(deleted))
    message = (
        f"{name} lacks {len(deleted):,} of the stored days of {symbol}, from {date} on. They are "
        "kept, since an earlier barwatch did not note their file. To drop them, stop barwatch and "
        f"run: barwatch state forget --reread -- {shlex.quote(symbol)}"
    )
    return Issue(
        event_id("reread_advised", date, symbol), "reread_advised", name, message, 0, symbol, date
    )


def _with_voids(bars: BarArray, days: list[float]) -> BarArray:
    voids = np.full((len(days), COLUMNS), np.nan)
    voids[:, DAY] = days
    return np.concatenate((voids, bars)) if days else bars

"""Whole histories, read once, by the same code as the feed's."""

# ruff: noqa: PTH113, PTH116

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from barwatch_connectors.bar import CLOSE, DAY, BarArray, in_date_order, iso_date
from barwatch_connectors.feed import Issue
from barwatch_connectors.files.discovery import NOT_A_FILE, FileFinder, InputFile
from barwatch_connectors.files.file_read import FileRead
from barwatch_connectors.files.naming import hints_in, original_of, reading_order
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.formats.reading import Cursor
from barwatch_connectors.formats.reasons import InputError
from barwatch_connectors.formats.report import LISTED_REPAIRS, issue_of, not_closes, two_securities
from barwatch_connectors.overlap import (
    DAYS_TO_COMPARE,
    are_far_apart,
    are_two_securities,
    merged_actions,
    rescaled_past,
    with_actions,
)


def read_histories(
    patterns: list[str],
    options: ReadOptions,
    on_file: Callable[[FileRead], None] | None = None,
    ignore: Iterable[Path] = (),
) -> tuple[dict[str, BarArray], list[Issue]]:
    """Return each symbol's bars in date order, and the issues. A date's last version wins.

    Raises UsageError for a pattern that matches nothing.
    """
    finder, ignored = FileFinder(patterns), {path.resolve() for path in ignore}
    finder.require_all()
    histories: dict[str, _History] = {}
    actions: dict[str, BarArray] = {}
    issues: list[Issue] = []
    for source in sorted(finder.find().values(), key=_order):
        if ignored and Path(source.path).resolve() in ignored:
            continue
        if not source.named and not source.passed_over and not os.path.isfile(source.path):
            source = source._replace(passed_over=NOT_A_FILE)
        file_read = FileRead(source, hints_in(source.path), Cursor(), options, True)
        clashes: list[Issue] = []
        for symbol, bars, are_actions, is_guess in filter(None, file_read.run()):
            if are_actions:
                actions[symbol] = merged_actions(actions.get(symbol, bars), bars)
            else:
                clashes += histories.setdefault(symbol, _History(symbol)).add(
                    bars, source.name, is_guess
                )
        refusals = [*{clash.key: clash for clash in reversed(clashes) if clash.refused}.values()]
        file_read.issues += refusals + [c for c in clashes if not c.refused][:LISTED_REPAIRS]
        issues += file_read.issues
        if on_file:
            on_file(file_read)
    whole = {symbol: histories.pop(symbol).bars() for symbol in sorted(histories)}
    for symbol in whole.keys() & actions.keys():
        whole[symbol] = with_actions(whole[symbol], actions[symbol])
    return whole, issues


class _History:
    def __init__(self, symbol: str) -> None:
        self._symbol, self._last_file, self._is_guess = symbol, "", False
        self._pieces: list[BarArray] = []
        self._first_day, self._last_day = np.inf, -np.inf

    def bars(self) -> BarArray:
        self._pieces = [in_date_order(np.concatenate(self._pieces))]
        return self._pieces[0]

    def add(self, bars: BarArray, file: str, is_guess: bool) -> list[Issue]:
        issues, refusal = [], (self._symbol, file, self._last_file, len(bars))
        is_other = self._pieces and original_of(file) != original_of(self._last_file)
        if is_other and is_guess and not self._is_guess:
            return [not_closes(*refusal)]
        if bars[0, DAY] <= self._last_day and self._first_day <= bars[-1, DAY]:
            known, new = self.bars(), in_date_order(bars)
            if is_other and self._is_guess and are_far_apart(known, new):
                if is_guess:
                    return [not_closes(*refusal)]
                self._pieces = []
                issues = [not_closes(self._symbol, self._last_file, file, len(known))]
            elif is_other and len(new) >= DAYS_TO_COMPARE and are_two_securities(known, new):
                return [two_securities(*refusal)]
            else:
                self._pieces.append(rescaled_past(known, new))
                issues = self._clash(known, new, file)
        self._pieces.append(bars)
        self._last_file, self._is_guess = file, is_guess
        self._first_day = min(self._first_day, bars[0, DAY])
        self._last_day = max(self._last_day, bars[-1, DAY])
        return issues

    def _clash(self, known: BarArray, new: BarArray, file: str) -> list[Issue]:
        days, old, own = np.intersect1d(known[:, DAY], new[:, DAY], return_indices=True)
        if not len(differing := days[known[old, CLOSE] != new[own, CLOSE]]):
            return []
        message = (
            f"an earlier file has another close of {self._symbol} for {iso_date(differing[0])}, "
            "and this one's is used; if they are two securities, give them different symbols or "
            "file names"
        )
        fault = InputError("repeated_date", message).about(self._symbol, int(differing[0]))
        return [issue_of(fault, file, source=file, refused=0)]


def _order(source: InputFile) -> tuple[object, ...]:
    modified = 0
    with suppress(OSError):
        modified = os.stat(source.path).st_mtime_ns
    return reading_order(source.path, modified)

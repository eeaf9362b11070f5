"""Whole histories, read once, by the same code as the feed's."""

# ruff: noqa: PTH113, PTH116, PTH119

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from barwatch_connectors.bar import CLOSE, DAY, BarArray, in_date_order, iso_date
from barwatch_connectors.feed import Issue
from barwatch_connectors.files.discovery import NOT_A_FILE, Finder, Source, reading_order
from barwatch_connectors.files.naming import symbol_in
from barwatch_connectors.files.visit import Visit
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.formats.reading import Cursor
from barwatch_connectors.formats.reasons import InputError
from barwatch_connectors.formats.report import LISTED_REPAIRS, issue_of


def read_histories(
    patterns: list[str],
    options: ReadOptions,
    on_file: Callable[[Visit], None] | None = None,
    ignore: Iterable[Path] = (),
) -> tuple[dict[str, BarArray], list[Issue]]:
    """Return each symbol's bars in date order, and the issues. A date's last version wins.

    Raises UsageError for a pattern that matches nothing.
    """
    finder, ignored = Finder(patterns), {path.resolve() for path in ignore}
    finder.require_all()
    pieces: dict[str, list[BarArray]] = {}
    issues: list[Issue] = []
    for source in sorted(finder.find().values(), key=_order):
        if ignored and Path(source.path).resolve() in ignored:
            continue
        if not source.named and not source.passed_over and not os.path.isfile(source.path):
            source = source._replace(passed_over=NOT_A_FILE)
        visit = Visit(source, symbol_in(os.path.basename(source.path)), Cursor(), options, True)
        clashes = []
        for symbol, bars in filter(None, visit.run()):
            if symbol in pieces and (clash := _clash(symbol, pieces[symbol], bars, source.name)):
                clashes.append(clash)
            pieces.setdefault(symbol, []).append(bars)
        visit.issues += clashes[:LISTED_REPAIRS]
        issues += visit.issues
        if on_file:
            on_file(visit)
    return {s: in_date_order(np.concatenate(pieces.pop(s))) for s in sorted(pieces)}, issues


def _clash(symbol: str, earlier: list[BarArray], bars: BarArray, where: str) -> Issue | None:
    """Two securities may share a file name. Only the last file is compared, to keep this cheap."""
    before = earlier[-1]
    days, old, new = np.intersect1d(before[:, DAY], bars[:, DAY], return_indices=True)
    if not len(differing := days[before[old, CLOSE] != bars[new, CLOSE]]):
        return None
    message = (
        f"an earlier file has another close of {symbol} for {iso_date(differing[0])}, and this "
        "one's is used; if they are two securities, give them different symbols or file names"
    )
    fault = InputError("repeated_date", message).about(symbol, int(differing[0]))
    return issue_of(fault, where, source=where, refused=0)


def _order(source: Source) -> tuple[object, ...]:
    modified = 0
    with suppress(OSError):
        modified = os.stat(source.path).st_mtime_ns
    return reading_order(source.path, modified)

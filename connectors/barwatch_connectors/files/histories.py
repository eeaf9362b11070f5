"""Whole histories, read once, by the same code as the feed's."""

# ruff: noqa: PTH113, PTH116, PTH119

import os
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from barwatch_connectors.bar import BarArray, in_date_order
from barwatch_connectors.feed import Issue
from barwatch_connectors.files.discovery import NOT_A_FILE, Finder, Source, reading_order
from barwatch_connectors.files.naming import symbol_in
from barwatch_connectors.files.visit import Visit
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.formats.reading import Cursor


def read_histories(
    patterns: list[str], options: ReadOptions, on_file: Callable[[Visit], None] | None = None
) -> tuple[dict[str, BarArray], list[Issue]]:
    """Return each symbol's bars in date order, and the issues. A date's last version wins.

    Raises UsageError for a pattern that matches nothing.
    """
    finder = Finder(patterns)
    finder.require_all()
    pieces: dict[str, list[BarArray]] = {}
    issues: list[Issue] = []
    for source in sorted(finder.find().values(), key=_order):
        if not source.named and not source.passed_over and not os.path.isfile(source.path):
            source = source._replace(passed_over=NOT_A_FILE)
        visit = Visit(source, symbol_in(os.path.basename(source.path)), Cursor(), options, True)
        for symbol, bars in filter(None, visit.run()):
            pieces.setdefault(symbol, []).append(bars)
        issues += visit.issues
        if on_file:
            on_file(visit)
    return {s: in_date_order(np.concatenate(pieces.pop(s))) for s in sorted(pieces)}, issues


def _order(source: Source) -> tuple[object, ...]:
    modified = 0
    with suppress(OSError):
        modified = os.stat(source.path).st_mtime_ns
    return reading_order(source.path, modified)

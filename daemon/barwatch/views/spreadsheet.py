"""Rows as CSV, in which text stays text."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from msgspec import UNSET, Struct
from msgspec.structs import astuple

if TYPE_CHECKING:
    from barwatch.views.shapes import Bar, KnownIncident

_FORMULA_STARTS = "=", "+", "-", "@", "\t", "\r"
_INCIDENT_COLUMNS = (
    *("date", "market", "symbol", "kind", "severity", "change_percent", "own_percent"),
    *("volume_ratio", "cause", "sent", "message", "sector"),
)


def as_text(cell: object) -> object:
    """A spreadsheet takes what follows an apostrophe as text; so does barwatch."""
    if cell is UNSET:
        return None
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def incidents_csv(incidents: Iterable["KnownIncident"]) -> str:
    rows = ([getattr(one, name) for name in _INCIDENT_COLUMNS] for one in incidents)
    return csv_of(_INCIDENT_COLUMNS, rows)


def bars_csv(symbol: str, bars: Sequence["Bar"]) -> str:
    names = bars[0].__struct_fields__ if bars else ()
    return csv_of(("symbol", *names), ([symbol, *(getattr(b, n) for n in names)] for b in bars))


def structs_csv(shape: type[Struct], items: Iterable[Struct]) -> str:
    return csv_of(shape.__struct_fields__, map(astuple, items))


def csv_of(names: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([names, *(map(as_text, row) for row in rows)])
    return text.getvalue()

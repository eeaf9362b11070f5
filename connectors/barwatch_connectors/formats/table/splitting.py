"""One line to its cells."""

import csv
import re
from collections import Counter

from barwatch_connectors.formats.cells.dates import is_date
from barwatch_connectors.formats.cells.numbers import is_number
from barwatch_connectors.formats.limits import MAX_COLUMNS

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_COMMA_IN_DATE = re.compile(r"(?<=[^\W\d]{3})(\.? \d\d?),(?= ?\d{4}\s*(?:,|$))")


def split_cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator, MAX_COLUMNS)


def without_comma_in_date(line: str) -> str:
    """Keep an unquoted `Mar 15, 2024` in one cell."""
    return _COMMA_IN_DATE.sub(r"\1 ", line, 1)


def usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0] if rows else 0


def figures_in_row(line: str, date_format: str | None) -> tuple[int, str]:
    """Return how many numbers go with a date in this line, and under which separator."""
    for separator in SEPARATORS:
        cells = split_cells(line, separator)[:30] if separator in line else []
        dates = [cell for cell in cells if is_date(cell, date_format)]
        figures = sum(map(is_number, cells)) - (bool(dates) and all(map(is_number, dates)))
        if dates and figures and (separator != " " or figures >= len(cells) - 3):
            return figures, separator
    return 0, ","

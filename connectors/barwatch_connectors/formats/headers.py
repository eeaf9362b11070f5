"""Find a table's separator, header and columns in its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

import msgspec

from barwatch_connectors.formats.columns import (
    FIGURES,
    Group,
    Places,
    find_groups,
    find_places,
    guess_places,
    unknown_columns,
)
from barwatch_connectors.formats.dates import is_date
from barwatch_connectors.formats.limits import MAX_COLUMNS
from barwatch_connectors.formats.names import name_key
from barwatch_connectors.formats.numbers import is_number
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.formats.reasons import InputError, quoted

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_TICKER_LABELS = {"ticker", "tickers", "symbol", "symbols"}
_NAME_LABELS = {"name", "indexname", "名称", "股票名称"}
_VOLUME_IN_UNITS = re.compile(r"(?i:volume)[ _][A-Z]{3,5}")
_SAMPLE_ROWS = 20


class Layout(msgspec.Struct, frozen=True, array_like=True):
    separator: str
    names: tuple[str, ...]
    """Empty for a table with no header."""
    groups: tuple[Group, ...]
    min_width: int
    max_width: int


def split_cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator, MAX_COLUMNS)


def find_layout(
    lines: Sequence[str], options: ReadOptions, earlier: Layout | None
) -> tuple[Layout | None, int]:
    """Return a table's layout, and how many lines come before its rows.

    The layout is None while there are no rows. `earlier` is that of the file's last contents: a
    writer whose file was truncated goes on without repeating its header.
    """
    filled = [index for index, line in enumerate(lines) if line.strip(' \t,;|"')]
    texts = [lines[index] for index in filled]
    first_row = None
    for at, text in enumerate(texts):
        if header := _header_at(texts, at, options):
            layout, end = header
            return (layout, filled[end - 1] + 1) if end < len(texts) else (None, 0)
        figures = _figures_in_row(text, options)[0]
        if figures >= 4 or (figures and first_row is None):
            first_row = at
        if figures >= 4:
            break
    if first_row is not None:
        return _without_header(texts, first_row, filled, options, earlier)
    if not texts:
        return None, 0
    names = _widest_split(texts[0])
    if len(texts) > 1 and len(find_places(names, options.columns)) > 1:
        raise unknown_columns(names, options, filled[0] + 1)
    raise InputError("not_bars", "found no header with a date and a close, and no rows of prices")


def _widest_split(line: str) -> list[str]:
    splits = [split_cells(line, separator) for separator in SEPARATORS if separator != " "]
    widest = max(splits, key=len)
    return widest if len(widest) > 1 else line.split()


def _figures_in_row(line: str, options: ReadOptions) -> tuple[int, str]:
    """Return how many numbers go with a date in this line, and under which separator."""
    for separator in SEPARATORS:
        cells = split_cells(line, separator)[:30] if separator in line else []
        dates = [cell for cell in cells if is_date(cell, options.date_format)]
        figures = sum(map(is_number, cells)) - (bool(dates) and all(map(is_number, dates)))
        if dates and figures and (separator != " " or figures >= len(cells) - 3):
            return figures, separator
    return 0, ","


def _without_header(
    texts: list[str], at: int, filled: list[int], options: ReadOptions, earlier: Layout | None
) -> tuple[Layout, int]:
    separator = _figures_in_row(texts[at], options)[1]
    rows = [split_cells(text, separator) for text in texts[at : at + _SAMPLE_ROWS]]
    width = len(rows[0])
    # Faulty rows before the first good one are rows all the same, not a title.
    while at and is_date(split_cells(texts[at - 1], separator)[0], options.date_format):
        at -= 1
    above = split_cells(texts[at - 1], separator) if at else []
    by_position = all(isinstance(options.columns.get(name), int) for name in ("date", "close"))
    if len(above) >= max(2, width - 1) and not any(map(is_number, above)) and not by_position:
        raise unknown_columns(above, options, filled[at - 1] + 1)
    if (
        earlier
        and earlier.separator == separator
        and earlier.min_width <= width <= earlier.max_width
    ):
        return earlier, 0
    places = guess_places(rows, options)
    if places is None:
        raise InputError(
            "unknown_columns",
            "there is no header, and the rows are not date, open, high, low, close; give positions "
            """in the `columns` setting: BARWATCH_COLUMNS='{"date": 1, "close": 2}'""",
            line=filled[at] + 1,
        )
    width = max(_usual_width(rows), max(places.values()) + 1)
    return Layout(separator, (), (Group(None, tuple(places.items())),), width, width), filled[at]


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0] if rows else 0


def _header_at(texts: list[str], at: int, options: ReadOptions) -> tuple[Layout, int] | None:
    """Return the layout whose column names are on this line, and the index of its first row."""
    # Spaces come last, or a title such as "Closing price, by date" would pass for a header.
    candidates = sorted(
        (separator for separator in SEPARATORS if separator in texts[at]),
        key=lambda separator: (separator == " ", -texts[at].count(separator)),
    )
    for separator in candidates:
        names = [name.strip() for name in split_cells(texts[at], separator)]
        if not find_groups(names, options.columns) or sum(map(is_number, names[:8])) > 2:
            continue
        above = split_cells(texts[at - 1], separator) if at else []
        below = [split_cells(text, separator) for text in texts[at + 1 : at + 3]]
        if below and "close" not in options.columns and _are_tickers(names, below[0]):
            continue
        tickers, more_lines = _rest_of_header(names, above, below)
        end = at + 1 + more_lines
        layout = _layout(names, tickers, separator, texts[end : end + _SAMPLE_ROWS], options)
        if layout:
            return layout, end
    return None


def _are_tickers(names: list[str], below: list[str]) -> bool:
    """Say whether this is a row of tickers, among which `C` only looks like a close."""
    places = find_places(names, {})
    close = names[places["close"]] if "close" in places else ""
    if not close.isupper() or len(close) > 3:
        return False
    all_known = len(places.keys() - {"date"}) == len(names) - 1 <= 2
    is_bar = all_known or (len(names) <= 20 and {"open", "high", "low"} <= places.keys())
    return not is_bar or "close" in find_places(below, {})


def _rest_of_header(
    names: list[str], above: list[str], below: list[list[str]]
) -> tuple[list[str], int]:
    """Return the row of tickers of a pandas header, if any, and how many lines follow the names.

    Such a header has the tickers above or below the names, then the index's name on its own line.
    """
    places = find_places(names, {})
    repeated = "close" in places and names.count(names[places["close"]]) > 1

    def holds_tickers(cells: list[str]) -> bool:
        if len(cells) != len(names) or any(is_date(cell) for cell in cells[:2] if len(cell) > 6):
            return False
        return name_key(cells[0]) in _TICKER_LABELS or (repeated and not cells[0].strip())

    def is_one_ticker(cells: list[str]) -> bool:
        own = {cells[i] for name, i in places.items() if name in FIGURES and i < len(cells)}
        return "volume" in places and len(own) == 1 and not cells[0] and own.pop().isupper()

    tickers, used = [], 0
    if below and (holds_tickers(below[0]) or is_one_ticker(below[0])):
        tickers, used = below[0], 1
    elif holds_tickers(above):
        tickers = above
    index_name, *rest = below[used] if used < len(below) else [""]
    if "date" in find_places([index_name], {}) and not any(rest):
        names[0] = index_name
        used += 1
    return ["", *tickers[1:]] if tickers else [], used


def _layout(
    names: list[str], tickers: list[str], separator: str, texts: list[str], options: ReadOptions
) -> Layout | None:
    in_header = separator
    if texts and not any(separator in text for text in texts):
        # TongDaXin puts tabs between the names, whatever stands between the figures.
        figures, found = _figures_in_row(texts[0], options)
        separator = found if figures else separator
    rows = [split_cells(text, separator) for text in texts]
    width = _usual_width(rows)
    if width == len(names) + 1 and "date" not in find_places(names, options.columns):
        names = ["", *names]  # R leaves out the name of its index.
    if " " in (separator, in_header) and rows and width != len(names):
        return None
    groups = find_groups(names, options.columns, tickers)
    for places in groups.values():
        if not _complete(places, names, rows, options):
            return None
    if not groups:
        return None
    needed = max(max(places.values()) for places in groups.values()) + 1
    named = max((index + 1 for index, name in enumerate(names) if name), default=0)
    shortest = max(needed, min(named, width) if len(rows) > 2 else named)
    frozen = tuple(Group(symbol, tuple(places.items())) for symbol, places in groups.items())
    return Layout(separator, tuple(names), frozen, shortest, len(names))


def _complete(
    places: Places, names: list[str], rows: list[list[str]], options: ReadOptions
) -> bool:
    """Add the columns that their names do not give away; say whether the date is among them."""
    if (close := f"{names[places['close']]}.1") in names and "close" not in options.columns:
        raise InputError(
            "unknown_columns",
            f"{quoted(close)} looks like a second ticker, but no row names the tickers; keep that "
            "row, or choose the close in the `columns` setting",
        )
    free = [index for index in range(min(len(names), 100)) if index not in places.values()]
    if "date" not in places:
        if 0 not in free or not rows or not is_date(rows[0][0], options.date_format):
            return False
        if is_number(rows[0][0]) and len(rows[0][0]) < 8:
            return False  # A row number or a price, which only looks like a spreadsheet's date.
        places["date"] = 0
    for index in free:
        key = name_key(names[index])
        if key in _NAME_LABELS:
            places.setdefault("symbol", index)
        elif _VOLUME_IN_UNITS.fullmatch(names[index]):
            places.setdefault("volume", index)
        # MetaTrader counts ticks, and leaves the volume at zero where the broker reports none.
        elif key == "tickvol" and "volume" not in options.columns:
            volume = places.get("volume", index)
            if all(row[volume : volume + 1] == ["0"] for row in rows):
                places["volume"] = index
    return True

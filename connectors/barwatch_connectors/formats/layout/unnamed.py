"""Tables whose header names no close: a column for each ticker, or one column of values."""

import re
from collections.abc import Sequence
from itertools import pairwise, permutations
from math import isnan, log
from statistics import median

from barwatch_connectors.formats.cells.dates import is_date
from barwatch_connectors.formats.cells.names import columns_named, name_key
from barwatch_connectors.formats.cells.numbers import is_missing, is_number, loose_number
from barwatch_connectors.formats.layout.columns import Groups, find_places
from barwatch_connectors.formats.layout.hints import Hints
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.formats.reasons import InputError

EVERY_COLUMN = "*"

_TICKER = re.compile(r"[A-Z0-9^$][A-Z0-9.^=/:&_ -]{0,30}|[a-z0-9^]{1,5}([.=:-][a-z]{1,4})?")
_INDEX = re.compile(r"|(unnamed|level|indexlevel)\d+|index|id")
_ANY_SERIES = {"value", "rate", "level", "index", "obsvalue", "mid", "spot", "wert", "valor"}
_NO_PRICE = {
    *"amount ask bid cap change count eps high id low marketcap offer open pct pe qty".split(),  # noqa: SIM905
    *"ret return returns shares total turnover vol volume vwap weight yield".split(),  # noqa: SIM905
}
_FEWEST_ROWS, _LARGEST_USUAL_MOVE = 5, 0.05
_NARROW = 8


def is_row_of_tickers(names: Sequence[str]) -> bool:
    """Say whether a header's `C` or `SON` only looks like a close, among other tickers."""
    places = find_places(names, {})
    close = names[places["close"]] if "close" in places else ""
    if not (len(close) == 1 or (close.isupper() and len(close) == 3)):
        return False
    has_range = {"open", "high", "low"} <= places.keys()
    others = [name for index, name in enumerate(names) if name and index not in places.values()]
    return not (has_range and len(names) <= 20) and any(map(_is_ticker, others))


def columns_of_values(
    names: list[str], rows: list[list[str]], hints: Hints, options: ReadOptions
) -> Groups:
    """Return nothing unless the names, or else the figures, show that each column is a price."""
    rows = [row for row in rows if len(row) == len(names)]
    date = _date_column(names, rows, options)
    if date is None:
        return {}
    own = [
        index
        for index, name in enumerate(names)
        if index > date or (index < date and not _INDEX.fullmatch(name_key(name)))
    ]
    columns = {index: [row[index] for row in rows] for index in own if names[index]}
    texts = [index for index, column in columns.items() if _is_text(column)]
    labels = {c: i for c, i in find_places(names, options.columns).items() if i in texts}
    columns = {index: column for index, column in columns.items() if index not in texts}
    # Where dates repeat, some text tells securities apart, and it must be the symbol.
    is_long = "symbol" in labels and len(columns) == 1
    if texts and not is_long and (labels or len({row[date] for row in rows}) < len(rows)):
        return {}
    if not columns or len({names[index] for index in columns}) < len(columns):
        return {}
    if options.columns.get("close") != EVERY_COLUMN and not _are_prices(names, columns):
        return {}
    figure = hints.figure if hints.figure in ("dividend", "split") else "close"
    if len(columns) > 1:
        if hints.figure in ("open", "high", "low", "volume"):
            message = f"by its name, this table lists each ticker's {hints.figure}, not its close"
            raise InputError("not_bars", message)
        return {names[index]: {"date": date, figure: index} for index in columns}
    (index,) = columns
    if is_long:
        return {None: {"date": date, "symbol": labels["symbol"], figure: index}}
    is_named = names[index].isupper() and name_key(names[index]) not in _ANY_SERIES
    symbol = names[index] if is_named and not options.symbol else None
    return {symbol: {"date": date, figure: index}}


def _date_column(names: list[str], rows: list[list[str]], options: ReadOptions) -> int | None:
    named = find_places(names, options.columns).get("date")
    for index in dict.fromkeys((0, named or 0)):
        cells = [row[index].strip() for row in rows]
        # A row number or a price may look like a spreadsheet's date.
        likely = [cell for cell in cells if index == named or len(cell) >= 8]
        are_dates = 2 * sum(is_date(cell, options.date_format) for cell in likely) > len(cells)
        if are_dates and (index == named or not is_number(names[0])):
            return index
    return None


def _is_text(column: list[str]) -> bool:
    return not any(map(is_number, column)) and not all(map(is_missing, column))


def _is_ticker(name: str) -> bool:
    return bool(_TICKER.fullmatch(name)) and (name.isupper() or name_key(name) not in _NO_PRICE)


def _are_prices(names: list[str], columns: dict[int, list[str]]) -> bool:
    cells = [cell for column in columns.values() for cell in column if not is_missing(cell)]
    figures = {names[i]: [loose_number(cell) for cell in column] for i, column in columns.items()}
    positive = sum(figure > 0 for column in figures.values() for figure in column)
    if not cells or positive < 0.9 * len(cells):
        return False
    if len(figures) <= _NARROW and _are_other_figures(figures):
        return False
    if all(_is_ticker(name) or name_key(name) in _ANY_SERIES for name in figures):
        return True
    return len(figures) == 1 or all(map(_moves_like_a_price, figures.values()))


def _are_other_figures(figures: dict[str, list[float]]) -> bool:
    """Say whether a few columns are rather one security's, under names that are not known."""
    known = [
        name
        for name in figures
        if (len(name) > 2 and columns_named(name)) or name_key(name) in _NO_PRICE
    ]
    if any(not name.isupper() or len(name) > 4 for name in known) or len(known) > len(figures) / 2:
        return True
    columns = [column for column in figures.values() if not any(map(isnan, column))]
    return any(_is_range(*four) for four in permutations(columns, 4))


def _is_range(high: list[float], low: list[float], first: list[float], last: list[float]) -> bool:
    days = zip(high, low, first, last, strict=True)
    return all(b <= min(c, d) and max(c, d) <= a <= 1.15 * b for a, b, c, d in days)


def _moves_like_a_price(column: list[float]) -> bool:
    prices = [figure for figure in column if figure > 0]
    if len(prices) < _FEWEST_ROWS:
        return len(column) >= _FEWEST_ROWS  # not yet listed
    return median(abs(log(b) - log(a)) for a, b in pairwise(prices)) < _LARGEST_USUAL_MOVE

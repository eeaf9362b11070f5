"""From a source's own columns to rows in one fixed order, which the rest of the reader works on."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from math import nan
from operator import itemgetter
from typing import Any, TypeAlias

import msgspec

from barwatch_connectors.formats.dates import is_date
from barwatch_connectors.formats.names import columns_named, name_key
from barwatch_connectors.formats.numbers import is_number, parse_number
from barwatch_connectors.formats.options import Column, DecimalMark, ReadOptions
from barwatch_connectors.formats.reasons import InputError, quoted

LABELS = ("symbol", "series", "date", "time")
FIGURES = ("open", "high", "low", "close", "volume", "split", "previous_close", "adjusted_close")
SYMBOL, SERIES, DATE, TIME, OPEN, HIGH, LOW, CLOSE, VOLUME = range(9)

Row: TypeAlias = tuple[Any, ...]
"""The labels, then the figures, as text or JSON scalars. An absent label is None, a figure NaN."""
Places: TypeAlias = dict[str, int]
ABSENT: list[Any] = [None, nan]

_NAME_THEN_SYMBOL = re.compile(r"\('(.+)', '(.*)'\)|((?i:adj.)?[^\W_]+)[_. ](\S+)")
_SYMBOL_THEN_NAME = re.compile(r"\('(.+)', '(.*)'\)|(\S+?)[_. ]((?i:adj.)?[^\W_]+)")
_CLOCK = re.compile(r"\s*\d\d?:\d\d(:\d\d)?\s*|0{4,6}")


@dataclass
class Block:
    """Some rows of a source."""

    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    """Each row's line, or its number within a JSON document."""
    faults: list[InputError] = field(default_factory=list)
    """Records that did not make a row."""
    sample: Sequence[Sequence[object]] = ()
    """The first records in full: a column that is not used may still show the decimal mark."""
    usual_mark: DecimalMark = "."
    """The decimal mark that goes with the source's separator."""
    machine_written: bool = True
    """JSON, or unquoted CSV: nobody writes thousands with points there."""


class Group(msgspec.Struct, frozen=True, array_like=True):
    """The columns of one symbol's bar. A table with several tickers side by side has several."""

    symbol: str | None
    places: tuple[tuple[str, int], ...]


@lru_cache(maxsize=4096)
def picker(group: Group) -> Callable[[list[Any]], Row]:
    """Return a function from a record's cells, with `ABSENT` added at the end, to a row."""
    places = dict(group.places)
    pick = itemgetter(*(places.get(n, -2) for n in LABELS), *(places.get(n, -1) for n in FIGURES))
    if group.symbol:
        return lambda cells: (group.symbol, *pick(cells)[1:])
    return pick


def find_places(names: Sequence[str], chosen: Mapping[Column, str | int]) -> Places:
    """Return the index of each known column. The `columns` setting comes first."""
    places: Places = {}
    for column, choice in chosen.items():
        if (index := _chosen_index(names, choice)) is not None:
            places[column] = index
    # On a tie, a small letter beats its capital, which vendors give to other things.
    claims = sorted(
        (claimed == "time", rank, len(name) == 1 and name.isupper(), index, claimed)
        for index, name in enumerate(names)
        for claimed, rank in columns_named(name).items()
    )
    for *_, index, claimed in claims:
        if claimed not in places and index not in places.values():
            places[claimed] = index
    if "t" in names and "T" in names:
        places.setdefault("symbol", names.index("T"))
    if "close" not in places and "adjusted_close" in places:
        places["close"] = places.pop("adjusted_close")
    return places


def _chosen_index(names: Sequence[str], choice: str | int) -> int | None:
    if isinstance(choice, int):
        return choice - 1 if choice <= len(names) else None
    key = name_key(choice)
    alike = (index for index, name in enumerate(names) if key and name_key(name) == key)
    return names.index(choice) if choice in names else next(alike, None)


def find_groups(
    names: Sequence[str], chosen: Mapping[Column, str | int], tickers: Sequence[str] = ()
) -> dict[str | None, Places]:
    """Return the columns of each symbol that has a close; under None if the header names none.

    Symbols come from a row of tickers, or from names such as `Close_AAPL` and `AAPL.Close`.
    """
    if not tickers:
        places = find_places(names, chosen)
        if "close" in places:
            return {None: places}
        pairs = [_name_and_symbol(name) for name in names]
        names, tickers = [name for name, _ in pairs], [ticker for _, ticker in pairs]
    indexes: dict[str, list[int]] = {}
    for index, ticker in enumerate(tickers[: len(names)]):
        indexes.setdefault(ticker.strip(), []).append(index)
    shared = {n: i for n, i in find_places(names, chosen).items() if n in ("date", "time")}
    groups: dict[str | None, Places] = {}
    for ticker, own in indexes.items():
        places = find_places([names[index] for index in own], chosen)
        if ticker and "close" in places:
            groups[ticker] = {n: own[i] for n, i in places.items() if n in FIGURES} | shared
    return groups


def _name_and_symbol(name: str) -> tuple[str, str]:
    for pattern, step in (_NAME_THEN_SYMBOL, 1), (_SYMBOL_THEN_NAME, -1):
        if len(name) < 100 and (parts := pattern.fullmatch(name.strip())):
            column, ticker = [part for part in parts.groups() if part is not None][::step]
            # Capitals tell the ticker of `Close_AAPL` from the word of `close_bid`.
            if len(column) > 1 and columns_named(column) and ticker == ticker.upper():
                return column, ticker
    return name, ""


def guess_places(rows: Sequence[Sequence[object]], options: ReadOptions) -> Places | None:
    """Return the columns of rows with no header: [symbol] date [time] open high low close volume.

    The guess stands only if the prices bear it out. A date and one number are a date and a close.
    """
    first = rows[0]
    places = find_places([""] * len(first), options.columns)
    if "date" in places and "close" in places:
        return places
    date = next((i for i, cell in enumerate(first[:2]) if is_date(cell, options.date_format)), None)
    if date is None:
        return None
    if date == 0 and len(str(first[0])) == 6 and len(first) > 1 and is_date(first[1]):
        date = 1  # A numeric symbol, such as 000101, that also reads as a date.
    places = {"symbol": 0, "date": 1} if date else {"date": 0}
    if len(first) > date + 1 and _CLOCK.fullmatch(str(first[date + 1])):
        places["time"] = date + 1
    rest = range(len(places), len(first))
    if len(rest) == 1 and is_number(first[-1]):
        return places | {"close": rest[0]}
    prices = [row[rest.start : rest.start + 4] for row in rows if len(row) == len(first)]
    verdicts = [_is_range(four) for four in prices if all(map(is_number, four))]
    if len(rest) < 4 or not verdicts or sum(verdicts) < 0.8 * len(verdicts):
        return None
    return places | dict(zip(FIGURES[:5], rest, strict=False))


def _is_range(cells: Sequence[object]) -> bool:
    marks: tuple[DecimalMark, ...] = (".", ",")
    for mark in marks:
        try:
            opening, high, low, close = (parse_number(cell, mark) for cell in cells)
        except ValueError:
            continue
        return low <= min(opening, close) and max(opening, close) <= high
    return False


def unknown_columns(names: Sequence[object], options: ReadOptions, line: int | None) -> InputError:
    places = find_places([str(name) for name in names], options.columns)
    missing = [column for column in ("date", "close") if column not in places] or ["close"]
    found = quoted(", ".join(map(str, names)), 200)
    example = ", ".join(f'"{column}": "NAME"' for column in missing)
    return InputError(
        "unknown_columns",
        f"no {' or '.join(missing)} column is known among {found}; "
        f"give its name or position in the `columns` setting: BARWATCH_COLUMNS='{{{example}}}'",
        line=line,
        evidence=names,
    )

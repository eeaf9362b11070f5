"""Find a source's columns by their names."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TypeAlias

import msgspec

from barwatch_connectors.formats.cells.names import columns_named, name_key
from barwatch_connectors.formats.options import Column, ReadOptions
from barwatch_connectors.formats.reasons import InputError, quoted
from barwatch_connectors.formats.vendors import vendor_of_header

Places: TypeAlias = dict[str, int]
Groups: TypeAlias = dict[str | None, Places]
"""By symbol; under None if the header names none."""

_NAME_THEN_SYMBOL = re.compile(r"\('(.+)', '(.*)'\)|((?i:adj.)?[^\W_]+)[_. ](\S+)")
_SYMBOL_THEN_NAME = re.compile(r"\('(.+)', '(.*)'\)|(\S+?)[_. ]((?i:adj.)?[^\W_]+)")
_LABELS = ("symbol", "series", "date", "time")


class Group(msgspec.Struct, frozen=True, array_like=True):
    """The columns of one symbol's bar. A table with several tickers side by side has several."""

    symbol: str | None
    places: tuple[tuple[str, int], ...]
    date: str | None = None
    """Of a table that has no column for it."""


class Layout(msgspec.Struct, frozen=True, array_like=True):
    separator: str
    """Empty for lines of fixed width."""
    names: tuple[str, ...]
    """Empty for a table with no header."""
    groups: tuple[Group, ...]
    min_width: int
    max_width: int
    vendor: str = ""
    values_only: bool = False
    """No column is named as a close, and an empty cell is a day without one."""
    comma_in_date: bool = False

    @property
    def is_sparse(self) -> bool:
        """Tickers side by side need not have traded on the same days."""
        return self.values_only or len(self.groups) > 1

    @property
    def lists_actions(self) -> bool:
        return "close" not in dict(self.groups[0].places)


def frozen(groups: Groups, date: str | None = None) -> tuple[Group, ...]:
    return tuple(
        Group(symbol, tuple(places.items()), None if "date" in places else date)
        for symbol, places in groups.items()
    )


def find_places(names: Sequence[str], chosen: Mapping[Column, str | int]) -> Places:
    """Return the index of each known column: by the settings, a vendor's habit, or its name."""
    vendor = vendor_of_header(names)
    places: Places = {}
    for column, choice in (*chosen.items(), *vendor.columns.items()):
        if (index := _chosen_index(names, choice)) is not None:
            places.setdefault(column, index)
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
) -> Groups:
    """Return the columns of each symbol that has a close.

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
    groups: Groups = {}
    for ticker, own in indexes.items():
        places = find_places([names[index] for index in own], chosen) if ticker else {}
        if "close" in places:
            groups[ticker] = shared | {n: own[i] for n, i in places.items() if n not in _LABELS[:2]}
    return groups


def tickers_over_blocks(names: Sequence[str], above: Sequence[Sequence[str]]) -> list[str]:
    """Return a ticker for each column, if each security has a block with its own dates.

    `above` has the nearest line first. Rows of currencies or units stand below the tickers.
    """
    date = find_places(names, {}).get("date", 0)
    starts = [index for index, name in enumerate(names) if name == names[date]]
    if len(starts) < 2 or "date" not in columns_named(names[date]):
        return []
    for cells in reversed(above):
        tickers = [""] * starts[0]
        for start, stop in pairwise([*starts, len(names)]):
            own = [cell.strip() for cell in cells[start:stop] if cell.strip()]
            tickers += own[-1:] * (stop - start)
        if len(tickers) == len(names) and len({*tickers} - {""}) == len(starts):
            return tickers
    return []


def _name_and_symbol(name: str) -> tuple[str, str]:
    for pattern, step in (_NAME_THEN_SYMBOL, 1), (_SYMBOL_THEN_NAME, -1):
        if len(name) < 100 and (parts := pattern.fullmatch(name.strip())):
            column, ticker = [part for part in parts.groups() if part is not None][::step]
            # Capitals tell the ticker of `Close_AAPL` from the word of `close_bid`.
            if len(column) > 1 and columns_named(column) and ticker == ticker.upper():
                return column, ticker
    return name, ""


def unknown_columns(names: Sequence[object], options: ReadOptions, line: int | None) -> InputError:
    places = find_places([str(name) for name in names], options.columns)
    missing = [column for column in ("date", "close") if column not in places] or ["close"]
    found = quoted(", ".join(map(str, names)), 200)
    example = ", ".join(f'"{column}": "NAME"' for column in missing)
    every = ', or "*" for NAME if each column is a ticker' * (missing == ["close"])
    return InputError(
        "unknown_columns",
        f"no {' or '.join(missing)} column is known among {found}; give its name or position in "
        f"the `columns` setting: BARWATCH_COLUMNS='{{{example}}}'{every}",
        line=line,
        evidence=names,
    )

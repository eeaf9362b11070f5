"""Find the bars in a JSON value by its shape, whoever wrote it."""

import datetime
import re
import zoneinfo
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from barwatch_connectors.formats.cells.dates import is_date
from barwatch_connectors.formats.cells.names import columns_named, name_key
from barwatch_connectors.formats.layout.actions import action_places
from barwatch_connectors.formats.layout.columns import Group, find_groups, find_places, frozen
from barwatch_connectors.formats.layout.headerless import guess_places
from barwatch_connectors.formats.limits import MAX_COLUMNS
from barwatch_connectors.formats.options import ReadOptions

_TICKER = re.compile(r"[A-Z0-9^][A-Z0-9.^=/:&_-]*")
_NAME_LISTS = ("columns", "column_names", "fields")
_ROW_LISTS = ("data", "items", "rows", "values")
_WRAPPERS = {*_ROW_LISTS, "bars", "candles", "history", "prices", "records", "result", "results"}
_SIDES = ("mid", "ohlc", "bid", "ask")
_ZONE_KEY = "exchangeTimezoneName"


class Context(NamedTuple):
    """What the objects around a record say about it."""

    symbol: str | None = None
    zone: datetime.tzinfo | None = None


class Found(NamedTuple):
    record: object
    """An object, unless something else stood among the records."""
    context: Context


class BarFinder:
    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._chosen = tuple(options.columns.items())

    def groups(self, record: Mapping[str, object]) -> tuple[Group, ...]:
        """Return the fields of each bar in a record; none unless it has a date and a close."""
        return _groups(tuple(record), self._chosen)

    def find(self, value: object, context: Context) -> Iterator[Found]:
        if isinstance(value, list):
            yield from self._in_list(value, context)
        elif isinstance(value, dict):
            yield from self._in_object(value, context)

    def is_record(self, value: object) -> bool:
        if not isinstance(value, dict) or not (groups := self.groups(value := _lifted(value))):
            return False
        cells, places = list(value.values()), dict(groups[0].places)
        if any(isinstance(cells[places[c]], list | dict) for c in ("date", "close") if c in places):
            return False
        # A wrapper may give the latest date and price beside its list of bars.
        return not any(
            isinstance(cell, list) and cell and self.is_record(cell[0]) for cell in cells
        )

    def _in_list(self, items: list[Any], context: Context) -> Iterator[Found]:
        if any(map(self.is_record, items[:100])):
            yield from (Found(_lifted(item), context) for item in items)
        elif items and _is_flat(items[0]) and len(items[0]) <= MAX_COLUMNS:
            yield from self._in_rows(items, context)
        else:
            for item in items:
                if item and isinstance(item, list | dict):
                    yield from self.find(item, context)

    def _in_rows(self, rows: list[Any], context: Context) -> Iterator[Found]:
        names = [str(name) for name in rows[0]]
        if self.groups(dict.fromkeys(names)) and not any(map(is_date, names)):
            yield from _named(names, rows[1:], context)
        elif places := guess_places([row for row in rows[:20] if _is_flat(row)], self._options):
            by_index = {index: name for name, index in places.items()}
            yield from _named([by_index.get(i, f"#{i}") for i in range(len(names))], rows, context)

    def _in_object(self, value: dict[str, Any], context: Context) -> Iterator[Found]:
        if self.is_record(value):
            yield Found(_lifted(value), context)
            return
        context = _context_of(value, context)
        table = _split_table(value) or _paired_series(value) or self._parallel_lists(value)
        table = table or self._indexed_columns(value)
        if table:
            yield from _named(*table, context)
            return
        all_lists = len(value) > 1 and all(isinstance(child, list) for child in value.values())
        for key, child in value.items():
            if isinstance(child, dict) and not self.is_record(child) and is_date(key):
                dated = {**child, "index": key}
                if self.is_record(dated):
                    yield Found(dated, context)
                    continue
            is_row_number = key.isdigit() and isinstance(child, dict)
            is_symbol = (all_lists or _TICKER.fullmatch(key)) and key.lower() not in _WRAPPERS
            named = is_symbol and not is_row_number and not (len(key) > 6 and is_date(key))
            yield from self.find(child, context._replace(symbol=key) if named else context)

    def _parallel_lists(self, value: dict[str, Any]) -> tuple[list[str], list[Any]] | None:
        """`{"t": [...], "c": [...]}`. All but the dates may lie deeper, as in Yahoo's charts."""
        own = [key for key, child in value.items() if _is_flat(child)]
        if "date" not in find_places(own, self._options.columns):
            return None
        lists = dict(_flat_lists(value))
        groups = self.groups(lists)
        used = [list(lists)[index] for group in groups for _, index in group.places]
        if len({len(lists[name]) for name in used}) != 1:
            return None
        return used, list(zip(*(lists[name] for name in used), strict=True))

    def _indexed_columns(self, value: dict[str, Any]) -> tuple[list[str], list[Any]] | None:
        """`{"Close": {"2020-01-02": 1.5}}`, which pandas writes by default."""
        if not all(isinstance(child, dict) for child in value.values()):
            return None
        columns = list(value.values())
        if not columns or not _is_flat(list(columns[0].values())):
            return None
        if self.is_record({**columns[0], "index": ""}) or not self.groups({**value, "index": ""}):
            return None
        index = dict.fromkeys(key for column in columns for key in column)
        return [*value, "index"], [[*(column.get(key) for column in columns), key] for key in index]


class ActionFinder(BarFinder):
    """Finds splits and dividends instead. `listed` is what the file's name says it lists."""

    def __init__(self, options: ReadOptions, listed: str | None) -> None:
        super().__init__(options)
        self._listed = listed

    def groups(self, record: Mapping[str, object]) -> tuple[Group, ...]:
        names = list(record)
        places = action_places(names, self._listed) if names else {}
        is_dated = bool(places) and is_date(record[names[places["date"]]])
        return frozen({None: places}) if is_dated else ()


def _lifted(record: Any) -> Any:
    """Bring the prices up from `{"time": ..., "mid": {"o": ..., "c": ...}}`."""
    for side in _SIDES if isinstance(record, dict) else ():
        if isinstance(prices := record.get(side), dict):
            return prices | record
    return record


@lru_cache(maxsize=32)
def _groups(names: tuple[str, ...], chosen: tuple[Any, ...]) -> tuple[Group, ...]:
    index = {"date": names.index("index")} if "index" in names else {}
    groups = {symbol: index | places for symbol, places in find_groups(names, dict(chosen)).items()}
    return frozen({symbol: places for symbol, places in groups.items() if "date" in places})


def _is_flat(value: object) -> bool:
    return isinstance(value, list) and bool(value) and not isinstance(value[0], list | dict)


def _flat_lists(value: object) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, dict):
        for key, child in value.items():
            yield from [(key, child)] if _is_flat(child) else _flat_lists(child)


def _split_table(value: dict[str, Any]) -> tuple[list[str], list[Any]] | None:
    """`{"columns": [...], "data": [[...]]}`, perhaps with the dates apart in `index`."""
    names = next((value[key] for key in _NAME_LISTS if isinstance(value.get(key), list)), None)
    rows = next((value[key] for key in _ROW_LISTS if isinstance(value.get(key), list)), None)
    if not names or not rows or not isinstance(rows[0], list):
        return None
    names = [str(tuple(name) if isinstance(name, list) else name) for name in names]
    index = value.get("index")
    if isinstance(index, list) and len(index) == len(rows):
        pairs = zip(rows, index, strict=True)
        return [*names, "index"], [
            [*row, at] if isinstance(row, list) else row for row, at in pairs
        ]
    return names, rows


def _paired_series(value: dict[str, Any]) -> tuple[list[str], list[Any]] | None:
    """`{"prices": [[time, 1.5]], "volumes": [[time, 9]]}`: a list for each figure of one symbol."""
    series = {
        key.removesuffix("s"): dict(pairs)
        for key, pairs in value.items()
        if isinstance(pairs, list) and pairs and all(map(_is_pair, pairs))
    }
    closes = [key for key in series if "close" in columns_named(key) and key.islower() and key[1:]]
    if not closes:
        return None
    rows = [[time, *(own.get(time) for own in series.values())] for time in series[closes[0]]]
    return ["date", *series], rows


def _is_pair(item: object) -> bool:
    return isinstance(item, list) and len(item) == 2 and isinstance(item[0], int | float | str)


def _named(names: list[str], rows: list[Any], context: Context) -> Iterator[Found]:
    for row in rows:
        fits = isinstance(row, list | tuple) and len(row) == len(names)
        yield Found(dict(zip(names, row, strict=True)) if fits else row, context)


def _context_of(value: dict[str, Any], context: Context) -> Context:
    about = [child for key, child in value.items() if name_key(key[:9]).startswith("meta")]
    for source in (*about, value):
        if not isinstance(source, dict):
            continue
        texts = {
            key: text for key, text in source.items() if len(key) > 1 and isinstance(text, str)
        }
        # A `code` out here is as likely to be a status as a symbol.
        keys = [key for key in texts if "symbol" in columns_named(key) and key != "code"]
        if keys:
            context = context._replace(symbol=texts[keys[0]])
        if _ZONE_KEY in texts:
            try:
                context = context._replace(zone=zoneinfo.ZoneInfo(texts[_ZONE_KEY]))
            except (KeyError, ValueError, OSError):
                continue
    return context

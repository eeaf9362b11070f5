"""Unwrap what Kafka Connect, and the tools that follow a database's changes, put round a row."""

import base64
import re
from contextlib import suppress
from typing import Any, NamedTuple

from barwatch_connectors.bar import iso_date
from barwatch_connectors.formats.layout.columns import find_places
from barwatch_connectors.formats.messages.candles import other_interval
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.formats.reasons import InputError
from barwatch_connectors.formats.table.records import parse_json

_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_DATES = "org.apache.kafka.connect.data.Date", "io.debezium.time.Date"
_STRUCT = re.compile(r"Struct\{(.*)\}")  # as Connect's StringConverter writes a key
_SYMBOL_AND_DATE = re.compile(r'\[?"?(.+?)"?[:|,#] ?"?(\d{4}-\d\d-\d\d)"?\]?')
_MAXWELL_ROWS = {"insert", "update", "delete", "bootstrap-insert"}
_LARGEST_SCALE, _LONGEST_KEY = 400, 1000


class RowChange(NamedTuple):
    kept: Any
    """What holds the bars; an empty list for none."""
    deleted: list[dict[str, Any]]
    """The `symbol` and `date` of each row that is gone, as far as they are given."""


def changes_in(value: Any, options: ReadOptions) -> RowChange:
    value = _typed(value)
    if not isinstance(value, dict):
        return RowChange(value, [])
    if "op" in value and value.keys() & {"before", "after"}:  # Debezium
        if value["op"] == "t":
            message = "the table was truncated at the source; the stored bars are kept"
            raise InputError("not_bars", message)
        after = None if value["op"] == "d" else value.get("after")
        return _change(value.get("before") or ({} if after is None else None), after, options)
    if value.keys() >= {"database", "table", "type"}:  # Maxwell
        kind, row, old = str(value["type"]).lower(), value.get("data"), value.get("old")
        if kind not in _MAXWELL_ROWS:
            return RowChange([], [])
        if kind == "delete":
            return _change(row or {}, None, options)
        is_update = isinstance(row, dict) and isinstance(old, dict)
        return _change(row | old if is_update else None, row, options)  # type: ignore[operator]
    if str(value.get("__deleted")).lower() == "true" or value.get("__op") == "d":
        return _change(value, None, options)
    return RowChange(value, [])


def _change(before: Any, after: Any, options: ReadOptions) -> RowChange:
    """An update that changes a row's symbol or date deletes its old bar."""
    rows = before if isinstance(before, list) else [before]
    gone = [
        labels_in(row, options) for row in rows if isinstance(row, dict) and not other_interval(row)
    ]
    if isinstance(after, dict):
        now = labels_in(after, options)
        gone = [now | labels for labels in gone if now | labels != now]
    return RowChange([] if after is None else after, gone)


def labels_in(record: dict[str, Any], options: ReadOptions) -> dict[str, Any]:
    named = {column: name for column, name in options.columns.items() if isinstance(name, str)}
    places, cells = find_places(list(record), named), list(record.values())
    found = {name: cells[places[name]] for name in ("symbol", "series", "date") if name in places}
    # Of a deleted row, a database may give only the key, and blanks or zeros for the rest.
    return {name: cell for name, cell in found.items() if cell and isinstance(cell, str | int)}


def key_fields(key: object) -> dict[str, Any] | str:
    """Return a structured key's fields, or the text of another."""
    if isinstance(key, str) and (struct := _STRUCT.fullmatch(key)):
        return dict(_struct_field(field) for field in struct[1].split(","))
    if isinstance(key, str) and key.startswith("{"):
        with suppress(InputError):
            key = parse_json(key)
    key = _typed(key)
    if isinstance(key, dict):
        return {name.removeprefix("pk."): cell for name, cell in key.items()}
    if pair := _SYMBOL_AND_DATE.fullmatch(text := str(key)[:_LONGEST_KEY]):
        return {"symbol": pair[1], "date": pair[2]}
    return text.strip('"')  # A JSON serialiser puts quotes round a key.


def _struct_field(field: str) -> tuple[str, object]:
    name, _, cell = field.partition("=")
    return name, int(cell) if re.fullmatch(r"[1-9][0-9]{0,17}", cell) else cell


def _typed(value: Any) -> Any:
    """Return the value without Connect's schema, and with its decimals and dates worked out."""
    if isinstance(value, dict) and value.keys() == {"schema", "payload"}:
        return _by_schema(value["payload"], value["schema"])
    return _by_schema(value, None)


def _by_schema(value: Any, schema: Any) -> Any:
    schema = schema if isinstance(schema, dict) else {}
    # What does not fit its schema stays as it is, and is refused if a bar needs it.
    with suppress(ValueError, TypeError, KeyError, OverflowError):
        if isinstance(value, dict):
            if value.keys() == {"scale", "value"}:
                return decimal(base64.b64decode(value["value"], validate=True), value["scale"])
            fields = {field["field"]: field for field in schema.get("fields", ())}
            return {name: _by_schema(cell, fields.get(name)) for name, cell in value.items()}
        if isinstance(value, list) and "items" in schema:
            return [_by_schema(item, schema["items"]) for item in value]
        if schema.get("name") == _DECIMAL and isinstance(value, str):
            return decimal(base64.b64decode(value, validate=True), schema["parameters"]["scale"])
        if schema.get("name") in _DATES and value:
            return iso_date(value)
    return value


def decimal(unscaled: bytes, scale: Any) -> float:
    """Raises ValueError for one that is no price."""
    if abs(int(scale)) > _LARGEST_SCALE:
        raise ValueError(scale)
    return float(f"{int.from_bytes(unscaled, signed=True)}e{-int(scale)}")

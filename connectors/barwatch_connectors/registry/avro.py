"""Avro to the values that JSON would give."""

import datetime
import io
import json
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import fastavro
import msgspec
import numpy as np

from barwatch_connectors.formats.messages.envelopes import DATE_TYPES


def reader(schema: str, referred: dict[str, str]) -> Callable[[bytes], object]:
    """Raises ValueError for a faulty schema."""
    named: dict[str, Any] = {}
    try:
        for text in referred.values():
            fastavro.parse_schema(json.loads(text, object_hook=_with_dates), named)
        parsed = fastavro.parse_schema(json.loads(schema, object_hook=_with_dates), named)
    except Exception as error:  # The library raises all kinds.
        raise ValueError(repr(error)) from None
    return lambda body: _plain(fastavro.schemaless_reader(io.BytesIO(body), parsed))


def _with_dates(part: dict[str, Any]) -> dict[str, Any]:
    """Debezium's date is a plain number but for its name."""
    return part | {"logicalType": "date"} if part.get("connect.name") in DATE_TYPES else part


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(cell) for name, cell in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    if isinstance(value, float):
        return as_written(value)
    if isinstance(value, datetime.date):
        return value.isoformat()
    return float(value) if isinstance(value, Decimal) else msgspec.to_builtins(value)


def as_written(number: float) -> float:
    """Return 12.3 for a 32-bit 12.3, which would otherwise be 12.300000190734863."""
    if number.is_integer() or not abs(number) < 1e30 or float(np.float32(number)) != number:
        return number
    short = float(str(np.float32(number)))
    # 100.015625 is exact in both sizes, and is meant.
    return number if len(repr(number)) < 13 else short

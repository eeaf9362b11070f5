"""Tell from one record that it is not a day's bar, as a file tells from its many rows."""

import re
from contextlib import suppress
from typing import Any

from barwatch_connectors.formats.cells.dates import DateRules, stamps_under
from barwatch_connectors.formats.cells.names import name_key
from barwatch_connectors.formats.reasons import quoted

# A field, its values that mark a bar of a minute or a second, and a field that goes with them.
_MARKS = (
    ("T", ("b", "u"), "S"),  # Alpaca
    ("ev", ("A", "AM", "CA", "CAS", "XA", "XAS"), "c"),  # Polygon
)
_UNDER_A_DAY = r"(?!24 ?h|1440 ?m|86400 ?s)\d{1,5} ?([smh]|(sec|min|hour)[a-z]*)"
_NAMED = (
    rf"(pt)?{_UNDER_A_DAY}|\d{{1,5}} ?(w|wk|mo|(week|month)[a-z]*)|[2-9] ?d"
    r"|[smhw]\d{1,2}|[wm]|([a-z]+_)?(second|minute|hour|week|month)(s|ly)?"
)
_COUNTED = "3|5|15|30|60|120|240|300|360|720|900|1800|3600"  # minutes or seconds
_INTERVAL_FIELDS = (
    "interval",
    "timeframe",
    "granularity",
    "datagranularity",
    "resolution",
    "barsize",
)
_OTHER_INTERVALS = {
    field: re.compile(pattern, re.IGNORECASE)
    for field, pattern in {
        **dict.fromkeys(_INTERVAL_FIELDS, f"{_NAMED}|{_COUNTED}"),
        "i": _NAMED,
        "period": _UNDER_A_DAY,  # a longer one may be the span of many daily bars
        "channel": f"candle({_NAMED})",
    }.items()
}
_SPANS = (
    *(("t", "T"), ("s", "e"), ("start", "end"), ("starttime", "endtime")),
    *(("opentime", "closetime"), ("windowstart", "windowend"), ("intervalbegin", "timestamp")),
)
_LONGEST_MINUTES = 120  # a half day's session is longer
_DEPTH = 3


def other_interval(value: Any, depth: int = _DEPTH) -> tuple[str, dict[str, Any]] | None:
    """Return what shows another interval than a day, and the record that shows it."""
    if isinstance(value, list) and value and depth:
        return other_interval(value[0], depth - 1)
    if not isinstance(value, dict):
        return None
    # Vendors give a letter and its capital to different things.
    fields = {name if len(name) == 1 else name_key(name): cell for name, cell in value.items()}
    if sign := _by_mark(fields) or _by_interval(fields) or _by_span(fields):
        return sign, value
    children = (child for child in value.values() if depth and isinstance(child, dict | list))
    return next(filter(None, (other_interval(child, depth - 1) for child in children)), None)


def _by_mark(record: dict[str, Any]) -> str | None:
    for field, marks, companion in _MARKS:
        if record.get(field) in marks and companion in record:
            return f"{field} is {quoted(record[field])}, which marks an intraday bar"
    return None


def _by_interval(record: dict[str, Any]) -> str | None:
    for field, pattern in _OTHER_INTERVALS.items():
        if field in record and pattern.fullmatch(text := str(record[field])):
            return f"the interval is {quoted(text)}"
    return None


def _by_span(record: dict[str, Any]) -> str | None:
    stamps = stamps_under(DateRules())
    for fields in (pair for pair in _SPANS if pair[0] in record and pair[1] in record):
        with suppress(ValueError):
            start, end = (stamps[str(record[field])] for field in fields)
            # A candle may end a millisecond before the next one starts.
            minutes, rest = divmod(
                86_400 * (end.day - start.day) + end.second - start.second + 1, 60
            )
            if 0 < minutes <= _LONGEST_MINUTES and rest <= 1 and start.second % 60 == 0:
                return f"its start and end lie {minutes} min apart, as in an intraday bar"
    return None

"""Read a calendar of earnings reports, as vendors export it: a table, or JSON records."""

import re
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import msgspec

from barwatch_connectors.bar import iso_date
from barwatch_connectors.errors import UsageError
from barwatch_connectors.feed import Issue
from barwatch_connectors.formats.bytes.text import decode, split_lines, unicode_encoding
from barwatch_connectors.formats.bytes.unpacking import open_plain
from barwatch_connectors.formats.cells.dates import (
    ORDERS,
    DateRules,
    day_under,
    stamps_under,
    unordered_fields,
)
from barwatch_connectors.formats.cells.names import columns_named, name_key
from barwatch_connectors.formats.cells.symbols import symbol_of
from barwatch_connectors.formats.limits import HEAD_LINES, MAX_DOCUMENT_BYTES, MIB
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.formats.reasons import InputError, quoted
from barwatch_connectors.formats.table.splitting import split_cells

When: TypeAlias = Literal["before_open", "after_close", ""]
Calendar: TypeAlias = dict[str, dict[int, When]]
"""By symbol, then by day."""

REASON = "bad_earnings"

# The first name that a file has counts. Fiscal periods have dates too, so `date` comes late.
_COLUMNS = {
    "symbol": "symbol ticker actsymbol code",
    "date": """reportdate reporteddate earningsdate nextearningsdate nextreportdate
        announcementdate announcedate anndats rdq
        releasedate eventstartdate startdatetime date datetime""",
    "when": """when beforeaftermarket beforeafter announcetime announcementtime reporttiming
        timeoftheday timeofday reporttime earningscalltime calltime
        earningstime releasetime timing anntims hour session time""",
}
_WHEN_WORDS: dict[When, str] = {
    "before_open": """beforeopen bmo bo bto beforemarket beforemarketopen beforethebell beforebell
        beforetheopen before premarket timepremarket preopen pre am morning""",
    "after_close": """afterclose amc ac aftermarket aftermarketclose afterthebell afterbell
        aftertheclose after afterhours timeafterhours postmarket postclose post pm evening""",
    "": """tns tas tba tbd dmh dmt during duringmarket duringmarkethours timenotsupplied notsupplied
        unknown unspecified none null nan na""",
}
_WHEN_OF_WORD = {word: when for when, words in _WHEN_WORDS.items() for word in words.split()}
_CLOCK = re.compile(r"\s*\d\d?:\d\d")
_OPENING, _CLOSING = 9.5 * 3600, 16 * 3600
_MOST_ISSUES = 20


class _Row(NamedTuple):
    place: str
    symbol: object
    date: object
    when: object


def read_calendar(path: Path, options: ReadOptions) -> tuple[Calendar, list[Issue]]:
    """Return the reports, and an issue for each faulty row. Raises InputError to refuse it all."""
    rows = list(_rows(_text(path, options)))
    rules = _date_rules(rows, options)
    calendar: Calendar = defaultdict(dict)
    faults: list[tuple[str, str]] = []
    for row in rows:
        try:
            symbol, (day, when) = symbol_of(str(row.symbol or ""), None), _date(row, rules)
            reports = calendar[symbol]
            reports[day] = when or reports.get(day, "")
            reports[day] = _when(row, day, rules) or reports[day]
        except InputError as error:
            faults.append((f"{path}{row.place}", str(error)))
    if faults and not calendar:
        raise InputError("unreadable", f"no row can be used; in the first, {faults[0][1]}")
    if (more := len(faults) - _MOST_ISSUES) > 0:
        faults[_MOST_ISSUES:] = [(str(path), f"{more:,} more rows have faults")]
    return dict(calendar), [calendar_issue(where, message) for where, message in faults]


def read_first_calendar(path: Path, options: ReadOptions) -> tuple[Calendar, list[Issue]]:
    """At start-up there is no earlier calendar to fall back on."""
    try:
        return read_calendar(path, options)
    except InputError as error:
        raise UsageError(f"invalid setting earnings: {path}: {error}") from None


def calendar_issue(where: str, message: str) -> Issue:
    key = f"{REASON}:{zlib.crc32(f'{where} {message}'.encode(errors='replace')):08x}"
    return Issue(key, REASON, where, f"in the earnings calendar, {message}", refused=0)


def _text(path: Path, options: ReadOptions) -> str:
    try:
        stream, size, _ = open_plain(str(path))
        with stream:
            if size > MAX_DOCUMENT_BYTES:
                raise InputError("too_large", f"it is larger than {MAX_DOCUMENT_BYTES // MIB} MiB")
            stream.seek(0)
            data = stream.read()
    except OSError as error:
        raise InputError("unreadable", f"it cannot be read: {error.strerror}") from None
    return decode(data, unicode_encoding(data) or options.encoding or "utf-8").lstrip("\ufeff")


def _find_columns(names: list[str]) -> list[int | None] | None:
    """Return the places of the symbol, the date and the time, if the first two are there."""
    keys = [name_key(name[:80]) for name in names]
    places: list[int | None] = []
    for column, known in _COLUMNS.items():
        own = (keys.index(key) for key in known.split() if key in keys)
        as_for_bars = (i for i, name in enumerate(names) if column in columns_named(name))
        places.append(next((i for i in (*own, *as_for_bars) if i not in places), None))
    return None if None in places[:2] else places


def _row(place: str, cells: list[Any], columns: list[int | None]) -> _Row:
    return _Row(place, *(cells[i] if i is not None and i < len(cells) else "" for i in columns))


def _rows(text: str) -> Iterator[_Row]:
    lines = split_lines(text)
    if text.lstrip().startswith(("[", "{")):
        yield from _json_rows(text, lines)
        return
    for start, header in enumerate(lines[:HEAD_LINES], 1):
        for separator in ",\t;|":
            if columns := _find_columns(split_cells(header, separator)):
                for number, line in enumerate(lines[start:], start + 1):
                    if line.strip(' \t,;|"') and not line.startswith("#") and line != header:
                        yield _row(f":{number}", split_cells(line, separator), columns)
                return
    raise InputError(
        "unknown_columns", "no header names a symbol and a date, as in symbol,date,when"
    )


def _json_rows(text: str, lines: list[str]) -> Iterator[_Row]:
    try:
        try:
            document = msgspec.json.decode(text.encode(errors="replace"))
        except msgspec.DecodeError:
            document = [msgspec.json.decode(x.encode(errors="replace")) for x in lines if x.strip()]
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError("unreadable", f"the JSON is incomplete or damaged: {error}") from None
    found, pending = 0, [document]
    while pending:
        value = pending.pop()
        if isinstance(value, dict) and (columns := _find_columns(list(value))):
            found += 1
            yield _row(f", record {found}", list(value.values()), columns)
        elif isinstance(value, dict | list):
            pending += reversed(list(value.values()) if isinstance(value, dict) else value)
    if not found and "[]" not in "".join(text.split()):
        raise InputError("unknown_columns", "no record has a symbol and a date")


def _date_rules(rows: list[_Row], options: ReadOptions) -> DateRules:
    """The order of day and month is the one under which most dates can be read."""
    rules = DateRules(options.date_order, options.date_format, options.time_zone)
    cells = [cell for cell in {str(row.date) for row in rows} if unordered_fields(cell)]
    days = {o: [day_under(cell, rules._replace(order=o)) for cell in cells] for o in ORDERS[:2]}
    fewest = min(found.count(None) for found in days.values())
    orders = [order for order, found in days.items() if found.count(None) == fewest]
    if len(orders) == 1:
        return rules._replace(order=orders[0])
    if days["dmy"] != days["mdy"] and not options.date_order:
        message = "the order of day and month is ambiguous; set `date_order` to dmy or mdy"
        raise InputError("ambiguous_date", message)
    return rules


def _date(row: _Row, rules: DateRules) -> tuple[int, When]:
    try:
        stamp = stamps_under(rules)[str(row.date)]
    except ValueError:
        raise InputError("bad_date", f"{quoted(row.date)} is not a date") from None
    # A time in UTC says nothing of the exchange's hours, unless `time_zone` has converted it.
    in_utc = re.search(r"(z|utc|gmt|[-+]00:?00|^[\d.]+)$", str(row.date).strip().lower())
    return stamp.day, "" if in_utc and not rules.zone else _when_of_clock(stamp.second)


def _when_of_clock(second: int) -> When:
    return "before_open" if 0 < second < _OPENING else "after_close" if second >= _CLOSING else ""


def _when(row: _Row, day: int, rules: DateRules) -> When:
    text = str(row.when or "")
    if _CLOCK.match(text):
        with suppress(InputError):
            return _date(row._replace(date=f"{iso_date(day)} {text.strip()}"), rules)[1]
    if (word := name_key(text[:80])) and word not in _WHEN_OF_WORD:
        message = f"{quoted(text)} is no known time of day, so only the date is used"
        raise InputError("bad_figure", f"{message}; write before_open or after_close")
    return _WHEN_OF_WORD.get(word, "")

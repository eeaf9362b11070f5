"""Read a calendar of earnings reports, as vendors export it: a table, or JSON records."""

import re
from collections import defaultdict
from contextlib import suppress
from typing import Literal, TypeAlias

from barwatch_connectors.bar import iso_date
from barwatch_connectors.formats.cells import dates
from barwatch_connectors.formats.cells.dates import DateRules
from barwatch_connectors.formats.cells.names import name_key
from barwatch_connectors.formats.cells.symbols import symbol_of
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.formats.reasons import InputError, quoted
from barwatch_connectors.side_tables import Table, TableKind

When: TypeAlias = Literal["before_open", "after_close", ""]
Calendar: TypeAlias = dict[str, dict[int, When]]
"""By symbol, then by day."""

# Fiscal periods have dates too, so `date` comes late.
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


def _calendar(table: Table) -> Calendar:
    rules = _date_rules({row.cells["date"] for row in table.rows}, table.options)
    calendar: Calendar = defaultdict(dict)
    for row in table.rows:
        with table.noting_faults(row):
            symbol = symbol_of(row.cells["symbol"], None)
            day, when = _date(row.cells["date"], rules)
            reports = calendar[symbol]
            reports[day] = when or reports.get(day, "")
            reports[day] = _when(row.cells["when"], day, rules) or reports[day]
    return dict(calendar)


EARNINGS = TableKind("earnings", "the earnings calendar", _COLUMNS, ("symbol", "date"), _calendar)


def _date_rules(cells: set[str], options: ReadOptions) -> DateRules:
    """The order of day and month is the one under which most dates can be read."""
    rules = DateRules(options.date_order, options.date_format, options.time_zone)
    unordered = [cell for cell in cells if dates.unordered_fields(cell)]
    days = {
        order: [dates.day_under(cell, rules._replace(order=order)) for cell in unordered]
        for order in dates.ORDERS[:2]
    }
    fewest = min(found.count(None) for found in days.values())
    orders = [order for order, found in days.items() if found.count(None) == fewest]
    if len(orders) == 1:
        return rules._replace(order=orders[0])
    if days["dmy"] != days["mdy"] and not options.date_order:
        message = "the order of day and month is ambiguous; set `date_order` to dmy or mdy"
        raise InputError("ambiguous_date", message)
    return rules


def _date(text: str, rules: DateRules) -> tuple[int, When]:
    try:
        stamp = dates.stamps_under(rules)[text]
    except ValueError:
        raise InputError("bad_date", f"{quoted(text)} is not a date") from None
    # A time in UTC says nothing of the exchange's hours, unless `time_zone` has converted it.
    in_utc = re.search(r"(z|utc|gmt|[-+]00:?00|^[\d.]+)$", text.strip().lower())
    return stamp.day, "" if in_utc and not rules.zone else _when_of_clock(stamp.second)


def _when_of_clock(second: int) -> When:
    return "before_open" if 0 < second < _OPENING else "after_close" if second >= _CLOSING else ""


def _when(text: str, day: int, rules: DateRules) -> When:
    if _CLOCK.match(text):
        with suppress(InputError):
            return _date(f"{iso_date(day)} {text.strip()}", rules)[1]
    if (word := name_key(text[:80])) and word not in _WHEN_OF_WORD:
        message = f"{quoted(text)} is no known time of day, so only the date is used"
        raise InputError("bad_figure", f"{message}; write before_open or after_close")
    return _WHEN_OF_WORD.get(word, "")

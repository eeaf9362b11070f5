"""Vendors' habits that no general rule could guess. A new vendor is one row here, and one test.

A name that means the same wherever it stands belongs in `cells/names.py` instead.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from barwatch_connectors.formats.cells.names import name_key


class Vendor(NamedTuple):
    name: str = ""

    # It is known by any of these three.
    header: str = ""
    """Names that are all in its header."""
    first_line: str = ""
    """A pattern."""
    file_name: str = ""
    """A pattern for the name less its extension, whose group is the symbol."""

    columns: Mapping[str, str] = {}
    """Its names for some columns."""
    misleading: str = ""
    """Names that do not mean here what they mean elsewhere."""
    respell: Mapping[str, Callable[[str], str]] = {}
    """By column, what turns a cell into a usual spelling."""
    symbol_in_title: str = ""
    """A pattern whose group is the symbol."""
    fields: Mapping[str, slice] = {}
    """Where the columns lie in lines of fixed width."""
    other_lines: str = ""
    """A pattern for the lines that are no bars."""


def _for_prices(respell: Callable[[str], str]) -> dict[str, Callable[[str], str]]:
    return dict.fromkeys(("open", "high", "low", "close"), respell)


def _from_year(first: int) -> Callable[[str], str]:
    return lambda date: re.sub(r"^\s*(\d{2,3})(?=/)", lambda n: f"{int(n[1]) + first - 1}", date)


VENDORS = (
    Vendor(
        "B3",
        first_line=r"00COTAHIST\.",
        fields={
            "date": slice(2, 10),
            "symbol": slice(12, 24),
            "open": slice(56, 69),
            "high": slice(69, 82),
            "low": slice(82, 95),
            "close": slice(108, 121),
            "volume": slice(152, 170),
        },
        respell=_for_prices(lambda cents: f"{cents[:-2]}.{cents[-2:]}"),
        other_lines=r"00|99|01.{22}(?!010)\d{3}",  # 010 is the cash market
    ),
    Vendor("Binance", file_name=r"([A-Z0-9_]+)-1d-\d{4}-\d\d(?:-\d\d)?"),
    Vendor(
        "CoinMarketCap",
        header="timeOpen timeHigh name",
        file_name=r"(.+?)_[\d_.-]+_historical_data_coinmarketcap",
        misleading="name",  # the number of the currency that prices are quoted in
    ),
    Vendor(
        "Compustat",
        header="datadate prccd",
        columns={"symbol": "tic", "date": "datadate", "open": "prcod", "high": "prchd"}
        | {"low": "prcld", "close": "prccd", "volume": "cshtrd", "divisor": "ajexdi"},
    ),
    Vendor(
        "CRSP",
        header="prc",
        columns={"open": "openprc", "high": "askhi", "low": "bidlo", "close": "prc"}
        | {"dividend": "divamt", "divisor": "cfacpr"},
        respell=_for_prices(lambda price: price.strip().removeprefix("-")),  # a bid-ask midpoint
    ),
    Vendor(
        "CRSP, newer layout",
        header="dlycaldt dlyprc",
        columns={"date": "dlycaldt", "open": "dlyopen", "high": "dlyhigh", "low": "dlylow"}
        | {"close": "dlyprc", "volume": "dlyvol", "divisor": "dlycumfacpr"},
    ),
    Vendor("ECB", header="key time_period obs_value", columns={"symbol": "key"}),
    Vendor("FRED", header="realtime_start date value", columns={"close": "value"}),
    Vendor(
        "J-Quants",
        header="AdjustmentFactor AdjustmentClose",
        columns={"old_shares": "AdjustmentFactor"},  # of that day alone
    ),
    Vendor(
        "Refinitiv",
        header="trdprc_1",
        columns={"open": "open_prc", "high": "high_1", "low": "low_1", "close": "trdprc_1"}
        | {"volume": "acvol_uns"},
    ),
    Vendor(
        "Taiwan Stock Exchange",
        header="日期 成交股數 漲跌價差",
        respell={"date": _from_year(1912)},
        symbol_in_title=r"\d+年\d+月\s+(\w+)\s",
        other_lines=r'"?[^\d"=]',
    ),
)
NO_VENDOR = Vendor()

_BY_NAME = {vendor.name: vendor for vendor in VENDORS}
_HEADERS = [({*map(name_key, v.header.split())}, v) for v in VENDORS if v.header]


def vendor_named(name: str) -> Vendor:
    return _BY_NAME.get(name, NO_VENDOR)


def vendor_of_header(names: Sequence[str]) -> Vendor:
    keys = {name_key(name) for name in names[:100] if len(name) < 40}
    return next((vendor for needed, vendor in _HEADERS if needed <= keys), NO_VENDOR)


def vendor_of_first_line(line: str) -> Vendor:
    return next((v for v in VENDORS if v.first_line and re.match(v.first_line, line)), NO_VENDOR)


def symbol_by_vendor(stem: str) -> str | None:
    found = (re.fullmatch(vendor.file_name, stem) for vendor in VENDORS if vendor.file_name)
    return next((match[1] for match in found if match), None)

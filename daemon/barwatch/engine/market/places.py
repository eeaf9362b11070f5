"""Which market a symbol's spelling points to, and what people call that market."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np

from barwatch.engine.market.table import Integers

DEFAULT_MARKET = "default"
COINS, CURRENCIES, FUTURES = "crypto", "currencies", "futures"

_MONEY = (
    "(AED|ARS|AUD|BRL|CAD|CHF|CLP|CNH|CNY|COP|CZK|DKK|EUR|GBP|HKD|HUF|IDR|ILS|INR|JPY|KRW|MXN|MYR"
    "|NOK|NZD|PHP|PLN|RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|USD|VND|XAG|XAU|XPD|XPT|ZAR)"
)
_COIN_QUOTES = "(USDT|USDC|BUSD|FDUSD|BTC|ETH)"
_WELL_KNOWN_COINS = "(ADA|AVAX|BCH|BNB|BTC|DOGE|DOT|ETH|LINK|LTC|SOL|TRX|XBT|XRP)"
_SPELLINGS = {
    CURRENCIES: re.compile(rf".+=X|(C:)?{_MONEY}[-/_.]?{_MONEY}(\.FOREX)?"),
    FUTURES: re.compile(r".+=F|\w+[12]!|/\w+"),
    COINS: re.compile(
        rf"\w+[-/_]({_MONEY}|{_COIN_QUOTES})(:\w+)?|\w{{2,}}USD[TC]|X:\w+"
        rf"|{_WELL_KNOWN_COINS}({_MONEY}|{_COIN_QUOTES})"
    ),
}

_SUFFIX = re.compile(r".\.([A-Za-z]{1,4})$")
# Any other single letter is a class of shares, as in BRK.B, and so are these.
_ONE_LETTER_EXCHANGES = set("FLNOSTV")
_SHARE_CLASSES = {"WS", "WT", "WI", "UN", "RT", "PR", "CL", "PRA", "PRB", "PRC", "WSA", "WSB"}
_ONE_MARKET = {
    "CN": "SH SS SZ BJ XSHG XSHE",
    "IN": "NS BO",
    "JP": "T",
    "KR": "KS KQ",
    "TW": "TWO",
    "UK": "L",
    "US": "N O OQ",
}
_MARKET_OF_SUFFIX = {suffix: name for name, all in _ONE_MARKET.items() for suffix in all.split()}

_CITIES = {
    "AS": "Amsterdam", "AT": "Athens", "AX": "Sydney", "BA": "Buenos Aires", "BD": "Budapest",
    "BK": "Bangkok", "BR": "Brussels", "CO": "Copenhagen", "DE": "Xetra", "F": "Frankfurt",
    "HE": "Helsinki", "HK": "Hong Kong", "IC": "Reykjavik", "IR": "Dublin", "IS": "Istanbul",
    "JK": "Jakarta", "JO": "Johannesburg", "JP": "Tokyo", "KL": "Kuala Lumpur", "KR": "Seoul",
    "LS": "Lisbon", "MC": "Madrid", "ME": "Moscow", "MI": "Milan", "MX": "Mexico City",
    "NZ": "Wellington", "OL": "Oslo", "PA": "Paris", "PR": "Prague", "QA": "Doha", "S": "Zurich",
    "SA": "São Paulo", "SI": "Singapore", "SN": "Santiago", "SR": "Riyadh", "ST": "Stockholm",
    "SW": "Zurich", "TA": "Tel Aviv", "TO": "Toronto", "TW": "Taipei", "UK": "London",
    "V": "TSX Venture", "VI": "Vienna", "WA": "Warsaw",
}  # fmt: skip
_PLURALS = {
    "US": "US stocks", "CN": "Chinese stocks", "IN": "Indian stocks", "VN": "Vietnamese stocks",
    COINS: "coins", "CC": "coins", CURRENCIES: "currencies", FUTURES: "futures",
}  # fmt: skip

# Each is the weekday of a month, counted from its start or from the next month's.
_US_HOLIDAYS = (
    ("01", "Mon", 2),
    ("02", "Mon", 2),
    ("06", "Mon", -1),
    ("09", "Mon", 0),
    ("11", "Thu", 3),
)


class Title(NamedTuple):
    whole: str
    """As in "Paris fell"."""
    members: str
    """As in "the 9 Paris stocks fell"."""


def market_by_spelling(symbol: str) -> str:
    for market, spelling in _SPELLINGS.items():
        if spelling.fullmatch(symbol.upper()):
            return market
    suffix = found[1].upper() if (found := _SUFFIX.search(symbol)) else ""
    if suffix in _SHARE_CLASSES or (len(suffix) < 2 and suffix not in _ONE_LETTER_EXCHANGES):
        return DEFAULT_MARKET
    return _MARKET_OF_SUFFIX.get(suffix, suffix)


def title_of(market: str) -> Title:
    if market in _PLURALS:
        return Title(_PLURALS[market], _PLURALS[market])
    if market in _CITIES:
        return Title(_CITIES[market], f"{_CITIES[market]} stocks")
    if market == DEFAULT_MARKET:
        return Title("the market", "symbols")
    return Title(f"the {market} market", f"{market} symbols")


def titles(market: str, sessions: Integers, days: list[int]) -> list[Title]:
    """Symbols with no suffix may be from anywhere. They are American if they rest when those do."""
    if market != DEFAULT_MARKET or not len(sessions):
        return [title_of(market)] * len(days)
    holidays = _us_holidays()
    traded = holidays[np.isin(holidays, sessions)]
    rested = holidays[np.isin(holidays + 1, sessions) & ~np.isin(holidays, sessions)]

    def in_the_year_before(dates: Integers) -> Integers:
        return np.asarray(dates.searchsorted(days) - dates.searchsorted(np.subtract(days, 365)))

    is_american = (in_the_year_before(rested) >= 2) & (in_the_year_before(traded) == 0)
    return [title_of("US" if is_so else market) for is_so in is_american.tolist()]


@cache
def _us_holidays() -> Integers:
    years = range(1998, 2100)
    dates = [
        np.busday_offset([f"{year}-{month}-01" for year in years], nth, "forward", weekday)
        for month, weekday, nth in _US_HOLIDAYS
    ]
    return np.sort(np.concatenate(dates).astype(np.int64))

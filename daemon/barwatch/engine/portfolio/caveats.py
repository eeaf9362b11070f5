"""What an amount lacks or assumes. A portfolio's report and its incident say the same."""

from collections import defaultdict
from collections.abc import Iterator
from math import log

import numpy as np

from barwatch.domain import wording
from barwatch.domain.bar import iso_date
from barwatch.domain.calendars import close_of
from barwatch.domain.exchanges import CURRENCIES
from barwatch.domain.payloads import LeftOut
from barwatch.domain.rates import LEAP
from barwatch.engine.portfolio.phrases import NAMED, exact_amount
from barwatch.engine.portfolio.price_check import Verdict
from barwatch.engine.portfolio.resolution import Holding, ResolvedPortfolio
from barwatch.engine.portfolio.valuation import Valuation
from barwatch.engine.portfolio.waiting import Waiting
from barwatch.engine.series import Series

_OLD_CLOSE_DAYS = 5
_UNPRICED = "Not yet priced, and counted at the last close"
_REAL_MOVE = "this leaves out a real move"
_DECLARE = "To settle it, declare the split in the bars"
_DECLARE_OR_SAVE = f"{_DECLARE}, or save your holdings again"


class Caveats:
    def __init__(self, valued: Valuation, waiting: Waiting) -> None:
        self._valued = valued
        self._portfolio = valued.portfolio
        self._waiting = waiting
        self._symbols = list(valued.portfolio.series)
        self._is_old = valued.days[:, None] - valued.last_days > _OLD_CLOSE_DAYS
        self._with_guesses = [
            symbol
            for symbol, own in valued.portfolio.series.items()
            if symbol not in valued.rates and own.is_guessed.any()
        ]

    def of_the_day(self, row: int) -> list[str]:
        """Return those that bear on the day's change, which come straight after it."""
        return [*self._lacking_closes(row), *self._leaps(row), *self._splits(row)]

    def of_the_holdings(self) -> list[str]:
        portfolio = self._portfolio
        counted = (line.listing for line in portfolio.lines if isinstance(line.outcome, Holding))
        assumed = defaultdict(list)
        for listing in counted:
            if listing and listing.unit_doubt:
                assumed[unit_in_words(listing)].append(listing.symbol)
        lists = {
            f"Taken to be quoted in {unit}, until the file has a column `unit`": symbols
            for unit, symbols in assumed.items()
        }
        lists["Not checked against the file's prices"] = portfolio.unchecked
        lists["Not counted"] = [*map(_left_out, portfolio.left_out)]
        return [f"{what}: {wording.some_of(some, NAMED)}" for what, some in lists.items() if some]

    def _lacking_closes(self, row: int) -> Iterator[str]:
        valued = self._valued
        day = valued.days.item(row)
        awaited = self._waiting.awaited_on(day)
        old = [self._symbols[place] for place in self._is_old[row].nonzero()[0].tolist()]
        old = [symbol for symbol in old if symbol not in awaited]
        waiting = self._waiting.on(day)
        # A stock that skips a day has not traded, but a currency has.
        skipping = (rate for rate in valued.rates if valued.last_day_of(rate, row) < day)
        if valued.rates and close_of(CURRENCIES, day):
            old += [rate for rate in skipping if rate not in waiting and rate not in old]
        if unpriced := [symbol for symbol in waiting if symbol not in old]:
            yield f"{_UNPRICED}: {self._listed(unpriced, row)}"
        if old:
            dated = [f"{one} ({iso_date(valued.last_day_of(one, row))})" for one in old]
            yield f"Counted at an old close: {wording.some_of(dated, NAMED)}"

    def _listed(self, symbols: list[str], row: int) -> str:
        """The largest holding comes first, and rates last."""
        valued = self._valued
        held = [symbol for symbol in symbols if symbol not in valued.rates]
        shares = {symbol: abs(valued.exposure_to(symbol).item(row)) for symbol in held}
        held.sort(key=lambda symbol: -shares[symbol])
        names = [f"{symbol} ({shares[symbol]:.1%} of the value)" for symbol in held]
        names += [f"the rate {symbol}" for symbol in symbols if symbol in valued.rates]
        return wording.some_of(names, NAMED)

    def _leaps(self, row: int) -> Iterator[str]:
        for rate in self._valued.rates:
            before = self._valued.quote(rate, row - 1)
            now = self._valued.quote(rate, row)
            if abs(log(now / before)) > LEAP:
                yield (
                    f"The rate {rate} leapt from {wording.price(before)} to {wording.price(now)}. "
                    "If it comes straight back, that was a bad print, and this day is corrected"
                )

    def _splits(self, row: int) -> Iterator[str]:
        day = self._valued.days.item(row)
        for symbol in self._with_guesses:
            yield from splits_in_doubt(self._portfolio, symbol, day)


def besides_waiting(caveats: list[str]) -> list[str]:
    """Return all but the one that only words the event's `waiting`."""
    return [line for line in caveats if not line.startswith(_UNPRICED)]


def unit_in_words(listing: Verdict) -> str:
    if listing.currency == "GBP":
        return "pence" if listing.unit < 1 else "pounds"
    return f"units of {listing.unit:g} {listing.currency}"


def _left_out(one: LeftOut) -> str:
    share = f", {abs(one.share):.1%} of the value" if one.share else ""
    return f"{one.symbol} ({one.reason}{share})"


def splits_in_doubt(portfolio: ResolvedPortfolio, symbol: str, day: int) -> Iterator[str]:
    """Say of each guess that a day's amounts rest on which reading counts, and how to settle it."""
    series = portfolio.series[symbol]
    for place in np.flatnonzero(series.is_guessed & (series.days <= day)).tolist():
        split_day = series.days.item(place)
        has_changed_shares = split_day > portfolio.day and not portfolio.by_weight
        if has_changed_shares and (split_day == day or not series.was_undone(place)):
            yield (
                f"{_reading(symbol, series, place)}. {_other_reading(portfolio, symbol, place)}. "
                f"{_DECLARE_OR_SAVE}"
            )
        elif split_day == day:
            yield f"{_reading(symbol, series, place)}. If there was none, {_REAL_MOVE}. {_DECLARE}"


def cost_in_doubt(portfolio: ResolvedPortfolio, symbol: str, place: int, cost: str) -> str:
    """Word what a day cost if it is counted as a split. Its incident has told of the jump."""
    split = wording.split_ratio(portfolio.series[symbol].splits.item(place))
    text = f"That is counted as a split of {split}, though none is declared, and so {cost}"
    if portfolio.series[symbol].days[place] <= portfolio.day or portfolio.by_weight:
        return f"{text}. If there was none, {_REAL_MOVE}. {_DECLARE}"
    return f"{text}. {_other_reading(portfolio, symbol, place)}. {_DECLARE_OR_SAVE}"


def _reading(symbol: str, series: Series, place: int) -> str:
    change = 100 * (series.quoted.item(place) / series.quoted.item(place - 1) - 1)
    return (
        f"{symbol} {wording.moved(change)} on {iso_date(series.days[place])}, which is counted as "
        f"a split of {wording.split_ratio(series.splits.item(place))}, though none is declared"
    )


def _other_reading(portfolio: ResolvedPortfolio, symbol: str, place: int) -> str:
    series = portfolio.series[symbol]
    held = [one for one in portfolio.holdings if one.symbol == symbol]
    value = sum(one.size for one in held) * series.closes.item(place)
    missed = value / series.splits.item(place) - value
    amount = exact_amount(portfolio, missed, held[0].currency)
    return f"If there was none, you {'lost' if missed < 0 else 'gained'} {amount} more that day"

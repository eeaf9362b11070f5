"""When a day is over for all the stock exchanges, so that one message can tell it.

Coins, currencies and funds that are priced overnight close hours later, and hold up nothing.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import count
from math import inf
from typing import NamedTuple

from barwatch.domain.calendars import close_of
from barwatch.domain.exchanges import Exchange
from barwatch.domain.instruments import instrument_of
from barwatch.engine.market.settling import LATE_SECONDS

_MOST_MISSED_DAYS = 7  # a market that is further behind has lost its feed
_AFTER_PORTFOLIOS = 60.0  # seconds; they give a market up first, so their amounts are there


class Venues(NamedTuple):
    """The exchanges of a market's symbols."""

    of_all: frozenset[Exchange]
    of_stocks: frozenset[Exchange]
    but_coins: frozenset[Exchange]

    @classmethod
    def of(
        cls, symbols: Iterable[str], funds: set[str], exchange_of: Callable[[str], Exchange]
    ) -> "Venues":
        found = {
            (exchange_of(symbol), "fund" if symbol in funds else instrument_of(symbol).kind)
            for symbol in symbols
        }
        return cls(
            of_all=frozenset(exchange for exchange, _ in found),
            of_stocks=frozenset(exchange for exchange, kind in found if kind == "stock"),
            but_coins=frozenset(exchange for exchange, kind in found if kind != "coin"),
        )


class MarketProgress(NamedTuple):
    name: str
    days: list[int]
    """The newest that have settled, in order."""
    venues: Venues
    is_settling: bool = False
    """It has bars that are still to be told, or some are on their way."""
    is_trading: bool = False
    """It has bars of a day that is not final yet."""
    final_at: Callable[[int], float] = lambda day: -inf
    """When a day's bars are, by the settings."""


class Evening:
    """The markets at one moment."""

    def __init__(
        self, markets: list[MarketProgress], now: float, *, is_patient: bool, is_finishing: bool
    ) -> None:
        """`is_patient` says that input has come lately, and `is_finishing` that no more will."""
        self.now = now
        self.is_settling = any(market.is_settling for market in markets)
        self._is_patient = is_patient
        self._is_finishing = is_finishing
        self._exchanges = {market.name: market.venues.of_all for market in markets}
        has_stocks = any(market.venues.of_stocks for market in markets)
        self._awaited = {
            market.name: market.venues.of_stocks if has_stocks else market.venues.but_coins
            for market in markets
        }
        self._leading = [market for market in markets if self._awaited[market.name]]
        self.sessions = {day for market in self._leading for day in market.days}
        """The newest days on which more than coins traded."""

    def awaits(self, market: str) -> bool:
        return bool(self._awaited.get(market))

    def is_between_sessions(self, day: int) -> bool:
        """Say whether only coins traded, though more than coins are followed."""
        is_session = day in self.sessions or self.close_of(None, day) > -inf
        return bool(self.sessions) and not is_session

    def is_over(self, day: int, told: int, *, closes_by: float = inf) -> bool:
        """`told` is the last session that has had its message."""
        if any(one.is_settling and _newest(one) < day for one in self._leading):
            return False
        closes = self._lacking_closes(day, told)
        return not any(self._is_awaited(close) for close in closes if close <= closes_by)

    def ends_at(self, day: int, told: int) -> float:
        """Return when the last exchange closes that has not settled that day."""
        return max(self._lacking_closes(day, told), default=-inf)

    def next_session(self, day: int) -> int | None:
        if not self._leading:
            return None
        return next(later for later in count(day + 1) if self.close_of(None, later) > -inf)

    def close_of(self, market: str | None, day: int) -> float:
        """With no market, return the last close of all the stock exchanges."""
        if market is None:
            return max((_close(some, day) for some in self._awaited.values()), default=-inf)
        return _close(self._exchanges.get(market, frozenset()), day)

    def _lacking_closes(self, day: int, told: int) -> Iterator[float]:
        """Yield for each market the end of its last session up to a day, if that has not come."""
        for market in self._leading:
            newest = _newest(market)
            if newest < told - _MOST_MISSED_DAYS:
                continue
            for one in range(day, max(newest, day - _MOST_MISSED_DAYS), -1):
                close = _close(self._awaited[market.name], one)
                final_at = market.final_at(one)
                if close > -inf or (market.is_trading and final_at > self.now):
                    yield max(close, final_at)
                    break

    def _is_awaited(self, close: float) -> bool:
        if self._is_finishing:
            return self.now < close
        return self._is_patient or self.now < close + LATE_SECONDS + _AFTER_PORTFOLIOS


def _newest(market: MarketProgress) -> int:
    return market.days[-1] if market.days else 0


def _close(exchanges: frozenset[Exchange], day: int) -> float:
    """Minus infinity if none has a session."""
    return max((close_of(exchange, day) or -inf for exchange in exchanges), default=-inf)

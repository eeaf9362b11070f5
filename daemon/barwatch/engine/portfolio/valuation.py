"""What today's holdings were worth on each past day, and how they changed."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from operator import attrgetter

import numpy as np

from barwatch.domain.holdings import CASH
from barwatch.engine.market.table import Flags, Integers
from barwatch.engine.portfolio.resolution import ResolvedPortfolio
from barwatch.engine.series import Series
from barwatch.models.moves import Floats
from barwatch.models.risk.portfolio import Factors

SMALLEST_NET = 0.1  # of the gross value; a share of less would mean nothing
_CENT = 0.01
_WORST_RETURN = -0.99  # a loss of everything has no logarithm


class Valuation:
    """Arrays are by day, and then by holding. A holding with no bar on a day is unchanged.

    A factor is a series that prices are made of: a symbol's closes, or an exchange rate's.
    """

    def __init__(
        self,
        portfolio: ResolvedPortfolio,
        through: float,
        market_of: Callable[[str], str],
        *,
        days: Sequence[int] = (),
    ) -> None:
        """It is valued on the days on which a holding has a close, and on `days` too."""
        self.portfolio = portfolio
        self._market_of = market_of
        traded = [
            portfolio.series[one.symbol].days for one in portfolio.holdings if one.symbol != CASH
        ]
        all_days = _distinct(np.concatenate([np.array(days, np.int64), *traded]))
        self.days: Integers = all_days[all_days <= through]
        self._newest = [
            own.days.searchsorted(self.days, "right") for own in portfolio.series.values()
        ]
        self._places = {name: place for place, name in enumerate(portfolio.series)}
        self.rates = sorted(portfolio.series.keys() - {one.symbol for one in portfolio.holdings})
        """The factors that only convert."""

        prices = self._prices()
        sizes = np.array([one.size for one in portfolio.holdings])
        self.moves: Floats = _known(prices / _day_before(prices) - 1)
        """Of each price, in the portfolio's currency."""
        self.values: Floats = _known(
            sizes * (np.isfinite(prices) if portfolio.by_weight else prices)
        )
        self.changes: Floats = _known(_day_before(self.values) * self.moves)
        self.dividends: Floats = self._paid(attrgetter("dividends"))
        self.payouts: Floats = self._paid(attrgetter("payouts"))
        """The part of each change that is no loss, since it is paid out."""
        self.bases: Floats = self._bases()
        """What its percentages are of."""
        with np.errstate(all="ignore"):
            self.returns: Floats = _known(self.changes.sum(axis=1) / _day_before(self.bases))
            """Of prices alone."""
            self.gains = self.returns + _known(self.payouts.sum(axis=1) / _day_before(self.bases))
            """With what was paid out. Incidents and risk go by these."""
            self.weights: Floats = _known(self.values / self.bases[:, None])

    def _prices(self) -> Floats:
        # A rate never splits, whatever its jump looks like.
        series = self.portfolio.series.items()
        closes = self._by_factor(
            [own.quoted if s in self.rates else own.closes for s, own in series]
        )
        prices = np.ones((len(self.portfolio.holdings), len(self.days)))
        for place, factor, power in self._links:
            prices[place] *= closes[:, factor] ** power
        return prices.T

    def _paid(self, per_share: Callable[[Series], Floats]) -> Floats:
        paid = np.zeros(self.values.shape)
        for place, holding in enumerate(self.portfolio.holdings):
            if holding.symbol == CASH or len(self.days) < 2:
                continue
            own = self.portfolio.series[holding.symbol]
            if not len(paying := np.flatnonzero(per_share(own))):
                continue
            paying = paying[(own.days[paying] > self.days[0]) & (own.days[paying] <= self.days[-1])]
            rows = self.days.searchsorted(own.days[paying])
            worth = self.values[rows - 1, place] + self.changes[rows, place]
            paid[rows, place] = worth * per_share(own)[paying] / own.quoted[paying]
        return paid

    def _bases(self) -> Floats:
        if self.portfolio.by_weight:
            return np.ones(len(self.days))
        net = self.values.sum(axis=1)
        gross = np.abs(self.values).sum(axis=1)
        return np.asarray(np.where(net > SMALLEST_NET * gross, net, gross))

    @cached_property
    def _links(self) -> list[tuple[int, int, int]]:
        """Each holding's place, with that of a factor of its price and that factor's power."""
        return [
            (place, self._places[symbol], power)
            for place, one in enumerate(self.portfolio.holdings)
            for symbol, power in [(one.symbol, 1), *one.legs]
            if symbol != CASH
        ]

    def _by_factor(self, figures: list[Floats]) -> Floats:
        """Return each factor's newest figure on each day."""
        columns = np.empty((len(figures), len(self.days)))
        for column, own, at in zip(columns, figures, self._newest, strict=True):
            column[:] = np.append(np.nan, own)[at]
        return columns.T

    @cached_property
    def last_days(self) -> Floats:
        """By factor, the day of its newest close."""
        return self._by_factor([own.days.astype(float) for own in self.portfolio.series.values()])

    def last_day_of(self, symbol: str, row: int) -> float:
        return self.last_days.item(row, self._places[symbol])

    def quote(self, symbol: str, row: int) -> float:
        """Return the stored close at which a factor counts on a day, or NaN before its first."""
        known = self._newest[self._places[symbol]].item(row)
        return self.portfolio.series[symbol].quoted.item(known - 1) if known else np.nan

    @cached_property
    def _exposures(self) -> Floats:
        """By factor and then day, the share of the portfolio that moves with it."""
        exposures = np.zeros((len(self._places), len(self.days)))
        for place, factor, power in self._links:
            exposures[factor] += power * self.weights[:, place]
        return exposures

    def exposure_to(self, symbol: str) -> Floats:
        return np.asarray(self._exposures[self._places[symbol]])

    @property
    def outcomes(self) -> Floats:
        """Its gains, as log returns."""
        return log_returns(self.gains)

    def factors(self) -> Factors:
        series = list(self.portfolio.series.values())
        growth = self._by_factor([np.nancumsum(own.returns) for own in series])
        volatilities = [self._by_factor([own.volatilities[n] for own in series]) for n in range(3)]
        returns = growth - _day_before(growth)
        closes_apart = len(self._markets) > 1
        return Factors(returns, volatilities, self._exposures.T, self.is_whole, closes_apart)

    @cached_property
    def _markets(self) -> list[list[int]]:
        """The places among the factors of each market's holdings."""
        markets = defaultdict(list)
        for one in self.portfolio.holdings:
            if one.symbol != CASH:
                markets[self._market_of(one.symbol)].append(self._places[one.symbol])
        return list(markets.values())

    @cached_property
    def is_whole(self) -> Flags:
        """Each of its markets traded. The risk is of such a day, so no other is scored."""
        is_whole: Flags = np.arange(len(self.days)) > 0
        for members in self._markets:
            was_closed = np.fmax.reduce(self.last_days[:, members], axis=1) < self.days
            is_whole &= ~was_closed
        return is_whole

    @cached_property
    def has_payments(self) -> Flags:
        """A holding has a dividend or another payout that day."""
        return np.asarray(self.dividends.any(axis=1) | self.payouts.any(axis=1))

    @cached_property
    def gross_bases(self) -> Floats:
        """The bases that shorts or debts have made the gross value; NaN on other days."""
        is_gross = self.bases > self.values.sum(axis=1) + _CENT
        return np.where(is_gross & (not self.portfolio.by_weight), self.bases, np.nan)

    def risk_shares(self, marginals: Floats) -> Floats:
        """Turn the last days' marginals, by factor, into each holding's share of the variance."""
        shares = np.zeros((len(self.portfolio.holdings), len(marginals)))
        for place, factor, power in self._links:
            shares[place] += power * marginals[:, factor]
        return np.asarray(shares.T * self.weights[len(self.days) - len(marginals) :])


def log_returns(returns: Floats) -> Floats:
    return np.log1p(np.maximum(returns, _WORST_RETURN))


def _distinct(days: Integers) -> Integers:
    """As np.unique, but by counting: the days are millions, and their range is narrow."""
    first = days.min(initial=0)
    return np.asarray(first + np.flatnonzero(np.bincount(days - first)))


def _known(figures: Floats) -> Floats:
    """Put zero for NaN and infinity, in place: these arrays take tens of megabytes."""
    figures[~np.isfinite(figures)] = 0
    return figures


def _day_before(figures: Floats) -> Floats:
    return np.concatenate((np.full_like(figures[:1], np.nan), figures[:-1]))

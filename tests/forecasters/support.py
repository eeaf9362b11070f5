"""Made-up prices, and a driver that keeps what `advance` returns as the trainer does."""

import itertools

import numpy as np

from barwatch.forecasters.options import PriceOptions
from barwatch.forecasters.schedule import advance
from barwatch.forecasters.training import Job

QUICK = {"epc_samples": 200, "epc_trials": 4, "epc_search_budget": 9, "stnn_samples": 200}
FIRST_DAY = 10_000


def job(seed=0, **settings):
    return Job(PriceOptions(**settings), np.random.default_rng(seed))


def prices_from(returns, seed=0):
    close = 100 * np.exp(np.cumsum(returns))
    opening = np.concatenate([close[:1], close[:-1]])
    reach = np.exp(np.abs(np.random.default_rng(seed).normal(0, 0.002, (2, len(close)))))
    high, low = np.maximum(opening, close) * reach[0], np.minimum(opening, close) / reach[1]
    return np.column_stack([opening, high, low, close])


def random_walk(bars, seed=0):
    return prices_from(np.random.default_rng([seed, 1]).normal(0, 0.01, bars), seed)


class Symbol:
    def __init__(self, prices, name="TEST", **settings):
        self.prices, self.name = prices, name
        self.options = PriceOptions(**QUICK | settings)
        self.ledger = self.models = None

    def step(self, bars, checkpoint=lambda: None):
        """Advance to the first `bars` of the prices."""
        seen = slice(max(bars - self.options.price_window, 0), bars)
        days = FIRST_DAY + np.arange(len(self.prices))
        update = advance(
            self.name,
            days[seen],
            self.prices[seen],
            self.ledger,
            self.models,
            self.options,
            checkpoint,
            itertools.count().__next__,
        )
        self.ledger, self.models = update.ledger, update.models or self.models
        return update

    def walk(self, first, last):
        return [self.step(bars) for bars in range(first, last + 1)]

"""Nothing foretells these series, so a model that beats "no change" on them has a leak."""

import numpy as np
import pytest
from arch.data import sp500

from barwatch.forecasters.scaling import CLOSE
from tests.forecasters.support import Symbol, prices_from, random_walk

TRAINING, DAYS = 221, 400


def shuffled_index():
    returns = np.diff(np.log(sp500.load()["Close"].to_numpy()))
    return prices_from(np.random.default_rng(0).permutation(returns)[: TRAINING + DAYS])


@pytest.mark.parametrize(
    "make_prices",
    [lambda: random_walk(TRAINING + DAYS), shuffled_index],
    ids=["gaussian", "shuffled"],
)
def test_price_models_have_no_skill_on_independent_returns(make_prices):
    prices = make_prices()
    updates = Symbol(prices, retrain_every=50).walk(TRAINING, TRAINING + DAYS)
    last, outcomes = prices[TRAINING - 1 : -1, CLOSE], prices[TRAINING:, CLOSE]
    assert len(updates[-1].forecasts) == 3
    for at, final in enumerate(updates[-1].forecasts):
        forecasts = np.array([update.forecasts[at].close for update in updates[:-1]])
        gains = (np.abs(outcomes - last) - np.abs(outcomes - forecasts)) / outcomes
        # Each bound is three standard errors.
        assert gains.mean() < 3 * gains.std() / DAYS**0.5
        assert abs(np.corrcoef(forecasts / last, outcomes / last)[0, 1]) < 3 / DAYS**0.5
        assert abs(final.score.ds - 50) < 3 * 50 / DAYS**0.5
        assert final.score.mape < 1.05 * final.score.no_change_mape

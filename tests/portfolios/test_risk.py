"""A portfolio's risk, against mathematics that is known, and on real bars."""

import subprocess
import sys

import numpy as np
import pytest

from barwatch.models.risk.portfolio import Factors, forecast
from tests.support.daemon import run_once
from tests.support.environment import beside_real_data, real_data, scored_by

DAYS, VOLATILITY, CORRELATION = 3000, 0.02, 0.5


def factors(weights, seed=0, *, apart=False):
    size = len(weights)
    matrix = VOLATILITY**2 * (CORRELATION + (1 - CORRELATION) * np.eye(size))
    returns = np.random.default_rng(seed).multivariate_normal(np.zeros(size), matrix, DAYS)
    volatilities = VOLATILITY * np.sqrt([1, 5, 10])[:, None, None] * np.ones((DAYS, size))
    made = Factors(returns, volatilities, np.tile(weights, (DAYS, 1)), np.ones(DAYS, bool), apart)
    return made, np.sqrt(weights @ matrix @ weights), weights * (matrix @ weights)


def risk_of(made, first=500):
    with np.errstate(all="ignore"):
        return forecast(made, np.nan_to_num(made.returns) @ made.exposures[0], first)


@pytest.mark.parametrize("weights", [[0.5, 0.3, 0.2], [0.8, -0.5, 0.1]])
def test_it_finds_the_volatility_quantile_and_shares_of_a_normal_market(weights):
    made, volatility, parts = factors(np.array(weights))

    risk = risk_of(made)

    assert risk.volatility.mean() == pytest.approx(volatility, rel=0.04)
    assert risk.tails[:, 0, 0].mean() == pytest.approx(-2.326 * volatility, rel=0.08)
    assert (risk.tails[:, 2] / risk.tails[:, 0]).mean() == pytest.approx(10**0.5, rel=0.02)
    np.testing.assert_allclose(
        risk.marginals.mean(axis=0) * weights, parts / parts.sum(), atol=0.03
    )


def test_no_later_day_and_no_choice_of_the_first_changes_a_forecast():
    made, *_ = factors(np.array([0.5, 0.3, 0.2]))
    cut = Factors(
        made.returns[:2500],
        made.volatilities[:, :2500],
        made.exposures[:2500],
        made.is_whole[:2500],
        False,
    )

    np.testing.assert_allclose(risk_of(cut, 2499).tails[0], risk_of(made, 0).tails[2499], rtol=1e-9)


def test_a_market_that_follows_a_day_later_does_not_pass_for_a_hedge():
    made, *_ = factors(np.array([0.5, 0.5]), apart=True)
    made.returns[1:, 1] = made.returns[:-1, 0]

    together, apart = risk_of(made._replace(closes_apart=False)), risk_of(made)

    assert apart.volatility.mean() > 1.15 * together.volatility.mean()


def test_holidays_and_a_young_holding_do_not_make_it_look_safer():
    made, *_ = factors(np.array([0.5, 0.5]))
    usual = risk_of(made).tails[-200:, 0, 0].mean()
    made.is_whole[::4], made.returns[::4, 1] = False, np.nan
    assert risk_of(made).tails[-200:, 0, 0].mean() == pytest.approx(usual, rel=0.1)

    made, *_ = factors(np.array([0.5, 0.5]))
    made.returns[:-5, 1] = made.volatilities[:, :, 1] = np.nan
    assert risk_of(made).volatility[-1] > VOLATILITY


def test_on_paris_it_beats_riskmetrics_and_the_horizons_hold(tmp_path):
    bars, events, path = tmp_path / "bars", tmp_path / "events.jsonl", tmp_path / "held.csv"
    bars.mkdir()
    for file in sorted(real_data("wide/france").glob("*.csv"))[::2]:
        header, *rows = file.read_text().splitlines(keepends=True)
        (bars / file.name).write_text(header + "".join(rows[-2500:]))
    drawing = [sys.executable, beside_real_data("tools/score_portfolio.py"), bars, "--holdings"]
    path.write_bytes(subprocess.run(drawing, check=True, capture_output=True).stdout)

    run_once(tmp_path, bars, holdings=path)

    ours, plain = (
        scored_by("score_portfolio", bars, source) for source in (events, "--riskmetrics")
    )
    assert ours["loss"] < 0.97 * plain["loss"] and 0.008 <= ours["below_1_percent"] <= 0.013
    assert 0.04 <= scored_by("score_horizons", bars, events)["10"]["outside_95"] <= 0.06

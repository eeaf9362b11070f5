import numpy as np
import pytest
from arch import arch_model
from scipy import stats
from scipy.signal import lfilter
from statsmodels.regression.linear_model import OLS

from barwatch.domain.bar import CLOSE
from barwatch.engine.pipeline.replay import Replay
from barwatch.engine.pipeline.turn import Setup, Tables
from barwatch.models.options import ModelOptions
from barwatch.reports.backtest import baselines, measures
from barwatch.reports.backtest.quantiles import quantiles_of
from barwatch.reports.backtest.record import Record
from barwatch.reports.backtest.trials import PriceTrial, trials_of
from tests.support.bars import crashed, make_bars


def test_diebold_mariano_matches_a_newey_west_regression():
    advantages = 0.1 + lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=400))

    fit = OLS(advantages, np.ones(400)).fit(cov_type="HAC", cov_kwds={"maxlags": 7}, use_t=True)

    assert measures.diebold_mariano(advantages) == pytest.approx((*fit.tvalues, *fit.pvalues))
    assert measures.diebold_mariano(advantages[:29]) == (None, None)
    assert measures.diebold_mariano(np.zeros(400)) == (None, None)


def test_copies_of_a_symbol_add_no_evidence():
    days, advantages = np.arange(200.0), np.random.default_rng(0).normal(0.05, 1, 200)

    one, many = (measures.compare([days] * n, [advantages] * n) for n in (1, 40))

    assert many.p_value == pytest.approx(one.p_value)
    assert (many.symbols_ahead, many.symbols) == (40, 40)


def test_price_measures_of_a_case_worked_by_hand():
    last, forecast, close = np.array(
        [(100, 102, 104), (104, 105, 100), (100, 99, 95), (95, 96, 95), (95, 96, 100)], float
    ).T
    trial = PriceTrial(np.arange(5.0), close, np.log(forecast / last), np.log(close / last))

    found = measures.price_measures([trial])

    assert (found.mae, found.no_change_mae) == pytest.approx((16 / 5, 18 / 5))
    assert (found.rmse, found.no_change_rmse) == pytest.approx((12.4**0.5, 16.4**0.5))
    assert found.mape == pytest.approx(20 * (2 / 104 + 5 / 100 + 4 / 95 + 1 / 95 + 4 / 100))
    assert (found.ds, found.cp, found.cd, found.rises) == pytest.approx((75, 200 / 3, 100, 50))
    assert measures.price_measures([trial, trial]).mae is None


def test_a_constant_forecast_that_is_right_on_average_is_calibrated():
    happened = np.arange(1000) < 50

    promised, observed, days = measures.reliability(happened, np.full(1000, 0.05))

    assert observed == pytest.approx(promised)
    assert days.tolist() == [100] * 10


@pytest.mark.parametrize("levels", [0.95, np.array([0, 0.01, 0.025, 0.5, 0.975, 0.99, 1])])
@pytest.mark.parametrize("length", [1, 183, 250, 2000])
def test_quantiles_are_numpys_to_the_last_bit(length, levels):
    rows = np.random.default_rng(0).standard_t(3, (40, length))
    rows[:10] = rows[:10].round(1)
    rows[-1, 0] = np.nan

    expected = np.quantile(rows, levels, axis=1).T

    np.testing.assert_array_equal(quantiles_of(rows, levels), expected)
    np.testing.assert_array_equal(quantiles_of(rows[20], levels), expected[20])


def test_garch_matches_the_forecasts_of_arch_itself():
    returns = np.diff(np.log(make_bars(1000)[:, CLOSE]))
    thresholds = baselines.large_move_thresholds(returns)
    model = arch_model(100 * returns, mean="Zero", o=1, dist="t", rescale=False)
    fit = model.fit(last_obs=750, disp="off")
    variances = fit.forecast(start=749).variance.to_numpy()[:-1, 0]
    freedom = fit.params["nu"]
    scales = np.sqrt(variances * (freedom - 2) / freedom)

    chances = baselines.garch(returns, thresholds)

    assert np.isnan(chances[:750]).all()
    expected = 2 * stats.t.sf(100 * thresholds[750:] / scales, freedom)
    assert chances[750:] == pytest.approx(expected, rel=1e-3)


def test_no_forecast_or_baseline_sees_its_own_day_or_a_later_one():
    bars, options = make_bars(900), ModelOptions()
    crash = np.vstack([bars[:820], crashed(bars[820:821])])

    whole, cut = (
        trials_of(Record("A", b, Replay(Setup(), Tables()).add("A", b)), options, True)
        for b in (bars, crash)
    )

    for question, trial in cut.after_750_days.items():
        longer = whole.after_750_days[question]
        assert (trial.happened[-1], longer.happened[len(trial.days) - 1]) == (True, False)
        for name, chances in trial.chances.items():
            assert chances.tolist() == longer.chances[name][: len(chances)].tolist(), name
    assert "garch" in cut.after_750_days["large_move"].chances

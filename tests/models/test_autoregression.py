import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tsa.ar_model import AutoReg, ar_select_order
from statsmodels.tsa.stattools import levinson_durbin
from statsmodels.tsa.tsatools import lagmat

from barwatch.models.autoregression import WARM_UP, AutoRegression
from tests.models.series import PAPER_AR, autoregressive, noise


def fitted(values, **parameters):
    model = AutoRegression(**parameters)
    model.run(values)
    return model


def test_estimates_and_forecasts_agree_with_statsmodels():
    values = autoregressive(noise(5000) + 0.002)
    model, reference = fitted(values, forgetting=1), AutoReg(values, 4).fit()
    np.testing.assert_allclose(model.coefficients, reference.params[1:], atol=0.015)
    np.testing.assert_allclose(model.forecast(3), reference.forecast(3), atol=5e-4)
    yule_walker = levinson_durbin(values, 4)[1]
    np.testing.assert_allclose(model.coefficients, yule_walker, atol=0.015)


def test_the_fit_is_exactly_weighted_least_squares():
    # Bounded shocks need no repair, and the warm-up, whose variances are not shown, is forgotten.
    values = autoregressive(np.random.default_rng(0).uniform(-0.01, 0.01, 3000), [0.5, -0.4])
    model = AutoRegression(forgetting=0.99)
    fits = model.run(values)
    weights = 0.99 ** np.arange(len(values))[::-1] / fits.variance[:-1]
    order = len(model.coefficients)
    lags = sm.add_constant(lagmat(values, order))
    reference = sm.WLS(values[WARM_UP:], lags[WARM_UP:], weights[WARM_UP:]).fit()
    assert order == 2
    np.testing.assert_allclose(fits.coefficients[-1, : order + 1], reference.params, rtol=1e-6)
    assert [fits.forecast[-1], fits.second_forecast[-1]] == model.forecast(2)


@pytest.mark.parametrize("coefficients", [[], [0.4], [0.3, -0.3], PAPER_AR])
def test_bic_chooses_the_order_that_statsmodels_does(coefficients):
    values = autoregressive(noise(3000), coefficients)
    chosen = ar_select_order(values, 6, ic="bic").ar_lags or []
    assert len(fitted(values, forgetting=1).coefficients) == len(chosen) == len(coefficients)


def test_aic_takes_more_lags_than_bic():
    values = noise(5000)
    orders = {c: AutoRegression(criterion=c).run(values).order for c in ("aic", "bic")}
    assert (orders["aic"] >= orders["bic"]).all()
    assert orders["aic"].mean() > orders["bic"].mean()


def test_outliers_are_repaired_before_they_are_learned():
    values = autoregressive(noise(3000), [0.7])
    values[100::300] += 0.5
    assert AutoReg(values, 1).fit().params[1] < 0.2
    assert fitted(values).coefficients[0] == pytest.approx(0.7, abs=0.06)


def test_a_split_brings_no_rebound_forecast():
    values = np.r_[autoregressive(noise(1000), [-0.3]), np.log(0.5)]
    assert 0 < fitted(values).forecast(1)[0] < 0.015


def test_it_follows_a_lasting_change_of_coefficients():
    values = np.r_[autoregressive(noise(2000), [0.6]), autoregressive(noise(2500, 1), [-0.6])]
    assert fitted(values).coefficients[0] == pytest.approx(-0.6, abs=0.06)


@pytest.mark.parametrize(("factor", "days"), [(3, 30), (20, 30), (1 / 3, 120), (1 / 20, 200)])
def test_the_variance_follows_a_lasting_change(factor, days):
    fits = AutoRegression().run(np.r_[noise(1000), factor * noise(days, 1)])
    assert np.sqrt(fits.variance[-1]) == pytest.approx(0.01 * factor, rel=0.35)


@pytest.mark.parametrize("parameters", [{"max_order": 0}, {"max_order": 13}, {"criterion": "hq"}])
def test_bad_parameters_are_named(parameters):
    with pytest.raises(ValueError, match=next(iter(parameters))):
        AutoRegression(**parameters)

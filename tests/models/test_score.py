import numpy as np
import pytest
from scipy import stats

from barwatch.models.autoregression import AutoRegression
from barwatch.models.moves import DAY, RETURN
from barwatch.models.score import ScoreTest
from tests.models.series import autoregressive, closes_only, clustered, noise

PLANTED = np.arange(500, 8000, 75)


def verdicts_by_row(moves, **parameters):
    rows = {day: row for row, day in enumerate(moves[:, DAY])}
    return {rows[v.day]: v for v in ScoreTest(**parameters).run(moves).verdicts}


@pytest.mark.parametrize("kind", ["AO", "IO"])
def test_planted_outliers_are_found_and_told_apart(kind):
    shocks, planted = noise(8100), np.zeros(8100)
    planted[PLANTED] = 0.07 * (-1) ** np.arange(len(PLANTED))
    values = autoregressive(shocks + planted) if kind == "IO" else autoregressive(shocks) + planted
    verdicts = verdicts_by_row(closes_only(values))
    found = [verdicts[row] for row in PLANTED]
    assert np.mean([v.kind == kind for v in found]) >= 0.97
    assert np.median([v.clarity for v in found]) > 0.95
    assert np.mean([v.shift for v in found] / planted[PLANTED]) == pytest.approx(1, abs=0.06)
    assert np.median([v.row for v in found] - PLANTED) == 4
    # The outlier shows in its neighbours' statistics too, but they are not blamed for it.
    neighbours = [verdicts.get(row + step) for row in PLANTED for step in (-2, -1, 1, 2)]
    assert np.mean([v is not None and v.kind != "cleared" for v in neighbours]) < 0.07


def test_the_full_statistic_follows_the_formula():
    values = autoregressive(noise(1005))
    values[1000] += 0.08
    fits = AutoRegression().run(values)
    constant, *phi = fits.coefficients[1004, :5]
    phi = np.array(phi)
    a = np.array([values[t] - constant - phi @ values[t - 4 : t][::-1] for t in range(1000, 1005)])
    verdict = verdicts_by_row(closes_only(values))[1000]
    expected = (a[0] ** 2 + (phi @ a[1:]) ** 2 / (phi @ phi)) / fits.variance[1000]
    assert verdict.statistic == pytest.approx(expected)
    assert verdict.threshold == pytest.approx(stats.chi2.isf(0.05, 2))
    assert verdict.shift == pytest.approx((a[0] - phi @ a[1:]) / (1 + phi @ phi))


@pytest.mark.parametrize("alpha", [0.05, 0.01])
@pytest.mark.parametrize("coefficients", [[], [-0.90, -0.73, -0.56, -0.28]])
def test_the_false_alarm_rate_on_gaussian_noise_is_nominal(alpha, coefficients):
    test = ScoreTest(alpha=alpha)
    readings = test.run(closes_only(autoregressive(noise(30_000), coefficients)))
    assert test.threshold == pytest.approx(stats.chi2.isf(alpha, 1))
    assert np.mean(readings.statistic[30:] > test.threshold) == pytest.approx(alpha, rel=0.1)
    confirmed = sum(v.kind != "cleared" for v in readings.verdicts) / 30_000
    assert 0.5 * alpha < confirmed < 1.15 * alpha  # fewer, as neighbours share no blame


def test_without_lags_the_verdict_comes_next_day_and_claims_no_clarity():
    values = noise(1002)
    values[1000] = -0.06
    verdict = verdicts_by_row(closes_only(values))[1000]
    assert (verdict.row, verdict.kind, verdict.clarity) == (1001, "AO", 0)
    assert verdict.threshold == pytest.approx(stats.chi2.isf(0.05, 1))


def test_each_flagged_day_gets_one_verdict_while_the_order_changes():
    moves = closes_only(np.r_[autoregressive(clustered(1000)), clustered(3000, 1), np.zeros(12)])
    test = ScoreTest(max_order=12, criterion="aic", forgetting=0.98)
    readings = test.run(moves)
    judged = [v.day for v in readings.verdicts]
    flagged = moves[readings.statistic > test.threshold, DAY]
    assert judged == sorted(set(judged))
    assert set(flagged) <= set(judged)
    assert {v.day for v in readings.verdicts if v.kind == "cleared"} < set(flagged)
    assert all(v.day < moves[v.row, DAY] for v in readings.verdicts)


def test_a_flag_is_a_close_outside_yesterdays_band():
    moves, test = closes_only(autoregressive(clustered(3000), [0.3])), ScoreTest()
    readings = test.run(moves)
    returns = moves[1:, RETURN]
    outside = (returns < readings.band_low[:-1]) | (returns > readings.band_high[:-1])
    assert outside.any()
    np.testing.assert_array_equal(outside, readings.statistic[1:] > test.threshold)

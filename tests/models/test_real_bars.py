"""The stated figures, on real bars."""

import numpy as np
import pytest
from arch.data import wti

from barwatch.models.moves import DAY
from barwatch.models.options import ModelOptions
from barwatch.models.suite import ModelSuite
from barwatch.models.wavelet import ORDINARY
from barwatch_connectors.files.histories import read_histories
from barwatch_connectors.formats.options import ReadOptions
from benchmarks import splits
from benchmarks.online_models import (
    measures,
    outlier_forecasts,
    read_moves,
    scored,
    skill,
    warnings,
)
from benchmarks.prior.degraded_feeds import DEGRADATIONS
from tests.models.series import closes_only, read
from tests.support.environment import real_data

OPTIONS = ModelOptions()
SCORE_THRESHOLD = ModelSuite(OPTIONS).score_threshold


@pytest.fixture(scope="module")
def markets():
    return read_moves([str(real_data("markets"))])


@pytest.fixture(scope="module")
def readings(markets):
    return {symbol: read(moves) for symbol, moves in markets.items()}


def large_moves(readings):
    return [scored(r.large_move, r.p_large_move) for r in readings]


def assert_usual_flag_rates(readings):
    assert 0.04 <= np.mean(readings.wavelet_flag[60:] != ORDINARY) <= 0.07
    assert 0.93 <= np.mean(readings.score_statistic[30:] <= SCORE_THRESHOLD) <= 0.96


def test_flag_rates_and_band_coverage_of_every_symbol(readings):
    for one in readings.values():
        assert_usual_flag_rates(one)


@pytest.mark.parametrize("date", ["2007-02-27", "2018-02-05", "2020-02-24"])
def test_the_score_test_flags_famous_falls(markets, readings, date):
    (row,) = np.flatnonzero(markets["SPY"][:, DAY] == np.datetime64(date).astype(float))
    assert readings["SPY"].score_statistic[row] > SCORE_THRESHOLD


def test_large_move_skill_calibration_and_warnings(readings):
    forecasts = large_moves(readings.values())
    figures, warned = measures(forecasts), warnings(forecasts, OPTIONS.warn_large_move)
    assert figures["skill"] >= 0.175
    assert figures["calibration error"] <= 0.005
    assert 0.01 < warned["share of days"] < 0.02
    assert warned["precision"] > 0.5


def test_elm_ranking_calibration_and_warnings(readings):
    every_day, after_ordinary = outlier_forecasts(list(readings.values()))
    for forecasts, least_auc in [(every_day, 0.86), (after_ordinary, 0.82)]:
        figures = measures(forecasts)
        assert figures["auc"] >= least_auc
        assert figures["calibration error"] <= 0.01
    warned = warnings(after_ordinary, OPTIONS.warn_wavelet_outlier)
    assert 0.01 < warned["share of days"] < 0.02
    assert warned["precision"] > 0.6


@pytest.mark.parametrize("degrade", DEGRADATIONS, ids=lambda degrade: degrade.__name__)
def test_degraded_feeds_keep_their_rates_and_most_of_their_skill(markets, degrade):
    rng, found = np.random.default_rng(7), []
    for moves in list(markets.values())[::6]:
        copy = moves.copy()
        degrade(copy, rng)
        found.append(read(copy))
        assert_usual_flag_rates(found[-1])
    mean_skill = np.mean([skill(forecasts) for forecasts in large_moves(found)])
    assert abs(mean_skill) < 0.02 if degrade.__name__ == "shuffled" else mean_skill > 0.14


def test_crude_oil_closes_which_the_prior_never_saw():
    prices = wti.load().dropna().iloc[:, 0]
    moves = closes_only(np.diff(np.log(prices.to_numpy())))
    moves[:, DAY] = prices.index[1:].to_numpy("datetime64[D]").astype(float)
    readings = read(moves)
    assert_usual_flag_rates(readings)
    assert skill(*large_moves([readings])) > 0.1


def test_no_real_day_is_called_a_split_and_planted_ones_are_seldom_critical():
    histories, _ = read_histories([str(real_data("markets"))], ReadOptions())

    count, critical = splits.planted(histories, turnover=1, seed=11)

    assert splits.said(histories)[1] == 0
    assert critical.total() < 0.05 * count.total()

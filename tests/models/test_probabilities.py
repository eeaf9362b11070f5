"""The ELM and the large-move forecast."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression, Ridge

from barwatch.engine.symbol.scorecard import Scorecard
from barwatch.models import elm
from barwatch.models.large_move import LargeMoveClassifier
from barwatch.models.logistic import OnlineLogistic
from barwatch.models.moves import DAY, RETURN, TO_HIGH, TO_LOW, TO_OPEN, VOLUME
from barwatch.models.wavelet import WaveletDetector
from benchmarks.online_models import FIRST_SCORED, scored, skill
from tests.models.series import closes_only, clustered, full_bars, noise, read


def large_move_forecasts(moves):
    readings = LargeMoveClassifier().run(moves)
    return scored(readings.happened, readings.probability)


def test_the_sequential_elm_equals_the_batch_ridge_solution():
    rng = np.random.default_rng(0)
    changes, targets = rng.normal(size=(3000, 2)), rng.exponential(0.5, 3000)
    model = elm.OutlierELM(nodes=20)
    volatility = rng.lognormal(0, 0.3, 3000)
    model.run(changes, targets, volatility)

    inputs = np.array([changes[t - 4 : t + 1][::-1].ravel() for t in range(4, 2999)])
    squares = (
        inputs @ elm.hidden_layer(20) + np.outer(volatility[4:-1], elm.volatility_weights(20))
    ) ** 2
    hidden = np.c_[np.ones(len(inputs)), (squares / (1 + squares))[:, 1:]]
    batch = Ridge(elm.RIDGE, fit_intercept=False).fit(hidden, targets[5:].clip(max=1.5))
    np.testing.assert_allclose(model.output_weights, batch.coef_, atol=1e-9)


def test_the_elms_verbs_agree_with_its_batch_method():
    rng = np.random.default_rng(0)
    changes, targets = rng.normal(size=(100, 2)), rng.exponential(0.5, 101)
    model, found = elm.OutlierELM(), []
    for (move, volume), target in zip(changes, targets[1:], strict=True):
        found.append(model.predict_proba_one({"return": move, "volume": volume})[True])
        model.learn_one({"return": move, "volume": volume}, target)
    assert found[70:] == elm.OutlierELM().run(changes, targets[:-1])[70:].tolist()


def test_the_online_logistic_regression_approaches_the_batch_one():
    rng = np.random.default_rng(0)
    inputs = np.c_[np.ones(20_000), rng.normal(size=(20_000, 2))]
    labels = rng.random(20_000) < 1 / (1 + np.exp(-inputs @ [-2, 1, -0.5]))
    online = OnlineLogistic((-1, 0, 0), (0.5, 0.5, 0.5), drift=0)
    forecasts = online.run(inputs, np.r_[np.nan, labels[:-1]])
    batch = LogisticRegression(C=1e6, fit_intercept=False).fit(inputs, labels)
    np.testing.assert_allclose(forecasts[-100:], batch.predict_proba(inputs[-100:])[:, 1], rtol=0.1)


def test_a_large_move_exceeds_the_quantile_of_the_250_before_it():
    sizes = np.abs(clustered(1500)).round(3)  # with ties
    readings = LargeMoveClassifier().run(closes_only(-sizes))
    thresholds = np.quantile(np.lib.stride_tricks.sliding_window_view(sizes, 250), 0.95, axis=1)
    np.testing.assert_allclose(readings.threshold[249:], thresholds, rtol=1e-14)
    np.testing.assert_array_equal(readings.happened[250:], sizes[250:] > thresholds[:-1])


@pytest.mark.parametrize("kind", ["gaussian", "shuffled"])
def test_an_unpredictable_series_gives_no_skill_beyond_its_moving_threshold(kind):
    """The best honest forecast is the share of all the series' moves that pass the threshold."""
    margins = []
    for seed in range(8):
        moves = closes_only(noise(5000, seed))
        if kind == "shuffled":
            moves[:, RETURN:] = np.random.default_rng(seed).permutation(
                full_bars(clustered(5000, seed))[:, RETURN:]
            )
        readings = LargeMoveClassifier().run(moves)
        sizes = np.sort(np.abs(moves[:, RETURN]))
        given_away = 1 - np.searchsorted(sizes, readings.threshold) / len(sizes)
        ours = skill(scored(readings.happened, readings.probability))
        margins.append(ours - skill(scored(readings.happened, given_away)))
    assert max(margins) < 0.002
    assert np.mean(margins) > -0.02  # nor does it see much that is not there


def test_clustered_volatility_gives_skill():
    assert skill(large_move_forecasts(closes_only(clustered(5000)))) > 0.1


def test_quarterly_news_is_expected_on_its_day():
    moves = full_bars(noise(3000))
    reports = moves[:, DAY] % 91 == moves[2, DAY] % 91
    jumps = 0.06 * np.random.default_rng(1).choice([-1, 1], (reports.sum(), 1))
    moves[np.ix_(reports, [RETURN, TO_OPEN, TO_HIGH, TO_LOW])] += jumps
    moves[reports, VOLUME] *= 3
    probability, due = large_move_forecasts(moves).probability, reports[FIRST_SCORED:]
    assert probability[due].mean() > 0.5
    assert probability[~due].mean() < 0.06


def test_the_elm_takes_whole_numbers_for_labels():
    changes = np.random.default_rng(0).normal(0, 1, 200)
    states = set()
    for label in bool, int, np.bool_, np.int64:
        model = elm.OutlierELM()
        for change in changes:
            model.learn_one({"return": change}, label(abs(change) > 1.5))
        states.add(model.dump())
    assert len(states) == 1


@pytest.mark.parametrize("y", [2, -1, -0.5, "yes", None])
def test_the_elm_refuses_what_is_neither_label_nor_target(y):
    model = elm.OutlierELM()
    with pytest.raises(ValueError, match="y must be"):
        model.learn_one({"return": 0.1}, y)
    assert model.dump() == elm.OutlierELM().dump()


def test_the_volatility_forecast_helps_the_elm():
    ours, without = [], []
    for seed in range(4):
        moves = closes_only(clustered(5000, seed))
        wavelet = WaveletDetector().run(moves)
        alone = elm.OutlierELM().run(wavelet.changes, wavelet.statistic / wavelet.threshold)
        ours.append(skill(scored(np.sign(wavelet.flag), read(moves).chances["elm"].probability)))
        without.append(skill(scored(np.sign(wavelet.flag), alone)))
    assert np.mean(ours) > np.mean(without) + 0.003


def test_the_elms_stated_scores_on_noise_are_what_it_gets():
    scores = []
    for seed in range(20):
        moves, card = closes_only(noise(5000, seed)), Scorecard()
        card.update(moves, read(moves))
        scores.append(card.scores())
    for question, stated in elm.ON_NOISE.items():
        found = [(getattr(s, question).skill, getattr(s, question).auc) for s in scores]
        assert np.mean(found, axis=0) == pytest.approx(stated, abs=0.006)

"""One suite of checks over every model."""

import doctest
import importlib
import pkgutil

import numpy as np
import pytest
from river import base, checks
from river.time_series.base import Forecaster

import barwatch.models
from barwatch.models.autoregression import AutoRegression
from barwatch.models.elm import OutlierELM
from barwatch.models.large_move import LargeMoveClassifier
from barwatch.models.moves import NAMES, RETURN
from barwatch.models.score import ScoreTest
from barwatch.models.wavelet import WaveletDetector
from tests.models.series import closes_only, clustered, full_bars

Forecaster.register(AutoRegression)  # so that river picks its checks for forecasters

MODELS = [WaveletDetector, AutoRegression, ScoreTest, OutlierELM, LargeMoveClassifier]
every_model = pytest.mark.parametrize("kind", MODELS)
MOVES = full_bars(clustered(340))


def sample(model, row):
    if isinstance(model, OutlierELM):
        return {"return": 100 * row[RETURN], "volume": 50 * row[RETURN] ** 2}
    return dict(zip(NAMES, row.tolist(), strict=True))


def learn(model, row):
    if isinstance(model, Forecaster):
        model.learn_one(row[RETURN])
    elif isinstance(model, base.Classifier):
        model.learn_one(sample(model, row), abs(row[RETURN]) > 0.02)
    else:
        model.learn_one(sample(model, row))


def ask(model, row):
    if isinstance(model, Forecaster):
        return sum(model.forecast(2))
    if isinstance(model, base.Classifier):
        return model.predict_proba_one(sample(model, row))[True]
    return model.score_one(sample(model, row))


def answers(model, moves):
    found = []
    for row in moves:
        found.append(ask(model, row))
        learn(model, row)
    return found


def trained(kind, moves=MOVES[:300]):
    model = kind()
    for row in moves:
        learn(model, row)
    return model


@every_model
def test_scoring_leaves_state_alone(kind):
    model = trained(kind)
    before = model.dump()
    first = ask(model, MOVES[300])
    ask(model, MOVES[301] * 10)
    assert model.dump() == before
    assert ask(model, MOVES[300]) == first


@every_model
def test_a_restored_model_continues_identically(kind):
    model = trained(kind)
    restored = model.clone()
    assert restored.dump() != model.dump()
    restored.load(model.dump())
    found = answers(model, MOVES[300:])
    assert len(set(found)) > 1
    assert answers(restored, MOVES[300:]) == found
    assert restored.dump() == model.dump()


@every_model
@pytest.mark.parametrize(
    "returns",
    [
        np.r_[np.zeros(280), 1e-4, 0, 0],
        np.r_[clustered(260), np.tile([1.38, -1.38, 1e-300, 700, 0], 6)],
        np.full(280, 1e-3),
    ],
    ids=["flat", "extreme", "constant growth"],
)
def test_flat_and_extreme_input_stays_finite(kind, returns):
    moves = closes_only(returns)
    assert np.isfinite(answers(trained(kind, moves[:250]), moves[250:])).all()


@every_model
def test_state_does_not_grow(kind):
    model = trained(kind)
    assert len(model.dump()) == len(kind().dump())
    memory = model._raw_memory_usage
    for row in np.tile(MOVES, (3, 1)):
        learn(model, row)
    assert model._raw_memory_usage <= memory + 64  # a counter may become a larger integer


@every_model
def test_state_of_another_size_is_refused(kind):
    with pytest.raises(ValueError, match="bytes of state"):
        kind().load(kind().dump()[:-8])


@every_model
def test_a_return_that_is_not_finite_is_refused(kind):
    model = trained(kind, MOVES[:10])
    before, row = model.dump(), MOVES[10].copy()
    row[RETURN] = np.nan
    with pytest.raises(ValueError, match="finite"):
        learn(model, row)
    assert model.dump() == before


@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind is not AutoRegression])
@pytest.mark.parametrize("x", [{"retrun": 0.1}, {"Returns": 0.1, "volume": 1.0}, {"close": 101.0}])
def test_a_return_under_another_name_is_refused(kind, x):
    model = kind()
    ask = model.predict_proba_one if isinstance(model, base.Classifier) else model.score_one
    with pytest.raises(ValueError, match=f"has '{next(iter(x))}' but no 'return'"):
        ask(x)


@every_model
def test_rivers_own_checks(kind, monkeypatch):
    """They run on bars: river's own data sets have other features, and one is a download."""
    if kind is not AutoRegression:
        moves = MOVES[:70].copy()
        moves[65, RETURN] = 0.2
        data = [(sample(kind(), row), bool(abs(row[RETURN]) > 0.1)) for row in moves]
        monkeypatch.setattr(checks, "_yield_datasets", lambda model, scale=1: [data])
    checks.check_estimator(kind())


@pytest.mark.parametrize(
    ("kind", "in_batch"),
    [
        (WaveletDetector, lambda model: model.run(MOVES).statistic),
        (ScoreTest, lambda model: model.run(MOVES).statistic),
        (LargeMoveClassifier, lambda model: model.run(MOVES).probability),
    ],
)
def test_the_verbs_agree_with_the_batch_method(kind, in_batch):
    one_by_one, batched = trained(kind), kind()
    assert answers(one_by_one, MOVES[300:]) == in_batch(batched)[300:].tolist()
    assert one_by_one.dump() == batched.dump()


def test_doctests():
    package = barwatch.models
    tried = set()
    for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        result = doctest.testmod(importlib.import_module(found.name))
        assert not result.failed, found.name
        if result.attempted:
            tried.add(found.name)
    assert tried >= {kind.__module__ for kind in MODELS}

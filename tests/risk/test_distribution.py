"""The distribution's figures and the prior's networks, against plain references."""

import json

import numpy as np
import pytest
from scipy import special, stats

from barwatch.models.moves import DAY
from barwatch.models.risk import features
from barwatch.models.risk.distribution import KNOTS, LEVELS, MIDDLE, chance_beyond, figures_of
from barwatch.models.risk.model import RiskModel
from barwatch.models.risk.prior import Network, Prior, shipped_prior
from barwatch.models.risk.reports import NO_REPORTS
from benchmarks.online_models import scored, skill
from benchmarks.prior import fitting, training
from tests.models.series import closes_only, clustered, full_bars, noise


def test_a_logistic_distribution_is_held_exactly():
    true = stats.logistic(0.002, 0.01)
    quantiles = true.ppf(LEVELS)[None]

    volatility, shortfall, low, high = figures_of(quantiles, 0.0004)[:, 0]

    assert volatility == pytest.approx(true.std(), rel=1e-4)
    assert shortfall == pytest.approx(true.expect(lb=-1, ub=true.ppf(0.025)) / 0.025, rel=1e-4)
    assert (low, high) == pytest.approx(true.interval(1 - 0.0004))
    assert chance_beyond(quantiles, np.array([0.03])) == pytest.approx(
        true.cdf(-0.03) + true.sf(0.03)
    )


def test_fat_and_uneven_tails_are_held_closely():
    true = stats.nct(5, -0.8, 0.008, 0.01)
    quantiles = true.ppf(LEVELS)[None]

    volatility, shortfall, _, _ = figures_of(quantiles, 0.05)[:, 0]

    assert volatility == pytest.approx(true.std(), rel=0.03)
    assert shortfall == pytest.approx(true.expect(lb=-2, ub=true.ppf(0.025)) / 0.025, rel=0.03)
    assert chance_beyond(quantiles, np.array([0.04])) == pytest.approx(
        true.cdf(-0.04) + true.sf(0.04), rel=0.08
    )


def test_a_network_is_what_it_says():
    net = shipped_prior().of_bars
    inputs = np.random.default_rng(0).normal(size=(50, len(features.NAMES)))
    inputs[7, 0], outputs = np.nan, np.ones((50, KNOTS))

    net.add_to(outputs, inputs)

    expected = 1 + net.bias + np.maximum(inputs @ net.hidden + net.hidden_bias, 0) @ net.output
    expected += np.outer(inputs @ net.direct, np.arange(KNOTS) != MIDDLE)
    np.testing.assert_allclose(outputs, np.nan_to_num(expected, nan=1), atol=1e-12)


def test_the_training_gradient_is_that_of_the_loss():
    def loss(outputs, actual, threshold):
        steps = training.SMALLEST_STEP + np.exp(outputs)
        sides = -steps[:MIDDLE][::-1].cumsum()[::-1], [0], steps[MIDDLE + 1 :].cumsum()
        q = training.MEDIAN_SCALE * outputs[MIDDLE] + np.concatenate(sides)
        low, high = special.expit(np.interp([-threshold, threshold], q, special.logit(LEVELS)))
        chance = low + 1 - high
        pinball = training.LEVEL_WEIGHTS @ ((actual - q) * (LEVELS - (actual < q)))
        log_loss = -np.log(chance if abs(actual) > threshold else 1 - chance)
        return pinball + training.LARGE_MOVE_WEIGHT * log_loss

    outputs = np.random.default_rng(0).normal(-0.3, 0.2, KNOTS)
    for outcome in (0.3, 2.0), (-2.9, 2.0):
        nudges = 1e-6 * np.eye(KNOTS)
        slopes = [loss(outputs + n, *outcome) - loss(outputs - n, *outcome) for n in nudges]
        found = training.loss_gradient(outputs[None], np.array([outcome]))[0]
        np.testing.assert_allclose(found, np.array(slopes) / 2e-6, rtol=5e-3, atol=2e-3)


def test_a_freshly_fitted_prior_has_skill_on_another_symbol():
    histories = [fitting.History(full_bars(clustered(4000, s), s)) for s in range(8)]
    fitted = Prior(fitting.fit_bars(histories), shipped_prior().of_reports)
    stored = json.loads(fitting.as_json(fitted))["of_bars"]
    assert tuple(stored.pop("inputs")) == features.NAMES
    prior = Prior(Network(**{name: np.array(x) for name, x in stored.items()}), fitted.of_reports)
    moves = full_bars(clustered(3000, 9), 9)

    ours, shipped = RiskModel(prior).run(moves), RiskModel().run(moves)

    assert skill(scored(ours.happened, ours.probability)) > 0.1
    assert not np.allclose(ours.probability[300:], shipped.probability[300:])


@pytest.mark.parametrize("week", ["1111100", "1111001", "1111111"])
def test_the_trading_week_is_learned(week):
    moves = closes_only(noise(300))
    moves[:, DAY] = np.busday_offset("2000-01-03", np.arange(300), weekmask=week).astype(float)
    described = features.Features().run(moves, NO_REPORTS)
    closed_next = described.of_bars[:-1, features.NAMES.index("closed_next")]
    np.testing.assert_array_equal(closed_next[100:], np.diff(moves[:, DAY])[100:] > 1)

import numpy as np
import pytest
from scipy.special import expit
from sklearn.neural_network import MLPRegressor

from barwatch.forecasters import network
from barwatch.forecasters.scaling import CLOSE
from barwatch.forecasters.stnn import fit_stnn, time_strength, volatile_days
from barwatch.forecasters.training import TooFewSamplesError
from tests.forecasters.support import job, prices_from, random_walk
from tests.support.environment import real_data


def unpack(parameters):
    return parameters[:32].reshape(8, 4), parameters[32:40], parameters[40:48], parameters[48]


def plain_output(parameters, sample):
    w, theta, v, theta_t = unpack(parameters)
    return v @ expit(w @ sample - theta) - theta_t


def trained(start, inputs, targets, strength, **recipe):
    parameters = start.copy()
    network.train(parameters, inputs, targets, strength, network.Training(**recipe), lambda: None)
    return parameters


@pytest.mark.parametrize("decay", [0.0, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_gradients_match_finite_differences(seed, decay):
    random = np.random.default_rng(seed)
    start, sample = random.uniform(-1, 1, 49), random.normal(size=4)
    target, strength = random.normal(), random.uniform(0.3, 2)

    def error(parameters):
        w, _, v, _ = unpack(parameters)
        penalty = decay * ((w**2).sum() + (v**2).sum())
        return (strength * (target - plain_output(parameters, sample)) ** 2 + penalty) / 2

    slopes = [(error(start + nudge) - error(start - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(49)]
    arrays = sample[None], np.array([target]), np.array([strength])
    after = trained(start, *arrays, rate=0.01, epochs=1, decay=decay)
    assert (start - after) / 0.01 == pytest.approx(slopes, abs=1e-7)


@pytest.mark.parametrize("strength", [1.0, 0.8])
def test_constant_strength_is_scikit_learns_plain_backpropagation(strength):
    random = np.random.default_rng(0)
    inputs, targets = random.random((40, 4)), random.random(40)
    start = network.initial_parameters(random)
    peer = MLPRegressor(
        hidden_layer_sizes=(8,),
        activation="logistic",
        solver="sgd",
        batch_size=1,
        learning_rate_init=0.01 * strength,
        momentum=0,
        alpha=0,
        shuffle=False,
    ).partial_fit(inputs, targets)
    w, theta, v, theta_t = unpack(start)
    peer.coefs_[0][:], peer.coefs_[1][:, 0] = w.T, v
    peer.intercepts_[0][:], peer.intercepts_[1][:] = -theta, -theta_t
    for _ in range(5):
        peer.partial_fit(inputs, targets)

    ours = trained(start, inputs, targets, np.full(40, strength), epochs=5)
    assert network.outputs(ours, inputs) == pytest.approx(peer.predict(inputs), abs=1e-10)


def test_training_stops_when_the_global_error_is_small_enough():
    random = np.random.default_rng(0)
    inputs, ones = random.random((200, 4)), np.ones(200)

    def epochs(targets):
        parameters = network.initial_parameters(random)
        recipe = network.Training(good_enough=1e-3)
        return network.train(parameters, inputs, targets, ones, recipe, lambda: None)

    assert 1 < epochs(inputs[:, 0] / 2) < 200
    assert epochs(random.random(200)) == 200


def test_without_volatility_the_strength_is_the_integral_of_the_drift():
    time = np.linspace(0, 1, 2001)
    drift_to_newest = np.cumsum(1 / (2 - time[::-1]) ** 3)[::-1] / 2000
    strength = time_strength(2001, 0.0, np.random.default_rng(0))
    assert strength == pytest.approx(np.exp(-drift_to_newest) / 1.25, rel=1e-3)


def test_the_random_part_of_the_strength_is_brownian_from_the_newest_sample():
    random = np.random.default_rng(0)
    paths = np.log([time_strength(101, 0.3, random) for _ in range(3000)])
    assert paths.var(axis=0)[[0, 50, 100]] == pytest.approx([0.09, 0.045, 0], rel=0.1)


def test_the_time_strength_setting_changes_the_fit():
    prices = random_walk(200)
    weighted, plain = (fit_stnn(prices, job(stnn_time_strength=on)) for on in (True, False))
    assert not np.allclose(weighted.parameters, plain.parameters)


def test_selection_keeps_each_large_move_and_its_eve():
    close = np.array([100, 100.1, 103, 103.1, 103.2, 100, 97, 97.1])
    assert volatile_days(close, 0.02).tolist() == [1, 2, 4, 5, 6]
    assert volatile_days(close, 0).tolist() == list(range(8))


@pytest.mark.parametrize(("q", "in_paper"), [(0.0119, 1461), (0.02, 796), (0.025, 520)])
def test_selection_gives_the_row_counts_of_the_papers_table_1(q, in_paper):
    rows = np.loadtxt(real_data("papers/000001.SH.csv"), str, delimiter=",", skiprows=1)
    close = rows[(rows[:, 0] > "2001") & (rows[:, 0] < "2011"), 4].astype(float)
    assert len(volatile_days(close, q)) == pytest.approx(in_paper, abs=2)


def test_with_q_it_learns_only_from_large_moves():
    returns = np.where(np.random.default_rng(0).random(1000) < 0.2, 0.02, -0.005)
    prices = prices_from(returns)
    every_day, conditional = (
        fit_stnn(prices, job(stnn_q=q)).forecast(prices, 0, job()) / prices[-1, CLOSE]
        for q in (0, 0.01)
    )
    assert abs(every_day - 1) < 0.004
    assert conditional > 1.01
    with pytest.raises(TooFewSamplesError):
        fit_stnn(prices, job(stnn_q=0.03))


def errors_after_training(prices, **settings):
    model = fit_stnn(prices[:1000], job(**settings))
    days = np.arange(1000, len(prices) - 1)
    outcomes = prices[days + 1, CLOSE]
    forecasts = model.closes_after(prices, days)
    return np.abs(outcomes - forecasts).mean(), np.abs(outcomes - prices[days, CLOSE]).mean()


def test_it_beats_no_change_when_moves_carry_on():
    returns = np.random.default_rng(0).normal(0, 0.01, 1300)
    for day in range(1, len(returns)):
        returns[day] += 0.6 * returns[day - 1]
    model, no_change = errors_after_training(prices_from(returns))
    assert model < 0.9 * no_change


def test_only_the_papers_scaling_fails_at_new_highs():
    prices = prices_from(np.random.default_rng(0).normal(0.004, 0.01, 1300))
    relative, no_change = errors_after_training(prices)
    minmax, _ = errors_after_training(prices, price_scaling="minmax")
    assert relative < no_change < minmax / 2

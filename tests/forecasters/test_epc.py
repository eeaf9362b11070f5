import numpy as np
import pytest
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from barwatch.forecasters.epc.correction import component_samples, trust
from barwatch.forecasters.epc.indicators import indicators
from barwatch.forecasters.epc.model import fit_epc, fit_preliminary
from barwatch.forecasters.epc.smo import solve
from barwatch.forecasters.epc.svr import Samples, c_and_gamma, fit_svr, tune
from barwatch.forecasters.scaling import CLOSE, volatility
from tests.forecasters.support import QUICK, job, prices_from, random_walk


def test_indicators_follow_the_papers_table_1():
    prices = random_walk(40)
    close, typical = prices[:, CLOSE], prices[-14:, 1:].mean(axis=1)
    changes, average = np.diff(close)[-14:], close[-15:-1].mean()
    deviation = np.abs(typical - typical.mean()).mean()
    assert indicators(prices)[-1] == pytest.approx(
        [
            (typical[-1] - typical.mean()) / (0.015 * deviation),
            100 - 100 / (1 + changes[changes > 0].sum() / -changes[changes < 0].sum()),
            1 / (1 + np.exp(-(close[-1] - average) / average * 100)),
            close[-1] / close[-15] * 100,
        ]
    )


def test_indicators_of_a_flat_price_are_neutral():
    assert indicators(np.full((30, 4), 0.7))[-1] == pytest.approx([0, 50, 0.5, 100])


def test_volatility_is_near_the_true_one_and_ignores_a_bad_print():
    close = random_walk(2000)[:, CLOSE]
    assert volatility(close).mean() == pytest.approx(0.01, rel=0.05)
    close[-5] *= 100
    assert volatility(close)[-1] < 0.02


def test_the_stored_machine_predicts_as_scikit_learn_does():
    random = np.random.default_rng(0)
    inputs = random.normal(50, 20, (120, 3))
    targets = 7 * np.sin(inputs[:, 0] / 20) + random.normal(size=120)
    earlier, later = Samples(inputs, targets).hold_out(1 / 6)
    point, unit = np.array([0.7, 0.7]), earlier.targets.std()
    c, gamma = c_and_gamma(point)
    scaler = StandardScaler().fit(earlier.inputs)
    peer = SVR(C=c, gamma=gamma).fit(scaler.transform(earlier.inputs), earlier.targets / unit)
    expected = unit * peer.predict(scaler.transform(later.inputs))
    assert fit_svr(earlier, point).predict(later.inputs) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("c", [2**-8, 0.3, 16])
@pytest.mark.parametrize("gamma", [2**-8, 1])
def test_the_solver_reaches_scikit_learns_optimum_even_with_equal_inputs(c, gamma):
    random = np.random.default_rng(1)
    inputs = np.repeat(random.normal(size=(50, 3)), 2, axis=0)
    targets = np.sin(inputs[:, 0]) + 0.3 * random.standard_t(3, 100)
    kernel = rbf_kernel(inputs, gamma=gamma).astype(np.float32)
    peer = SVR(kernel="precomputed", C=c, epsilon=0.1, tol=1e-6).fit(kernel, targets)
    theirs = np.zeros(100)
    theirs[peer.support_] = peer.dual_coef_[0]

    def objective(weights):
        return weights @ kernel @ weights / 2 - targets @ weights + 0.1 * np.abs(weights).sum()

    ours, bias = solve(kernel, targets, float(c), 0.1, 1e-6)

    assert np.abs(ours).max() <= c and ours.sum() == pytest.approx(0, abs=1e-9)
    assert objective(ours) == pytest.approx(objective(theirs), rel=1e-5)
    assert kernel @ ours + bias == pytest.approx(peer.predict(kernel), abs=0.01)


@pytest.mark.parametrize("search", ["improved_cuckoo", "cuckoo", "grid"])
def test_tuning_fits_a_signal_closely_and_noise_hardly(search):
    random = np.random.default_rng(0)
    inputs = random.normal(size=(200, 2))

    def explained(targets):
        earlier, later = Samples(inputs, targets).hold_out(0.4)
        machine = fit_svr(earlier, tune(earlier, later, job(epc_search=search)))
        return machine.predict(inputs).var() / targets.var()

    assert explained(np.sin(2 * inputs[:, 0])) > 0.8
    assert explained(random.normal(size=200)) < 0.05


def test_component_inputs_come_from_errors_known_the_day_before():
    errors = np.random.default_rng(0).normal(size=100)
    changed = errors + 5 * (np.arange(100) >= 90)
    ours, theirs = (component_samples(series, job(**QUICK)) for series in (errors, changed))
    assert sum(samples.targets for samples in ours) == pytest.approx(errors[16:])
    for samples, other in zip(ours, theirs, strict=True):
        assert np.array_equal(samples.inputs[:-9], other.inputs[:-9])
    assert not np.array_equal(ours[0].inputs[-9], theirs[0].inputs[-9])


def test_trust_follows_how_the_forecast_did():
    forecasts, noise = np.random.default_rng(0).normal(size=(2, 40))
    assert trust(forecasts, forecasts + 0.2 * noise) > 0.9
    assert trust(forecasts, 0.5 * forecasts + 0.1 * noise) == pytest.approx(0.5, abs=0.05)
    assert 0 < trust(forecasts, -forecasts) < trust(forecasts, noise) < 0.15


def test_tepc_learns_from_380_training_errors_and_fepc_from_100_unseen_ones():
    prices = random_walk(500)
    model, training = fit_preliminary("tepc", prices, job(epc_search_budget=9))
    _, unseen = fit_preliminary("fepc", prices, job(epc_search_budget=9))
    assert training == pytest.approx(model.errors(prices, 380))
    assert (len(training), len(unseen)) == (380, 100)
    assert not np.allclose(unseen, training[-100:])


@pytest.mark.parametrize("scaling", ["relative", "minmax"])
@pytest.mark.parametrize("method", ["tepc", "fepc"])
def test_correction_beats_the_preliminary_forecast_when_errors_are_predictable(method, scaling):
    time = np.arange(470)
    cycles = np.sin(2 * np.pi * time / 4.3) + np.sin(2 * np.pi * time / 9.3)
    prices = prices_from(0.01 * cycles + np.random.default_rng(0).normal(0, 0.002, 470))
    # Without highs and lows the indicators miss the cycles, which are then left in the errors.
    prices[:] = prices[:, [CLOSE]]
    work = job(price_scaling=scaling)
    model = fit_epc(method, prices[:410], work)
    corrected = [model.forecast(prices[:end], end - 410, work) for end in range(410, 470)]
    preliminary = [model.preliminary.close(prices[:end]) for end in range(410, 470)]
    outcomes = prices[410:, CLOSE]
    assert np.abs(outcomes - corrected).mean() < 0.9 * np.abs(outcomes - preliminary).mean()


def test_the_full_correction_has_the_papers_weight_of_1():
    prices = random_walk(300)
    model = fit_epc("fepc", prices, job(**QUICK))
    weighted, full = (
        np.log(
            model.forecast(prices, 0, job(**QUICK, epc_correction=kind))
            / model.preliminary.close(prices)
        )
        for kind in ("weighted", "full")
    )
    assert weighted == pytest.approx(model.corrector.trust * full)
    assert abs(full) > 2 * abs(weighted)

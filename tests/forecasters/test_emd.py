import numpy as np
import pytest
from PyEMD import EMD
from scipy.interpolate import CubicSpline

from barwatch.forecasters.epc.emd import _natural_spline, emd, ensemble_emd, imf_count

TIME = np.arange(600.0)
FAST, SLOW = np.sin(2 * np.pi * TIME / 11.3), 1.5 * np.sin(2 * np.pi * TIME / 71)
MIDDLE = slice(200, -200)


def ensemble(series, trials=20, seed=0):
    return ensemble_emd(series, 7, trials, np.random.default_rng(seed), lambda: None)


def rms(values):
    return np.sqrt(np.mean(values**2))


AWKWARD = {
    "noise": np.random.default_rng(0).normal(size=380),
    "heavy tails": np.random.default_rng(1).standard_cauchy(380),
    "plateaus": np.random.default_rng(2).integers(0, 3, 380).astype(float),
    "stairs": np.repeat(np.arange(20.0), 3),
    "constant": np.ones(50),
    "spike": np.eye(50)[20],
    "three points": np.array([0.0, 1.0, 0.0]),
}


@pytest.mark.parametrize("series", AWKWARD.values(), ids=AWKWARD)
def test_components_sum_to_the_input_and_stay_bounded(series):
    for components in (emd(series, 7), ensemble(series), ensemble(series, trials=3)):
        assert components.sum(axis=0) == pytest.approx(series, abs=1e-9)
        assert np.abs(components).max() <= 3 * np.abs(series).max()


def test_two_tones_are_separated():
    components = emd(FAST + SLOW + TIME / 300, 4)
    assert rms((components[0] - FAST)[MIDDLE]) < 0.03
    assert rms((components[1] - SLOW)[MIDDLE]) < 0.05


def test_the_ends_are_usable_wherever_the_series_stops():
    misses = [emd((FAST + SLOW)[:end], 4)[0, -1] - FAST[end - 1] for end in range(400, 500)]
    assert rms(np.array(misses)) < 0.5 * rms(FAST)


@pytest.mark.parametrize(
    "series",
    [FAST + SLOW + TIME / 300, (1 + TIME / 600) * np.sin(TIME / 3 + TIME**2 / 4000) + SLOW],
    ids=["tones", "chirp"],
)
def test_it_agrees_with_emd_signal_away_from_the_ends(series):
    ours, theirs = emd(series, 2), EMD().emd(series, max_imf=2)
    for mine, reference in zip(ours[:2], theirs[:2], strict=True):
        assert rms((mine - reference)[MIDDLE]) < 0.03 * rms(reference)


def test_modes_of_noise_are_intrinsic_mode_functions():
    for mode in emd(AWKWARD["noise"], 4)[:4]:
        extrema = np.count_nonzero(np.diff(np.sign(np.diff(mode))))
        assert abs(extrema - np.count_nonzero(np.diff(np.sign(mode)))) <= 1


def test_the_ensemble_keeps_a_slow_tone_out_of_the_mode_of_short_bursts():
    series = SLOW + 0.3 * np.sin(2 * np.pi * TIME / 3.3) * (TIME % 142 < 20)
    assert rms(emd(series, 7)[0]) > 0.5
    assert rms(ensemble(series, trials=50)[0]) < 0.15


def test_the_spline_is_scipys():
    x, y = np.array([0.0, 1, 4, 9, 10, 17]), np.random.default_rng(0).normal(size=6)
    curve = np.empty(18)
    _natural_spline(x, y, curve, np.empty(6), np.empty(6))
    assert curve == pytest.approx(CubicSpline(x, y, bc_type="natural")(np.arange(18)))


def test_the_papers_error_series_have_seven_and_five_modes():
    assert (imf_count(380), imf_count(100)) == (7, 5)

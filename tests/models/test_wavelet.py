import numpy as np
import pytest
import pywt

from barwatch.models.moves import RETURN, VOLUME
from barwatch.models.wavelet import ECHO, FIRST_SCALES, ORDINARY, OUTLIER, WaveletDetector
from tests.models.series import closes_only, full_bars, noise


def reference_residuals(values, wavelet):
    """Transform each window with PyWavelets."""
    length = 2 * pywt.Wavelet(wavelet).dec_len
    windows = np.lib.stride_tricks.sliding_window_view(values, length)
    trends = [pywt.idwt(pywt.dwt(w.copy(), wavelet)[0], None, wavelet)[-1] for w in windows]
    return np.abs(values[length - 1 :] - trends)


@pytest.mark.parametrize("wavelet", ["haar", "db3", "sym4", "coif2", "bior2.2"])
def test_residuals_equal_the_transform_of_the_window(wavelet):
    returns = noise(200)
    readings = WaveletDetector(wavelet).run(closes_only(returns))
    # `changes` is the return over scale and cut, which gives the scale away.
    scale = returns[:-1] / (readings.changes[:-1, 0] * readings.threshold[1:])
    residuals = readings.statistic[:-1] * scale
    np.testing.assert_allclose(residuals[-100:], reference_residuals(returns, wavelet)[-101:-1])


@pytest.mark.parametrize("weight", [0, 0.3, 1])
def test_haar_statistic_and_cut_follow_the_formula(weight):
    moves = full_bars(noise(240))

    def scaled(changes, first_scale):
        residuals = np.r_[first_scale, np.abs(np.diff(changes)) / 2]
        return (residuals[1:] / (residuals.cumsum() / np.arange(1, len(changes) + 1))[:-1])[-200:]

    price = scaled(moves[:, RETURN], FIRST_SCALES[0])
    volume = scaled(np.diff(np.log(moves[:, VOLUME])), FIRST_SCALES[1])
    readings = WaveletDetector(volume_weight=weight).run(moves)
    np.testing.assert_allclose(readings.statistic[-200:], (1 - weight) * price + weight * volume)
    assert readings.threshold[-1] == pytest.approx(np.quantile(readings.statistic[:-1], 0.95))


@pytest.mark.parametrize("share", [0.05, 0.01])
def test_noise_is_flagged_at_the_nominal_rate(share):
    flags = WaveletDetector(outlier_share=share).run(full_bars(noise(20_000))).flag[250:]
    # A new value beats the interpolated quantile of 250 others about 1 time in 251 more often.
    assert np.mean(flags != ORDINARY) == pytest.approx(share + 1 / 251, abs=0.003)


def flags_around(returns=(0, 0, 0, 0), volumes=(1, 1, 1, 1)):
    moves = full_bars(noise(400))
    moves[-8:, RETURN] = np.r_[np.zeros(4), returns] + 1e-3
    moves[-8:, VOLUME] = np.r_[np.ones(4), volumes] * 1e6 + np.arange(8) ** 2 * 100
    return WaveletDetector().run(moves).flag[-4:].tolist()


def test_the_quiet_day_after_a_spike_is_an_echo():
    assert flags_around(returns=(0.1, 0, 0, 0)) == [OUTLIER, ECHO, ORDINARY, ORDINARY]


def test_a_volume_spike_echoes_for_two_days():
    assert flags_around(volumes=(30, 1, 1, 1)) == [OUTLIER, ECHO, ECHO, ORDINARY]


def test_a_second_large_move_is_no_echo():
    assert flags_around(returns=(-0.1, 0.1, 0, 0)) == [OUTLIER, OUTLIER, ECHO, ORDINARY]


def test_without_volume_it_scores_price_alone():
    moves = full_bars(noise(400))
    price_only = WaveletDetector(volume_weight=0).run(moves).statistic
    for volume in (np.nan, 1000):
        moves[:, VOLUME] = volume
        np.testing.assert_array_equal(WaveletDetector().run(moves).statistic, price_only)

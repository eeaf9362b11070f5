from itertools import pairwise

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from barwatch.models.moves import COLUMNS, DAY, RETURN, TO_HIGH, TO_LOW, TO_OPEN, VOLUME
from barwatch.models.options import ModelOptions
from barwatch.models.quantile import TrailingQuantile
from barwatch.models.registry import CHANCES
from barwatch.models.suite import ModelSuite, Outputs
from barwatch.models.wavelet import OUTLIER
from benchmarks.prior.degraded_feeds import degrade_at_random
from tests.models.series import autoregressive, closes_only, clustered, full_bars, noise, read

DEFAULTS = ModelOptions()
UNUSUAL = ModelOptions(wavelet="sym4", ar_max_order=12, ar_criterion="aic", elm_nodes=13)
WARM = 250


def arrays(outputs):
    figures = dict(zip(Outputs._fields[:-3], outputs, strict=False))
    figures["quantiles"] = outputs.quantiles[1:]
    return figures | {"p_wavelet_outlier": outputs.chances["elm"].probability}


def with_every_chance(outputs):
    figures = arrays(outputs)
    for chance in CHANCES:
        figures[f"the chance of {chance.subject}"] = outputs.chances[chance.name].probability
        figures[f"whether {chance.subject} happened"] = outputs.chances[chance.name].happened
    return figures


def assert_finite(outputs):
    for name, figures in arrays(outputs).items():
        assert np.isfinite(figures[WARM:]).all(), name
    assert np.isfinite([verdict[3:] for verdict in outputs.verdicts]).all()


def alert_rates(outputs, days):
    wavelet = np.mean(outputs.wavelet_flag[days] > 0)
    return wavelet, np.mean(outputs.score_statistic[days] > 3.8415)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    cuts=st.lists(st.integers(0, 500), max_size=25),
    options=st.sampled_from([DEFAULTS, UNUSUAL]),
    restart=st.booleans(),
)
def test_any_batching_or_restart_gives_the_same_bits(seed, cuts, options, restart):
    """The pieces never see later rows, so this also shows that there is no look-ahead."""
    moves = full_bars(autoregressive(clustered(500, seed), [0.3, -0.3]), seed)
    moves = degrade_at_random(moves, np.random.default_rng(seed))
    at_once, in_pieces = ModelSuite(options), ModelSuite(options)
    whole, verdicts = at_once.run(moves), []
    edges = [0, *sorted([*cuts, *[min(cut + 1, 500) for cut in cuts]]), 500]
    for start, end in pairwise(edges):
        piece = in_pieces.run(moves[start:end])
        for name, figures in with_every_chance(piece).items():
            expected = with_every_chance(whole)[name][start:end]
            np.testing.assert_array_equal(figures, expected, f"{name} depends on the batching")
        np.testing.assert_array_equal(piece.quantiles, whole.quantiles[start : end + 1])
        verdicts += [verdict._replace(row=verdict.row + start) for verdict in piece.verdicts]
        if restart:
            state, in_pieces = in_pieces.dump(), ModelSuite(options)
            in_pieces.load(state)
    assert verdicts == whole.verdicts
    assert in_pieces.dump() == at_once.dump()


@settings(max_examples=60, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    pattern=st.lists(
        st.tuples(
            st.sampled_from([1, 3, 400]),
            st.floats(-1.39, 1.39),
            *[st.floats(-700, 700) | st.just(np.nan)] * 3,
            st.floats(1e-300, 1e300) | st.just(np.nan),
        ),
        min_size=1,
        max_size=9,
    ),
    options=st.sampled_from([DEFAULTS, UNUSUAL]),
)
def test_after_any_repeating_nonsense_figures_are_finite_and_recover(pattern, options):
    moves = np.r_[np.resize(np.array(pattern), (400, COLUMNS)), full_bars(noise(2500))]
    moves[400:, DAY] = 1
    moves[:, DAY] = moves[:, DAY].cumsum() - 20_000
    outputs = ModelSuite(options).run(moves)
    assert_finite(outputs)
    assert np.abs(outputs.expected_return[WARM:]).max() < 3
    assert alert_rates(outputs, slice(-1000, None)) == pytest.approx((0.05, 0.05), abs=0.025)
    assert 0.02 < outputs.p_large_move[-1000:].mean() < 0.1


def test_each_figure_starts_after_its_warm_up():
    outputs = read(full_bars(noise(300)))
    first = {name: int(np.isnan(figures).sum()) for name, figures in arrays(outputs).items()}
    expected = {
        **dict.fromkeys(["expected_return", "expected_return_2", "band_low", "band_high"], 29),
        "score_statistic": 30,
        **dict.fromkeys(["volatility", "shortfall"], 18),
        **dict.fromkeys(["wavelet_statistic", "wavelet_threshold", "wavelet_flag"], 60),
        "p_wavelet_outlier": 123,
        **dict.fromkeys(["p_large_move", "large_move_threshold"], 249),
        "large_move": 250,
    }
    assert first.items() >= expected.items()


def test_the_trailing_quantile_is_numpys_whatever_the_ties():
    values = np.round(noise(900), 3)
    found = TrailingQuantile(0.95, least=60).run(values)

    assert np.isnan(found[:60]).all()
    expected = [np.quantile(values[max(end - 250, 0) : end], 0.95) for end in range(60, 901)]
    np.testing.assert_allclose(found[60:], expected, rtol=1e-12)


def test_score_return_is_the_next_rows_statistic():
    moves, suite = closes_only(autoregressive(noise(301))), ModelSuite(DEFAULTS)
    assert np.isnan(suite.score_return(0.01))
    suite.run(moves[:300])
    state, statistic = suite.dump(), suite.score_return(moves[300, RETURN])
    assert suite.dump() == state
    assert suite.run(moves[300:]).score_statistic[0] == statistic


def test_state_of_another_size_is_refused_and_changes_nothing():
    suite = ModelSuite(DEFAULTS)
    suite.run(full_bars(noise(100)))
    state = suite.dump()
    with pytest.raises(ValueError, match="bytes of state"):
        suite.load(state[:-1])
    assert suite.dump() == state


def test_state_is_small_and_outlives_a_change_of_warning_thresholds():
    state = ModelSuite(DEFAULTS).dump()
    ModelSuite(ModelOptions(warn_large_move=0.9)).load(state)
    assert len(state) < 40_000


def test_a_wavelet_must_be_discrete():
    with pytest.raises(ValidationError, match="not a discrete wavelet"):
        ModelOptions(wavelet="morl")


@pytest.mark.parametrize("lead_in", [0, 400])
def test_one_tick_after_equal_closes_is_no_outlier(lead_in):
    outputs = read(closes_only(np.r_[noise(lead_in), np.zeros(300), 0.001, -0.001, 0, 0]))
    assert_finite(outputs)
    assert alert_rates(outputs, slice(-250, None)) == (0, 0)
    assert np.nanmax(outputs.p_large_move[-250:-4]) < DEFAULTS.warn_large_move
    assert np.nanmax(outputs.chances["elm"].probability[-250:]) < DEFAULTS.warn_wavelet_outlier


@pytest.mark.parametrize("factor", [3, 1 / 3, 30, 1 / 30])
def test_alerts_settle_after_volatility_changes_for_good(factor):
    outputs = read(full_bars(np.r_[noise(1000), factor * noise(1000, 1)]))
    settled = slice(1250, None)
    assert alert_rates(outputs, settled) == pytest.approx((0.05, 0.05), abs=0.025)
    assert np.mean(outputs.p_large_move[settled] >= DEFAULTS.warn_large_move) < 0.01


@pytest.mark.parametrize("fault", ["split", "bad print", "volume units", "volume starts"])
def test_a_fault_does_not_blind_the_models(fault):
    moves = full_bars(noise(1100))
    moves[1030, [RETURN, TO_OPEN, TO_HIGH, TO_LOW]] += 0.06
    moves[1030, VOLUME] *= 3
    clean = read(moves)
    if fault == "split":
        moves[1000, [RETURN, TO_OPEN, TO_HIGH, TO_LOW]] -= np.log(2)
    elif fault == "bad print":
        moves[1000:1002, RETURN] += [1.3, -1.3]
    elif fault == "volume units":
        moves[1000:, VOLUME] /= 1000
    else:
        moves[:1000, VOLUME] = np.nan
    outputs = read(moves)
    assert outputs.wavelet_flag[1030] == OUTLIER
    assert outputs.score_statistic[1030] > 3.8415
    assert alert_rates(outputs, slice(1005, None)) == pytest.approx((0.05, 0.05), abs=0.05)
    assert np.abs(outputs.p_large_move - clean.p_large_move)[1060:].mean() < 0.025

"""What a subscriber finds in `risk`."""

from functools import cache
from itertools import pairwise

import msgspec
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from barwatch.domain.bar import CLOSE, COLUMNS, DAY, HIGH, LOW, OPEN, VOLUME, iso_date
from barwatch.engine.risks import encoded_risks, risks
from barwatch.engine.symbol.watch import Watch
from barwatch.models.moves import RETURN, TO_HIGH, TO_LOW
from barwatch.models.options import ModelOptions
from barwatch.models.risk.distribution import STATED
from benchmarks.online_models import read_moves
from benchmarks.prior.scoring import calibration, pooled, skills, walk
from tests.models.series import closes_only, full_bars, noise, read
from tests.support.bars import make_bars, scaled
from tests.support.environment import real_data
from tests.support.markets import incidents, told
from tests.support.service import of_type

LEVELS = ["0.01", "0.025", "0.05", "0.95", "0.975", "0.99"]


def events_of(bars, **options):
    return msgspec.json.decode(
        msgspec.json.encode(Watch("ACME", ModelOptions(**options)).advance(bars))
    )


def forecasts_of(bars, **options):
    return of_type(events_of(bars, **options), "forecast")


def test_the_band_the_chance_and_the_quantiles_tell_one_story():
    bars = make_bars(1500)
    events = events_of(bars)
    forecasts = of_type(events, "forecast")
    flagged = {o["date"] for o in of_type(events, "outlier") if o["detector"] == "score_test"}

    for today, tomorrow in pairwise(forecasts[300:]):
        quantiles, size = today["risk"]["quantiles"], today["large_move_percent"]
        edges = 100 * np.log(np.array(today["score_band"]) / today["close"])
        assert edges == pytest.approx([quantiles["0.025"], quantiles["0.975"]], abs=1e-4)
        low, high = today["score_band"]
        assert (tomorrow["date"] in flagged) == (not low <= tomorrow["close"] <= high)
        if size < min(-edges[0], edges[1]):
            assert today["p_large_move"] > 0.05
        if size > max(-edges[0], edges[1]):
            assert today["p_large_move"] < 0.05


def test_the_band_follows_score_alpha_and_the_risk_does_not():
    bars = make_bars(400)
    usual, strict = (forecasts_of(bars, score_alpha=alpha)[-1] for alpha in (0.05, 0.02))

    assert strict["risk"] == usual["risk"]
    low = 100 * np.log(strict["score_band"][0] / strict["close"])
    assert low == pytest.approx(strict["risk"]["quantiles"]["0.01"], abs=1e-4)


@settings(max_examples=80, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    pattern=st.lists(
        st.tuples(
            st.sampled_from([1, 3, 400]),
            *[st.floats(1e-300, 1e300) | st.just(np.nan)] * 3,
            st.floats(1e-300, 1e300) | st.floats(1, 30) | st.just(1.0),
            st.floats(0, 1e300) | st.floats(0, 100) | st.just(np.nan),
        ),
        min_size=1,
        max_size=9,
    )
)
def test_quantiles_are_finite_and_in_order_on_any_bars(pattern):
    bars = np.full((340, COLUMNS), np.nan)
    bars[:, : VOLUME + 1] = np.r_[make_bars(40)[:, : VOLUME + 1], np.resize(pattern, (300, 6))]
    bars[:, DAY] = np.r_[np.ones(40), bars[40:, DAY]].cumsum()

    forecasts = forecasts_of(bars)

    assert forecasts
    for risk in (forecast["risk"] for forecast in forecasts):
        quantiles = [risk["quantiles"][level] for level in LEVELS]
        assert (np.diff(quantiles) > 0).all()
        assert risk["shortfall"] < quantiles[1]
        assert 0 < risk["volatility"] < 1000


def test_a_young_symbol_gets_an_early_risk_from_its_twentieth_bar():
    bars = make_bars(260)

    forecasts = forecasts_of(bars)

    assert forecasts[0]["date"] == iso_date(bars[19, DAY])
    assert [f["risk"]["early"] for f in forecasts] == [True] * 231 + [False] * 10
    assert [f["p_large_move"] is None for f in forecasts] == [True] * 231 + [False] * 10


@pytest.mark.parametrize("sigma", [0.002, 0.02, 0.06])
def test_early_risk_holds_whatever_the_scale(sigma):
    outside = []
    for seed in range(150):
        returns = sigma * np.random.default_rng(seed).standard_t(4, 40)
        quantiles = read(closes_only(returns)).quantiles[19:-1]
        outside += [*(returns[19:] < quantiles[:, 2]) | (returns[19:] > quantiles[:, -3])]
    assert 0.03 < np.mean(outside) < 0.075


def after_a_jump(factor, surge, width):
    bars = make_bars(400)
    bars[-1] = scaled(bars[-1:], factor * bars[-2, CLOSE] / bars[-1, CLOSE])
    bars[-1, [HIGH, LOW]] *= np.exp([width / 2, -width / 2])
    bars[-1, VOLUME] = surge * bars[-20:-1, VOLUME].mean()
    return bars


@pytest.mark.parametrize("jump", [(0.2, 25, 0), (0.2, 25, 0.3), (0.07, 6, 0.7), (5, 60, 0.3)])
def test_a_jump_that_the_trading_bears_out_is_critical_and_leaves_tomorrow_wild(jump):
    bars = after_a_jump(*jump)

    events = events_of(bars)

    before, after = of_type(events, "forecast")[-2:]
    assert after["p_large_move"] > 0.6
    assert after["risk"]["volatility"] > 4 * before["risk"]["volatility"]
    assert of_type(events, "data_issue") == []
    assert "critical" in [
        o["severity"] for o in of_type(events, "outlier") if o["date"] == after["date"]
    ]
    (incident,) = incidents(told({"ACME": bars}), date=after["date"])
    assert (incident["severity"], incident["cause"]) == ("critical", None)


@pytest.mark.parametrize(
    "jump", [(0.2, 5, 0), (0.2, 1, 0), (0.1, 40, 0), (0.01, 500, 0.5), (5, 2, 0)]
)
def test_a_split_or_a_misplaced_decimal_point_is_still_doubted(jump):
    events = events_of(after_a_jump(*jump))

    before, after = of_type(events, "forecast")[-2:]
    assert after["risk"] == before["risk"]
    assert len(of_type(events, "data_issue")) == 1


def test_a_close_that_alone_is_wrong_is_doubted_on_a_busy_day_too():
    bars = after_a_jump(1, 5, 0)
    bars[-1, [LOW, CLOSE]] = bars[-1, OPEN] / 6

    assert len(of_type(events_of(bars), "data_issue")) == 1


@pytest.mark.parametrize("limit", [0.045, 0.07, 0.12])
def test_a_price_limit_is_learned_from_the_days_that_stop_at_it(limit):
    """The same locked day means far more where earlier days stopped at the same change."""
    free = full_bars(limit / 3 * np.random.default_rng(0).standard_t(4, 600))
    free[-1, RETURN : TO_LOW + 1] = np.log1p(limit)
    held = free.copy()
    held[:, RETURN : TO_LOW + 1] = free[:, RETURN : TO_LOW + 1].clip(*np.log1p([-limit, limit]))
    assert (held[:, TO_HIGH] == np.log1p(limit)).sum() > 10

    tomorrow = read(held).quantiles[-1]

    assert tomorrow[STATED[-1]] < 1.5 * limit
    assert tomorrow[STATED[3]] > 0.75 * limit
    assert tomorrow[6] > read(free).quantiles[-1, 6]


def test_unchanged_closes_with_no_trade_do_not_narrow_the_band_for_long():
    returns = np.r_[noise(400), np.zeros(120), noise(30, 1)]
    assert np.sum(read(full_bars(returns)).score_statistic[-27:] > 3.8415) <= 4


@pytest.fixture(scope="module")
def walks_of():
    """Gives the moves and the outcomes of each symbol in a folder of real bars."""

    @cache
    def walks(name):
        return [(moves, walk(None, moves)) for moves in read_moves([str(real_data(name))]).values()]

    yield walks
    walks.cache_clear()


@pytest.mark.parametrize("name", ["markets", "wide/china", "wide/hongkong"])
def test_real_bars_beat_har_and_keep_their_promises(walks_of, name):
    symbols = [days.scored() for _, days in walks_of(name)]

    figures, days = skills(symbols), pooled(symbols)
    kept, warned = calibration(days), calibration(days.where(days.chance >= 0.4))

    assert figures["gain"] > 0.02
    assert 0.008 < kept["below 1%"] < 0.013
    assert 0.043 < kept["outside 95%"] < 0.057
    assert warned["outside 95%"] < 0.1


def test_real_days_after_a_locked_limit_are_foreseen(walks_of):
    after_locked = []
    for moves, days in walks_of("wide/china"):
        locked = (moves[:, TO_HIGH] == moves[:, TO_LOW]) & (np.abs(moves[:, RETURN]) > 0.09)
        after_locked.append(days.where(np.r_[False, locked[:-1]]).scored())

    figures = calibration(pooled(after_locked))

    assert figures["promised"] == pytest.approx(figures["happened"], abs=0.1)
    assert figures["promised"] > 0.45


def test_a_risk_that_is_encoded_at_once_has_the_same_bytes():
    rng = np.random.default_rng(0)
    digits = np.rint(rng.normal(size=(500, 22)) * 10.0 ** rng.integers(-1, 10, (500, 22)))
    digits[::7], early = np.nan, rng.random(500) < 0.5
    encoded = encoded_risks(digits, early)
    assert isinstance(encoded[1], msgspec.Raw)
    assert msgspec.json.encode(encoded) == msgspec.json.encode(risks(digits, early))

"""The record of the quantiles: in the backtest, on the scorecard, and live or replayed."""

import json

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import mean_pinball_loss

from barwatch.domain.bar import CLOSE
from barwatch.engine.pipeline.turn import Setup
from barwatch.engine.symbol import risk_score
from barwatch.engine.symbol.watch import Watch
from barwatch.models.moves import RETURN
from barwatch.models.options import ModelOptions
from barwatch.reports.backtest.risk import baselines, measures
from barwatch.reports.backtest.run import Plan, run_backtest
from tests.models.series import clustered, full_bars, noise
from tests.support.bars import make_bars, scaled
from tests.support.daemon import barwatch
from tests.support.service import Service, of_type


def test_the_pinball_loss_is_scikit_learns():
    actual, quantiles = noise(200), np.sort(noise(1200, 1).reshape(200, 6))
    each = [
        mean_pinball_loss(actual, q, alpha=a)
        for q, a in zip(quantiles.T, baselines.LEVELS, strict=True)
    ]
    assert measures.pinball(actual, quantiles).mean() == pytest.approx(np.mean(each))


@pytest.mark.parametrize("count", [0, 1, 7, 25])
def test_kupiecs_test_is_the_g_test_of_the_count(count):
    expected = stats.power_divergence([count, 500 - count], [5, 495], lambda_=0).pvalue
    assert measures.kupiec(np.arange(500) < count) == pytest.approx(expected)


@pytest.mark.parametrize("runs", [1, 3])
def test_christoffersens_test_is_the_g_test_of_the_transitions(runs):
    breaches = np.repeat(np.random.default_rng(0).random(1500) < 0.04, runs)
    table = stats.contingency.crosstab(breaches[:-1], breaches[1:]).count

    expected = stats.chi2_contingency(table, correction=False, lambda_=0).pvalue

    assert measures.christoffersen(breaches) == pytest.approx(expected)
    assert (expected < 0.05) == (runs > 1)


def test_the_traffic_light_turns_at_five_and_ten_breaches():
    years = [np.arange(250) < count for count in (4, 5, 9, 10)]
    breaches = np.concatenate([np.ones(100, bool), *years])
    assert measures.basel_zones(breaches) == ["green", "yellow", "yellow", "red"]


def test_har_has_skill_and_no_look_ahead():
    moves, sizes = full_bars(clustered(3000)), np.full(3000, 0.02)
    changed = moves.copy()
    changed[2020:, RETURN:] *= 3

    (ours, chances), (theirs, other_chances) = (baselines.har(m, sizes) for m in (moves, changed))

    np.testing.assert_array_equal(ours[:2021], theirs[:2021])
    np.testing.assert_array_equal(chances[:2021], other_chances[:2021])
    assert not np.allclose(ours[2021], theirs[2021])
    actual, naive = moves[250:, RETURN], baselines.historical(moves[:, RETURN])
    losses = [measures.pinball(actual, quantiles[250:]).mean() for quantiles in (ours, naive)]
    assert losses[0] < 0.9 * losses[1]
    assert chances[250:].mean() == pytest.approx(np.mean(np.abs(actual) > 0.02), abs=0.015)


def test_the_scorecard_agrees_with_the_events_and_the_backtest():
    bars = make_bars(1200)
    bars[:, CLOSE] = bars[:, CLOSE].round()  # so that returns tie
    watch = Watch("A", ModelOptions())
    watch.advance(bars[:251])
    sums = watch.scorecard.state[-risk_score.STATE_SIZE :][: risk_score.NAIVE_LOSS + 1]  # a view
    early = sums.copy()
    risks = [event.data.risk for event in watch.advance(bars[251:]) if hasattr(event.data, "risk")]
    scored, loss, naive_loss = sums - early

    backtest, _ = run_backtest({"A": bars}, Plan(Setup(), None, garch=False))

    ours = backtest.overall.risk["barwatch"]
    assert (ours.scored, ours.relative_loss) == (scored, pytest.approx(loss / naive_loss, rel=1e-5))
    breaches = 100 * np.diff(np.log(bars[251:, CLOSE])) < [r.quantiles.one for r in risks[:-1]]
    assert ours.below_1_percent * scored == pytest.approx(breaches.sum(), abs=1)
    assert watch.summary().scores.risk.outside_95 == pytest.approx(ours.outside_95, abs=0.015)


def status(service):
    return json.loads(barwatch("status", "--json", "--state", service.state).stdout)[0]


def test_status_tells_live_forecasts_from_replayed_ones(tmp_path):
    bars = make_bars(620)
    with Service(tmp_path, alert_max_age="off") as service:
        service.take(bars[:600])
        for day in range(600, 610):
            service.take(bars[day : day + 1])
            if day == 604:
                service.restart()
        published = of_type(service.events, "forecast")[-11:]
        service.take(scaled(bars[400:401], 1.05))
        service.restart(elm_nodes=8)
        before = status(service)["parts"]["large_move"]
        service.take(bars[610:])  # after an outage, only the first of these was awaited

    sizes = 100 * np.abs(np.diff(np.log([forecast["close"] for forecast in published])))
    large = sizes > [forecast["large_move_percent"] for forecast in published[:-1]]
    chances = np.array([forecast["p_large_move"] for forecast in published[:-1]])
    ours, naive = (np.log(np.where(large, p, 1 - p)).sum() for p in (chances, 0.05))
    assert before == {
        "live_days": 10,
        "live_skill": pytest.approx(1 - ours / naive),
        "replayed_days": 349,
    }
    after = status(service)
    assert {part["live_days"] for m, part in after["parts"].items() if "calm" not in m} == {11}
    assert after["parts"]["risk"]["replayed_days"] == after["scores"]["risk"]["scored"] - 11


def test_old_bars_are_a_replay_however_they_come_and_few_days_are_no_record(tmp_path):
    bars = make_bars(299)
    with Service(tmp_path) as service:
        for part in np.split(bars, range(290, 299)):
            service.take(part)

    found, text = status(service), barwatch("status", "--state", service.state).stdout

    assert found["parts"]["large_move"] == {"live_days": 0, "live_skill": None, "replayed_days": 48}
    assert found["too_few_days"] == ["large_move", "elm", "elm_after_calm"]
    line = next(line.split() for line in text.splitlines() if "large_move " in line)
    assert line[2:5] == ["48", "too", "few"]
    assert "mostly luck" in text

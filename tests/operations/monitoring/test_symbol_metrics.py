import datetime
import time
from collections import Counter
from contextlib import closing

import numpy as np
import pytest
from msgspec.structs import replace
from prometheus_client import generate_latest

from barwatch.domain.bar import DAY, day_of
from barwatch.service.metrics import markets
from barwatch.service.metrics.board import Board
from barwatch.service.settings.coverage import CoverageOptions
from barwatch.service.trading_days import TradingDays
from barwatch.state.status import read_status
from barwatch_connectors.store import Store
from tests.operations.support.deployment import promtool
from tests.operations.support.markets import make_board, registry_of, series
from tests.support.bars import make_bars, scaled
from tests.support.markets import Made
from tests.support.service import Service, of_type


def exported(registry):
    return {symbol for symbol, _ in series(registry, "symbol_bar_timestamp_seconds")}


def test_of_5000_symbols_only_the_watch_list_and_the_leaders_get_series():
    board = make_board(5000)
    registry = registry_of(board, watch_list="S1, ABSENT", top_symbols=3)
    leaders = {"S1", "S4990", "S4980", "S4970"}
    for chance in ("p_large_move", "p_wavelet_outlier"):
        ranked = sorted((getattr(s.forecast, chance), s.symbol) for s in board.summaries.values())
        leaders |= {symbol for _, symbol in ranked[-3:]}
    assert exported(registry) == leaders
    assert generate_latest(registry).count(b"\nbarwatch_") < 100 + 70 * len(leaders)
    assert series(registry, "day_symbols") == {("none",): 5000}
    assert series(registry, "day_flagged_symbols") == {("none",): 500}
    assert series(registry, "price_model_age_seconds")["tepc",] == 19 * 86_400


def test_echoes_and_symbols_without_todays_bar_are_not_todays_news():
    board = make_board(21)
    held = board.summaries
    held["S0"] = replace(held["S0"], last_date="2015-06-01")
    held["S10"] = replace(held["S10"], outliers=(replace(held["S10"].outliers[0], echo=True),))
    registry = registry_of(board, top_symbols=100)
    assert series(registry, "day_symbols") == {("none",): 20}
    assert series(registry, "day_outliers") == {("none", "score_test"): 1, ("none", "wavelet"): 0}
    assert series(registry, "symbol_outlier_change_ratio") == {
        ("S20", "score_test", "warning"): -0.002
    }
    assert "S0" not in exported(registry)


def test_the_scorecards_of_unequal_workers_add_up_to_the_whole():
    whole, small, large = make_board(50), Board(), Board()
    for number, symbol in enumerate(whole.summaries):
        worker = small if number < 5 else large
        worker.summaries[symbol] = whole.summaries[symbol]
        worker.standings[symbol] = whole.standings[symbol]
    totals = {"scorecard_weighted": Counter(), "scorecard_weight": Counter()}
    for name, total in totals.items():
        for worker in (small, large):
            total.update(series(registry_of(worker), name))
        assert total == pytest.approx(series(registry_of(whole), name))

    scores = [summary.scores.large_move for summary in whole.summaries.values()]
    mean = sum(s.skill * s.scored for s in scores) / sum(s.scored for s in scores)
    weighted, weight = (total["large_move", "skill"] for total in totals.values())
    assert weighted / weight == pytest.approx(mean)


def test_a_symbols_figures_are_those_of_barwatch_status(service):
    service.restart(retrain=True, price_models="stnn")
    bars, symbol = make_bars(702, seed=3), 'A"\\ &é'
    for part in (bars[:700], bars[700:701]):
        service.take(part, symbol)
        service.finish_training()
    service.take(bars[:5], "COLD")
    with closing(Store(service.state, read_only=True)) as store:
        (status,) = read_status(store, [symbol])

    def figure(name, **labels):
        return service.metric(f"barwatch_symbol_{name}", symbol=symbol, **labels)

    for model in ("large_move", "elm", "elm_after_calm"):
        score = getattr(status.scores, model)
        assert figure("scored_forecasts", model=model) == score.scored > 0
        for measure in set(score.__struct_fields__) - {"scored", "warnings"}:
            assert figure("score", model=model, measure=measure) == getattr(score, measure)
    for model, score in {
        "ar": status.scores.close,
        "stnn": status.price_models["stnn"].score,
    }.items():
        assert figure("score", model=model, measure="mape") == score.mape / 100
        assert figure("score", model=model, measure="no_change_mape") == score.no_change_mape / 100
        assert (
            figure("score", model=model, measure="skill") == 1 - score.mape / score.no_change_mape
        )
    assert figure("probability", model="elm") == status.forecast.p_wavelet_outlier
    assert figure("probability", model="large_move") == status.forecast.p_large_move
    assert (figure("band", edge="low"), figure("band", edge="high")) == status.forecast.score_band
    assert figure("forecast_close", model="stnn") == status.price_models["stnn"].close

    service.take(bars[701:], symbol)
    assert figure("forecast_close", model="stnn") is None  # it was of the close that just came
    page = generate_latest(service.context.metrics.registry).decode()
    assert " NaN" not in page
    promtool("check", "metrics", stdin=page)


def test_each_market_has_its_own_day_and_its_own_missed_sessions(monkeypatch):
    board = make_board(4)
    for symbol, date in {"S0": "07-02", "S1": "07-01", "S2": "07-03", "S3": "07-03"}.items():
        board.summaries[symbol] = replace(board.summaries[symbol], last_date=f"2020-{date}")
    calendar = TradingDays(CoverageOptions(calendars={"S[01]": "XNYS", "S2": "24/7"}))
    registry = registry_of(board, calendar, calendar_grace_hours=6)

    def at(moment):
        monkeypatch.setattr(time, "time", datetime.datetime.fromisoformat(moment).timestamp)
        return series(registry, "missed_sessions"), series(registry, "stale_symbols")["XNYS",]

    # New York closed at 20:00 on Monday the 6th, after a holiday and a weekend.
    assert at("2020-07-07T01:59Z") == ({("XNYS",): 0, ("24/7",): 2}, 1)
    assert at("2020-07-07T02:01Z") == ({("XNYS",): 1, ("24/7",): 2}, 2)
    assert series(registry, "day_symbols") == {("XNYS",): 1, ("24/7",): 1, ("none",): 1}


def test_an_empty_board_has_no_series():
    assert not any(family.samples for family in registry_of(Board()).collect())


@pytest.mark.parametrize("spelled", ["SPY,BRK B", " SPY , BRK B,", '["SPY", "BRK B"]'])
def test_spellings_of_the_watch_list(spelled):
    assert CoverageOptions(watch_list=spelled).watch_list == ("SPY", "BRK B")


def test_one_bar_dated_in_the_future_is_not_the_newest_day(tmp_path):
    today = datetime.datetime.now(datetime.UTC).date()
    made = Made(12, 40, first=np.busday_offset(today, -41, roll="backward"))
    ahead = made.bars(-1)["S00"]
    ahead[0, DAY] = day_of(today) + 3
    with Service(tmp_path) as service:
        for symbol, bars in made.bars().items():
            service.take(bars, symbol)
        service.read_files()
        service.take(scaled(ahead, 1.01), "S00")
        service.read_files()

        newest = 86_400 * made.days[-1]
        assert service.metric("barwatch_day_timestamp_seconds", calendar="none") == newest
        assert service.metric("barwatch_day_symbols", calendar="none") == 12
        assert (
            service.metric("barwatch_market_settled_timestamp_seconds", market="default") == newest
        )


def test_a_close_is_shown_with_the_band_that_was_forecast_for_it(tmp_path):
    with Service(tmp_path) as service:
        before, _ = of_type(service.take(make_bars(100)), "forecast")[-2:]
        edges = [
            service.metric("barwatch_symbol_close_band", symbol="ACME", edge=edge)
            for edge in ("low", "high")
        ]

    assert edges == pytest.approx(before["score_band"])


def test_the_gravest_incident_is_exported_though_its_bar_came_last(tmp_path, monkeypatch):
    monkeypatch.setattr(markets, "_MOST_INCIDENTS", 1)
    made = Made(12, 300)
    made.common[-1] = 0
    made.set_change("S01", -1, -25)
    made.set_change("S11", -1, -40)
    with Service(tmp_path, alert_max_age="off") as service:
        for part in made.bars() | made.bars(0, -1, ["S11"]), made.bars(-1, None, ["S11"]):
            for symbol, bars in part.items():
                service.take(bars, symbol)
            service.read_files()

        worst = {"market": "default", "symbol": "S11", "kind": "move", "severity": "critical"}
        assert service.metric("barwatch_incident_change_ratio", **worst) == pytest.approx(-0.4)

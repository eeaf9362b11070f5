"""The record holds the forecasts that were live, and only their outcomes ever change."""

import io
import json
import logging
import math
import shutil
import zlib
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from barwatch.domain.bar import CLOSE, DAY, DIVIDEND, SPLIT, iso_date
from barwatch.domain.batch import Batch
from barwatch.domain.errors import DamageError
from barwatch.domain.records import Change, Key
from barwatch.engine.records import forecasts as stored
from barwatch.engine.records.archive import SUMMARY
from barwatch.state.folder import StateFolder
from barwatch.state.status import status_of
from barwatch_connectors.store import Store
from tests.support import sent
from tests.support.bars import append_csv, make_bars, scaled, write_csv
from tests.support.daemon import barwatch
from tests.support.sent import CHANGED_AFTER, CLOSES, CORRECTED_AFTER, HISTORY, export
from tests.support.service import Service, of_type

BARS = make_bars(400)
DATES = [iso_date(day) for day in BARS[:, DAY]]
OUTCOME = (
    *("next_date", "next_close", "next_close_as_judged", "next_log_return_percent"),
    *("band_held", "value_at_risk_breached", "large_move", "wavelet_outlier"),
)


@pytest.fixture
def service(tmp_path):
    with Service(tmp_path, alert_max_age="off") as running:
        yield running


def live_through(service, stop, symbol="ACME"):
    service.take(BARS[:330], symbol)
    for place in range(330, stop):
        service.take(BARS[place : place + 1], symbol)
    return export(service.state)


def take_with_more_waiting(service, bars):
    service.loop.turn(Batch(bars={"ACME": bars}, more_waits=True))


def as_sent(rows):
    return [{name: row[name] for name in row if name not in OUTCOME} for row in rows]


def dates_in(service):
    return [row["date"] for row in export(service.state)]


def live(service):
    with closing(Store(service.state, read_only=True)) as store:
        return status_of(store, "ACME").live


def assert_the_tallies_are_those_of_the_rows(service):
    kept = live(service)
    service.close()
    with closing(Store(service.state)) as store:
        store.commit(Change(records={Key("ACME", SUMMARY): None}))
    service.restart()
    assert live(service) == {model: pytest.approx(score) for model, score in kept.items()}


def test_thirty_closes_from_files(tmp_path):
    histories = sent.month("AB")
    folder = tmp_path / "input"
    for symbol, bars in histories.items():
        write_csv(folder / f"{symbol}.csv", bars[:HISTORY])
    with Service(tmp_path, events=str(tmp_path / "events.jsonl"), **sent.SETTINGS) as service:

        def run(**settings):
            service.restart(**settings)
            service.read_files()

        service.read_files()
        for close in range(CLOSES):
            for symbol, bars in histories.items():
                append_csv(folder / f"{symbol}.csv", bars[HISTORY + close][None])
            run()
            if close == CORRECTED_AFTER:
                sent.corrected(histories)
                write_csv(folder / "A.csv", histories["A"][: HISTORY + close + 1])
                run()
            if close == 16:
                service.close()
                StateFolder(service.state).back_up(tmp_path / "backup")
                shutil.rmtree(service.state)
                StateFolder(service.state).restore(tmp_path / "backup")
            if close == CHANGED_AFTER:
                run(score_alpha=0.2)

        rows = export(service.state)
        expected = sent.sums_over(rows)
        assert sent.live_scores(service.metric, expected) == expected
    events = list(map(json.loads, (tmp_path / "events.jsonl").read_text().splitlines()))
    sent.assert_is_the_month(rows, events, histories)


@pytest.mark.parametrize("cuts", [[], [320], [300, 301, 302, 330], range(330, 340)])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_back_fill_adds_one_row_and_no_live_day_however_it_is_batched(service, cuts, restarts):
    for bars in np.split(BARS[:340], cuts):
        take_with_more_waiting(service, bars)
        if restarts:
            service.restart()
    service.loop.turn(Batch())

    assert (dates_in(service), live(service)) == ([DATES[339]], {})

    service.restart()
    service.take(BARS[340:341])
    assert (dates_in(service), live(service)["risk"]["scored"]) == (DATES[339:341], 1)


def test_files_of_single_days_that_are_read_in_many_batches_are_a_back_fill(service, monkeypatch):
    monkeypatch.setattr("barwatch_connectors.files.source.BATCH_BARS", 1)
    write_csv(service.input / "0" / "ACME.csv", BARS[:330])
    for place in range(330, 335):
        write_csv(service.input / str(place) / "ACME.csv", BARS[place : place + 1])

    service.read_files()

    assert (dates_in(service), live(service)) == ([DATES[334]], {})


def test_a_close_that_comes_in_several_batches_is_live_even_after_a_crash(service):
    live_through(service, 331)
    take_with_more_waiting(service, BARS[331:332])
    service.loop.turn(Batch())
    take_with_more_waiting(service, BARS[332:333])
    service.restart()
    service.take(BARS[333:334])

    assert dates_in(service) == DATES[329:334]


def test_old_bars_leave_no_row(tmp_path):
    with Service(tmp_path) as service:
        assert live_through(service, 332) == []


def test_a_revision_replaces_its_row_unless_the_next_bar_is_waiting(service):
    live_through(service, 332)
    (revised,) = of_type(service.take(scaled(BARS[331:332], 1.01)), "forecast")
    take_with_more_waiting(service, scaled(BARS[331:332], 1.02))
    service.take(BARS[332:333])
    service.take(np.concatenate((scaled(BARS[332:333], 1.01), BARS[333:334])))

    *_, first, second, _ = export(service.state)
    assert as_sent([first]) == [sent.row_of({"online": revised})]
    assert second["close"] == BARS[332, CLOSE]
    assert_the_tallies_are_those_of_the_rows(service)


def test_a_correction_changes_only_outcomes_and_the_live_scores_follow(service):
    before = live_through(service, 380)
    breaches = live(service)["risk"]["below_1_percent"]

    service.take(scaled(BARS[335:336], 0.92))

    rows = export(service.state)
    fell, rose = rows[5:7]
    assert as_sent(rows[:-1]) == as_sent(before[:-1])
    assert fell["next_close"] == pytest.approx(0.92 * BARS[335, CLOSE])
    assert fell["value_at_risk_breached"] and fell["wavelet_outlier"] and not fell["band_held"]
    assert rose["large_move"] and rose["band_held"] and before[6]["band_held"]
    assert live(service)["risk"]["below_1_percent"] == pytest.approx(breaches + 1 / 50)
    expected = sent.sums_over(rows)
    assert sent.live_scores(service.metric, expected) == expected
    assert_the_tallies_are_those_of_the_rows(service)


def test_a_withdrawn_bar_keeps_its_row_and_has_its_outcomes_again_when_it_returns(service):
    before = live_through(service, 345)
    scores = live(service)
    void = scaled(BARS[[335, 344]], np.nan)

    service.take(void)
    rows = export(service.state)

    assert as_sent(rows) == as_sent(before)
    assert [row["next_date"] for row in rows[5:8]] == [DATES[336], None, DATES[337]]
    assert rows[-2]["next_date"] is None

    service.restart()
    service.take(BARS[[335, 344]])
    assert export(service.state) == before
    assert live(service) == {model: pytest.approx(score) for model, score in scores.items()}


def test_a_withdrawn_bar_that_returns_changed_has_a_forecast_with_a_new_id(service):
    live_through(service, 332)
    service.take(scaled(BARS[331:332], np.nan))

    (again,) = of_type(service.take(scaled(BARS[331:332], 1.01)), "forecast")

    ids = [event["id"] for event in service.events]
    assert len(ids) == len(set(ids))
    assert as_sent(export(service.state)[-1:]) == [sent.row_of({"online": again})]


@pytest.mark.parametrize("event", ["split", "dividend", "restated", "suspect", "halt"])
def test_what_is_no_move_is_no_miss(service, event):
    (made,) = live_through(service, 330)
    bars = BARS[:332].copy()
    if event == "halt":
        bars[330:, 1:] = BARS[329:331, 1:]
    else:
        bars[330:] = scaled(bars[330:], 0.01 if event == "suspect" else 0.5)
    if event == "restated":
        bars[:330] = scaled(bars[:330], 0.5)
    bars[330, SPLIT] = 2 if event == "split" else np.nan
    bars[330, DIVIDEND] = made["close"] / 2 if event == "dividend" else np.nan

    service.take(bars[:331])
    service.take(bars[331:])

    row = export(service.state)[0]
    assert as_sent([row]) == as_sent([made])
    assert row["next_date"] == DATES[331 if event == "halt" else 330]
    verdicts = (None, None) if event == "suspect" else (True, False)
    assert (row["band_held"], row["value_at_risk_breached"]) == verdicts
    if event in ("split", "restated"):
        assert row["next_close_as_judged"] == pytest.approx(2 * row["next_close"])


def test_live_skill_is_the_scorecards_over_the_same_days(service):
    rows = live_through(service, 360)[:-1]
    returns = np.diff(np.log(BARS[:360, CLOSE]))
    levels = np.array([0.01, 0.025, 0.05, 0.95, 0.975, 0.99])
    losses, events = np.zeros((2, 2)), 0
    for day, row in enumerate(rows):
        ours = np.array([row[f"quantile_{level}"] for level in levels]) / 100
        naive = np.quantile(returns[79 + day : 329 + day], levels)
        misses = returns[329 + day] - np.array([ours, naive])
        losses[0] += (misses * (levels - (misses < 0))).sum(axis=1)
        chances = row["p_wavelet_outlier"], (events + 1) / (day + 20)
        losses[1] -= [math.log(p if row["wavelet_outlier"] else 1 - p) for p in chances]
        events += row["wavelet_outlier"]

    skills = [live(service)[model]["skill"] for model in ("risk", "elm")]
    assert skills == pytest.approx(1 - losses[:, 0] / losses[:, 1], abs=1e-6)


def test_a_replay_scores_five_and_ten_days_too(service):
    made = of_type(service.take(BARS), "forecast")
    for days in 5, 10:
        closes = np.log([one["close"] for one in made])
        changes = 100 * (closes[days:] - closes[:-days])
        quantiles = [one["risk"]["horizons"][str(days)]["quantiles"] for one in made[:-days]]
        spans = list(zip(changes, quantiles, strict=True))
        score = getattr(service.summary().scores, f"risk_{days}_days")

        assert score.scored == len(spans)
        assert score.below_1_percent == np.mean([x < q["0.01"] for x, q in spans])
        assert (
            score.outside_95 == np.mean([not q["0.025"] <= x <= q["0.975"] for x, q in spans]) > 0
        )


def test_other_settings_are_logged_and_send_the_standing_forecast_again_once(service, caplog):
    write_csv(service.input / "ACME.csv", BARS[:330])
    service.read_files()
    old = service.events
    caplog.set_level(logging.INFO)

    for _ in range(2):  # the first start is cut short before it has caught up
        service.restart(score_alpha=0.2)
    service.read_files()
    service.restart(warn_large_move=0.3)
    service.read_files()

    (again,) = service.events[len(old) :]
    was, now = of_type(old, "forecast")[-1], again["data"]
    assert again["id"] == f"rev1:forecast:{DATES[329]}:ACME"
    assert now["score_band"][1] < was["score_band"][1]
    assert f"(score_alpha from 0.05 to 0.2): settings_id was {was['settings_id']}" in caplog.text
    assert as_sent(export(service.state)) == [sent.row_of({"online": now})]


def test_other_settings_revise_nothing_when_the_next_bar_is_waiting(service):
    (made,) = live_through(service, 330)
    write_csv(service.input / "ACME.csv", BARS[:331])

    service.restart(score_alpha=0.2)
    service.read_files()

    first, second = export(service.state)
    assert as_sent([first]) == as_sent([made])
    high = service.metric("barwatch_symbol_close_band", symbol="ACME", edge="high")
    assert high == pytest.approx(made["score_band_high"])
    assert second["settings_id"] != first["settings_id"]
    assert not any("revision" in event for event in service.events)


def test_the_record_is_checked_salvaged_and_forgotten(service, tmp_path):
    rows = live_through(service, 365)
    scores = live(service)
    service.close()
    folder = StateFolder(service.state)
    folder.salvage(tmp_path / "saved")
    with closing(Store(service.state)) as store:
        key = Key("ACME", stored.chunk_name(BARS[329, DAY]))
        store.commit(Change(records={key: store.get(*key)[:-1] + b"\x07"}))

    with pytest.raises(DamageError, match="the sent forecasts of ACME"):
        folder.check()
    assert folder.salvage(tmp_path / "hurt").hurt == {"ACME"}

    folder.restore(tmp_path / "saved", replace=True)
    service.restart()
    assert export(service.state) == rows
    assert live(service) == {model: pytest.approx(score) for model, score in scores.items()}

    service.close()
    folder.forget(["ACME"], reread=False)
    assert export(service.state, "ACME") == []


def test_rows_from_before_a_model_was_added_are_read():
    before = np.zeros(1, stored._layout(chances=1, price_models=2))
    before["close"], before["chances"], before["prices"] = 9.5, 0.25, (1, 2)
    body = b"\x01\x02" + before.tobytes()

    (row,) = stored.as_array([stored.rows_in(zlib.crc32(body).to_bytes(4, "little") + body)])

    assert row["close"] == 9.5
    np.testing.assert_array_equal(
        [*row["chances"][:2], *row["prices"]], [0.25, np.nan, 1, 2, np.nan]
    )


def test_the_command_and_status_show_the_record(service):
    rows = live_through(service, 341, "=ACME")

    def printed(*words, status=0):
        done = barwatch(*words, "--state", service.state, status=status)
        return done.stderr if status else done.stdout

    span = "--from", DATES[331], "--to", DATES[332]
    table = pd.read_csv(io.StringIO(printed("forecasts", "--csv")))
    assert json.loads(printed("forecasts", "=ACME", *span, "--json")) == rows[2:4]
    assert json.loads(printed("forecasts", "--from", "2030-01-01", "--json")) == []
    cells = table.astype(object).where(table.notna(), None).to_dict("records")
    assert cells == [pytest.approx(row | {"symbol": "'=ACME"}) for row in rows]
    assert f"{rows[0]['next_close']:.2f}" in printed("forecasts")
    assert "did you mean =ACME?" in printed("forecasts", "ACME", status=1)
    status = " ".join(printed("status").split())
    assert "The loss forecast was sent for 11 closes" in status
    assert "=ACME risk_10_days 2 " in status

"""A portfolio's day, through the real service."""

import json
import logging
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from barwatch import scan
from barwatch.domain.bar import CLOSE, DAY, SPLIT
from tests.portfolios.conftest import write_holdings
from tests.support.bars import scaled, write_csv
from tests.support.daemon import Daemon, barwatch
from tests.support.markets import Made, incidents
from tests.support.service import of_type

HELD = "symbol,quantity\nS01,1000\nS02,-200.5\nCASH,5000\n"


def days(desk):
    return of_type(desk.events, "portfolio")


def closes(bars, day):
    return {symbol: Decimal(str(own[day, CLOSE])) for symbol, own in bars.items()}


@pytest.mark.parametrize("split", ["declared", "undeclared", "rescaled", "rescaled and declared"])
def test_the_change_is_right_to_the_cent_across_a_split_and_two_currencies(desk, tmp_path, split):
    made, abroad = Made(2, 300), Made(3, 300, seed=1).bars()
    others = {"MC.PA": abroad["S00"], "VOD.L": abroad["S01"]}
    rates = {"EURUSD=X": scaled(abroad["S02"], 0.011), "GBP=X": scaled(made.bars()["S00"], 0.008)}
    bars = made.bars(only=["S01"]) | others | rates
    text = "symbol,quantity,currency\nS01,123456,\nMC.PA,-70000.5,\nVOD.L,9000,GBP\nCASH,1e6,EUR\n"
    desk.restart(holdings=write_holdings(tmp_path, text, made.days[-5]), currency="USD")
    desk.settle({symbol: own[:-2] for symbol, own in bars.items()})
    after, first = bars["S01"].copy(), 0 if "rescaled" in split else -2
    after[first:] = scaled(after[first:], 0.25)
    after[-2, SPLIT] = 4 if "declared" in split.split() else np.nan

    desk.settle(bars | {"S01": after})

    def worth(day):
        at = closes(bars, day)
        euros = Decimal("-70000.5") * at["MC.PA"] + 1_000_000
        return 123456 * at["S01"] + euros * at["EURUSD=X"] + 90 * at["VOD.L"] / at["GBP=X"]

    for day in (-2, -1):
        (told,) = (one for one in days(desk) if one["date"] == made.date(day))
        assert told["value"] == pytest.approx(float(worth(day)), abs=0.0051)
        assert told["change"] == pytest.approx(float(worth(day) - worth(day - 1)), abs=0.0051)
    assert sum(part["risk_share"] for part in told["contributions"]) == pytest.approx(1, abs=0.001)


def test_a_suspected_split_leaves_the_risk_as_it_was(desk, made, tmp_path):
    desk.restart(holdings=write_holdings(tmp_path, "symbol,quantity\nS01,1000\n", made.days[0]))
    bars = made.bars(-100)["S01"]
    bars[-1:] = scaled(bars[-1:], 0.25)

    desk.settle({"S01": bars})

    before, split = days(desk)[-2:]
    assert "counted as a split of 4 for 1" in split["message"]
    assert split["value_at_risk"] == pytest.approx(before["value_at_risk"], rel=0.1)
    assert not incidents(desk.events, kind="portfolio", date=made.date(-1))


def test_without_a_rate_or_bars_a_holding_is_named_and_never_added(desk, made, tmp_path):
    first, second, paris = (made.bars()[s][-1, CLOSE] for s in ("S01", "S02", "S05"))
    tenth = 10 * (first + second) / 7
    text = (
        f"symbol,quantity,value\nS01,10,{10 * first}\nS02,10,{10 * second}\n"
        f"MC.PA,{2 * tenth / paris},{2 * tenth}\nNOPE,5,{tenth}\n"
    )
    desk.restart(holdings=write_holdings(tmp_path, text))

    desk.settle(made.bars() | {"MC.PA": made.bars()["S05"]})

    last, at = days(desk)[-1], closes(made.bars(), -1)
    assert last["value"] == pytest.approx(float(10 * (at["S01"] + at["S02"])), abs=0.01)
    assert last["message"].endswith(
        "Not counted: MC.PA (no bars of EURUSD=X, 20.0% of the value) and NOPE (no bars, 10.0% of "
        "the value)"
    )


def test_day_by_day_with_restarts_gives_what_all_at_once_does(desk, made, tmp_path):
    path = write_holdings(tmp_path, HELD)
    with type(desk)(tmp_path / "twin", holdings=path) as twin:
        twin.settle(made.bars())
    desk.restart(holdings=path)
    desk.settle(made.bars(0, -6))

    for day in range(294, 300):
        desk.give(made.bars(day, day + 1))
        assert days(desk)[-1]["date"] == made.date(day)
        if day % 2:
            desk.restart()

    apart_from_the_record = dict.fromkeys(["periods", "recent", "replayed"])
    for one, other in zip(days(desk), days(twin), strict=True):
        assert one | apart_from_the_record == other | apart_from_the_record
    assert [day["date"] for day in days(desk)] == [made.date(day) for day in range(1, 300)]
    desk.wait(1)
    assert desk.metric("barwatch_portfolio_scored_days", portfolio="default") == 6


def test_it_waits_for_all_its_markets(desk, made, tmp_path):
    other = Made(3, 300, suffix=".US")
    desk.restart(holdings=write_holdings(tmp_path, "symbol,quantity\nS01,1\nS01.US,1\n"))
    desk.settle(made.bars(0, -1) | other.bars(0, -1))

    desk.give(made.bars(-1))
    assert days(desk)[-1]["date"] == made.date(-2)
    desk.give(other.bars(-1))
    assert days(desk)[-1]["date"] == made.date(-1)


def test_a_crash_is_an_incident_that_a_correction_takes_back(desk, made, tmp_path):
    desk.restart(holdings=write_holdings(tmp_path, HELD))
    made.set_change("S01", -1, -20)
    desk.settle(made.bars())
    (own,), (crash,) = (
        incidents(desk.events, kind=k, date=made.date(-1)) for k in ("move", "portfolio")
    )
    lost = 1000 * -np.diff(made.bars()["S01"][-2:, CLOSE]).item()
    assert own["message"].endswith(f"That cost your holdings {lost:,.0f}")
    assert crash["severity"] == "critical" and "one chance in a hundred" in crash["message"]

    made.set_change("S01", -1, 0.1)
    desk.settle(made.bars(-1))

    assert {one.get("portfolio") for one in of_type(desk.events, "retraction")} == {None, "default"}
    assert abs(days(desk)[-1]["change_percent"]) < 2


def test_an_edit_counts_from_the_next_day_and_a_fault_changes_nothing(desk, made, tmp_path, caplog):
    desk.restart(holdings=write_holdings(tmp_path, HELD))
    desk.settle(made.bars(0, -2))
    write_holdings(tmp_path, "symbol,quantity\nS03,10\n")
    desk.wait(1)
    assert len(days(desk)) == 297

    write_holdings(tmp_path, "symbol,quantity\nS04,7771x\n")
    desk.settle(made.bars(-2, -1))
    desk.restart()
    desk.settle(made.bars(-1))

    assert [[part["symbol"] for part in day["contributions"]] for day in days(desk)[-2:]] == [
        ["S03"]
    ] * 2
    assert "line 2: the quantity of 'S04'" in of_type(desk.events, "data_issue")[0]["message"]
    assert "7771" not in caplog.text


def test_amounts_reach_only_those_who_ask_for_that_portfolio(
    desk, made, tmp_path, receiver, caplog
):
    caplog.set_level("DEBUG")
    made.set_change("S01", -1, -20)
    path = write_holdings(tmp_path, "portfolio,symbol,quantity\nmine,S01,1000\nhers,S01,3000\n")
    desk.restart(holdings=path)
    desk.settle(made.bars(0, -1))
    target = {"url": receiver.apprise_url, "digest_size": 0, "portfolios": ["mine"]}
    hook = {"webhook_url": receiver.url, "webhook_events": ["incidents"], "webhook_digest_size": 0}
    desk.restart(targets={"me": target}, **hook)

    desk.settle(made.bars(-1))
    desk.read_files()

    phone, posted = (
        str([b for b in receiver.taken if ("title" in b) == own]) for own in (True, False)
    )
    assert "That cost your portfolio mine" in phone and "Your portfolio mine fell" in phone
    assert "hers" not in phone
    assert "S01 fell 20.0%" in posted and "portfolio" not in posted
    amounts = [f"{abs(day[name]):,.0f}" for day in days(desk)[-2:] for name in ("value", "change")]
    samples = [s.value for m in desk.context.metrics.registry.collect() for s in m.samples]
    # pytest also listens to Apprise's own logger, which must pass nothing on.
    assert not logging.getLogger("apprise").propagate
    logged = "".join(one.getMessage() for one in caplog.records if one.name != "apprise")
    assert not [x for x in amounts if x in logged or x in [f"{abs(s):,.0f}" for s in samples]]


def test_risk_tries_a_change_and_the_other_commands_agree(desk, made, tmp_path):
    made.common[100] = -0.1
    desk.restart(holdings=write_holdings(tmp_path, HELD))
    desk.settle(made.bars())

    (stored,) = json.loads(barwatch("risk", "--json", state=desk.state).stdout)["portfolios"]
    assert stored["today"] == days(desk)[-1]
    assert stored["worst_days"][0]["date"] == made.date(100)

    (tmp_path / "new.csv").write_text("symbol,weight\nS03,0.5\n")
    tried = barwatch("risk", "--holdings", tmp_path / "new.csv", state=desk.state).stdout
    assert "S03" in tried and "10 days" in tried and "S01" not in tried

    for symbol, bars in made.bars(only=["S01", "S02"]).items():
        write_csv(desk.input / f"{symbol}.csv", bars)
    flags = "--json", "--no-retrain", "--no-garch"
    done = barwatch("backtest", desk.input, *flags, holdings=tmp_path / "holdings.csv")
    assert json.loads(done.stdout)["portfolios"]["default"]["scored"] > 250


def test_scan_gives_the_daemons_days_and_triggers(desk, made, tmp_path):
    trigger = {"name": "big", "symbols": "S01", "move_percent": 2.5}
    settings = {"holdings": write_holdings(tmp_path, HELD), "triggers": [trigger]}
    bars = made.bars(only=["S01", "S02"])
    desk.restart(**settings)
    desk.settle(bars)
    frame = pd.DataFrame({symbol: own[:, CLOSE] for symbol, own in bars.items()})

    found = scan(frame.set_index(pd.to_datetime(bars["S01"][:, DAY], unit="D")), **settings)

    assert found.portfolios["change"].tolist() == [day["change"] for day in days(desk)]
    assert found.triggers["close"].tolist() == [t["close"] for t in of_type(desk.events, "trigger")]
    assert len(found.triggers)


def test_two_kafka_workers_tell_each_day_and_trigger_once(site, made, tmp_path):
    trigger = {"name": "fall", "symbols": "S*", "move_percent": 15}
    settings = site.settings | {"holdings": write_holdings(tmp_path, HELD), "alert_max_age": "off"}
    settings["triggers"] = json.dumps([trigger])
    for symbol in made.names[:6]:
        made.set_change(symbol, -1, -16)
    (tmp_path / "bars").mkdir()
    for symbol, bars in made.bars().items():
        write_csv(tmp_path / "bars" / f"{symbol}.csv", bars)
    barwatch("publish", tmp_path / "bars", **site.settings)

    def told():
        return [json.loads(record.value()) for record in site.read("incidents")]

    with (
        Daemon(state=tmp_path / "a", **settings) as first,
        Daemon(state=tmp_path / "b", **settings),
    ):
        first.wait_until(lambda: len(of_type(told(), "portfolio")) >= 299, "the last day")

    assert len(of_type(told(), "portfolio")) == 299
    assert sorted(t["symbol"] for t in of_type(told(), "trigger")) == made.names[:6]


def test_an_incident_goes_with_its_day_when_that_is_withdrawn(desk, made, tmp_path):
    desk.restart(holdings=write_holdings(tmp_path, "symbol,quantity\nS01,1000\n"))
    made.set_change("S01", -1, -20)
    desk.settle(made.bars())
    void = made.bars(-1)["S01"]
    void[:, CLOSE] = np.nan

    desk.settle({"S01": void})

    assert {one.get("portfolio") for one in of_type(desk.events, "retraction")} == {None, "default"}

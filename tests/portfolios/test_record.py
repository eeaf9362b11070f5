"""Each day as it was held."""

from contextlib import closing

import numpy as np
import pytest

from barwatch.cli.portfolio_text import portfolio_lines
from barwatch.domain.bar import CLOSE, COLUMNS, DAY, DIVIDEND, day_of_iso
from barwatch.domain.batch import Batch, Listing
from barwatch.domain.records import Change
from barwatch.engine.pipeline.replay import Replay
from barwatch.engine.pipeline.turn import Setup, Tables
from barwatch.engine.records.memory import MemoryStore
from barwatch.engine.records.portfolios import put_spells, spells_of
from barwatch.engine.records.prices import StoredPrices
from barwatch.reports.page.reader import Reader
from barwatch.service.fetching.former import still_needed
from barwatch_connectors.store import Store
from tests.pipeline.roads import through_files, through_kafka
from tests.portfolios.holder import BEGINS, DATES, FILES, SETTINGS, Holder, save, saved_at
from tests.portfolios.test_lacks import DAYS, TODAY, calm, hold
from tests.support.markets import incidents
from tests.support.service import Service, of_type


@pytest.fixture
def holder(tmp_path):
    return Holder(tmp_path)


@pytest.fixture
def served(holder, tmp_path):
    with Service(tmp_path, holdings=holder.path, **SETTINGS) as service:
        yield service


def days(desk):
    return of_type(desk.events, "portfolio")


def newest(desk):
    return {day["date"]: day for day in days(desk)}


def view_of(desk, **how):
    with closing(Reader(desk.state, desk.context.pipeline.settings)) as reader:
        (view,) = reader.portfolios(**how)
    return view


def check_the_story(told):
    assert all(day["replayed"] == (day["date"] < BEGINS) for day in told)
    assert all(day["periods"] is None for day in told if day["replayed"])
    bought, sold = (day for day in told if "no gain or loss" in day["message"])
    assert bought["date"] == "2025-03-27"
    assert bought["message"].endswith("bought 500 NEW and $20,000 less cash")
    assert sold["message"].endswith(
        "Changed at the close of 2025-04-03, which is no gain or loss: sold 3,000 BBB and "
        "$370,000 more cash"
    )
    for day in told:
        held = FILES[max((date for date in FILES if date < day["date"]), default=min(FILES))]
        assert {part["symbol"] for part in day["contributions"]} == held.keys()


def test_periods_from_files_are_right_to_the_cent(served, holder):
    told = holder.live(lambda bars: of_type(through_files(served, bars), "portfolio"))

    check_the_story(told)
    (fall,) = incidents(served.events, symbol="NEW", date="2025-03-26", kind="move")[:1]
    assert "costs" not in fall
    last = told[-1]
    gains = [day["change"] for day in last["recent"]]
    assert sum(gains) == pytest.approx(last["periods"]["all"]["change"], abs=0.005 * len(gains))
    record = view_of(served).as_held
    assert record.days[0].date == BEGINS
    assert record.days[-1].total_change == last["periods"]["all"]["change"]
    assert [(one.date, one.symbol, one.quantity) for one in record.trades if one.value < 0] == [
        ("2025-03-26", "CASH", -20_000),
        ("2025-04-03", "BBB", -3000),
    ]


def test_periods_through_kafka_are_too_though_each_run_is_a_new_worker(site, holder):
    settings = SETTINGS | {"holdings": str(holder.path)}
    workers = iter("abcd")

    def run(bars):
        return of_type(through_kafka(site, bars, settings, next(workers)), "portfolio")

    check_the_story(holder.live(run))


def test_a_dividend_on_a_rising_day_reaches_a_worker_that_has_no_bars():
    bars = calm(100, 101)
    bars[-1, DIVIDEND] = 0.3317
    owner = Replay(Setup(worker="a"), Tables())
    owner.add("AAA", bars[:-1])
    owner.add("AAA", bars[-1:])
    other = MemoryStore()
    keys = owner.store.reading_keys()
    other.commit(Change(readings={k: owner.store.readings(k[0], ["AAA"])["AAA"] for k in keys}))

    assert StoredPrices(other).series(["AAA"])["AAA"].dividends[-1] == 0.3317


@pytest.mark.parametrize(
    ("saved", "above", "first_valued"),
    [
        ("2025-03-26T13:00", "", "2025-03-26"),  # before New York opens
        ("2025-03-26T14:00", "", "2025-03-27"),
        ("2025-03-27T01:00", "", "2025-03-27"),  # the evening before, there
        ("2025-03-29T15:00", "", "2025-03-31"),  # a Saturday
        ("2025-04-01T21:00", "Positions as of 2025-03-26\n", "2025-03-27"),
        ("2025-04-01T21:00", "Positions as of 08:15 AM ET 2025-03-26\n", "2025-03-26"),
        ("2025-04-01T21:00", "Positions as of 2025-03-26 04:15 PM\n", "2025-03-27"),
        ("2025-04-01T21:00", "Positions as of 2025-03-10\n", "2025-03-21"),  # what was told stays
    ],
)
def test_a_changed_file_counts_from_its_session(desk, holder, saved, above, first_valued):
    desk.restart(holdings=save(holder.path, {"BBB": 10}, "2025-03-03T21:00"))
    desk.settle(holder.bars(BEGINS))

    save(holder.path, {"BBB": 10, "NEW": 5}, saved, above)
    desk.restart()
    desk.settle(holder.bars("2025-04-01"))

    with_it = [day for day in days(desk) if len(day["contributions"]) == 2]
    assert with_it[0]["date"] == first_valued
    assert [day["date"] for day in days(desk) if day["trades"]] == [first_valued]
    assert len(days(desk)) == len(newest(desk))


def test_a_split_on_the_morning_after_an_american_evening_counts(desk, holder):
    desk.restart(holdings=save(holder.path, {"AAA": 10}, "2025-03-27T01:00"))

    desk.settle(holder.bars("2025-03-27"))

    assert days(desk)[-1]["value"] == pytest.approx(40 * holder.closes["AAA", "2025-03-27"], 1e-5)


def test_a_file_that_only_catches_up_with_a_split_or_is_changed_back_is_no_trade(desk, holder):
    desk.restart(holdings=save(holder.path, {"AAA": 10, "BBB": 5}, "2025-03-03T21:00"))
    desk.settle(holder.bars("2025-03-28"))

    for quantities in {"BBB": 5, "AAA": 40}, {"AAA": 4000}, {"AAA": 40, "BBB": 5}:
        save(holder.path, quantities, "2025-03-28T22:00")
        desk.restart()
        desk.wait(0, finishing=True)
    desk.settle(holder.bars("2025-03-31"))

    assert not any(day["trades"] for day in days(desk))
    assert days(desk)[-1]["periods"]["all"]["change"] == days(desk)[-1]["change"]


def test_a_split_in_doubt_that_the_file_denies_is_a_loss_and_no_sale(desk):
    hold(desk, "AAA,100")
    bars = calm(100, 66.5, 66, 66.2)
    desk.settle({"AAA": bars[:TODAY]})
    desk.settle({"AAA": bars[:-1]})

    save(desk.input.parent / "holdings.csv", {"AAA": 100}, f"{DATES[TODAY + 1]}T22:00")
    desk.restart()
    desk.settle({"AAA": bars})

    assert (days(desk)[-1]["trades"], days(desk)[-1]["periods"]["all"]["change"]) == ([], -3380)


def test_a_trade_of_a_day_too_old_to_send_is_told_on_the_first_that_is_sent(
    desk, holder, monkeypatch
):
    desk.restart(holdings=holder.path, **SETTINGS)
    desk.settle(holder.bars(BEGINS))
    holder.save("2025-03-26")
    monkeypatch.setattr(
        "barwatch.service.pipeline_setup._date_before", lambda age: "2025-04-01" if age else ""
    )
    desk.restart(alert_max_age="3d")

    desk.settle(holder.bars("2025-04-02"))

    assert [day["date"] for day in days(desk) if day["trades"]] == ["2025-04-01"]


def test_a_late_benchmark_restates_the_newest_periods_without_a_message(desk, holder):
    desk.restart(holdings=holder.path, **SETTINGS)
    desk.settle(holder.bars(BEGINS))
    desk.settle(holder.bars("2025-03-21", without=["SPY"]))

    desk.settle(holder.bars("2025-03-21"))

    *_, last = (event for event in desk.events if event["type"] == "barwatch.portfolio")
    assert last["repeat"] and last["data"]["periods"] == holder.periods("2025-03-21")


def test_the_benchmark_is_that_of_the_largest_market_in_the_portfolios_currency(desk, holder):
    save(holder.path, {"BBB": 1, "MC.PA": 10, "CASH": 1e6}, "2025-03-03T21:00")
    desk.restart(holdings=holder.path, **SETTINGS)
    for date in BEGINS, "2025-03-24":
        bars = holder.bars(date)
        desk.settle(bars | {"^FCHI": bars["NEW"]})

    def in_dollars(date):
        return holder.closes["NEW", date] * holder.closes["EURUSD=X", date]

    period = days(desk)[-1]["periods"]["all"]
    expected = 100 * (in_dollars("2025-03-24") / in_dollars(BEGINS) - 1)
    assert period["benchmark"] == "^FCHI"
    assert period["benchmark_percent"] == pytest.approx(expected, abs=1e-4)


def test_a_finished_amount_is_told_once_with_the_next_day(desk):
    hold(desk, "AAA,10\nFUNDX,1000")
    desk.settle({"AAA": calm(100, 101), "FUNDX": calm(20)})
    desk.settle({"FUNDX": calm(20, 20.1)})
    desk.restart()

    desk.settle({"AAA": calm(100, 101, 101.5, 102), "FUNDX": calm(20, 20.1, 20.2, 20.3)})

    finished = [[one["change"] for one in day["finished"]] for day in days(desk)[-3:]]
    assert finished == [[], [110], []]


def test_only_a_forecast_that_was_sent_live_is_scored_and_its_outcome_follows_the_bars(desk):
    def score():
        ledger = desk.context.pipeline.ledgers["default"]
        return ledger.scored, ledger.breaches

    hold(desk, "AAA,10")
    desk.settle({"AAA": calm(100)})
    assert score() == (0, 0)
    assert "No forecast that was sent" in " ".join(portfolio_lines(view_of(desk)))

    desk.settle({"AAA": calm(100, 90, 80)})  # the second had no forecast before it came
    assert score() == (1, 1)

    desk.settle({"AAA": calm(100, 100.1, 80)})
    assert score() == (1, 0)


def test_a_coins_weekend_is_not_scored(desk):
    hold(desk, "AAA,100\nBTC-USD,0.01")
    stock = calm(100, *[100.1, 100] * 2)
    coin = np.full((DAYS[TODAY + 3] - DAYS[0] + 1, COLUMNS), np.nan)
    coin[:, DAY] = DAYS[0] + np.arange(len(coin))
    coin[:, CLOSE] = 80_000 + 100 * (np.arange(len(coin)) % 3)

    for date in "2025-03-27", "2025-03-28", "2025-03-29", "2025-04-01":
        bars = {"AAA": stock, "BTC-USD": coin}
        desk.settle({symbol: own[own[:, DAY] <= day_of_iso(date)] for symbol, own in bars.items()})

    view = view_of(desk)
    assert view.told_days == 2  # Friday and Monday
    assert [day.scored for day in view.days[-5:]] == [True, False, False, True, True]


def test_after_a_trade_the_day_is_as_it_was_held_and_the_risk_is_of_what_is_held(desk, holder):
    desk.restart(holdings=holder.path, **SETTINGS)
    desk.settle(holder.bars(BEGINS))
    desk.settle(holder.bars("2025-03-26"))
    holder.save("2025-03-26")
    desk.wait(1)

    view = view_of(desk)

    assert view.today.change == days(desk)[-1]["change"] > view.after_trades.change + 1000
    assert view.days[-1].change == view.after_trades.change
    text = " ".join(portfolio_lines(view))
    assert "Your record, as it was held" in text and "Held now" in text and "+500" in text
    assert view_of(desk, is_trial=True).as_held is None


@pytest.mark.parametrize("sold_to", [{"AAA": 1, "NOPE": 5}, {"CASH": 1000}])
def test_the_evening_of_a_trade_gives_the_risk_of_the_new_holdings(desk, made, tmp_path, sold_to):
    path = save(tmp_path / "holdings.csv", {"AAA": 1000}, f"{made.date(0)}T23:00")
    bars = made.bars(-100)["S01"]
    desk.restart(holdings=path, currency="USD")
    desk.settle({"AAA": bars[:-1]})
    with path.open("w") as file:  # a file of only cash would be refused
        file.write("portfolio,symbol,quantity\nother,AAA,1\n")
        file.writelines(f"default,{symbol},{count}\n" for symbol, count in sold_to.items())
    saved_at(path, f"{made.date(-1)}T23:00")
    desk.restart()

    desk.settle({"AAA": bars})

    day = [one for one in days(desk) if one["portfolio"] == "default"][-1]
    assert day["value"] == pytest.approx(1000 * bars[-1, CLOSE], abs=0.01)
    if "AAA" in sold_to:
        loss = day["after_trades"]["value_at_risk"]
        assert loss == pytest.approx(day["value_at_risk"] / 1000, abs=0.01)
        assert "with your new holdings, not counting NOPE" in day["message"]
    else:
        assert "would lose" not in day["message"]
    assert view_of(desk, only="default").today.message == day["message"]


def test_an_upgrade_begins_the_record_at_the_last_told_day_with_the_old_file(served, holder):
    through_files(served, holder.bars(BEGINS))
    served.close()
    with closing(Store(served.state)) as store:  # an earlier release stored no spells
        change = Change()
        put_spells(store, change, "default", [])
        store.commit(change)
    holder.save("2025-03-26")

    told = of_type(through_files(served, holder.bars("2025-03-28")), "portfolio")

    assert told[-1]["periods"] == holder.periods("2025-03-28")


def test_the_record_outlasts_a_run_without_holdings(desk, holder):
    desk.restart(holdings=holder.path, **SETTINGS)
    desk.settle(holder.bars(BEGINS))
    desk.restart(holdings=None)
    desk.settle(holder.bars("2025-03-21"))

    desk.restart(holdings=holder.path)
    desk.settle(holder.bars("2025-03-25"))

    assert days(desk)[-1]["periods"] == holder.periods("2025-03-25")
    assert view_of(desk).today.date == "2025-03-25"


@pytest.mark.parametrize("meanwhile", ["default,CASH,800\nother,SPY,1", "other,SPY,1"])
def test_nothing_is_gained_while_no_stock_is_held(desk, holder, meanwhile):
    def write(row, date):
        holder.path.write_text(f"portfolio,symbol,quantity\n{row}\n")
        return saved_at(holder.path, f"{date}T21:00")

    desk.restart(holdings=write("default,BBB,10", DATES[0]))
    for row, date in (meanwhile, BEGINS), ("default,BBB,10", "2025-03-26"):
        desk.settle(holder.bars(date))
        write(row, date)
        desk.wait(1)
        with closing(Reader(desk.state, desk.context.pipeline.settings)) as reader:
            assert all(view.today.date <= date for view in reader.portfolios())

    desk.settle(holder.bars("2025-03-27"))

    *_, before, after = (day for day in days(desk) if day["portfolio"] == "default")
    assert (before["date"], after["date"]) == (BEGINS, "2025-03-27")
    assert after["periods"]["all"]["change"] == after["change"]
    assert [one["quantity"] for one in after["trades"] if one["symbol"] == "BBB"] == [-10, 10]


def test_what_was_sold_is_fetched_until_its_last_day_has_a_close(desk, holder):
    def fetch(date):
        bars = holder.bars(date)
        desk.loop.turn(Batch(bars=bars, listings=dict.fromkeys(bars, Listing("yahoo"))))
        desk.wait(0, finishing=True)

    def needed():
        return still_needed(desk.context.store, desk.context.tables.current.holdings)

    desk.restart(holdings=holder.path, **SETTINGS)
    fetch(BEGINS)
    save(holder.path, {"AAA": 100}, "2025-03-21T15:00")
    desk.wait(1)
    assert needed() == {"AAA", "BBB", "MC.PA", "EURUSD=X"}

    fetch("2025-03-21")

    assert needed() == {"AAA"}


def test_portfolios_whose_names_begin_alike_keep_their_own_records(desk, tmp_path):
    path = tmp_path / "holdings.csv"
    path.write_text("portfolio,symbol,quantity\na,AAA,1\na/1,AAA,2\n")
    desk.restart(holdings=path)

    desk.settle({"AAA": calm(100)})

    records = [spells_of(desk.context.store, name) for name in ("a", "a/1")]
    assert [[spell.lots[0].quantity for spell in spells] for spells in records] == [[1], [2]]

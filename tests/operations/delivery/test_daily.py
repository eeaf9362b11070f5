"""When the day's message goes, and what goes apart from it."""

import msgspec

from barwatch.domain.bar import CLOSE
from barwatch.domain.batch import Batch, Issue
from barwatch.domain.records import Change
from barwatch.domain.wording import signed_money
from barwatch_connectors.notify.summary.span import dated
from tests.fetching.exchange import serving
from tests.fetching.test_month import Watcher, at
from tests.fetching.test_portfolio_month import HELD, World
from tests.operations.delivery.test_targets import notice
from tests.operations.support.evenings import EUROPE, LATE, US, Evenings, back_to
from tests.portfolios.conftest import write_holdings
from tests.support.daemon import wait_until
from tests.support.service import of_type

MON, TUE, WED, THU, FRI = "2025-03-31", "2025-04-01", "2025-04-02", "2025-04-03", "2025-04-04"
SAT, SUN = "2025-04-05", "2025-04-06"
STOP = {"name": "stop", "symbols": ["AAA", "CCC.PA", "BTC-USD"], "below": 99.5}
HOLDINGS = "symbol,quantity\nAAA,100\nBBB,50\n"


def heard(receiver):
    """Return the messages since the last call, each with its title as the first line."""
    messages = [f"{body['title']}\n{body['message']}" for body in receiver.taken]
    del receiver.requests[:]
    return messages


def test_a_daemon_that_fetches_from_all_over_the_world_sends_one_an_evening(
    tmp_path, receiver, monkeypatch
):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    world = World()
    rows = "".join(f"{symbol},{quantity}\n" for symbol, quantity in HELD.items())
    settings = {
        "holdings": write_holdings(tmp_path, f"symbol,quantity\n{rows}", 20_000),
        "currency": "USD",
        "targets": {"me": {"url": receiver.apprise_url, "daily": True, "portfolios": ["*"]}},
    }
    evenings = {}

    with (
        serving(world.answer) as world.url,
        Watcher(tmp_path, world, at("2025-04-16", 1), **settings) as watcher,
    ):
        for day in range(16, 25):
            for hour in 12, 19:
                watcher.until(at(f"2025-04-{day}", hour), step=3600)
                wait_until(lambda: not watcher.context.store.queue_length("target:me"))
                evenings[day, hour] = heard(receiver)
            watcher.restart()

    # Easter has no session from Friday to Sunday. The fund's critical rise is known on the 24th.
    assert {when: len(told) for when, told in evenings.items() if told} == {
        (16, 12): 1,
        **{(day, 19): 1 for day in (16, 17, 21, 22, 23, 24)},
        (24, 12): 1,
    }
    assert "Welcome" in evenings[16, 12][0] and "FUNDX" in evenings[24, 12][0]
    finished = [day for day in of_type(watcher.events, "portfolio") if day["date"] == "2025-04-16"]
    (thursday,) = evenings[17, 19]
    assert f"Wed's final result: {signed_money(finished[-1]['change'], 'USD')}." in thursday
    assert all(words in thursday for words in ("Paris", "London", "Not yet priced: BTC-USD, FUNDX"))


def test_what_is_urgent_goes_apart_only_while_an_exchange_is_open(tmp_path, receiver):
    jumps = {"CCC.PA": {MON: -1.5}, "AAA": {MON: -1.5}}
    with Evenings(tmp_path, US + EUROPE, jumps, triggers=[STOP]) as evenings:
        evenings.tell(receiver.apprise_url, daily=True)
        evenings.closes(MON, EUROPE, 12)
        (apart,) = heard(receiver)
        evenings.restart()
        evenings.closes(MON, US, 16.5)
        (evening,) = heard(receiver)

    assert apart.startswith("stop: CCC.PA fell")
    assert evening.count("(stop)") == 1 and "AAA -1." in evening and "DDD.L" in evening


def test_a_late_exchange_holds_up_a_trigger_for_five_minutes_and_the_day_for_hours(
    tmp_path, receiver
):
    with Evenings(tmp_path, US + EUROPE, {"CCC.PA": {MON: -1.5}}, triggers=[STOP]) as evenings:
        evenings.tell(receiver.apprise_url, daily=True)
        evenings.closes(MON, EUROPE, 17)
        assert heard(receiver) == []
        evenings.wait(300)
        assert len(heard(receiver)) == 1
        evenings.wait(4 * 3600)
        assert heard(receiver) == []
        evenings.wait(3600)
        (without_america,) = heard(receiver)
        evenings.closes(MON, US, 23)
        assert heard(receiver) == []
        evenings.closes(TUE, US + EUROPE, 17)
        (next_day,) = heard(receiver)

    assert "AAA" not in without_america
    assert "from Mon to Tue" in next_day


def test_run_once_leaves_a_day_on_which_an_exchange_is_still_open(tmp_path, receiver):
    with Evenings(tmp_path, US + EUROPE) as evenings:
        evenings.tell(receiver.apprise_url, daily=True)
        evenings.run_once(MON, EUROPE, 13)
        assert heard(receiver) == []
        evenings.run_once(TUE, US, 5, through=MON)
        (monday,) = heard(receiver)
        evenings.run_once(TUE, [], 6)
        assert heard(receiver) == []

    assert dated(MON) in monday and all(symbol in monday for symbol in US + EUROPE)


def test_a_day_of_coins_alone_is_told_only_for_news(tmp_path, receiver):
    held = "symbol,quantity\nAAA,100\nBTC-USD,10\nFUNDX,10\n"
    jumps = {"BTC-USD": {SUN: -1.5}}
    with Evenings(tmp_path, US + LATE, jumps, held, triggers=[STOP]) as evenings:
        evenings.tell(receiver.apprise_url, daily=True)
        evenings.closes(THU, US + LATE, 23, since=MON)
        evenings.closes(FRI, US, 17)
        assert len(heard(receiver)) == 2
        evenings.closes(FRI, LATE, 23)
        evenings.closes(SAT, ["BTC-USD"], 21)
        assert heard(receiver) == []
        evenings.closes(SUN, ["BTC-USD"], 21)
        (sunday,) = heard(receiver)

    assert "(stop)" in sunday and "Fri's final result" in sunday and "Sat " in sunday


def test_a_summary_of_each_day_keeps_the_coins_weekend_for_monday(tmp_path, receiver):
    held = "symbol,quantity\nAAA,100\nBTC-USD,10\n"
    with Evenings(tmp_path, [*US, "BTC-USD"], holdings=held) as evenings:
        evenings.tell(receiver.apprise_url, summary_at="21:00 America/New_York")
        evenings.closes(FRI, [*US, "BTC-USD"], 22, since="2025-03-29")
        assert len(heard(receiver)) == 1
        for date in SAT, SUN:
            evenings.closes(date, ["BTC-USD"], 22)
        assert heard(receiver) == []
        evenings.closes("2025-04-07", [*US, "BTC-USD"], 22)
        (monday,) = heard(receiver)

    assert "Mon 7 Apr" in monday and "Sat " in monday and "Sun " in monday


def test_a_summary_of_each_day_goes_each_day_where_there_are_only_coins(tmp_path, receiver):
    with Evenings(tmp_path, ["BTC-USD"]) as evenings:
        evenings.tell(receiver.apprise_url, summary_at="21:00 America/New_York")
        evenings.closes(FRI, ["BTC-USD"], 22, since="2025-03-29")
        evenings.closes(SAT, ["BTC-USD"], 22)

    assert len(heard(receiver)) == 2


def test_a_day_that_could_not_be_delivered_outlasts_a_restart_and_comes_once(tmp_path, receiver):
    with Evenings(tmp_path, US, holdings=HOLDINGS) as evenings:
        evenings.tell(receiver.apprise_url, daily=True)
        receiver.stop()
        for date in MON, TUE:
            evenings.now = at(date, 17)
            evenings.take(evenings.bars("AAA", date), "AAA")
            evenings.take(evenings.bars("BBB", date), "BBB")
            evenings.wait(0, is_delivered=False)
            evenings.restart()
            evenings.wait(60, is_delivered=False)
            evenings.restart()
        receiver.start()
        evenings.wait(60)

    assert [message.split("\n")[1][:10] for message in heard(receiver)] == [
        "Mon 31 Mar",
        "Tue 1 Apr:",
    ]


def test_an_incident_that_is_taken_back_before_the_evening_is_never_heard(tmp_path, receiver):
    with Evenings(tmp_path, US + EUROPE, triggers=[STOP]) as evenings:
        evenings.tell(receiver.apprise_url, daily=True)
        evenings.now = at(MON, 15.95)
        wrong = evenings.bars("CCC.PA", MON)
        wrong[:, CLOSE] = 98
        evenings.take(wrong, "CCC.PA")
        evenings.closes(MON, EUROPE, 15.96)
        evenings.closes(MON, US, 16.1)
        assert of_type(evenings.events, "retraction")

    (evening,) = heard(receiver)
    assert "stop" not in evening


def test_a_failed_fetch_is_told_when_no_day_can_come_and_other_notices_wait(tmp_path, receiver):
    def issue(reason):
        found = Issue(key=reason, reason=reason, where="", message=reason, severity="warning")
        return Batch(issues=[found])

    with Evenings(tmp_path, US) as evenings:
        evenings.tell(receiver.apprise_url, daily=True)
        evenings.now = at(MON, 9)
        evenings.loop.turn(issue("bad_holdings"))
        evenings.loop.turn(issue("fetch_failed"))
        evenings.wait(3600)
        assert heard(receiver) == []
        evenings.wait(8 * 3600)
        (outage,) = heard(receiver)
        evenings.closes(MON, US, 20)
        (evening,) = heard(receiver)

    assert "fetch_failed" in outage and "bad_holdings" in evening


def test_what_was_gathered_goes_when_daily_is_turned_off(tmp_path, receiver):
    with Evenings(tmp_path, US + EUROPE) as evenings:
        evenings.tell(receiver.apprise_url, daily=True)
        evenings.closes(MON, EUROPE, 12)
        evenings.tell(receiver.apprise_url, digest_size=0)
        evenings.wait(0)

    assert len(heard(receiver)) == 2


def test_all_markets_wait_for_the_time_of_a_summary(tmp_path, receiver):
    with Evenings(tmp_path, US + EUROPE, {"AAA": {MON: -20}}) as evenings:
        evenings.tell(receiver.apprise_url, summary_at="18:30 America/New_York")
        evenings.closes(MON, EUROPE, 12)
        evenings.closes(MON, US, 17)
        evenings.restart()
        evenings.wait(5000)
        assert heard(receiver) == []
        evenings.wait(500)
        (evening,) = heard(receiver)

    assert "AAA -" in evening.split("\n")[0] and all(symbol in evening for symbol in EUROPE)


def test_what_an_earlier_version_had_queued_for_a_summary_waits_for_its_time(tmp_path, receiver):
    with Evenings(tmp_path, US) as evenings:
        queued = msgspec.structs.replace(notice(date="2025-03-28"), queued_at=evenings.now)
        evenings.context.store.commit(
            Change(queued={"target:me": [msgspec.msgpack.encode(queued)]})
        )
        evenings.tell(receiver.apprise_url, summary_at="Sat 9:00 America/New_York")
        evenings.wait(60)
        assert heard(receiver) == []
        evenings.wait(10 * 3600)

    (week,) = heard(receiver)
    assert "ACME fell" in week


def test_run_once_after_the_time_of_a_summary_sends_that_days_close(tmp_path, receiver):
    with Evenings(tmp_path, US) as evenings:
        evenings.tell(receiver.apprise_url, summary_at="18:30 America/New_York")
        for date in MON, TUE:
            evenings.run_once(date, US, 19)
            (evening,) = heard(receiver)
            assert evening.split("\n")[1].startswith(dated(date))


def test_a_week_is_added_up_with_its_friday_and_a_late_price_makes_no_second(tmp_path, receiver):
    jumps = {"AAA": {TUE: 20, FRI: -10}}
    with Evenings(tmp_path, [*US, "FUNDX"], jumps, HOLDINGS) as evenings:
        evenings.tell(receiver.apprise_url, summary_at="Fri 18:30 America/New_York")
        evenings.run_once(THU, [*US, "FUNDX"], 19, since=MON)
        assert heard(receiver) == []
        evenings.run_once(FRI, US, 19)
        (week,) = heard(receiver)
        evenings.run_once(SAT, ["FUNDX"], 9, through=FRI)
        assert heard(receiver) == []
        before, after = (evenings.worth({"AAA": 100, "BBB": 50}, d) for d in ("2025-03-28", FRI))

    assert week.startswith(f"+${after - before:,.0f} ({after / before - 1:+.1%}) this week")
    assert "Mon 31 Mar to Fri 4 Apr" in week and "barwatch's forecasts" in week


def test_a_late_price_is_no_summary_of_a_week_that_was_missed(tmp_path, receiver):
    with Evenings(tmp_path, [*US, "EURUSD=X"]) as evenings:
        evenings.tell(receiver.apprise_url, summary_at="Fri 16:30 America/New_York")
        evenings.run_once(FRI, [*US, "EURUSD=X"], 19, since=MON)
        assert len(heard(receiver)) == 1
        evenings.run_once("2025-04-11", [], 19)
        assert heard(receiver) == []


def test_a_catch_up_gives_its_whole_span_and_says_what_was_too_old(tmp_path, receiver):
    last = "2025-04-11"
    with Evenings(tmp_path, US, {"AAA": {MON: -2}}, HOLDINGS, triggers=[STOP]) as evenings:
        evenings.tell(receiver.apprise_url, daily=True)
        evenings.restart(alert_max_age=back_to("2025-04-07"))
        evenings.run_once(last, US, 19, since=MON)
        before, after = (evenings.worth({"AAA": 100, "BBB": 50}, d) for d in ("2025-03-28", last))

    (catch_up,) = heard(receiver)
    assert "in 10 days" in catch_up
    assert catch_up.startswith(f"-${before - after:,.0f} ")
    assert f"Too old to list, on {MON}: 1 trigger, AAA (stop)" in catch_up


def test_quiet_days_can_be_skipped(tmp_path, receiver):
    with Evenings(tmp_path, US, {"AAA": {TUE: 4}}) as evenings:
        evenings.tell(receiver.apprise_url, daily=True, skip_quiet_days=True)
        evenings.closes(MON, US, 17)
        evenings.closes(TUE, US, 17)

    (busy,) = heard(receiver)
    assert dated(TUE) in busy

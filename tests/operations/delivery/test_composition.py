"""What a summary says, on a phone and in a mail."""

import re
from email.message import EmailMessage

import msgspec
import pytest
from msgspec.structs import replace

from barwatch.domain import events, payloads
from barwatch.domain.payloads import Contribution, Evidence, Mover, OwnMove, Period, RecentDay
from barwatch.domain.routing import TooOld
from barwatch.service.output.stage import message_of
from barwatch_connectors.notify.bundles import bundled
from barwatch_connectors.notify.summary.composition import Summary
from barwatch_connectors.notify.titles import title
from tests.operations.delivery.test_services import ntfy, phone
from tests.operations.delivery.test_targets import target
from tests.operations.delivery.test_webhook import sink_for

__all__ = ["ntfy", "phone"]

THU, FRI = "2025-04-03", "2025-04-04"
MOVES = {"AAA": -7.0, "BBB": -4.0, "CCC": 1.0}


def brief(date=FRI, change=-5.9, *, quiet=False):
    movers = [Mover(*move) for move in MOVES.items()]
    data = payloads.Brief(
        date=date,
        market="default",
        change_percent=change,
        symbols=3,
        moves=[OwnMove("AAA", -7, -1)],
        risks=[],
        reports=[],
        reports_count=0,
        warnings=payloads.Outcome(2, 1, 1),
        missing=[],
        missing_count=0,
        message="",
        market_name="US stocks",
        risers=movers[2:],
        fallers=movers[:2],
        quiet=quiet,
    )
    return events.BriefEvent(id=f"brief:{date}", data=data)


def valuation(date=FRI, name="default", currency="USD", **more):
    parts = [Contribution(s, 10_000 + 100 * x, 0.33, 100 * x, x, None) for s, x in MOVES.items()]
    week = Period("2025-03-28", -2000, -7.6, "SPY", -9.1)
    earlier = Period("2024-12-31", 0, 1, "SPY", 2)
    fields = {
        "value": 29_000,
        "change": -1000,
        "change_percent": -3.333,
        "risk": None,
        "contributions": parts,
        "message": "",
        "value_at_risk": 1712,
        "sectors": [],
        "left_out": [],
        "positions": 3,
        "periods": payloads.Periods(week, earlier, earlier, earlier),
        "recent": [RecentDay(day, -1000, -3.333, -5) for day in (THU, FRI) if day <= date],
    }
    data = payloads.Portfolio(portfolio=name, date=date, currency=currency, **fields | more)
    return events.PortfolioEvent(id=f"portfolio:{date}:{name}", data=data)


def incident(symbol="AAA", severity="critical"):
    data = payloads.Incident(
        date=FRI,
        market="default",
        kind="move",
        symbol=symbol,
        severity=severity,
        change_percent=-7,
        own_percent=-6,
        volume_ratio=None,
        cause=None,
        evidence=Evidence(last_as_large="2020-03-16"),
        message="",
        costs=[payloads.Cost("default", -700, "USD", "")],
    )
    return events.IncidentEvent(id=f"incident:{symbol}", subject=symbol, data=data)


def trigger(name="stop"):
    data = payloads.Trigger(name, "BBB", FRI, 96, "warning", "", "default", -4, "below 100")
    return events.TriggerEvent(id=f"trigger:{name}", subject="BBB", data=data)


def bundle(*told, occasion="day"):
    return bundled([*map(message_of, told)], occasion, now=0, date=FRI, next_date="2025-04-07")


def text_of(*told, **named):
    summary = Summary(msgspec.json.decode(bundle(*told, **named).body))
    return [summary.title, *(line.text for line in summary.lines)]


def test_a_day_has_each_fact_once_and_the_gravest_first():
    facts = {"extreme": payloads.Extreme("2020-03-16", False), "risk_times_usual": 2.7}
    assert text_of(trigger(), brief(), incident(), valuation(**facts)) == [
        "-$1,000 (-3.3%), US stocks -5.9%. AAA -7.0%. One trigger",
        "Fri 4 Apr: $29,000. The worst day for these holdings since March 2020.",
        "AAA: its worst day since March 2020. That cost you $700.",
        "BBB -4.0% to 96.00, below 100 (stop).",
        "Cost most besides: BBB -$400.",
        "This week -7.6% (SPY -9.1%).",
        "Monday: 1 chance in 100 of losing over $1,700, 2.7 times the usual.",
    ]


def test_a_target_that_may_not_see_amounts_gets_the_markets_day():
    unseen = incident().seen_with(lambda portfolio: False)
    text = text_of(brief(), unseen)
    assert text[0] == "US stocks -5.9%. AAA -7.0%"
    assert text[-1] == "BBB -4.0%, CCC +1.0%." and "$" not in "".join(text)


@pytest.mark.parametrize(
    ("currency", "opening"),
    [("USD", "-$2,000 in all, US"), ("EUR", "-$1,000 ira, -€1,000 pea, US")],
)
def test_several_portfolios_are_added_up_only_in_one_currency(currency, opening):
    heading, _, ira, pea = text_of(brief(), valuation(name="ira"), valuation(FRI, "pea", currency))
    assert heading.startswith(opening)
    assert ira.startswith("ira: -$1,000 (-3.3%), now $29,000") and pea.startswith("pea: ")


def test_after_a_trade_the_risk_is_that_of_the_new_holdings():
    traded = payloads.RiskAfterTrades(value_at_risk=300, lacks=["NEW"])
    assert text_of(brief(), valuation(after_trades=traded))[-1] == (
        "Monday: 1 chance in 100 of losing over $300 with the new holdings, not counting NEW."
    )


def test_weights_give_percentages():
    parts = [Contribution(symbol, None, 0.33, None, x, None) for symbol, x in MOVES.items()]
    day = valuation(value=None, change=None, value_at_risk=None, contributions=parts)
    text = text_of(brief(), day)
    assert text[0] == "-3.3%, US stocks -5.9%" and "$" not in "".join(text)


def test_an_amount_says_what_it_lacks_and_a_trade_is_acknowledged():
    trade = payloads.Trade(THU, "AAA", 30, 130, 3000, "USD")
    day = valuation(waiting=["EURUSD=X", "CCC"], caveats=["Not counted: X"], trades=[trade])
    assert text_of(day)[3:6] == [
        "Noted, and no gain or loss: bought 30 AAA.",
        "Not yet priced: CCC and exchange rates.",
        "Not counted: X.",
    ]


def test_a_week_chains_the_markets_moves_and_alone_scores_the_forecasts():
    days = brief(THU, -10), brief(FRI, 10)
    week = text_of(*days, occasion="week")
    assert week[0] == "US stocks -1.0% this week" and "AAA -13.5%" in week[2]
    assert week[-1] == "barwatch's forecasts: 2 of 4 large-move warnings came true."
    assert "forecasts" not in "".join(text_of(*days))


def test_a_target_without_daily_gets_a_catch_up_as_one_and_else_a_word_on_what_it_missed(receiver):
    note = TooOld(0, 0, "2025-03-25", "2025-03-25", 1, ("AAA (stop)",), was_away=True)
    told = [*map(message_of, (brief(THU), valuation(THU), brief(), valuation()))]
    told[0] = replace(told[0], too_old=note)

    assert target(receiver.apprise_url, digest_size=3, portfolios=["*"]).send(told) == 4
    assert target(receiver.apprise_url).send(told) == 1

    catch_up, single = receiver.taken
    assert catch_up["title"].startswith("-$2,000 (-6.6%) in 2 days")
    for body in catch_up, single:
        assert "Too old to list, on 2025-03-25: 1 trigger, AAA (stop)" in body["message"]


def test_titles_say_what_happened():
    told = incident(), trigger(), valuation(), brief(), events.retraction_of(incident(), "")
    assert [title(msgspec.to_builtins(event)) for event in told] == [
        f"AAA fell 7.0% on {FRI}",
        f"stop: BBB fell 4.0% to 96.00 on {FRI}",
        f"-$1,000 (-3.3%) for your holdings on {FRI}",
        f"US stocks fell 5.9% at the close of {FRI}",
        f"Taken back: AAA on {FRI}",
    ]


def test_its_priority_is_that_of_its_gravest_part_and_a_quiet_one_makes_no_sound(phone):
    sink = target(phone.url, daily=True, portfolios=["*"])
    for more in [incident(), trigger()], [trigger()], []:
        sink.send([bundle(brief(), valuation(), *more)])
    sink.send([bundle(brief(quiet=True), valuation())])
    assert [message.get("priority", 3) for message in phone.messages] == [5, 4, 3, 2]


def parts_of(mail: EmailMessage):
    return {part.get_content_type(): part for part in mail.walk() if not part.is_multipart()}


def test_a_mail_has_a_table_and_its_text_beside_it_and_peoples_words_stay_text(mailbox):
    hostile = '<img src="https://evil.example/x">'
    told = brief(), valuation(), trigger(hostile)
    target(mailbox.url, daily=True, portfolios=["*"]).send([bundle(*told)])
    target(mailbox.url + "&format=text", daily=True, portfolios=["*"]).send([bundle(*told)])

    rich, plain = map(parts_of, mailbox.mails)
    assert (set(rich), set(plain)) == ({"text/plain", "text/html"}, {"text/plain"})
    text = rich["text/plain"].get_content().replace("\u200b", "")
    assert text.splitlines() == text_of(*told)[1:]
    html = rich["text/html"].get_content()
    assert "<img" not in html and "&lt;img" in html
    cells = re.findall(r"<td[^>]*>(.*?)</td>", html)
    assert cells[:4] == ["AAA", "$9,300", "-7.0%", "-$700"]
    assert cells[-4:] == ["Total", "$29,000", "-3.3%", "-$1,000"]


def test_a_weekly_mail_has_one_chart_and_loads_nothing(mailbox):
    told = brief(THU), valuation(THU), brief(), valuation()
    target(mailbox.url, daily=True, portfolios=["*"]).send([bundle(*told, occasion="week")])

    parts = parts_of(*mailbox.mails)
    html, chart = parts["text/html"].get_content(), parts["image/png"]
    assert re.findall(r'(?:src|href)="(.*?)"', html) == [f"cid:{chart['Content-ID'][1:-1]}"]
    assert chart.get_content().startswith(b"\x89PNG")
    assert "your holdings -6.6%" in html and "SPY -9.8%" in html


def test_a_day_that_cannot_be_worded_still_goes(receiver, caplog):
    broken = valuation(extreme=payloads.Extreme("2020-13-45", False), message="It fell $1,000")
    assert (
        target(receiver.apprise_url, daily=True, portfolios=["*"]).send([bundle(brief(), broken)])
        == 1
    )
    assert "It fell $1,000" in receiver.taken[0]["message"]
    (said,) = (one.message for one in caplog.records if one.levelname == "ERROR")
    assert "goes as a digest" in said and "1,000" not in said


def test_a_portfolio_is_named_and_dated_when_others_may_be_missing():
    assert text_of(brief(), valuation(name="pea"))[1] == "Fri 4 Apr: $29,000 in pea."
    heading, _, *parts = text_of(brief(), valuation(name="ira"), valuation(THU, "coins"))[:4]
    assert heading.startswith("-$1,000 coins on Thu, -$1,000 ira")
    lines = {line.partition(":")[0]: line for line in parts}
    assert "Monday: 1 chance" in lines["ira"] and "Next trading day: 1 chance" in lines["coins"]


def test_a_risk_is_not_dated_on_a_holiday_of_the_holdings():
    in_paris = [Contribution("CCC.PA", 100, 1, 1, 1, None)]
    day = message_of(valuation("2025-04-30", contributions=in_paris))
    body = bundled([day], "day", now=0, next_date="2025-05-01").body
    assert Summary(msgspec.json.decode(body)).lines[-1].text.startswith("Next trading day: ")


def test_a_remarkable_day_is_not_called_nothing_unusual():
    day = valuation(extreme=payloads.Extreme("2020-03-16", False))
    assert "Nothing unusual" not in text_of(brief(quiet=True), day)[1]


def test_what_a_correction_has_changed_says_so():
    revised = [events.as_revision(one, 1) for one in (incident(), trigger())]
    assert all(line.startswith("Corrected: ") for line in text_of(brief(), *revised)[2:4])
    assert "Corrected" not in "".join(text_of(brief(), incident(), revised[0]))


def test_a_suspected_split_is_not_given_the_cost_of_its_other_reading():
    told = incident()
    told = replace(told, data=replace(told.data, cause="suspected_split"))
    text = "".join(text_of(brief(), told, valuation()))
    assert "That cost" not in text and "Cost most: AAA -$700" in text


def test_a_loss_that_took_most_of_the_gains_is_named():
    changes = {"AAA": 500, "BBB": 400, "CCC": -350, "DDD": -300}
    parts = [Contribution(symbol, 1e4, 0.25, x, x / 100, None) for symbol, x in changes.items()]
    day = valuation(change=250, change_percent=0.6, contributions=parts)
    assert "Earned most: AAA +$500, BBB +$400. Cost most: CCC -$350." in text_of(day)


def test_a_span_says_that_the_first_day_of_the_record_is_replayed():
    since = Period(THU, -1000, -3.3, "SPY", -5)
    periods = payloads.Periods(since, since, since, since)
    days = [valuation(date, periods=periods) for date in (THU, FRI)]
    assert "Replayed with today's holdings, through Thu 3 Apr." in text_of(*days)


def test_what_was_too_old_in_a_first_history_comes_last():
    told = replace(message_of(valuation()), too_old=TooOld(99, 72, "2019-07-29", "2020-10-28"))
    summary = Summary(msgspec.json.decode(bundled([told], "day", now=0).body))
    assert summary.lines[-1].text.startswith("Too old to list")


def test_amounts_that_were_gathered_stay_from_a_target_that_has_lost_the_portfolio(receiver):
    missed = TooOld(0, 0, "", "", days=(msgspec.json.encode(valuation(THU)),), was_away=True)
    told = [*map(message_of, (brief(), incident(), valuation()))]
    told[0] = replace(told[0], too_old=missed)
    target(receiver.apprise_url, daily=True).send([bundled(told, "week", now=0)])
    (week,) = receiver.taken
    assert "AAA" in week["message"] and "$" not in week["title"] + week["message"]


def queued_with_amounts():
    """Return a stock's incident, and three messages about the portfolio `hers`."""
    costs = [payloads.Cost(name, -7, "USD", f"That cost {name} $7") for name in ("hers", "mine")]
    move = incident().with_costs(costs)
    own = replace(move.data, kind="portfolio", symbol=None, portfolio="hers", costs=msgspec.UNSET)
    crash = events.IncidentEvent(id="incident:hers", data=own)
    retraction = events.retraction_of(crash, "hers fell $1", portfolio="hers")
    return [*map(message_of, (move, crash, valuation(name="hers", message="hers"), retraction))]


@pytest.mark.parametrize("digest_size", [0, 2])
@pytest.mark.parametrize("is_webhook", [False, True])
def test_amounts_that_were_queued_stay_from_a_receiver_that_has_lost_the_portfolio(
    receiver, is_webhook, digest_size
):
    if is_webhook:
        sink = sink_for(receiver, webhook_portfolios=["mine"], webhook_digest_size=digest_size)
    else:
        sink = target(receiver.apprise_url, portfolios=["mine"], digest_size=digest_size)
    queue = queued_with_amounts()

    while queue:
        sent = sink.send(queue)
        assert sent
        del queue[:sent]

    assert "hers" not in str(receiver.taken)
    (told,) = receiver.taken
    assert "That cost mine $7" in str(told)


def test_a_catch_up_does_not_add_up_the_missed_days_of_a_lost_portfolio(receiver):
    missed = TooOld(0, 0, "", "", days=(msgspec.json.encode(valuation(THU)),), was_away=True)
    told = [*map(message_of, (brief(THU), brief(), trigger()))]
    told[0] = replace(told[0], too_old=missed)
    target(receiver.apprise_url, digest_size=2).send(told)
    (catch_up,) = receiver.taken
    assert "in 2 days" in catch_up["title"] and "$" not in catch_up["title"] + catch_up["message"]


def test_skipping_quiet_days_keeps_the_money_of_a_summary(receiver):
    options = {"summary_at": "Fri 18:30 UTC", "skip_quiet_days": True, "portfolios": ["*"]}
    sink = target(receiver.apprise_url, **options)
    sink.send([bundle(brief(quiet=True), occasion="week")])
    sink.send([bundle(brief(quiet=True), valuation(), occasion="week")])
    (week,) = receiver.taken
    assert week["title"].startswith("-$1,000")

"""Incidents and briefs through Apprise, to real mail and HTTP servers on loopback."""

import json

import msgspec
import pytest

from barwatch.domain.errors import UsageError
from barwatch.domain.events import BriefEvent, IncidentEvent, RetractionEvent
from barwatch.service.output.stage import message_of
from barwatch.service.settings import load_settings
from barwatch_connectors.notify import sink as notify
from barwatch_connectors.notify.options import NotifyOptions, TargetOptions
from barwatch_connectors.sink import SinkUnavailableError
from tests.operations.delivery.test_webhook import outlier
from tests.operations.support.mailbox import PASSWORD
from tests.operations.support.receiver import SECRET, Receiver
from tests.support.bars import append_csv, write_csv
from tests.support.daemon import Daemon, read_events, wait_until
from tests.support.markets import Made, incidents


def event_of(kind="move", symbol="ACME", severity="critical", **more):
    data = {"date": "2020-03-16", "market": "US", "symbol": symbol, "message": f"{symbol} fell"}
    data |= {"severity": severity} if kind != "brief" else {}
    shape = {"brief": BriefEvent, "retraction": RetractionEvent}.get(kind, IncidentEvent)
    data |= more | ({"kind": kind} if shape is IncidentEvent else {"trigger": None, "kind": None})
    facts = msgspec.defstruct("Facts", data)(**data)
    return shape(id=f"{kind}:{symbol}", subject=symbol or msgspec.UNSET, data=facts)


def notice(*facts, **named):
    return message_of(event_of(*facts, **named))


def target(url, count_refused=print, **options):
    desk = TargetOptions(url=url, gather_seconds=0, **options)
    sink = notify.open_notifier("target:desk", NotifyOptions(targets={"desk": desk}))
    sink.count_refused = count_refused
    return sink


def test_three_targets_get_every_incident_through_an_outage_and_a_kill(
    service, receiver, mailbox, tmp_path
):
    made = Made(days=60)
    for day, symbols in ((-3, "S01 S02"), (-2, "S03"), (-1, "S04 S05")):
        for symbol in symbols.split():
            made.own[symbol][day] = -0.2
    for symbol, bars in made.bars(0, -3).items():
        write_csv(service.input / f"{symbol}.csv", bars)
    service.restart()
    service.read_files()
    service.close()

    def close_of(day):
        for symbol, bars in made.bars(day, day + 1 or None).items():
            append_csv(service.input / f"{symbol}.csv", bars)

    def heard(server):
        return [body["message"] for body in server.taken]

    (tmp_path / "url").write_text(mailbox.url + "\n")
    with Receiver() as flaky:
        with_login = flaky.apprise_url.replace("://", "://desk:l0gin-word@")
        urls = {"mail": {"url_file": str(tmp_path / "url")}, "flaky": {"url": with_login}}
        urls["steady"] = {"url": receiver.apprise_url}
        chosen = {"kinds": ["move", "risk", "market"], "gather_seconds": 0}
        targets = json.dumps({name: url | chosen for name, url in urls.items()})
        settings = {"targets": targets, "alert_max_age": "off", "log_level": "debug"}
        flaky.stop()
        close_of(-3)
        with Daemon(service.input, "--state", service.state, **settings) as daemon:
            daemon.wait_until(lambda: "Connection refused" in daemon.log, "the outage")
            close_of(-2)
            daemon.wait_until(lambda: len(mailbox.mails) == len(receiver.taken) == 3, "the others")
            assert daemon.metric("barwatch_outbox_messages", sink="target:flaky") == 3
            daemon.kill()
            log = daemon.log

        close_of(-1)
        flaky.script, flaky.answer = [(500, {})], f"no /{SECRET} for l0gin-word today".encode()
        flaky.start()
        with Daemon(service.input, "--state", service.state, **settings) as daemon:
            daemon.wait_until(lambda: len(flaky.taken) == 5, "the queue")
            daemon.wait_until(lambda: daemon.metric("barwatch_outbox_messages") == 0)
            assert daemon.stop() == 0
            log += daemon.log

    sent = incidents(read_events(service.state), severity="critical")
    assert sorted(data["symbol"] for data in sent) == ["S01", "S02", "S03", "S04", "S05"]
    expected = [f"[critical] {data['message']}" for data in sent]
    # The kill may have come between a delivery and its record.
    for texts in (mailbox.texts, heard(receiver), heard(flaky)):
        assert list(dict.fromkeys(" ".join(text.split()) for text in texts)) == expected
    assert "target:flaky: Failed to send" in log and "for *** today" in log
    assert not [word for word in (*SECRET.split("/")[1:], PASSWORD, "l0gin-word") if word in log]


def test_a_target_that_hangs_holds_up_no_other(service, receiver):
    made = Made(days=60)
    with Receiver() as hanging:
        hanging.judge = lambda body: "hang"
        urls = {"hanging": hanging.apprise_url + "?rto=100", "steady": receiver.apprise_url}
        targets = {name: {"url": url, "digest_size": 0} for name, url in urls.items()}
        service.restart(targets=targets, alert_max_age="off")
        for symbol, bars in made.bars(0, 5).items():
            service.take(bars, symbol)
        service.loop.run(once=True, stopping=lambda: len(receiver.taken) == 4)
        wait_until(lambda: hanging.requests)
        assert service.metric("barwatch_outbox_messages", sink="target:hanging") == 4
        assert service.metric("barwatch_delivery_failures_total", sink="target:hanging") == 0


def test_each_target_has_its_own_least_severity_kinds_and_symbols(receiver):
    offered = {
        "move": event_of(),
        "mild": event_of(severity="info"),
        "risk": event_of("risk", "600519.SH", "warning"),
        "market": event_of("market", None),
        "brief": event_of("brief", None),
        "retraction": event_of("retraction"),
        "repeat": msgspec.structs.replace(event_of(), repeat=True),
        "alert": outlier(sigmas=9),
    }

    def wanted(**options):
        wants = target(receiver.apprise_url, **options).wants
        return " ".join(name for name, message in offered.items() if wants(message))

    assert wanted() == "move risk market brief retraction"
    assert wanted(min_severity="info", kinds="move") == "move mild retraction"
    assert wanted(min_severity="critical", kinds=["market", "risk"]) == "market retraction"
    assert wanted(symbols=["*.SH", "ACM"]) == "risk market brief"


def test_a_symbol_stays_text_in_mail_and_the_link_is_shown(mailbox):
    symbol, link = "<b>A</b>\r\nBcc: all@example.com", "https://bars.example/symbols/A"
    assert target(mailbox.url).send([notice(symbol=symbol, link=link)]) == 1
    (mail,) = mailbox.mails
    assert mail["Bcc"] is None and mail["To"] == "desk@example.com"
    assert mail["Subject"].replace("\u200b", "") == "<b>A</b> Bcc: all@example.com fell"
    assert mail.get_content_type() == "text/plain" and link in mail.get_content()


def test_mail_goes_from_a_host_whose_name_is_too_long_to_look_up(mailbox, monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "h" * 64)
    assert target(mailbox.url).send([notice()]) == 1
    assert len(mailbox.mails) == 1


def test_a_refused_login_is_named_but_not_quoted(mailbox):
    with pytest.raises(SinkUnavailableError, match=r"535.*credentials invalid") as raised:
        target(mailbox.url.replace(PASSWORD, "wr0ng")).send([notice()])
    assert "wr0ng" not in str(raised.value)


def test_a_crash_is_one_digest_and_a_redirect_is_no_delivery(receiver):
    sink, crash = target(receiver.apprise_url), [notice(symbol=f"S{n}") for n in range(500)]
    with Receiver() as elsewhere:
        receiver.script = [(307, {"Location": elsewhere.url})]
        with pytest.raises(SinkUnavailableError, match="307"):
            sink.send(crash)
    assert sink.send(crash) == 500
    (body,) = receiver.taken
    assert body["type"] == "failure"
    assert body["message"].startswith("[critical] 500 incidents about 500 symbols")


def test_a_message_is_given_up_only_if_the_target_takes_others(receiver, monkeypatch, caplog):
    monkeypatch.setattr(notify, "FAILURES_BEFORE_NOTICE", 2)
    counted = []
    sink = target(receiver.apprise_url, counted.append)
    receiver.script = [(503, {})] * 4  # the last one is the message's, right before a notice
    for _ in range(2):
        with pytest.raises(SinkUnavailableError):
            sink.send([notice()])
    assert sink.send([notice()]) == 1
    assert (receiver.taken[-1]["message"], counted) == ("[critical] ACME fell", [])

    receiver.judge = lambda body: 400 if "BAD" in body["message"] else 204
    with pytest.raises(SinkUnavailableError):
        sink.send([notice(symbol="BAD")])
    assert sink.send([notice(symbol="BAD")]) == 1
    assert counted == [1] and "BAD fell" in caplog.text


@pytest.mark.parametrize(
    "url",
    [
        "mailtos://barwatch:PASSWORD@example.com?smtp=mail.example.com&to=desk@example.com",
        "tgram://123456789:abcdefg_hijklmnop/12345",
        "workflows://127.0.0.1:443/0123456789abcdef/SIGNATURE",
        f"discord://{'1' * 24}/{'t' * 64}",
        "ntfys://ntfy.example.com/TOPIC",
        "pagerduty://INTEGRATIONKEY@APIKEY",
    ],
)
def test_the_documented_services_are_known(url):
    """Nothing is sent."""
    assert target(url).wants(event_of())


@pytest.mark.parametrize(
    ("targets", "complaint"),
    [
        ({"desk": "nosuch://s3cret"}, "targets.desk.url: Apprise cannot use"),
        ({"desk": "tgram://s3cret"}, "targets.desk.url: Apprise cannot use"),
        ({"desk": "json://127.0.0.1/s3cret json://127.0.0.1/"}, "one URL"),
        ({"desk": {"url_file": "absent"}}, "cannot read targets.desk.url_file absent"),
        ({"desk": {}}, "desk: give one of url and url_file"),
        ({"desk": {"url": "s3cret", "kinds": ["moves"]}}, "desk: kinds: 0: Input should be 'move'"),
        ({"json://127.0.0.1/s3cret": {"url": "s3cret"}}, "should match pattern"),
    ],
)
def test_a_bad_target_is_named_but_not_quoted(targets, complaint):
    with pytest.raises(UsageError, match=complaint) as raised:
        notify.open_notifier("target:desk", load_settings(targets=targets))
    assert "s3cret" not in str(raised.value)

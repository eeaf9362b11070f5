"""Who is paged, from the daemon's own series through the shipped rules."""

import datetime
import json
import re
import time
from urllib.parse import urlsplit
from urllib.request import Request, urlopen

import pytest
from msgspec.structs import replace

from barwatch.service.settings.coverage import CoverageOptions
from barwatch.service.trading_days import TradingDays
from tests.operations.support.deployment import DEPLOY, check, promtool, tool
from tests.operations.support.markets import make_board, registry_of
from tests.operations.support.prometheus import alerting, scraping
from tests.support.bars import append_csv, write_csv
from tests.support.daemon import Daemon, wait_until
from tests.support.markets import Made
from tests.support.service import Service

PAGE = ["BarwatchSymbolsMissing"]
# By name: the time in UTC, how many symbols' last bars are of each date, and the pages. Good
# Friday was on 29 March 2024. S0 trades every day.
CASES = {
    "a dead feed with one live symbol": ("03-20T03", {"03-19": 2, "03-18": 98}, PAGE),
    "the same three weeks on": ("04-09T03", {"04-08": 2, "03-18": 98}, PAGE),
    "a close that is still coming in": ("03-19T23", {"03-19": 2, "03-18": 98}, []),
    "a weekend": ("03-25T12", {"03-24": 1, "03-22": 99}, []),
    "a holiday": ("04-01T12", {"03-31": 1, "03-28": 99}, []),
    "many that were delisted long ago": ("03-20T03", {"03-19": 20, "03-15": 2, "01-05": 78}, []),
    "a back-fill": ("03-20T03", {"03-19": 2, "03-11": 98}, []),
}


@pytest.fixture(scope="module")
def calendar():
    return TradingDays(CoverageOptions(calendar="XNYS", calendars={"S0": "24/7"}))


def assert_pages(pages, moment, last_dates, calendar, behind, folder, monkeypatch):
    board = make_board(100)
    dates = [f"2024-{date}" for date, count in last_dates.items() for _ in range(count)]
    for (symbol, summary), date in zip(board.summaries.items(), dates, strict=True):
        board.summaries[symbol] = replace(summary, last_date=date)
    registry = registry_of(board, calendar, top_symbols=0)
    now = datetime.datetime.fromisoformat(f"2024-{moment}:00Z").timestamp()
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: now)
        samples = [sample for family in registry.collect() for sample in family.samples]

    series = {'up{job="barwatch"}': "1x40", 'barwatch_behind_seconds{job="barwatch"}': behind}
    for name, labels, value, *_ in samples:
        # promtool's clock starts at 0.
        level = value - now if name.endswith("timestamp_seconds") else value
        named = "".join(f', {label}="{text}"' for label, text in labels.items())
        series[f'{name}{{job="barwatch"{named}}}'] = f"{level:f}x40"
    firing = 'ALERTS{alertstate="firing", severity="critical"}'
    paged = f"count by (alertname) (count_over_time({firing}[1h]))"
    expected = [{"labels": f'{{alertname="{page}"}}', "value": 1} for page in pages]
    case = {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "promql_expr_test": [{"eval_time": "40m", "expr": paged, "exp_samples": expected}],
    }
    rules = [str(DEPLOY / "prometheus/rules.yml")]
    (folder / "test.yml").write_text(json.dumps({"rule_files": rules, "tests": [case]}))
    promtool("test", "rules", folder / "test.yml")


@pytest.mark.parametrize("name", CASES)
def test_only_a_dead_feed_pages(name, calendar, tmp_path, monkeypatch):
    moment, last_dates, pages = CASES[name]
    behind = "0+60x40" if name == "a back-fill" else "0x40"
    assert_pages(pages, moment, last_dates, calendar, behind, tmp_path, monkeypatch)


@pytest.mark.parametrize(("moment", "pages"), [("04-01T23", []), ("04-03T01", PAGE)])
def test_without_a_calendar_a_long_weekend_is_waited_out(moment, pages, tmp_path, monkeypatch):
    assert_pages(pages, moment, {"04-01": 1, "03-28": 99}, None, "0x40", tmp_path, monkeypatch)


def crashing_market(service):
    """Load its calm days, and return the crash: of the market, and of 15 symbols beyond it."""
    made = Made(40, days=60)
    made.common[-1] = -0.09
    for name in made.names[:15]:
        made.own[name][-1] = -0.3
    for symbol, bars in made.bars(0, -1).items():
        write_csv(service.input / f"{symbol}.csv", bars)
    service.restart()
    service.read_files()
    return made.bars(-1)


def test_the_time_of_an_incident_outlasts_the_process_and_old_days_leave_none(service):
    def sent_at():
        labels = {"kind": "market", "severity": "critical"}
        return service.metric("barwatch_last_incident_timestamp_seconds", **labels)

    crash, before = crashing_market(service), int(time.time())
    assert sent_at() == 0
    service.restart(alert_max_age="off")
    for symbol, bars in crash.items():
        service.take(bars, symbol)
    service.read_files()
    assert (first := sent_at()) >= before
    service.restart()
    assert sent_at() == first


def test_only_the_portfolio_that_lost_has_the_time_of_its_incident(tmp_path):
    def sent_at(name):
        return service.metric("barwatch_portfolio_last_critical_timestamp_seconds", portfolio=name)

    made = Made(3, 300)
    made.common[-1] = 0
    made.set_change("S01", -1, -30)
    (tmp_path / "held.csv").write_text("portfolio,symbol,quantity\npension,S01,9\nISA,S02,9\n")
    with Service(tmp_path, holdings=tmp_path / "held.csv") as service:
        for symbol, bars in made.bars(0, -1).items():
            service.take(bars, symbol)
        service.read_files()
        service.restart(alert_max_age="off")
        for symbol, bars in made.bars(-1).items():
            service.take(bars, symbol)
        service.read_files()
        service.restart()
        service.read_files()

        assert sent_at("pension") > 0 == sent_at("ISA")


def test_alertmanager_delivers_one_grouped_notification_for_a_crash(service, receiver, tmp_path):
    crash = crashing_market(service)
    service.close()
    with (
        Daemon(service.input, "--state", service.state, alert_max_age="off") as daemon,
        alerting(receiver.url, tmp_path / "alertmanager") as alertmanager,
        scraping(daemon.address, tmp_path / "prometheus", alertmanager) as prometheus,
    ):
        wait_until(lambda: prometheus.get("alertmanagers")["activeAlertmanagers"], "Alertmanager")
        wait_until(lambda: prometheus.numbers("barwatch_build_info"), "a scrape")
        for symbol, bars in crash.items():
            append_csv(service.input / f"{symbol}.csv", bars)
        wait_until(lambda: receiver.taken, "the notification")
        assert daemon.metric("barwatch_incidents_total", severity="critical") == 16

        # Any second notification would be due by the time that the rule has run thrice more.
        runs = 'count_over_time(ALERTS{alertname="BarwatchCriticalMarketAlert", kind="move"}[1h])'
        (so_far,) = prometheus.numbers(runs)
        wait_until(lambda: prometheus.numbers(runs)[0] >= so_far + 3)
        (notification,) = receiver.taken
        link = urlsplit(notification["commonAnnotations"]["runbook_url"])
        assert "### BarwatchCriticalMarketAlert" in prometheus.page(link.path)

    assert link.fragment == "barwatchcriticalmarketalert"
    assert (notification["receiver"], notification["status"]) == ("markets", "firing")
    assert sorted(alert["labels"]["kind"] for alert in notification["alerts"]) == ["market", "move"]
    summaries = {a["labels"]["kind"]: a["annotations"]["summary"] for a in notification["alerts"]}
    assert re.fullmatch(r"A whole market .*: the default market -[\d.]+%", summaries["market"])
    assert re.fullmatch(r"A symbol .*:( S\d\d -[\d.]+%,?){5} and others", summaries["move"])


def test_outages_and_news_have_their_own_receivers():
    routes = "config", "routes", "test", f"--config.file={DEPLOY / 'prometheus/alertmanager.yml'}"
    for name, severity, receiver in [
        ("BarwatchDown", "critical", "pager"),
        ("BarwatchLagging", "warning", "team"),
        ("BarwatchCriticalMarketAlert", "critical", "markets"),
    ]:
        amtool = tool("amtool", "Debian's prometheus-alertmanager")
        check(
            amtool,
            *routes,
            f"--verify.receivers={receiver}",
            f"alertname={name}",
            f"severity={severity}",
        )


def test_a_cause_keeps_its_consequences_quiet(receiver, tmp_path):
    fired = {"CrashLoop": "a", "Down": "a", "Stuck": "b", "SymbolsMissing": "", "FeedStale": ""}
    alerts = [
        {"labels": {"alertname": f"Barwatch{name}", "job": "barwatch", "instance": instance}}
        for name, instance in fired.items()
    ]
    with alerting(receiver.url, tmp_path / "alertmanager") as address:
        url, headers = f"http://{address}/api/v2/alerts", {"Content-Type": "application/json"}
        urlopen(Request(url, json.dumps(alerts).encode(), headers)).close()

        def heard():
            with urlopen(f"{url}?inhibited=false") as response:
                return {alert["labels"]["alertname"] for alert in json.load(response)}

        expected = {"BarwatchCrashLoop", "BarwatchStuck", "BarwatchSymbolsMissing"}
        wait_until(lambda: heard() == expected, "the inhibitions")

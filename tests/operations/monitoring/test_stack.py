"""The Compose stack without Docker: its daemon's settings, its demo, real Kafka and Prometheus."""

import re
import runpy
from string import Template

from barwatch.service.fetching import source as fetching
from barwatch.service.metrics import breaches
from tests.operations.support import grafana
from tests.operations.support.deployment import DEPLOY, ROOT, compose_services, promtool, rules
from tests.operations.support.prometheus import scraping
from tests.support.daemon import wait_until

VARIABLES = {"job": "barwatch", "symbol": "SP500", "__rate_interval": "1m"}
QUICK_FITS = {"epc_samples": 200, "epc_trials": 2, "epc_search_budget": 9, "stnn_samples": 100}
FIRST_YEAR = "2016"
"""Enough for every score. Each day before it would be told and posted, and fill no other panel."""


def dashboard_queries():
    for board in map(grafana.board, grafana.BOARDS):
        queries = [query["expr"] for panel in board["panels"] for query in panel.get("targets", ())]
        for variable in board["templating"]["list"]:
            if chooser := re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]):
                queries.append(
                    f'{chooser[1]} and on ({chooser[2]}) {{{chooser[2]}="${chooser[2]}"}}'
                )
        yield from (Template(query).safe_substitute(VARIABLES) for query in queries)


def has_data(prometheus, query):
    if "NaN" in query:  # it may say "too few"
        return prometheus.get("query", query=query)["result"]
    return prometheus.numbers(query)


def play_the_demo(site, daemon, folder, monkeypatch):
    for name, value in site.settings.items():
        monkeypatch.setenv(f"BARWATCH_{name.upper()}", str(value))
    runpy.run_path(DEPLOY / "compose/indexes.py")["write_history"](folder)
    for path in folder.iterdir():
        header, *rows = path.read_text().splitlines(keepends=True)
        path.write_text("".join([header, *(row for row in rows if row >= FIRST_YEAR)]))
    demo = runpy.run_path(DEPLOY / "compose/replay.py")
    for played, _ in enumerate(demo["replay"](folder, live_days=1), 1):
        due = 2 * 3 * played  # symbols, price models, days
        daemon.wait_until(
            lambda due=due: (
                daemon.metric("barwatch_events_total", type="barwatch.price_forecast") >= due
            )
        )
    # The market tells of its past first, and its last day has the incident.
    settled, last_day = "barwatch_market_settled_timestamp_seconds", demo["LAST_DAY"] * 86_400
    daemon.wait_until(lambda: daemon.metric(settled) == last_day, "the last day")
    site.produce([("SP500", "not a bar")])


def test_every_dashboard_query_returns_data(site, receiver, tmp_path, monkeypatch):
    shipped = compose_services()["barwatch"]["environment"]
    settings = {name.removeprefix("BARWATCH_").lower(): value for name, value in shipped.items()}
    settings |= {"kafka": site.address, "webhook_url": receiver.url, "retrain": True}
    settings["settle_deadline"] = "2s"  # or a market of two would wait for more
    settings["holdings"] = tmp_path / "holdings.csv"
    settings["holdings"].write_text("symbol,quantity\nSP500,1\n")
    daemon = site.daemon("state", **settings, **QUICK_FITS)
    with scraping(daemon.address, tmp_path / "prometheus") as prometheus:
        # Counters must be seen at 0 before they rise.
        wait_until(lambda: prometheus.numbers("barwatch_ready == 1"), "a scrape")
        play_the_demo(site, daemon, tmp_path / "bars", monkeypatch)

        # The demo's step is no live day. test_dashboards.py has some.
        empty = [query for query in dashboard_queries() if "barwatch_live_breaches" not in query]
        assert any("barwatch_kafka_lag_records" in query for query in empty)

        def all_have_data():
            empty[:] = [query for query in empty if not has_data(prometheus, query)]
            return not empty

        wait_until(all_have_data, empty)
        # A recording rule is evaluated some time after the scrape that it reads.
        recorded = "job_model_measure:barwatch_scorecard:mean"
        wait_until(lambda: prometheus.numbers(recorded), recorded)
        loaded = [rule for group in prometheus.get("rules")["groups"] for rule in group["rules"]]
        assert [rule["health"] for rule in loaded] == ["ok"] * len(rules())

    page = daemon.get("/metrics")[1]
    # promtool takes these days for a unit of time, but they are a count.
    promtool("check", "metrics", stdin=page.replace("portfolio_scored_days", "portfolio_scored"))
    served = {sample.name for sample in daemon.samples()}
    served |= {f"barwatch_{name}" for name in fetching.METRICS}  # this worker fetches nothing
    served |= {f"barwatch_{name}" for name in breaches.GAUGES}  # nor has it a live day
    for rule in rules():
        assert set(re.findall(r"(?<!:)\bbarwatch_\w+", rule["expr"])) <= served
    documented = (ROOT / "docs/reference/metrics.md").read_text()
    names = re.findall(r"^# TYPE barwatch_(?!process_)(\w+)", page, re.MULTILINE)
    assert [name for name in names if f"`{name}`" not in documented] == []

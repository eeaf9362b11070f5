import csv
import io
import json
import re
from contextlib import closing
from string import Template
from urllib.parse import quote

import numpy as np
import pytest

from barwatch.domain.bar import CLOSE, DAY, DIVIDEND, SPLIT, iso_date
from barwatch.engine.records.settings import StoredSettings
from barwatch.reports.page.index import Index
from barwatch.reports.page.untold import replay_untold
from barwatch_connectors.store import Store
from tests.operations.support.deployment import DEPLOY, check, tool
from tests.service.test_stored_formats import BARS, opened
from tests.support.bars import crashed, make_bars, scaled
from tests.support.daemon import barwatch, wait_until
from tests.support.markets import Made, incidents, told
from tests.support.service import Service, of_type
from tests.web.conftest import HISTORIES, ODD_NAMES, SETTINGS, fill
from tests.web.server import Server

pytestmark = pytest.mark.xdist_group("web")

CRASH = iso_date(HISTORIES["S05"][-3, DAY])


def plain(found):
    """Return incidents as events have them, in an order that can be compared."""
    own = ({k: v for k, v in one.items() if k not in ("id", "revision", "sent")} for one in found)
    return sorted(own, key=lambda one: (one["date"], one["market"], one["symbol"] or ""))


def all_pages(server, path, field):
    found = []
    while path:
        page = server.api(path)
        found, path = [*found, page[field]], page["next"]
    return found


@pytest.mark.parametrize("symbol", ["S01", "S07", "S01.HK", *ODD_NAMES])
def test_a_symbol_is_as_the_event_file_has_it(server, service, symbol):
    def own(kind):
        return [data for data in of_type(service.events, kind) if data["symbol"] == symbol]

    found = server.api(f"symbols/{quote(symbol, safe='')}")

    assert [bar["close"] for bar in found["bars"]] == HISTORIES[symbol][:, CLOSE].tolist()
    assert (found["forecasts"], found["outliers"]) == (own("forecast"), own("outlier"))
    assert plain(found["incidents"]) == own("incident")


def test_the_closes_outside_their_band_are_those_that_the_score_test_flagged(tmp_path):
    bars = make_bars(700)
    bars[300:], bars[500:] = scaled(bars[300:], 0.5), scaled(bars[500:], 0.45)
    bars[300, SPLIT], bars[500, DIVIDEND] = 2, 0.1 * bars[499, CLOSE]
    with Service(tmp_path) as service, Server("--state", service.state) as server:
        fill(service, {"ACME": np.delete(bars, np.s_[600:620], axis=0)})
        found = server.api("symbols/ACME")
        last_band = service.summary().close_band

    banded = [bar for bar in found["bars"] if bar["band_low"]]
    outside = [b["date"] for b in banded if not b["band_low"] <= b["close"] <= b["band_high"]]
    assert outside == [o["date"] for o in found["outliers"] if o["detector"] == "score_test"]
    assert outside == [b["date"] for b in banded if b["score_test"] > found["score_threshold"]]
    assert len(outside) > 20
    assert [bar["cause"] for bar in found["bars"] if bar["cause"]] == ["split", "dividend"]
    assert last_band == pytest.approx((banded[-1]["band_low"], banded[-1]["band_high"]))


def test_a_day_is_as_the_event_file_has_it(server, service):
    day, briefs = server.api(f"days/{CRASH}"), of_type(service.events, "brief")

    assert day["briefs"] == sorted(
        (b for b in briefs if b["date"] == CRASH), key=lambda b: -b["symbols"]
    )
    assert (day["brief"]["market"], day["markets"], day["sent"]) == (
        "default",
        ["HK", "default"],
        False,
    )
    assert plain(day["incidents"]) == plain(incidents(service.events, date=CRASH))
    assert day["incidents"][0]["kind"] == "market"
    assert server.api(f"days/{day['previous']}")["next"] == CRASH
    assert (
        server.api("days/latest?market=HK")["brief"]
        == [b for b in briefs if b["market"] == "HK"][-1]
    )


def test_the_map_has_the_figures_of_the_brief(server):
    for date in "latest", CRASH, iso_date(HISTORIES["S05"][100, DAY]):
        brief = server.api(f"days/{date}")["brief"]
        moves = {move["symbol"]: move for move in server.api(f"days/{date}/moves")["moves"]}

        assert len(moves) == brief["symbols"]
        for told_of in (*brief["moves"], *brief["risks"]):
            told_of.pop("reports", None)
            assert told_of.items() <= moves[told_of["symbol"]].items()


@pytest.mark.parametrize("limit", [1, 7, 1000])
def test_the_pages_of_incidents_hold_each_once(server, service, limit):
    pages = all_pages(server, f"incidents?limit={limit}&from=2016-01-01", "incidents")
    found = [one for page in pages for one in page]

    assert plain(found) == plain(i for i in incidents(service.events) if i["date"] >= "2016")
    assert [one["date"] for one in found] == sorted((one["date"] for one in found), reverse=True)


def test_incidents_can_be_chosen(server, service):
    found = server.api(f"incidents?symbol=S05&severity=warning&from=&to={CRASH}")["incidents"]

    own = incidents(service.events, symbol="S05")
    assert found
    assert plain(found) == [i for i in own if i["severity"] != "info" and i["date"] <= CRASH]


def test_the_pages_of_bars_hold_each_once(server):
    pages = all_pages(server, "symbols/BRK%2FB?limit=150&from=2015-02-02", "bars")

    assert [bar for page in pages[::-1] for bar in page] == server.api("symbols/BRK/B")["bars"][20:]


@pytest.mark.parametrize("path", ["symbols/%3D1%2B1?", "incidents?symbol=%3D1%2B1&"])
def test_a_download_holds_no_formula(server, path):
    rows = list(csv.DictReader(io.StringIO(server.ask(f"/api/v1/{path}format=csv").text)))

    assert {row["symbol"] for row in rows} == {"'=1+1"}
    assert not any(cell.startswith("=") for row in rows for cell in row.values())


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("symbols/s05", 404, "did you mean S05?"),
        ("days/2015-06-06", 404, "the nearest is of 2015-06-05"),
        ("days/latest?market=Mars", 404, "the markets are HK, default"),
        ("incidents?limit=1001", 422, "1000"),
        ("incidents?from=yesterday", 422, "from"),
    ],
)
def test_a_refusal_says_why(server, path, status, words):
    response = server.ask(f"/api/v1/{path}")

    assert (response.status, words in response.text) == (status, True)


def test_schemathesis_finds_no_server_error_and_no_answer_unlike_the_description(
    server, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "schemathesis.toml").write_text(
        '[parameters]\n"path.symbol" = "S05"\n"path.date" = "latest"\n'
    )
    checks = "not_a_server_error,status_code_conformance,response_schema_conformance"
    command = tool("schemathesis", "schemathesis"), "run", f"{server.url}/openapi.json"
    how = "--seed=1", "--max-examples=40", "--generation-database=none", f"--checks={checks}"

    check(*command, *how, "--phases=coverage", "--request-timeout=120")
    (tmp_path / "schemathesis.toml").unlink()
    check(
        *command,
        *how,
        "--phases=fuzzing",
        "--request-timeout=120",
        "--suppress-health-check=all",
    )


def test_each_query_of_the_history_dashboard_finds_its_fields(server):
    board = json.loads((DEPLOY / "grafana/dashboards/history.json").read_text())
    queries = [query for panel in board["panels"] for query in panel.get("targets", ())]
    queries.append(board["templating"]["list"][1]["query"]["infinityQuery"])
    for query in queries:
        url = Template(re.sub(r":[^}]*}", "}", query["url"]))
        rows = server.api(url.substitute(symbol="S05", __from="2015-06-01", __to="2025-06-01"))
        for column in query["columns"]:
            cell = rows[query["root_selector"]][-1]
            for field in re.split(r"(?<!\\)\.", column["selector"]):
                cell = cell[field.replace("\\", "")]
            assert isinstance(cell, float if column["type"] == "number" else str)
    assert len(queries) == 8
    assert "Value at risk" in {column["text"] for query in queries for column in query["columns"]}


def test_what_was_sent_stays_as_sent_and_a_later_symbol_gains_its_past(tmp_path):
    made = Made(13, 300)
    made.own["S00"][200], made.own["S12"][150] = -0.2, -0.2
    with (
        Service(tmp_path, alert_max_age="off") as service,
        Server("--state", service.state) as server,
    ):
        fill(service, made.bars(only=made.names[:-1]))
        sent = incidents(service.events)
        fill(service, made.bars(only=["S12"]))

        wait_until(lambda: server.api("incidents?symbol=S12")["incidents"], "the replay")
        found = server.api("incidents")["incidents"]
        printed = barwatch("history", "S12", "--state", service.state, "--json").stdout
        date = json.loads(printed)[0]["date"]
        that_day = barwatch("today", "--date", date, "--state", service.state, "--json").stdout
        assert json.loads(that_day) == server.api(f"days/{date}")

    later = [one for one in found if not one["sent"]]
    assert plain(one for one in found if one["sent"]) == plain(sent)
    assert plain(later) == incidents(told(made.bars()), symbol="S12")
    assert json.loads(printed) == later[::-1]


@pytest.mark.parametrize("told_before", [False, True])
def test_a_day_that_is_told_while_the_past_is_worked_out_shows_once(tmp_path, told_before):
    made = Made(12, 120)
    made.own["S04"][-1] = -0.2
    with Service(tmp_path, alert_max_age="off") as service:
        fill(service, made.bars())
    # What a reader knew before the daemon told of the last day, or told all of it.
    known = {"default": {made.date(-1): 11} if told_before else {}}

    with closing(Store(service.state)) as store, closing(Index(store, tmp_path / "db")) as index:
        list(replay_untold(store, index, StoredSettings().policy(), known=known))
        found = index.incidents(made.date(-1))

        assert bool(index.replayed_days()) == told_before
        assert [(one.event.symbol, one.is_sent) for one in found] == [("S04", True)]


def test_older_history_of_a_known_symbol_shows_without_a_restart(tmp_path):
    bars = make_bars(400)
    with Service(tmp_path) as service, Server("--state", service.state) as server:
        fill(service, {"ACME": bars[200:]})
        wait_until(lambda: server.api("symbols/ACME")["bars"], "the first half")
        fill(service, {"ACME": bars[:200]})

        early = f"/api/v1/days/{iso_date(bars[100, 0])}"
        wait_until(lambda: server.ask(early).status == 200, "the older days")


def test_the_map_holds_around_a_report_with_no_time_of_day(tmp_path):
    bars, calendar = make_bars(300), tmp_path / "reports.csv"
    calendar.write_text(f"symbol,date\nACME,{iso_date(bars[280, 0])}\n")
    with Service(tmp_path, earnings=calendar) as service:
        fill(service, {"ACME": bars})

    with Server("--state", service.state) as server:
        days = [server.api(f"days/{iso_date(day)}/moves") for day in bars[277:283, 0]]

    assert sum(day["moves"][0]["reports"] is not None for day in days) == 1


def test_a_correction_shows_at_once(tmp_path):
    bars = make_bars(300)
    with Service(tmp_path) as service, Server("--state", service.state) as server:
        fill(service, {"ACME": np.concatenate((bars[:-1], crashed(bars[-1:])))})
        assert server.api("days/latest")["incidents"]
        assert server.api("symbols/ACME")["bars"][-1]["change_percent"] < -15

        fill(service, {"ACME": bars})

        assert server.api("days/latest")["incidents"] == []
        assert server.api("symbols/ACME")["bars"][-1]["close"] == bars[-1, CLOSE]
        assert abs(server.api("days/latest/moves")["moves"][0]["change_percent"]) < 5


def test_a_released_state_shows_the_days_from_before_its_upgrade(tmp_path):
    with opened(1, tmp_path) as service:
        service.restart(retrain=False)
        service.read_files()

    day = json.loads(barwatch("today", "--state", service.state, "--json").stdout)

    assert day["brief"] == told({"ACME": BARS[:300]})[-1]["data"]


def test_incidents_and_briefs_link_to_pages_that_show_them(tmp_path):
    made = Made(12, 80)
    made.own["S03"][-1] = -0.2
    histories = made.bars()
    histories["BRK/B"] = histories.pop("S03")
    with Service(tmp_path, public_url="https://bars.example/desk/") as service:
        fill(service, histories)

    with Server("--state", service.state) as server:
        for data in (event["data"] for event in service.events[-2:]):
            assert (
                data["message"][:40]
                in server.ask(data["link"].removeprefix("https://bars.example/desk")).text
            )


def test_days_that_the_daemon_skipped_are_served_whole_from_the_first_request(server, tmp_path):
    with Service(tmp_path, events_max_age="7d", **SETTINGS) as quiet:
        fill(quiet, HISTORIES)
    expected = server.api("incidents?limit=1000")["incidents"]

    with Server("--state", quiet.state) as other:
        assert other.api("incidents?limit=1000")["incidents"] == expected != []

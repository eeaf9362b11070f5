"""What people see after a crash: the daemon's metrics, through Prometheus and Grafana's library."""

import json
import math
import re
import time
from functools import partial
from types import SimpleNamespace

import pytest

from barwatch.domain.batch import Batch
from barwatch.domain.scores import Score
from barwatch.forecasters.ledger import Standing
from barwatch.service import kafka
from barwatch.service.metrics.scrape import AtScrape
from barwatch.state.status import FEWEST_SCORED_DAYS
from barwatch_connectors.kafka.stats import FeedStats
from deploy.grafana import markets
from tests.operations.support import grafana
from tests.operations.support.deployment import compose_services
from tests.operations.support.prometheus import scraping
from tests.support.bars import write_csv
from tests.support.daemon import wait_until
from tests.support.markets import Made
from tests.support.servers import free_address
from tests.support.service import Service

SYMBOLS, LIVE_DAYS = 13, 22
CRASH = {"S01": -25, "S02": -40, "S03": 30, "M&M": -30}
PAGE, CHOSEN = "https://bars.example", "S00"
FORECASTS = {"stnn": 188.23456789, "tepc": 188.41, "fepc": 0.0000123456789}
ALERTS = "CriticalMarketAlert", "InputStalled", "FeedStale", "ReloadFailed"
"""The first two fire at once, and the others are pending."""


def play_the_market(service, address):
    """A back-fill, then live closes, of which the last is a crash."""
    made = Made(SYMBOLS, days=600)
    made.names[-1], last = "M&M", made.names[-1]
    for table in made.own, made.volume, made.beta:
        table["M&M"] = table.pop(last)
    made.common[-1] = -0.09
    for symbol, percent in CRASH.items():
        made.set_change(symbol, -1, percent)
    for symbol, bars in made.bars(0, -LIVE_DAYS).items():
        write_csv(service.input / f"{symbol}.csv", bars)
    service.restart()
    service.read_files()
    service.restart(alert_max_age="off", metrics=address)
    service.read_files()
    for day in range(-LIVE_DAYS, 0):
        bars = made.bars(day, day + 1 or None)
        service.loop.turn(Batch(bars=bars, origins=dict.fromkeys(bars, "test")))
    service.read_files()
    return made


def add_what_is_slow_to_cause(service, day):
    """Price forecasts, retrainings and a stalled partition, put where the daemon keeps them."""
    score = Score(7, mape=1.234, no_change_mape=1.2, ds=50)
    standings = {model: Standing(day, close, day, score) for model, close in FORECASTS.items()}
    service.context.board.standings[CHOSEN] = standings
    metrics = service.context.metrics
    metrics.retrainings.labels("tepc", "drift").inc(1234)
    stats = FeedStats(stalled_seconds={0: 0, 1: 400})
    metrics.registry.register(AtScrape(kafka._WORKER, partial(kafka._add_worker, stats)))


def whole_moment(prometheus):
    """Return a time whose data are final and complete, or None. A slow scrape leaves a gap."""
    moment = time.time()
    needed = [
        "rate(barwatch_process_cpu_seconds_total[1m]) and up == 1",
        "job_forecast:barwatch_live_breaches:excess",
        *(f'ALERTS_FOR_STATE{{alertname="Barwatch{alert}"}}' for alert in ALERTS),
    ]
    for series in "up", *needed[1:]:
        wait_until(partial(prometheus.numbers, f"timestamp({series}) > {moment + 0.01}"), series)
    is_whole = all(prometheus.get("query", query=one, time=moment)["result"] for one in needed)
    return moment if is_whole else None


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    grafana.libraries()
    folder = tmp_path_factory.mktemp("dashboards")
    (folder / "holdings.csv").write_text("portfolio,symbol,quantity\npension,S04,10\nISA,S05,10\n")
    settings = {"calendar": "24/5", "holdings": folder / "holdings.csv", "watch_list": [CHOSEN]}
    with Service(folder, **settings) as service, free_address() as address:
        made = play_the_market(service, address)
        add_what_is_slow_to_cause(service, int(made.days[-1]))
        service.loop.reload(lambda: 1 / 0)
        with scraping(address, folder / "prometheus") as prometheus:
            moment = wait_until(partial(whole_moment, prometheus), "a whole scrape")
            shown = grafana.show(prometheus, moment, job="barwatch", symbol=CHOSEN, page=PAGE)
        risks = {symbol: service.summary(symbol).forecast.risk for symbol in made.names}
    return SimpleNamespace(shown=shown, date=made.date(-1), risks=risks)


@pytest.fixture
def shown(scene):
    return scene.shown


def column(rows, heading, part="text"):
    return [row[heading].get(part) for row in rows]


def texts(row):
    return {heading: cell["text"] for heading, cell in row.items()}


def row_of(rows, first_cell):
    return next(texts(row) for row in rows if next(iter(row.values()))["text"] == first_cell)


def number(text):
    return float(text.removesuffix("%").replace(",", ""))


def titles(*kinds):
    panels = ((name, panel) for name in grafana.BOARDS for panel in grafana.board(name)["panels"])
    return {(name, panel["title"]) for name, panel in panels if panel["type"] in kinds}


COUNT, DATE = r"\d{1,3}(,\d{3})*", r"\d{4}-\d\d-\d\d"
PERCENT, FINE_PERCENT = r"-?\d+\.\d%", r"\d+\.\d\d%"
TENTHS, SCORE = r"\d+\.\d", r"0\.\d{3}"
NAME = r".*"
NO_POINT = {"NaN", "No data"}

FIGURES = {
    ("markets", "Settled day"): DATE,
    ("markets", "The market's move"): PERCENT,
    ("markets", "Missing symbols"): COUNT,
    ("markets", "Critical incidents, last 24 hours"): COUNT,
    ("markets", "Newest bar"): DATE,
    ("markets", "Missed sessions"): COUNT,
    ("markets", "Symbols today"): COUNT,
    ("markets", "Firing alerts"): COUNT,
    ("markets", "Share flagged"): PERCENT,
    ("markets", "Critical alerts, last 24 hours"): COUNT,
    ("markets", "Tomorrow's risk"): PERCENT,
    ("markets", "The next close"): r"\d+(\.\d{1,8})?",
    ("service", "Firing alerts"): COUNT,
    ("service", "Workers in trouble"): COUNT,
    ("service", "Since the loop last turned"): r"\d+ (ms|s|mins?)",
    ("service", "Missed sessions"): COUNT,
    ("service", "Failed reloads"): COUNT,
    ("service", "Stalled partitions"): COUNT,
    ("service", "Symbols"): COUNT,
    ("service", "Workers by version"): COUNT,
}

# Each table's headings, with the form of their cells. A cell may also be blank, or "too few".
BREACHES = {"Model": NAME} | dict.fromkeys(("Promised", "Live", "Replayed"), FINE_PERCENT)
BREACHES |= {"Live forecasts": COUNT, "Breaches": COUNT, "Expected": TENTHS}
TABLES = {
    ("markets", "Incidents"): dict.fromkeys(("Market", "Kind", "Symbol", "Severity"), NAME)
    | {"Move": PERCENT},
    ("markets", "Most at risk tomorrow"): {"Symbol": NAME}
    | dict.fromkeys(
        ("Large move", "Beyond", "Value at risk", "Shortfall", "Wavelet outlier"), PERCENT
    ),
    ("markets", "Today's outliers"): {
        "Symbol": NAME,
        "Detector": NAME,
        "Severity": NAME,
        "Move": PERCENT,
    },
    ("markets", "Scorecard"): {
        "Model": NAME,
        "Days": COUNT,
        "Skill": PERCENT,
        "AUC": SCORE,
        "MAPE": FINE_PERCENT,
        "MAPE of no change": FINE_PERCENT,
        "Trained through": DATE,
    },
    ("models", "Losses beyond the value at risk"): BREACHES,
    ("models", "Moves outside the 95% range"): BREACHES,
    ("models", "Live breaches, last 120 days"): {
        "Forecast": NAME,
        "Breaches": COUNT,
        "Expected": TENTHS,
        "Excess": r"-?\d\.\d\d",
    },
    ("models", "Portfolios' breaches"): {
        "Portfolio": NAME,
        "Days": COUNT,
        "Breaches": COUNT,
        "Expected": TENTHS,
    },
    ("models", "Skill"): {"Model": NAME}
    | dict.fromkeys(("Live", "Replayed", "Replayed, recent"), PERCENT)
    | {"Live forecasts": COUNT, "All forecasts": COUNT},
    ("models", "Probabilities"): {"Model": NAME, "Record": NAME, "Brier": SCORE}
    | dict.fromkeys(("Precision", "Base rate", "Recall"), PERCENT)
    | {"AUC": SCORE, "Calibration error": PERCENT},
    ("models", "Prices"): {
        "Model": NAME,
        "Record": NAME,
        "MAPE": FINE_PERCENT,
        "MAPE of no change": FINE_PERCENT,
        "Direction right": PERCENT,
        "Band held": PERCENT,
    },
    ("models", "Retrainings since each worker started"): {"Model": NAME}
    | dict.fromkeys(("First", "Routine", "Drift"), COUNT),
    ("service", "Alerts"): dict.fromkeys(("Alert", "State", "Severity"), NAME)
    | {"Since": rf"{DATE} \d\d:\d\d"},
}


def test_each_figure_has_its_format(shown):
    assert set(FIGURES) == titles("stat")
    for panel, form in FIGURES.items():
        (figures,) = shown[panel]
        assert all(re.fullmatch(form, text) for text in texts(figures).values()), (panel, figures)


def test_each_graph_has_its_format(shown):
    forms = {
        "percentunit": PERCENT,
        "locale": rf"{COUNT}(\.\d{{1,8}})?",
        "short": r"[\d.]+( K| Mil)?",
        "s": r"[\d.]+ (ns|µs|ms|s|mins?|hours?|days?|weeks?)",
        "bytes": r"[\d.]+ [MG]iB",
    }
    for name in grafana.BOARDS:
        for graph in (one for one in grafana.board(name)["panels"] if one["type"] == "timeseries"):
            form = forms[graph["fieldConfig"]["defaults"]["unit"]]
            (newest,) = shown[name, graph["title"]]
            figures = set(texts(newest).values()) - NO_POINT
            assert all(re.fullmatch(form, text) for text in figures), (graph["title"], figures)


def test_each_table_has_its_columns_and_their_formats(shown):
    assert set(TABLES) == titles("table")
    for panel, forms in TABLES.items():
        assert list(shown[panel][0]) == list(forms), panel
        for heading, form in forms.items():
            cells = set(column(shown[panel], heading)) - {"–"}
            assert cells, (panel, heading)
            assert all(re.fullmatch(f"{form}|too few", cell) for cell in cells), (panel, cells)


def test_each_table_has_its_order(shown):
    orders = {
        "Incidents": lambda row: number(row["Move"]),
        "Most at risk tomorrow": lambda row: -number(row["Large move"]),
        "Today's outliers": lambda row: number(row["Move"]),
        "Scorecard": lambda row: row["Model"],
        "Losses beyond the value at risk": lambda row: -number(row["Live forecasts"]),
        "Moves outside the 95% range": lambda row: -number(row["Live forecasts"]),
        "Live breaches, last 120 days": lambda row: -number(row["Excess"]),
        "Portfolios' breaches": lambda row: row["Portfolio"].lower(),
        "Skill": lambda row: row["Model"],
        "Probabilities": lambda row: (row["Model"], row["Record"]),
        "Prices": lambda row: (row["Model"], row["Record"]),
        "Retrainings since each worker started": lambda row: row["Model"],
        "Alerts": lambda row: (row["State"], row["Severity"], row["Alert"]),
    }
    for board, title in TABLES:
        rows = list(map(texts, shown[board, title]))
        assert len(rows) > 1 and rows == sorted(rows, key=orders[title]), title


def test_the_worst_fall_comes_first_and_leads_to_its_page(shown):
    incidents = shown["markets", "Incidents"]
    assert column(incidents, "Move") == ["-40.0%", "-30.0%", "-25.0%", "-8.7%", "30.0%"]
    assert column(incidents, "Move", "colour") == ["red"] * 4 + ["text"]
    assert column(incidents, "Symbol", "link")[1] == f"{PAGE}/symbols/M%26M"
    assert column(incidents, "Market", "link")[0] == f"{PAGE}/?market=default"
    for title in "Incidents", "Today's outliers", "Most at risk tomorrow":
        assert column(shown["markets", title], "Symbol", "link")[0] == f"{PAGE}/symbols/S02"
    portfolios = shown["models", "Portfolios' breaches"]
    assert column(portfolios, "Portfolio", "link")[0] == f"{PAGE}/portfolios/ISA"


def test_the_value_at_risk_is_the_loss_that_the_page_gives(scene, shown):
    def loss(symbol):
        return f"{-math.expm1(scene.risks[symbol].quantiles.one / 100):.1%}"

    riskiest = shown["markets", "Most at risk tomorrow"]
    assert column(riskiest, "Value at risk") == list(map(loss, column(riskiest, "Symbol")))
    assert column(shown["markets", "Tomorrow's risk"], "value at risk") == [loss(CHOSEN)]
    assert column(shown["markets", "Settled day"], "default") == [scene.date]


@pytest.mark.parametrize("title", ["The next close", "Band and forecasts for the next close"])
def test_prices_can_be_told_apart(shown, title):
    prices = texts(shown["markets", title][0])
    assert [prices[model] for model in FORECASTS] == ["188.235", "188.41", "0.00001235"]


def test_live_scores_stand_beside_replayed_ones_or_are_too_few(shown):
    breaches = shown["models", "Losses beyond the value at risk"]
    day, week = row_of(breaches, "risk"), row_of(breaches, "risk_5_days")
    sent = SYMBOLS * (LIVE_DAYS - 1)
    assert (day["Live forecasts"], day["Expected"], day["Promised"]) == (str(sent), "2.7", "1.00%")
    assert day["Live"] == f"{int(day['Breaches']) / sent:.2%}" != day["Replayed"]
    assert week["Live"] == "too few"

    skill = shown["models", "Skill"]
    assert "too few" not in row_of(skill, "elm").values()
    untried = row_of(skill, "stnn")
    assert (untried["Live"], untried["Live forecasts"]) == ("too few", "0")
    own = row_of(shown["markets", "Scorecard"], "stnn")
    assert (own["Days"], own["Skill"], own["MAPE"]) == ("7", "too few", "too few")
    assert markets.FEWEST_SCORED_DAYS == FEWEST_SCORED_DAYS

    retrained = row_of(shown["models", "Retrainings since each worker started"], "tepc")
    assert retrained == {"Model": "tepc", "First": "0", "Routine": "0", "Drift": "1,234"}


def test_trouble_is_red_and_its_absence_is_not(shown):
    (missed,) = shown["service", "Missed sessions"]
    assert missed["24/5"]["colour"] == "red"
    assert shown["service", "Failed reloads"] == [{"workers": {"text": "1", "colour": "red"}}]
    assert column(shown["service", "Stalled partitions"], "partitions", "colour") == ["red"]
    assert shown["service", "Firing alerts"] == [{"alerts": {"text": "2", "colour": "red"}}]
    assert shown["markets", "Missing symbols"] == [{"default": {"text": "0", "colour": "text"}}]

    alerts = shown["service", "Alerts"]
    assert column(alerts, "Alert")[:2] == [f"Barwatch{alert}" for alert in ALERTS[:2]]
    assert row_of(alerts, "BarwatchReloadFailed")["State"] == "pending"
    (version,) = shown["service", "Workers by version"][0]
    assert re.fullmatch(r"\d+\.\d+\.\d+, format \d+", version)


def test_markets_opens_on_weeks_and_the_library_is_that_of_the_stack():
    assert grafana.board("markets")["time"] == {"from": "now-30d", "to": "now"}
    wanted = json.loads((grafana.HERE / "package.json").read_text())["dependencies"]
    assert compose_services()["grafana"]["image"].endswith(f":{wanted['@grafana/data']}")

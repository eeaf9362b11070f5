"""The History dashboard, which reads `barwatch serve` through the Infinity data source."""

from dataclasses import dataclass
from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, table, timeseries
from grafana_foundation_sdk.models import common as styles
from grafana_foundation_sdk.models import dashboard as models

from deploy.grafana.looks import PRICE
from deploy.grafana.panels import any_board, page_address, symbols_page

PLUGIN = "yesoreyeram-infinity-datasource"
SOURCE = styles.DataSourceRef(type_val=PLUGIN, uid="${api}")
SPAN = "from=${__from:date:YYYY-MM-DD}&to=${__to:date:YYYY-MM-DD}"
SYMBOL = "/api/v1/symbols/${symbol:percentencode}?" + SPAN
DATE = {"selector": "date", "text": "Date", "type": "timestamp", "timestampFormat": "2006-01-02"}
VALUE_AT_RISK = r"risk__quantiles__0\.01"
"""The plugin's selectors are GJSON paths, in which a dot within a name is escaped."""


@dataclass
class Query:
    """Grafana's SDK has no builder for this plugin."""

    url: str
    rows: str
    columns: list[dict[str, str]]

    def build(self) -> dict[str, Any]:
        return {
            "refId": "A",
            "datasource": {"type": PLUGIN, "uid": SOURCE.uid},
            "type": "json",
            "source": "url",
            "parser": "backend",
            "format": "table",
            "url": self.url,
            "url_options": {"method": "GET", "data": ""},
            "root_selector": self.rows,
            "columns": self.columns,
        }


def columns(kind: str, **headings: str) -> list[dict[str, str]]:
    """A field within a field is written with two underscores."""
    return [
        {"selector": field.replace("__", "."), "text": heading, "type": kind}
        for field, heading in headings.items()
    ]


def graph(title: str, about: str, unit: str, rows: str, width: int = 12, **series: str) -> Any:
    legend = common.VizLegendOptions().show_legend(True).placement(styles.LegendPlacement.BOTTOM)
    return (
        timeseries.Panel()
        .title(title)
        .description(about)
        .datasource(SOURCE)
        .targets([Query(SYMBOL, rows, [DATE, *columns("number", **series)])])
        .span(width)
        .height(11 if width == 24 else 7)
        .unit(unit)
        .legend(legend.display_mode(styles.LegendDisplayMode.LIST))
        .tooltip(common.VizTooltipOptions().mode(styles.TooltipDisplayMode.MULTI))
    )


def incidents(title: str, about: str, wanted: str) -> Any:
    url = f"/api/v1/incidents?{wanted}&limit=1000&{SPAN}"
    shown = columns("string", date="Date", severity="Severity", message="Message")
    panel = table.Panel().title(title).description(about).datasource(SOURCE)
    for heading in "Date", "Severity":
        panel.override_by_name(heading, [models.DynamicConfigValue("custom.width", 110)])
    return panel.targets([Query(url, "incidents", shown)]).span(24).height(9).no_value("none")


PRICES = graph(
    "Each close in its band",
    "The band that was sent for that close, or else that of a replay with today's settings.",
    PRICE.unit,
    "bars",
    width=24,
    close="Close",
    band_low="Band, low",
    band_high="Band, high",
).decimals(PRICE.decimals)
for edge in "Band, low", "Band, high":
    PRICES.override_by_name(edge, [models.DynamicConfigValue("custom.lineWidth", 0)])
PRICES.override_by_name(
    "Band, high",
    [
        models.DynamicConfigValue("custom.fillBelowTo", "Band, low"),
        models.DynamicConfigValue("custom.fillOpacity", 20),
    ],
)

SYMBOL_PANELS = [
    PRICES,
    graph("Volume", "Empty for a feed that has none.", "short", "bars", volume="Volume"),
    graph(
        "Outlier statistics",
        "The Score test is in expected moves, and the wavelet flags a day above 1.",
        "none",
        "bars",
        score_test="Score test",
        wavelet="Wavelet",
    ),
    graph(
        "Chances for the next bar",
        "On an ordinary day each is about 5%.",
        "percentunit",
        "forecasts",
        p_large_move="Large move",
        p_wavelet_outlier="Wavelet outlier",
    ),
    graph(
        "Risk of the next bar",
        "As log returns, so a loss is below zero. The value at risk has a 1% chance, and the "
        "shortfall is the mean of the worst 2.5%.",
        "percent",
        "forecasts",
        risk__volatility="Volatility",
        **{VALUE_AT_RISK: "Value at risk"},
        risk__shortfall="Shortfall",
    ),
    incidents("Its incidents", "The newest 1,000.", "symbol=${symbol:percentencode}"),
]

CHOICE = Query("/api/v1/symbols?limit=20000", "symbols", columns("string", symbol="Symbol")).build()

HISTORY = any_board(
    "History",
    {
        "One symbol": SYMBOL_PANELS,
        "All symbols": [incidents("Critical incidents", "The newest 1,000.", "severity=critical")],
    },
    variables=[
        dashboard.DatasourceVariable("api").label("barwatch serve").type(PLUGIN),
        dashboard.QueryVariable("symbol")
        .label("Symbol")
        .datasource(SOURCE)
        .query({"queryType": "infinity", "query": "", "infinityQuery": CHOICE})
        .refresh(models.VariableRefresh.ON_DASHBOARD_LOAD),
        page_address(),
    ],
    links=[symbols_page()],
    span="10y",
    refresh="5m",
)

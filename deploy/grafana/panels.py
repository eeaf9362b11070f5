"""The few kinds of panel that the dashboards use, built with Grafana's Foundation SDK."""

import re
from string import ascii_uppercase
from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.models import common as styles
from grafana_foundation_sdk.models import dashboard as models
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

SOURCE = styles.DataSourceRef(type_val="prometheus", uid="${datasource}")


def in_job(expression: str) -> str:
    """Narrow every barwatch metric in an expression to the chosen deployment."""
    return re.sub(
        r"\b(barwatch_\w+)(\{)?",
        lambda found: found[1] + '{job="$job"' + (", " if found[2] else "}"),
        expression,
    )


def _panel(panel: Any, title: str, about: str, queries: list[Any], width: int, height: int) -> Any:
    named = [query.ref_id(name) for name, query in zip(ascii_uppercase, queries, strict=False)]
    panel.title(title).description(about).datasource(SOURCE)
    return panel.targets(named).span(width).height(height)


def _query(expression: str) -> Any:
    return prometheus.Dataquery().datasource(SOURCE).expr(in_job(expression))


def figure(title: str, about: str, unit: str, series: dict[str, str], width: int = 6) -> Any:
    """Large current figures. `series` maps each legend to its expression."""
    queries = [_query(expr).legend_format(legend).instant() for legend, expr in series.items()]
    return (
        _panel(stat.Panel(), title, about, queries, width, 4)
        .unit(unit)
        .color_mode(styles.BigValueColorMode.NONE)
        .graph_mode(styles.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    )


def graph(title: str, about: str, unit: str, series: dict[str, str], width: int = 8) -> Any:
    queries = [_query(expr).legend_format(legend).range() for legend, expr in series.items()]
    legend = common.VizLegendOptions().show_legend(True).placement(styles.LegendPlacement.BOTTOM)
    return (
        _panel(timeseries.Panel(), title, about, queries, width, 8)
        .unit(unit)
        .line_interpolation(styles.LineInterpolation.STEP_AFTER)
        .legend(legend.display_mode(styles.LegendDisplayMode.LIST))
        .tooltip(common.VizTooltipOptions().mode(styles.TooltipDisplayMode.MULTI))
    )


def listing(title: str, about: str, columns: dict[str, tuple[str, str]], width: int = 12) -> Any:
    """A table with a row for each set of labels. `columns` maps headings to unit and expression."""
    queries = [_query(e).instant().format(PromQueryFormat.TABLE) for _, e in columns.values()]
    fields = ["Value"] if len(columns) == 1 else [f"Value #{name}" for name in ascii_uppercase]
    layout = {
        "excludeByName": {"Time": True},
        "renameByName": dict(zip(fields, columns, strict=False)),
    }
    panel = (
        _panel(table.Panel(), title, about, queries, width, 10)
        .with_transformation(models.DataTransformerConfig("merge", options={}))
        .with_transformation(models.DataTransformerConfig("organize", options=layout))
        .sort_by([common.TableSortByFieldState().display_name(next(iter(columns))).desc(True)])
        .no_value("none")
    )
    for heading, (unit, _) in columns.items():
        panel.override_by_name(heading, [models.DynamicConfigValue("unit", unit)])
    return panel


def choice(name: str, series: str) -> Any:
    """A drop-down list of the values that a label has."""
    return (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .datasource(SOURCE)
        .query(f"label_values({series}, {name})")
        .refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(models.VariableSort.ALPHABETICAL_ASC)
    )


def board(name: str, rows: dict[str, list[Any]], *choices: Any) -> models.Dashboard:
    source = dashboard.DatasourceVariable("datasource").label("Prometheus").type("prometheus")
    return any_board(name, rows, [source, choice("job", "barwatch_ready"), *choices], "1h", "30s")


def any_board(
    name: str, rows: dict[str, list[Any]], variables: list[Any], span: str, refresh: str
) -> models.Dashboard:
    siblings = dashboard.DashboardLink("barwatch").type(models.DashboardLinkType.DASHBOARDS)
    builder = (
        dashboard.Dashboard(f"barwatch: {name}")
        .uid(f"barwatch-{name.lower()}")
        .tags(["barwatch"])
        .link(siblings.tags(["barwatch"]))
        .timezone("utc")
        .time(f"now-{span}", "now")
        .refresh(refresh)
        .variables(variables)
    )
    for title, panels in rows.items():
        builder.with_row(dashboard.Row(title))
        for panel in panels:
            builder.with_panel(panel)
    built = builder.build()
    built.links[0].placement = None  # the SDK's default hides the link in a menu
    for number, panel in enumerate(built.panels, 1):
        panel.id_val = number
    return built

"""The Markets dashboard."""

from deploy.grafana.panels import board, choice, figure, graph, in_job, listing

NEWEST_DAY = "max by (calendar) (barwatch_day_timestamp_seconds)"


def today(metric: str, labels: str) -> str:
    """Sum over workers, leaving out any whose own newest day is older than its market's."""
    current = f"barwatch_day_timestamp_seconds == on (calendar) group_left {NEWEST_DAY}"
    return f"sum by ({labels}) ({metric} and on (instance, calendar) ({current}))"


def of_current_symbols(series: str, labels: str = "symbol") -> str:
    current = f"barwatch_symbol_bar_timestamp_seconds == on (calendar) group_left {NEWEST_DAY}"
    return f"max by ({labels}) ({series} and on (instance, symbol) ({current}))"


def overall(measure: str) -> str:
    weighted = f'sum by (model) (barwatch_scorecard_weighted{{measure="{measure}"}})'
    return f'{weighted} / sum by (model) (barwatch_scorecard_weight{{measure="{measure}"}})'


def chosen(metric: str, label: str = "symbol", measure: str | None = None) -> str:
    also = f', measure="{measure}"' if measure else ""
    return f'max by ({label}) ({metric}{{symbol="$symbol"{also}}})'


def chance(model: str) -> str:
    return of_current_symbols(f'barwatch_symbol_probability{{model="{model}"}}')


def for_the_riskiest(expression: str) -> str:
    return f"{expression} and on (symbol) topk(10, {chance('large_move')})"


def by_market(metric: str) -> str:
    return f"max by (market) ({metric})"


INCIDENT = "market, symbol, kind, severity"
SYMBOLS_TODAY = today("barwatch_day_symbols", "calendar")
FLAGGED = f"{today('barwatch_day_flagged_symbols', 'calendar')} / {SYMBOLS_TODAY}"
OUTLIERS = today("barwatch_day_outliers", "calendar, detector")

SETTLED = [
    figure(
        "Settled day",
        "The newest day that each market's brief and incidents have gone out for.",
        "time:YYYY-MM-DD",
        {"{{market}}": f"1000 * {by_market('barwatch_market_settled_timestamp_seconds')}"},
    ),
    figure(
        "The market's move",
        "Its benchmark's, or the median of at least ten symbols.",
        "percentunit",
        {"{{market}}": by_market("barwatch_market_change_ratio")},
    ),
    figure(
        "Missing symbols",
        "They traded in the two weeks before, and had no bar when the day settled.",
        "locale",
        {"{{market}}": by_market("barwatch_market_missing_symbols")},
    ),
    figure(
        "Critical incidents, last 24 hours",
        "About recent days only.",
        "locale",
        {"critical": 'round(sum(increase(barwatch_incidents_total{severity="critical"}[1d])))'},
    ),
    listing(
        "Incidents",
        "That day's gravest warnings and criticals. The incidents topic has them all, in words.",
        {"Move": ("percentunit", f"max by ({INCIDENT}) (barwatch_incident_change_ratio)")},
        width=24,
    ),
]

TODAY = [
    figure(
        "Newest bar",
        "The day that this dashboard calls today, for each exchange calendar.",
        "time:YYYY-MM-DD",
        {"{{calendar}}": f"1000 * {NEWEST_DAY}"},
    ),
    figure("Symbols today", "With a bar on that day.", "locale", {"{{calendar}}": SYMBOLS_TODAY}),
    figure(
        "Share flagged",
        "By either detector, without echoes of earlier outliers.",
        "percentunit",
        {"{{calendar}}": FLAGGED},
    ),
    figure(
        "Critical alerts, last 24 hours",
        "About recent bars only.",
        "locale",
        {"critical": 'round(sum(increase(barwatch_alerts_total{severity="critical"}[1d])))'},
    ),
    listing(
        "Most at risk tomorrow",
        "A large move is one beyond the symbol's own 95% quantile, so 5% is an ordinary day. "
        "After an outlier, a likely wavelet outlier is mostly its echo.",
        {
            "Large move": ("percentunit", f"topk(10, {chance('large_move')})"),
            "Beyond": (
                "percentunit",
                for_the_riskiest(of_current_symbols("barwatch_symbol_large_move_ratio")),
            ),
            "Wavelet outlier": ("percentunit", for_the_riskiest(chance("elm"))),
        },
    ),
    listing(
        "Today's outliers",
        "The largest, and any on the watch list. The alert topic has them all.",
        {
            "Move": (
                "percentunit",
                of_current_symbols(
                    "barwatch_symbol_outlier_change_ratio", "symbol, detector, severity"
                ),
            )
        },
    ),
    graph(
        "Share of symbols flagged",
        "A jump is an event of the whole market, or a fault of the feed.",
        "percentunit",
        {
            "{{calendar}}: either": FLAGGED,
            "{{calendar}}: {{detector}}": f"{OUTLIERS} / on (calendar) group_left {SYMBOLS_TODAY}",
        },
        width=24,
    ),
]

SYMBOL = [
    graph(
        "Chances for the next bar",
        "Of a large move, and of a wavelet outlier (elm).",
        "percentunit",
        {"{{model}}": chosen("barwatch_symbol_probability", "model")},
    ),
    graph(
        "Each close in its band",
        "The band that was forecast for that close. The Score test flags one outside it.",
        "none",
        {
            "close": chosen("barwatch_symbol_close"),
            "band {{edge}}": chosen("barwatch_symbol_close_band", "edge"),
        },
    ),
    graph(
        "Band and forecasts for the next close",
        "From the newest bar.",
        "none",
        {
            "band {{edge}}": chosen("barwatch_symbol_band", "edge"),
            "{{model}}": chosen("barwatch_symbol_forecast_close", "model"),
        },
    ),
    listing(
        "Scorecard",
        "This symbol's record, as `barwatch status` gives it.",
        {
            "Skill": ("percentunit", chosen("barwatch_symbol_score", "model", "skill")),
            "Days": ("locale", chosen("barwatch_symbol_scored_forecasts", "model")),
            "AUC": ("none", chosen("barwatch_symbol_score", "model", "auc")),
            "MAPE": ("percentunit", chosen("barwatch_symbol_score", "model", "mape")),
            "MAPE of no change": (
                "percentunit",
                chosen("barwatch_symbol_score", "model", "no_change_mape"),
            ),
            "Trained through": (
                "time:YYYY-MM-DD",
                f"1000 * {chosen('barwatch_symbol_trained_timestamp_seconds', 'model')}",
            ),
        },
        width=24,
    ),
]

SKILL = [
    graph(
        "Skill against the naive forecast",
        "The share of the naive forecast's loss that a model saves. Below 0 it does worse.",
        "percentunit",
        {"{{model}}": overall("skill"), "{{model}}, recent": overall("recent_skill")},
        width=24,
    ),
    listing(
        "Probabilities",
        "Means over symbols. Precision is of the warnings, and has the base rate to beat.",
        {
            "Recent skill": ("percentunit", overall("recent_skill")),
            "AUC": ("none", overall("auc")),
            "Brier": ("none", overall("brier")),
            "Calibration error": ("percentunit", overall("calibration_error")),
            "Precision": ("percentunit", overall("precision")),
            "Base rate": ("percentunit", overall("base_rate")),
            "Recall": ("percentunit", overall("recall")),
        },
    ),
    listing(
        "Prices",
        "Each model's error beside that of forecasting no change on the same days.",
        {
            "Forecasts": ("locale", 'sum by (model) (barwatch_scorecard_weight{measure="mape"})'),
            "MAPE": ("percentunit", overall("mape")),
            "MAPE of no change": ("percentunit", overall("no_change_mape")),
            "Direction right": ("percentunit", overall("direction_accuracy")),
            "Band held": ("percentunit", overall("band_coverage")),
        },
    ),
]

MARKETS = board(
    "Markets",
    {
        "What people were told": SETTLED,
        "Today and tomorrow": TODAY,
        "One symbol": SYMBOL,
        "Live skill, all symbols": SKILL,
    },
    choice("symbol", in_job("barwatch_symbol_bar_timestamp_seconds")),
)

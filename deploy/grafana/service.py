"""The Service dashboard."""

from deploy.grafana.panels import board, figure, graph


def rate(counter: str, labels: str) -> str:
    return f"sum by ({labels}) (rate({counter}[$__rate_interval]))"


def in_the_last_hour(counter: str, labels: str = "job") -> str:
    return f"sum by ({labels}) (increase({counter}[1h]))"


def quantile(share: float, histogram: str, labels: str = "le") -> str:
    """Over an hour, since bars come in one burst a day."""
    return f"histogram_quantile({share}, {in_the_last_hour(f'{histogram}_bucket', labels)})"


HEALTH = [
    figure(
        "Workers",
        "Those that answer, and those that are ready.",
        "none",
        {"up": 'sum(up{job="$job"})', "ready": "sum(barwatch_ready)"},
    ),
    figure("Symbols", "Held by all workers.", "locale", {"symbols": "sum(barwatch_symbols)"}),
    figure(
        "Since the loop last turned",
        "Of the slowest worker. Up to one scrape interval is normal.",
        "s",
        {"silence": "time() - min(barwatch_loop_timestamp_seconds > 0)"},
    ),
    figure(
        "Stale feed",
        "Needs an exchange calendar.",
        "locale",
        {
            "{{calendar}}: missed sessions": "min by (calendar) (barwatch_missed_sessions)",
            "{{calendar}}: stale symbols": "sum by (calendar) (barwatch_stale_symbols)",
        },
    ),
]

FLOW = [
    graph(
        "Bars a second",
        "By what they did to the stored history.",
        "short",
        {"{{result}}": rate("barwatch_bars_total", "result")},
    ),
    graph(
        "Events a second",
        "All that were committed, old or recent.",
        "short",
        {"{{type}}": rate("barwatch_events_total", "type")},
    ),
    graph(
        "Latency of a batch, last hour",
        "From the poll to its committed and written events.",
        "s",
        {
            "median": quantile(0.5, "barwatch_processing_duration_seconds"),
            "99th percentile": quantile(0.99, "barwatch_processing_duration_seconds"),
        },
    ),
    graph(
        "Time behind the input",
        "Since each worker was last caught up.",
        "s",
        {"{{instance}}": "barwatch_behind_seconds"},
    ),
    graph(
        "Refusals and rebuilds, last hour",
        "A rebuild replays a symbol after a revised or late bar.",
        "short",
        {
            "{{reason}}": f"{in_the_last_hour('barwatch_refusals_total', 'reason')} > 0",
            "all refusals": in_the_last_hour("barwatch_refusals_total"),
            "rebuilds": in_the_last_hour("barwatch_rebuilds_total"),
        },
    ),
    graph(
        "Delivery",
        "Of the webhook, and of Kafka when the input is files.",
        "short",
        {
            "{{sink}}: waiting": "sum by (sink) (barwatch_outbox_messages)",
            "{{sink}}: oldest, minutes": "max by (sink) (barwatch_outbox_oldest_seconds) / 60",
            "{{sink}}: failures, last hour": in_the_last_hour(
                "barwatch_delivery_failures_total", "sink"
            ),
            "given up, last hour": in_the_last_hour("barwatch_webhook_refused_alerts_total"),
        },
    ),
]

KAFKA = [
    graph(
        "Lag",
        "Unread records of the bars topic, by partition.",
        "short",
        {"{{partition}}": "max by (partition) (barwatch_kafka_lag_records)"},
        width=6,
    ),
    graph(
        "Partitions",
        "Held by each worker, and waiting for their state.",
        "short",
        {
            "{{instance}}": "barwatch_kafka_assigned_partitions",
            "restoring": "sum(barwatch_kafka_restoring_partitions)",
            "workers without a broker": "sum(1 - barwatch_kafka_connected)",
        },
        width=6,
    ),
    graph(
        "Restores since each worker started",
        "Totals, because most restores end before the first scrape.",
        "short",
        {
            "partitions restored": "sum(barwatch_kafka_restores_total)",
            "seconds restoring": "sum(barwatch_kafka_restore_seconds_total)",
            "rebalances": "sum(barwatch_kafka_rebalances_total)",
        },
        width=6,
    ),
    graph(
        "Transactions, last hour",
        "A failed one loses nothing: its input is read again.",
        "short",
        {
            "committed": in_the_last_hour("barwatch_kafka_commits_total"),
            "failed": in_the_last_hour("barwatch_kafka_commit_failures_total"),
            "seconds committing": in_the_last_hour("barwatch_kafka_commit_seconds_total"),
        },
        width=6,
    ),
]

RETRAINING = [
    graph(
        "Fits, last hour",
        "And the symbols that wait for the background thread.",
        "short",
        {
            "{{model}}": in_the_last_hour("barwatch_training_duration_seconds_count", "model"),
            "{{model}}: failed": in_the_last_hour("barwatch_training_failures_total", "model"),
            "symbols waiting": "sum(barwatch_training_queue_symbols)",
        },
    ),
    graph(
        "CPU time of a fit",
        "The median of the last hour.",
        "s",
        {"{{model}}": quantile(0.5, "barwatch_training_duration_seconds", "le, model")},
    ),
    graph(
        "Age of the oldest price model",
        "From the last bar that it was trained on to its symbol's newest bar.",
        "s",
        {"{{model}}": "max by (model) (barwatch_price_model_age_seconds)"},
    ),
]

PROCESS = [
    graph(
        "Memory",
        "Resident.",
        "bytes",
        {"{{instance}}": "barwatch_process_resident_memory_bytes"},
        width=12,
    ),
    graph(
        "CPU",
        "100% is one core.",
        "percentunit",
        {"{{instance}}": rate("barwatch_process_cpu_seconds_total", "instance")},
        width=12,
    ),
]

SERVICE = board(
    "Service",
    {
        "Health": HEALTH,
        "Bars and events": FLOW,
        "Kafka input": KAFKA,
        "Retraining": RETRAINING,
        "Process": PROCESS,
    },
)

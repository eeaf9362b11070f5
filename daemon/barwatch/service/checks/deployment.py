"""Every check that the settings call for, in the order in which the daemon would meet them."""

from collections.abc import Iterator

from barwatch.service.assembly import require_input
from barwatch.service.checks.files import check_event_file, check_input, check_state
from barwatch.service.checks.findings import Finding, Findings, about
from barwatch.service.earnings import EarningsFile
from barwatch.service.settings import Settings
from barwatch.service.trading_days import open_calendar
from barwatch_connectors.notify.sink import TargetSink
from barwatch_connectors.webhook.sink import open_webhook


def check_deployment(settings: Settings, *, send_test: bool) -> Iterator[Finding]:
    require_input(settings)
    yield from about("settings", _check_settings(settings))
    if settings.paths:
        yield from about("input", check_input(settings))
    yield from about("state", check_state(settings))
    yield from about("events", check_event_file(settings))
    if settings.kafka:
        from barwatch.service.checks.brokers import check_kafka

        yield from check_kafka(settings)
    yield from about("webhook", _check_notifier(settings, None, send_test))
    for name in settings.targets:
        yield from about(f"target {name}", _check_notifier(settings, name, send_test))


def _check_settings(settings: Settings) -> Findings:
    open_calendar(settings)
    if settings.earnings:
        for issue in EarningsFile(settings.earnings, settings).take_issues()[:1]:
            yield "warning", f"{issue.where}: {issue.message}"
    yield "ok", "all are valid"


def _check_notifier(settings: Settings, target: str | None, send_test: bool) -> Findings:
    """With no target's name, check the webhook."""
    sink = TargetSink(target, settings.targets[target]) if target else open_webhook(settings)
    if sink and send_test:
        sink.send_test()
        yield "ok", "it took a test message"
    elif sink:
        yield "ok", "its URL is well formed; --send-test sends it a message"

"""`barwatch subscribe`: print the alert topic."""

import logging
import signal
from contextlib import suppress
from typing import Annotated

import msgspec
import typer

from barwatch.cli.common import ConfigOption, KafkaOption, load_settings, printable
from barwatch.service.logs import configure_logging
from barwatch_connectors.sink import SEVERITIES, Severity

log = logging.getLogger(__name__)


class _Facts(msgspec.Struct):
    symbol: str
    date: str
    severity: Severity
    message: str


class _Alert(msgspec.Struct):
    type: str
    data: _Facts


def subscribe(
    kafka: KafkaOption = None,
    symbol: Annotated[
        list[str] | None,
        typer.Option("--symbol", metavar="SYMBOL", help="Only this symbol; may be repeated."),
    ] = None,
    severity: Annotated[Severity, typer.Option(help="Only this severity or worse.")] = "info",
    as_json: Annotated[bool, typer.Option("--json", help="Print the CloudEvents.")] = False,
    from_start: Annotated[
        bool, typer.Option("--from-start", help="Begin with the alerts that the topic holds.")
    ] = False,
    once: Annotated[
        bool, typer.Option("--once", help="Print the alerts that the topic holds, and exit.")
    ] = False,
    config: ConfigOption = None,
) -> None:
    """Print each alert as it is committed, until interrupted."""
    from barwatch_connectors.kafka.subscriber import read_alerts

    settings = load_settings(config, kafka=kafka)
    configure_logging(settings.log_format, settings.log_level)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    severities = SEVERITIES[SEVERITIES.index(severity) :]
    with suppress(KeyboardInterrupt):
        for place, body in read_alerts(settings, from_start=from_start or once, follow=not once):
            try:
                alert = msgspec.json.decode(body, type=_Alert)
                line = msgspec.json.format(body.decode(), indent=-1) if as_json else _line(alert)
            except ValueError as error:
                log.warning("%s is not an alert: %s", place, error)
                continue
            if alert.data.severity in severities and (not symbol or alert.data.symbol in symbol):
                print(line, flush=True)


def _line(alert: _Alert) -> str:
    facts, kind = alert.data, alert.type.removeprefix("barwatch.")
    return printable(f"{facts.date}  {facts.severity:<8}  {kind:<7}  {facts.message}")

"""`barwatch run`."""

import gc
import logging
import os
import signal
import sys
import threading
from contextlib import ExitStack
from functools import partial
from typing import Annotated

import typer

from barwatch.cli.common import (
    ConfigOption,
    FetchOption,
    KafkaOption,
    StateOption,
    config_in_use,
    load_settings,
)
from barwatch.service.logs import configure_logging

log = logging.getLogger(__name__)


def run(
    paths: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PATH]...", help="Files, folders or globs of daily bars."),
    ] = None,
    once: Annotated[
        bool, typer.Option("--once", help="Take what is there, finish background work, and exit.")
    ] = False,
    fetch: FetchOption = None,
    state: StateOption = None,
    events: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Append every event here as JSON Lines; - is standard output.",
            show_default="events.jsonl in the state folder; none with Kafka",
        ),
    ] = None,
    kafka: KafkaOption = None,
    metrics: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="Serve metrics and probes here; off disables them.",
            show_default="127.0.0.1:9810",
        ),
    ] = None,
    no_retrain: Annotated[bool, typer.Option("--no-retrain", help="Online models only.")] = False,
    config: ConfigOption = None,
) -> None:
    """Follow fetched symbols and files of bars, or else a Kafka topic, and publish events."""
    signals: list[int] = []
    reloads: list[int] = []

    def stop_soon(number: int, frame: object) -> None:
        signals.append(number)
        signal.signal(number, signal.SIG_DFL)  # a second one ends even a blocked process

    signal.signal(signal.SIGTERM, stop_soon)
    signal.signal(signal.SIGINT, stop_soon)
    signal.signal(signal.SIGHUP, lambda number, frame: reloads.append(number))
    load = partial(
        load_settings,
        config,
        needs_files=True,
        paths=paths or None,
        fetch=fetch,
        state=state,
        events=events,
        kafka=kafka,
        metrics=metrics,
        retrain=False if no_retrain else None,
    )
    settings = load()
    configure_logging(settings.log_format, settings.log_level)
    if found := None if config else config_in_use(config):
        log.info("using the settings in %s", found.resolve())
    from barwatch.service.assembly import assemble

    with ExitStack() as cleanup:
        loop = assemble(settings, cleanup, once=once)
        gc.freeze()  # the libraries' objects would otherwise be walked again and again
        gc.set_threshold(50_000)  # and every symbol's, several times in each close

        def reload_if_asked() -> None:
            if reloads:
                reloads.clear()
                loop.reload(load)

        loop.run(once=once, stopping=lambda: bool(signals), between_turns=reload_if_asked)
    if any(thread.name == "trainer" for thread in threading.enumerate()):
        # It is inside the compiler, which can crash if the interpreter shuts down under it.
        sys.stderr.flush()
        os._exit(0)

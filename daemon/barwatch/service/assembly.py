"""Build the run loop from the settings: the one place that knows every feed and sink."""

import logging
from contextlib import ExitStack
from pathlib import Path

from barwatch.service.earnings import EarningsFile
from barwatch.service.loop import Loop
from barwatch.service.markets.stage import MarketStage
from barwatch.service.metrics.attendance import AttendanceCollector
from barwatch.service.metrics.board import Board
from barwatch.service.metrics.counters import Metrics
from barwatch.service.metrics.endpoint import Endpoint, Health
from barwatch.service.metrics.incident_times import IncidentTimes
from barwatch.service.metrics.markets import MarketCollector, midnight
from barwatch.service.metrics.symbols import SymbolCollector
from barwatch.service.output.back_fill import BackFill
from barwatch.service.output.outlets import Outlets
from barwatch.service.output.senders import Senders, open_notifiers
from barwatch.service.progress import CatchUpDisplay, CompileLog
from barwatch.service.reloading import Reloader
from barwatch.service.settings import Settings
from barwatch.service.settings.daemon import OFF
from barwatch.service.state.records import INPUT_MODE, input_mode
from barwatch.service.state.symbols import Symbols
from barwatch.service.trading_days import open_calendar
from barwatch_connectors.delivery.event_file import open_event_writer
from barwatch_connectors.errors import BarwatchError, UsageError
from barwatch_connectors.feed import Feed
from barwatch_connectors.files.feed import FileFeed
from barwatch_connectors.formats.reasons import REASONS
from barwatch_connectors.sink import Sink
from barwatch_connectors.store import Change, Store

log = logging.getLogger(__name__)

_THREAD_PATIENCE = 2.0


def assemble(settings: Settings, cleanup: ExitStack, *, once: bool) -> Loop:
    require_input(settings)
    cleanup.enter_context(CompileLog())
    calendar = open_calendar(settings)
    earnings = EarningsFile(settings.earnings, settings) if settings.earnings else None
    store = Store(settings.state, is_cache=not settings.paths)
    cleanup.callback(store.close)
    if input_mode(store) != (mode := require_mode(store, settings)):
        store.commit(Change(positions={INPUT_MODE: mode.encode()}))

    board, health = Board(), Health(settings.stuck_seconds)
    metrics = Metrics((*REASONS, "too_many_symbols"), settings.price_models)
    metrics.symbols.set_function(lambda: len(board.summaries))
    metrics.newest_bar.set_function(lambda: midnight(board.newest_date()))
    metrics.ready.set_function(lambda: not health.why_not_ready())
    metrics.registry.register(SymbolCollector(board, settings, calendar))
    metrics.registry.register(MarketCollector(board))
    _serve(settings, metrics, health, cleanup, once)

    feed = _feed(settings, store, metrics, once)
    cleanup.callback(feed.close)
    lasting_sinks = _lasting_sinks(settings, metrics)
    outlets = _outlets(settings, store, metrics, lasting_sinks, cleanup)
    markets = MarketStage(store, settings, board.settled)
    metrics.registry.register(
        AttendanceCollector(board, markets.market_of, calendar, settings.calendar_grace_hours)
    )
    timing = outlets.is_timely, markets.is_trading, outlets.first_written_day
    symbols = Symbols(store, settings, settings.max_symbols, earnings, *timing)
    if settings.paths:
        symbols.expect(store.symbols())
        markets.hold()

    trainer = None
    if settings.retrain:
        from barwatch.service.training.trainer import Trainer

        trainer = Trainer(store, settings, board, metrics)
        cleanup.callback(trainer.close, _THREAD_PATIENCE)
    display = CatchUpDisplay(settings.log_format == "text" and settings.events != "-")
    cleanup.callback(display.close)
    ahead = feed.bars_ahead if isinstance(feed, FileFeed) else lambda: feed.backlog
    reloader = Reloader(settings, lasting_sinks, outlets, markets, metrics)
    parts = feed, symbols, markets, trainer, calendar, outlets, board, metrics, health, display
    return Loop(*parts, settings.public_url, BackFill(settings, ahead), reloader)


def require_input(settings: Settings) -> None:
    if not (settings.paths or settings.kafka):
        raise UsageError("name the files, folders or globs to follow, or a broker with --kafka")


def require_mode(store: Store, settings: Settings) -> str:
    """With Kafka input the folder is a cache, which would be wiped of bars that came from files."""
    claimed, mode = input_mode(store), "files" if settings.paths else "Kafka"
    if claimed not in (None, mode) and store.symbols():
        raise UsageError(
            f"the state folder {store.folder} holds bars from {claimed}; "
            f"give input from {mode} its own --state"
        )
    return mode


def _serve(
    settings: Settings, metrics: Metrics, health: Health, cleanup: ExitStack, once: bool
) -> None:
    if settings.metrics_address is None:
        return
    host, port = settings.metrics_address
    try:
        endpoint = Endpoint(host, port, metrics.registry, health)
    except BarwatchError as error:
        # A single pass should not fail because a daemon beside it holds the default port.
        if not once or "metrics" in settings.model_fields_set:
            raise
        log.warning("%s", error)
        return
    cleanup.callback(endpoint.close)
    log.info("serving /metrics, /healthz and /readyz on %s:%d", host, endpoint.port)


def event_target(settings: Settings) -> str | None:
    if settings.events is None:
        return None if settings.kafka else str(settings.state / "events.jsonl")
    return None if settings.events == OFF else settings.events


def _feed(settings: Settings, store: Store, metrics: Metrics, once: bool) -> Feed:
    if not settings.paths:
        from barwatch.service import kafka

        for reason in kafka.REASONS:
            metrics.refusals.labels(reason)
        return kafka.open_feed(settings, store, metrics.registry)
    return FileFeed(settings.paths, settings, store, once=once, ignore=not_bars(settings))


def not_bars(settings: Settings) -> list[Path]:
    """Return the daemon's own files, which may lie among those that it follows."""
    target, rotation = event_target(settings), settings.rotation
    rotated = rotation.older_files(Path(target)) if rotation and target else []
    return [Path(path) for path in (settings.state, target, settings.earnings, *rotated) if path]


def _lasting_sinks(settings: Settings, metrics: Metrics) -> list[Sink]:
    """Return those that a reload leaves alone."""
    sinks = []
    if settings.paths and settings.kafka:
        from barwatch.service import kafka

        sinks.append(kafka.open_sink(settings, metrics.registry))
    return sinks


def _outlets(
    settings: Settings,
    store: Store,
    metrics: Metrics,
    lasting_sinks: list[Sink],
    cleanup: ExitStack,
) -> Outlets:
    writer = None
    if target := event_target(settings):
        writer = open_event_writer(target, store, settings.rotation)
        cleanup.callback(writer.close)
        log.info("writing events to %s", "standard output" if target == "-" else target)
    senders, incident_times = Senders(store), IncidentTimes(store)
    cleanup.callback(senders.close, _THREAD_PATIENCE)
    senders.use([*lasting_sinks, *open_notifiers(settings, metrics.webhook_refusals.inc)])
    metrics.observe_senders(senders)
    metrics.registry.register(incident_times)
    return Outlets(
        writer,
        senders,
        metrics,
        incident_times,
        alert_max_age=settings.alert_max_age,
        events_max_age=settings.events_max_age,
        feed_publishes=not settings.paths,
    )

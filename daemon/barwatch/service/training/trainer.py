"""The background thread that retrains the price models and makes their forecasts.

It only reads the store. Its results wait for the run loop, which commits them with everything
else. The queue holds symbols, not bars, and each at most once: it is bounded by the number of
symbols, served in order of arrival, and any number of new bars costs one step.
"""

import logging
import threading
import time
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

import msgspec

from barwatch.engine.prices.progress import PriceProgress
from barwatch.engine.prices.step import PriceStep, step_prices
from barwatch.forecasters.ledger import Standing
from barwatch.forecasters.options import PriceOptions
from barwatch.service.metrics.board import Board
from barwatch.service.metrics.counters import Metrics
from barwatch.service.state.records import PRICE_MODELS, PRICE_PROGRESS, Archive
from barwatch.service.turn import Turn
from barwatch_connectors.store import Store

log = logging.getLogger(__name__)

MOST_UNCOMMITTED = 200


class _Abandoned(BaseException):
    """Not an Exception, which the models would take for a failed fit."""


@dataclass
class _Job:
    symbol: str
    finished: bool = False
    dropped: bool = False
    step: PriceStep | None = None
    standings: dict[str, Standing] = field(default_factory=dict)


class Trainer:
    """Retrains the price models of changed symbols, on a thread that steps aside when bars come.

    It writes nothing itself, and drops a result whose symbol was revised or handed over meanwhile.
    """

    def __init__(self, store: Store, options: PriceOptions, board: Board, metrics: Metrics) -> None:
        self._store, self._options, self._board, self._metrics = store, options, board, metrics
        self._changed = threading.Condition()
        self._queue: OrderedDict[str, None] = OrderedDict()
        self._jobs: dict[str, _Job] = {}
        """Started, and not yet committed. A symbol's next job must wait to read that commit."""
        self._collected: list[_Job] = []
        self._paused, self._closing = True, False
        metrics.training_queue.set_function(lambda: self.outstanding)
        self._thread = threading.Thread(target=self._run, name="trainer", daemon=True)
        self._thread.start()

    @property
    def outstanding(self) -> int:
        with self._changed:
            return len(self._queue) + len(self._jobs)

    def pause(self, paused: bool) -> None:
        """Paused, the thread leaves the interpreter to the bars."""
        with self._changed:
            self._paused = paused
            self._changed.notify()

    def drop(self, symbols: Iterable[str]) -> None:
        """Discard all work for symbols that have moved, or whose history has changed."""
        with self._changed:
            for symbol in symbols:
                self._queue.pop(symbol, None)
                if (job := self._jobs.get(symbol)) and not job.dropped:
                    job.dropped = True
                    self._metrics.training_dropped.inc()

    def collect(self, turn: Turn) -> None:
        """Add the finished work to a turn that is about to be committed."""
        self.drop(turn.rebuilt)
        with self._changed:
            self._collected = [job for job in self._jobs.values() if job.finished]
        for job in self._collected:
            if job.step and not job.dropped:
                turn.events += job.step.events
                turn.change.records[job.symbol, PRICE_PROGRESS] = msgspec.msgpack.encode(
                    job.step.progress
                )
                if job.step.models is not None:
                    turn.change.records[job.symbol, PRICE_MODELS] = job.step.models

    def follow(self, turn: Turn) -> None:
        """Queue the symbols that a committed turn has changed."""
        # Again, for a job that read the old history while the turn was being committed.
        self.drop(turn.rebuilt)
        with self._changed:
            for job in self._collected:
                del self._jobs[job.symbol]
                if not job.dropped:
                    self._board.standings[job.symbol] = job.standings
            self._collected = []
            self._queue.update(dict.fromkeys(turn.summaries))
            self._changed.notify()

    def close(self, timeout: float) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(timeout)

    def _run(self) -> None:
        while job := self._next_job():
            try:
                self._work(job)
            except _Abandoned:
                pass
            except Exception:
                if not (job.dropped or self._closing):
                    log.exception("the price models of %s failed", job.symbol)
                    for model in self._options.price_models:
                        self._metrics.training_failures.labels(model).inc()
            job.finished = True

    def _next_job(self) -> _Job | None:
        with self._changed:
            while not self._closing:
                if not self._paused and len(self._jobs) < MOST_UNCOMMITTED:
                    symbol = next((s for s in self._queue if s not in self._jobs), None)
                    if symbol is not None:
                        del self._queue[symbol]
                        job = self._jobs[symbol] = _Job(symbol)
                        return job
                self._changed.wait()
        return None

    def _checkpoint(self, job: _Job) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._closing or not self._paused)
            if self._closing or job.dropped:
                raise _Abandoned

    def _work(self, job: _Job) -> None:
        archive = Archive(job.symbol, self._store)
        progress = PriceProgress.decode(archive.get(PRICE_PROGRESS))
        job.standings = progress.standings() if progress else {}
        job.step = step_prices(
            job.symbol,
            archive.read_with_actions(),
            archive.revisions,
            progress,
            archive.get(PRICE_MODELS),
            self._options,
            partial(self._checkpoint, job),
            time.thread_time,
        )
        if job.step is None:
            return
        job.standings = job.step.progress.standings()
        for fit in job.step.fits:
            self._metrics.training_seconds.labels(fit.model).observe(fit.seconds)
            if fit.error:
                self._metrics.training_failures.labels(fit.model).inc()
                log.warning("%s of %s was not retrained: %s", fit.model, job.symbol, fit.error)

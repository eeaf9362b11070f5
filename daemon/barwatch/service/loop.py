"""The run loop: poll, take the batch through the pipeline and the stages, and commit."""

import logging
import time
from collections.abc import Callable

from barwatch.domain.batch import Batch
from barwatch.domain.records import Change
from barwatch.engine.messages.kinds import KINDS
from barwatch.engine.pipeline.turn import Situation
from barwatch.service import systemd
from barwatch.service.metrics.endpoint import Health
from barwatch.service.pipeline_setup import ages_today
from barwatch.service.progress import ProgressDisplay
from barwatch.service.settings import Settings
from barwatch.service.stage import Context, Stage
from barwatch_connectors.feed import CommitFailedError
from barwatch_connectors.formats.cells import dates
from barwatch_connectors.notify.options import NotifyOptions

log = logging.getLogger(__name__)

POLL_SECONDS = 0.2

_RELOADED = {"rules", *NotifyOptions.model_fields, *(kind.name for kind in KINDS)}


class Loop:
    """Takes each batch from the feed through the pipeline and the stages, on one thread.

    A turn's bars, position and events are committed together or not at all, and no event leaves
    before its commit. After a failed commit, all that was held in memory is loaded again.
    """

    def __init__(self, context: Context, stages: list[Stage], health: Health) -> None:
        self.context = context
        self.stages = stages
        self._health = health
        self._feed = context.feed
        self._pipeline = context.pipeline
        self._metrics = context.metrics
        self._display = context.cleanup.enter_context(ProgressDisplay(context.settings))
        self._caught_up_at = time.monotonic()
        self._has_turned = False

    def run(
        self,
        *,
        once: bool,
        stopping: Callable[[], bool],
        between_turns: Callable[[], None] = lambda: None,
    ) -> None:
        was_empty = False
        while not stopping():
            between_turns()
            batch = self._feed.poll(0 if self._pipeline.is_busy else POLL_SECONDS)
            is_committed = self.turn(batch, finishing=once and was_empty)
            was_empty = is_committed and batch.is_empty
            is_caught_up = not (self._feed.backlog or self._pipeline.is_busy)
            self._report(is_caught_up)
            if is_caught_up:
                self.context.idle.set()
                for stage in self.stages:
                    stage.rest()
            if once and is_caught_up and was_empty:
                if self._is_done():
                    return
                time.sleep(0.05)
        systemd.notify("STOPPING=1")
        log.info("stopping; all that was read is committed")

    def turn(self, batch: Batch, *, finishing: bool = False) -> bool:
        """Return False if the commit has failed."""
        started = time.perf_counter()
        if self._pipeline.is_busy or self._feed.backlog or not batch.is_empty:
            self.context.idle.clear()
        turn = self._pipeline.prepare(batch, self._situation(finishing and batch.is_empty))
        for remark in turn.remarks:
            log.info("%s", remark)
        for stage in self.stages:
            stage.prepare(turn)
        if turn.change != Change() or not batch.is_empty:
            try:
                self._feed.commit(turn.change)
            except CommitFailedError as error:
                log.warning("a commit failed, and its input will be read again: %s", error)
                self._pipeline.forget()
                for stage in self.stages:
                    stage.forget()
                return False
        self._pipeline.committed(turn)
        for stage in self.stages:
            stage.follow(turn)
        if batch.bars:
            self._metrics.batch_seconds.observe(time.perf_counter() - started)
        return True

    def reload(self, load: Callable[[], Settings]) -> None:
        """Take up new rules, targets and secrets between two turns: all of them, or none."""
        try:
            settings = load()
            switches = [stage.reload(settings) for stage in self.stages]
        except Exception as error:  # whatever the files hold, the daemon goes on
            self._metrics.reloaded.set(0)
            self._health.has_refused_a_reload = True
            log.error("the reload failed, and the old settings stay in use: %s", error)
            return
        for switch in switches:
            switch()
        self._pipeline.reload(settings.rules, message_options=settings)
        self.context.reloaded = settings
        self._metrics.reloaded.set(1)
        self._health.has_refused_a_reload = False
        names = ", ".join(settings.notifier_names) or "nobody"
        log.info("reloaded; rules: %d; messages go to: %s", len(settings.rules), names)
        changed = [
            name for name, value in settings if value != getattr(self.context.settings, name)
        ]
        if waiting := [name for name in changed if name not in _RELOADED]:
            log.warning("these settings change only at a restart: %s", ", ".join(waiting))

    def _situation(self, is_finishing: bool) -> Situation:
        settle_seconds = 0 if self.context.once else self.context.settings.settle_seconds
        self.context.tables.refresh(self.context.clock.now(), settle_seconds)
        return Situation(
            tables=self.context.tables.current,
            ages=ages_today(self.context.settings),
            today=dates.today(),
            is_finishing=is_finishing,
            has_backlog=self._feed.backlog > 0,
            is_all_read=self._feed.is_all_read,
            readings_place=self._feed.readings_place,
        )

    def _is_done(self) -> bool:
        pipeline = self._pipeline
        if not pipeline.is_done or (pipeline.holds_markets and not self._feed.is_all_read()):
            return False
        return all(stage.is_done() for stage in self.stages)

    def _waiting_for(self) -> str | None:
        unloaded = self._pipeline.symbols_to_load
        awaited = (
            self._feed.waiting_for,
            f"{unloaded} symbols to load" if unloaded else None,
            *(stage.waiting_for for stage in self.stages),
        )
        return next(filter(None, awaited), None)

    def _report(self, is_caught_up: bool) -> None:
        self._health.waiting_for = self._waiting_for
        self._health.beat()
        if not self._has_turned:
            # Not when /readyz passes: a back-fill or an absent broker would hold up a whole boot.
            systemd.notify("READY=1")
            self._has_turned = True
        self._metrics.last_turn.set_to_current_time()
        if is_caught_up:
            self._caught_up_at = time.monotonic()
        self._metrics.behind.set(0 if is_caught_up else time.monotonic() - self._caught_up_at)
        remaining = {
            "reading bars": 0 if self._feed.waiting_for else self._feed.backlog,
            "loading symbols": self._pipeline.symbols_to_load,
            "telling past days": self._pipeline.days_to_tell,
        }
        remaining |= {stage.activity: stage.remaining for stage in self.stages if stage.activity}
        self._display.show(remaining)

"""Say early in a long back-fill how much it is going to write."""

import logging
import shutil

from pydantic import ByteSize

from barwatch.service.stage import Context, Stage, Turn

log = logging.getLogger(__name__)

SAMPLE_BARS, LONG_BARS = 40_000, 500_000
_ROOM_FOR_A_RECORD = 2
"""Times its size: a chunk of bars fills just over half a page of the database."""


class BackFillNotice(Stage):
    def __init__(self, context: Context) -> None:
        self._settings, self._feed = context.settings, context.feed
        self._start_again()

    def _start_again(self) -> None:
        self._bars = self._event_bytes = self._state_bytes = 0
        self._is_told = False

    def follow(self, turn: Turn) -> None:
        if not (ahead := self._feed.backlog):
            self._start_again()
        elif not self._is_told:
            stored = *turn.change.records.values(), *turn.change.readings.values()
            self._bars += turn.bars.total()
            self._event_bytes += turn.event_bytes
            self._state_bytes += _ROOM_FOR_A_RECORD * sum(map(len, filter(None, stored)))
            if self._bars >= SAMPLE_BARS and ahead >= LONG_BARS:
                self._is_told = True
                self._tell(ahead)

    def _tell(self, ahead: int) -> None:
        events, state = (
            ByteSize(size * ahead // self._bars).human_readable(decimal=True, separator=" ")
            for size in (self._event_bytes, self._state_bytes)
        )
        free = ByteSize(shutil.disk_usage(self._settings.state).free)
        advice = ""
        if self._event_bytes and self._settings.events_max_age is None:
            advice = ". Set events_max_age, such as 30d, to leave out the events of old bars"
        log.warning(
            "a long back-fill: about %s more bars, which at the rate so far will write %s of "
            "events and %s of state; the state folder's disk has %s free%s",
            *(f"{ahead:,}", events, state, free.human_readable(True, " "), advice),
        )

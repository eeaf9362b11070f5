"""Follow the file of the `earnings` setting."""

import logging
from collections.abc import Collection
from math import inf
from pathlib import Path

from barwatch_connectors.bar import iso_date
from barwatch_connectors.earnings import (
    Calendar,
    calendar_issue,
    read_calendar,
    read_first_calendar,
)
from barwatch_connectors.feed import Issue
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.formats.reasons import InputError

log = logging.getLogger(__name__)


class EarningsFile:
    """Holds the last calendar that could be read. At start-up there must be one."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path, self._options = path, options
        self._version = self._version_now()
        self._use(*read_first_calendar(path, options))

    def refresh(self) -> None:
        if (version := self._version_now()) == self._version:
            return
        self._version = version
        try:
            self._use(*read_calendar(self._path, self._options))
        except InputError as error:
            message = f"{error}; its last contents stay in use"
            log.warning("%s: %s", self._path, message)
            self._issues = [calendar_issue(str(self._path), message)]

    def take_issues(self) -> list[Issue]:
        issues, self._issues = self._issues, []
        return issues

    def check_spelling(self, symbols: Collection[str]) -> None:
        if self.calendar and symbols and self.calendar.keys().isdisjoint(symbols):
            log.warning(
                "%s names none of the symbols here: it has %s, and the bars have %s",
                *(self._path, min(self.calendar), min(symbols)),
            )

    def _use(self, calendar: Calendar, issues: list[Issue]) -> None:
        self.calendar, self._issues = calendar, issues
        days = [day for reports in self.calendar.values() for day in reports]
        self.first_day = min(days, default=-inf)
        log.info(
            "%s lists %d reports of %d symbols%s",
            *(self._path, len(days), len(self.calendar)),
            f", through {iso_date(max(days))}" if days else "",
        )

    def _version_now(self) -> tuple[int, ...]:
        try:
            status = self._path.stat()
        except OSError:
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

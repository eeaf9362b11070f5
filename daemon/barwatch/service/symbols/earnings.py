"""Follow the file of the `earnings` setting."""

import logging
from collections.abc import Collection
from math import inf
from pathlib import Path

from barwatch.service.side_tables import warn_of_spelling
from barwatch_connectors.bar import iso_date
from barwatch_connectors.earnings import EARNINGS, Calendar
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.side_tables import TableFile

log = logging.getLogger(__name__)


class EarningsFile(TableFile[Calendar]):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(EARNINGS, path, options)

    def take_up(self) -> None:
        days = [day for reports in self.contents.values() for day in reports]
        self.first_day = min(days, default=-inf)
        log.info(
            "%s lists %d reports of %d symbols%s",
            *(self.path, len(days), len(self.contents)),
            f", through {iso_date(max(days))}" if days else "",
        )

    def check_spelling(self, symbols: Collection[str]) -> None:
        if self.contents.keys().isdisjoint(symbols):
            warn_of_spelling(self.path, self.contents, symbols)

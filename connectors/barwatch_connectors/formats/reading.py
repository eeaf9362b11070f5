"""One reading of one file: from where the last one stopped, or from the top, to its end.

No bar is handed on until all have been read, because a later row may override an earlier one,
run in the other direction, or show that the whole file must be refused.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

import msgspec
from msgspec.structs import replace

from barwatch_connectors.bar import BarArray, iso_date
from barwatch_connectors.formats.columns import DATE, SERIES, SYMBOL, TIME, Block
from barwatch_connectors.formats.dialect import Dialect, detect, line_too_long
from barwatch_connectors.formats.limits import MAX_DOCUMENT_BYTES, MIB
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.formats.reasons import InputError, quoted
from barwatch_connectors.formats.records import document_block, is_remark, lines_block
from barwatch_connectors.formats.report import Report
from barwatch_connectors.formats.rows import RowReader
from barwatch_connectors.formats.spool import Spool, last_versions, pack
from barwatch_connectors.formats.style import Style, Survey
from barwatch_connectors.formats.tables import table_block
from barwatch_connectors.formats.text import TOO_LONG, Place, decode, read_chunks, split_lines

_DAYS_TO_SHOW_DAILY = 3
_COMPARED_SYMBOLS = 100_000


class Cursor(msgspec.Struct, frozen=True, array_like=True):
    """Where to go on. At the top, the dialect is that of the file's earlier contents, if any."""

    place: Place = Place()
    dialect: Dialect | None = None


@dataclass
class Reading:
    stream: IO[bytes]
    size: int
    cursor: Cursor
    options: ReadOptions
    report: Report
    symbol: str
    """For rows that name none."""
    final: bool
    """Whether to take a last line that has no line end."""

    def __post_init__(self) -> None:
        self.count = 0
        self.offset = self.cursor.place.offset
        self.unfinished = False
        """Whether a last line was left for later."""
        self._days: list[float] = []
        self._timed = False
        self._spool = Spool()

    @property
    def newest_first(self) -> bool:
        return bool(self._days) and self._days[-1] < self._days[0]

    def run(self) -> Iterator[None]:
        """Read, pausing after each block, and move the cursor. Raises InputError to refuse all."""
        start, earlier = self.cursor.place, self.cursor.dialect
        if start.offset == self.size:
            return
        if earlier and earlier.kind == "JSON":
            start = Place()
        dialect = earlier if start.offset else detect(self.stream, self.size, self.options, earlier)
        if dialect is None:
            return
        survey, reached = Survey(dialect.style, self.options), Cursor(start, dialect)
        for block, end in self._blocks(dialect, start):
            survey.add(block)
            if survey.in_doubt:
                for later, _ in self._blocks(dialect, end):
                    survey.add(later)
                    if not survey.in_doubt:
                        break
                    yield
                survey.conclude(earlier.style if earlier else Style())
            self._take(block, survey.style)
            self.offset = end.offset
            # A line that may yet grow has no say in the style that is remembered.
            if end.offset > reached.place.offset:
                reached = Cursor(end, replace(dialect, style=survey.style))
            yield
        # A few rows with times may yet turn out to be intraday, which only all of them can show.
        too_early = self._timed and not start.offset and len(set(self._days)) < _DAYS_TO_SHOW_DAILY
        self.cursor = Cursor(dialect=reached.dialect) if too_early else reached

    def _blocks(self, dialect: Dialect, start: Place) -> Iterator[tuple[Block, Place]]:
        if dialect.kind == "JSON":
            yield from self._document(dialect.encoding, start)
            return
        for lines, first, end, finished in read_chunks(
            self.stream, self.size, start, dialect.encoding
        ):
            if not finished and not self.final:
                self.unfinished = True
                return
            overlong = lines[:1] == [TOO_LONG] and first > dialect.header_lines
            skipped = max(overlong, dialect.header_lines + 1 - first)
            if dialect.layout:
                block = table_block(lines[skipped:], first + skipped, dialect.layout)
            else:
                block = lines_block(lines[skipped:], first + skipped, self.options)
            if overlong:
                block.faults.insert(0, line_too_long(first))
            # A header is taken as whole only once a whole row follows it.
            yield block, end if end.lines > dialect.header_lines else start

    def _document(self, encoding: str, start: Place) -> Iterator[tuple[Block, Place]]:
        if start.offset:
            return
        if self.size > MAX_DOCUMENT_BYTES:
            limit = f"{MAX_DOCUMENT_BYTES // MIB} MiB"
            raise InputError(
                "too_large", f"a JSON document may hold {limit}; use JSON Lines or CSV"
            )
        self.stream.seek(0)
        data = self.stream.read(self.size)
        end, self.report.line_prefix = start.after(data, 0), "#"
        text = "\n".join(
            "" if is_remark(line) else line for line in split_lines(decode(data, encoding))
        )
        yield document_block(text, self.options), end

    def _take(self, block: Block, style: Style) -> None:
        reader, held, report = RowReader(style, self.options), self._spool.held, self.report
        unnamed = self.options.symbol or (None if style.names_symbols else self.symbol)
        self._check_daily(block, reader)
        for fault in block.faults:
            report.add(fault, refused=1)
        days, read = [], reader.read
        for line, row in zip(block.lines, block.rows, strict=True):
            try:
                symbol, figures, mended = read(row, unnamed)
            except InputError as fault:
                fault.line = line
                if fault.day is None:
                    fault.evidence = row
                report.add(fault, refused=1)
                continue
            held[symbol] += pack(*figures)
            days.append(figures[0])
            if mended:
                mended.line = line
                report.add(mended, refused=0)
        if days:
            self._days = [*self._days[:1], days[0], days[len(days) // 2], days[-1]]
        self.count += len(days)
        self._spool.added(len(days))

    def _check_daily(self, block: Block, reader: RowReader) -> None:
        """Refuse rows that mostly share their dates with others at different times of day."""
        first = block.rows[:3] + block.rows[-3:]
        if all(
            row[TIME] is None and len(str(row[DATE])) <= 10 and "-" in str(row[DATE])
            for row in first
        ):
            return
        times: dict[object, set[object]] = {}
        for row in block.rows:
            with suppress(ValueError):
                day, second, _ = reader.stamps[row[DATE]]
                times.setdefault((row[SYMBOL], row[SERIES], day), set()).add((second, row[TIME]))
                self._timed = self._timed or bool(second or str(row[TIME] or "").strip("0:"))
        extra = sum(map(len, times.values())) - len(times)
        if extra >= max(2, len(times) / 2):
            raise InputError(
                "not_daily",
                "these are not daily bars: there are several intraday rows for each date; "
                "export one row a day",
                line=block.lines[0],
            )

    def histories(self) -> Iterator[tuple[str, BarArray]]:
        """Yield each symbol's bars in date order, in their last versions."""
        spellings: dict[str, str] = {}
        for symbol, arrived in self._spool.drain():
            bars, overridden = last_versions(arrived)
            for day in overridden:
                message = (
                    f"{symbol} has different rows for {iso_date(day)}, and the last is used; if "
                    "they are two securities, name the symbol's column in the `columns` setting"
                )
                self.report.add(InputError("repeated_date", message).about(symbol, day), refused=0)
            if len(spellings) < _COMPARED_SYMBOLS:
                other = spellings.setdefault(symbol.casefold().rstrip("."), symbol)
                if other != symbol:
                    message = f"{quoted(symbol)} and {quoted(other)} are kept as two symbols"
                    fault = InputError("similar_symbols", message)
                    self.report.add(fault.about(symbol, None), refused=0)
            yield symbol, bars

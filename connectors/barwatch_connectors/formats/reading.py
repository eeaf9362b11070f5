"""One reading of one file: from where the last one stopped, or from the top, to its end.

No bar is handed on until all have been read, because a later row may override an earlier one,
run in the other direction, or show that the whole file must be refused.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import msgspec
from msgspec.structs import replace

from barwatch_connectors.bar import BarArray, iso_date
from barwatch_connectors.formats.bulk import read_bulk
from barwatch_connectors.formats.columns import Block
from barwatch_connectors.formats.daily import DailyCheck
from barwatch_connectors.formats.dialect import Dialect, detect, line_too_long
from barwatch_connectors.formats.limits import MAX_DOCUMENT_BYTES, MIB
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.formats.reasons import InputError, quoted
from barwatch_connectors.formats.records import document_block, is_remark, lines_block
from barwatch_connectors.formats.report import Report
from barwatch_connectors.formats.rows import RowReader
from barwatch_connectors.formats.spool import Spool, last_versions
from barwatch_connectors.formats.style import Style, Survey
from barwatch_connectors.formats.symbols import symbol_of
from barwatch_connectors.formats.tables import table_block
from barwatch_connectors.formats.text import (
    TOO_LONG,
    Chunk,
    Place,
    decode,
    read_chunks,
    split_lines,
)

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
        self.spool = Spool()
        self.unfinished = False
        """Whether a last line was left for later."""
        self._daily = DailyCheck()

    def run(self) -> Iterator[None]:
        """Read, pausing after each chunk, and move the cursor. Raises InputError to refuse all."""
        start, earlier = self.cursor.place, self.cursor.dialect
        if start.offset == self.size:
            return
        if earlier and earlier.kind == "JSON":
            start = Place()
        dialect = earlier if start.offset else detect(self.stream, self.size, self.options, earlier)
        if dialect is None:
            return
        self.cursor = Cursor(start, dialect)
        survey = Survey(dialect.style, self.options)
        for chunk in self._chunks(dialect, start):
            if not self._take_in_bulk(chunk, dialect, survey):
                block = self._block(chunk, dialect)
                survey.add(block)
                if survey.in_doubt:
                    yield from self._look_ahead(survey, dialect, chunk.end)
                    survey.conclude(earlier.style if earlier else Style())
                self._take(block, survey.style)
            # A line that may yet grow moves nothing, and a header is whole only once a row follows.
            if chunk.finished and chunk.end.lines > dialect.header_lines:
                self.cursor = Cursor(chunk.end, replace(dialect, style=survey.style))
            yield
        if self._daily.undecided and not start.offset:
            self.cursor = Cursor(dialect=self.cursor.dialect)

    def _look_ahead(self, survey: Survey, dialect: Dialect, start: Place) -> Iterator[None]:
        for chunk in self._chunks(dialect, start):
            survey.add(self._block(chunk, dialect))
            if not survey.in_doubt:
                return
            yield

    def _chunks(self, dialect: Dialect, start: Place) -> Iterator[Chunk]:
        """Yield the lines that follow the header. A JSON document is one chunk."""
        if dialect.kind == "JSON":
            yield from () if start.offset else [self._document(dialect.encoding)]
            return
        for chunk in read_chunks(self.stream, self.size, start, dialect.encoding):
            if not chunk.finished and not self.final:
                self.unfinished = True
            elif (header := dialect.header_lines + 1 - chunk.first_line) > 0:
                yield chunk._replace(
                    lines=chunk.lines[header:], first_line=dialect.header_lines + 1
                )
            else:
                yield chunk

    def _document(self, encoding: str) -> Chunk:
        if self.size > MAX_DOCUMENT_BYTES:
            limit = f"{MAX_DOCUMENT_BYTES // MIB} MiB"
            raise InputError(
                "too_large", f"a JSON document may hold {limit}; use JSON Lines or CSV"
            )
        self.stream.seek(0)
        data = self.stream.read(self.size)
        lines = ["" if is_remark(line) else line for line in split_lines(decode(data, encoding))]
        return Chunk(["\n".join(lines)], 1, Place().after(data, len(lines)), True)

    def _block(self, chunk: Chunk, dialect: Dialect) -> Block:
        lines, first = chunk.lines, chunk.first_line
        if dialect.kind == "JSON":
            self.report.line_prefix = "#"
            return document_block(lines[0], self.options)
        if overlong := lines[:1] == [TOO_LONG]:
            lines = ["", *lines[1:]]
        if dialect.layout:
            block = table_block(lines, first, dialect.layout)
        else:
            block = lines_block(lines, first, self.options)
        if overlong:
            block.faults.insert(0, line_too_long(first))
        return block

    def _unnamed(self, style: Style) -> str | None:
        """In a file that names symbols, a row without one is a fault, not the file's namesake."""
        return self.options.symbol or (None if style.names_symbols else self.symbol)

    def _take_in_bulk(self, chunk: Chunk, dialect: Dialect, survey: Survey) -> bool:
        found = dialect.layout and read_bulk(
            chunk.lines, dialect.layout, survey.style, self.options
        )
        if not found:
            return False
        bars, symbols = found
        try:
            self.spool.extend(symbols or [symbol_of(self._unnamed(survey.style), None)], bars)
        except InputError:
            return False
        survey.style = replace(
            survey.style, price_mark=".", volume_mark=".", names_symbols=bool(symbols)
        )
        return True

    def _take(self, block: Block, style: Style) -> None:
        reader, unnamed = RowReader(style, self.options), self._unnamed(style)
        self._daily.add(block, reader.stamps)
        for fault in block.faults:
            self.report.add(fault, refused=1)
        bars = []
        for line, row in zip(block.lines, block.rows, strict=True):
            try:
                symbol, figures, mended = reader.read(row, unnamed)
            except InputError as fault:
                fault.line = line
                if fault.day is None:
                    fault.evidence = row
                self.report.add(fault, refused=1)
                continue
            bars.append((symbol, figures))
            if mended:
                mended.line = line
                self.report.add(mended, refused=0)
        self.spool.add(bars)

    def histories(self) -> Iterator[tuple[str, BarArray]]:
        """Yield each symbol's bars in date order, in their last versions."""
        spellings: dict[str, str] = {}
        for symbol, arrived in self.spool.drain():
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

"""One bar in one message, with the same field names and spellings as in a file."""

import msgspec

from barwatch_connectors.bar import FIGURES, Bar, BarArray, date_of, iso_date
from barwatch_connectors.feed import Issue
from barwatch_connectors.formats.bars.rows import RowReader, is_unfinished
from barwatch_connectors.formats.bars.style import Style, Survey
from barwatch_connectors.formats.bytes.text import decode, unicode_encoding
from barwatch_connectors.formats.limits import MAX_MESSAGE_BYTES
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.formats.reasons import InputError
from barwatch_connectors.formats.report import issue_of
from barwatch_connectors.formats.table.block import Row
from barwatch_connectors.formats.table.records import document_block, plain_row

_UNDECIDED = Style()


def parse_message(
    value: bytes | None, key: bytes | None, where: str, options: ReadOptions
) -> tuple[Bar | None, Issue | None]:
    """Return the bar, the issue, both if it was mended, or neither if unfinished. Never raises."""
    # A JSON serialiser puts quotes round a key.
    unnamed = decode(key, "utf-8").strip('"') if key else options.symbol
    try:
        row, style = _row(value or b"", options)
        if is_unfinished(row):
            return None, None
        symbol, figures, fault = RowReader(style, options).read(row, unnamed)
    except InputError as error:
        return None, issue_of(error, where, source=where, refused=1)
    day, opening, high, low, close, *others = figures
    bar = Bar(symbol, date_of(day), close, opening, high, low, *others)
    return bar, issue_of(fault, where, source=where, refused=0) if fault else None


def _row(value: bytes, options: ReadOptions) -> tuple[Row, Style]:
    if len(value) > MAX_MESSAGE_BYTES:
        raise InputError("too_large", f"the message is larger than {MAX_MESSAGE_BYTES:,} bytes")
    if row := plain_row(value, options):
        return row, _UNDECIDED
    if not value.strip():
        raise InputError("bad_record", "the message is empty")
    text = decode(value, unicode_encoding(value) or "utf-8").removeprefix("\ufeff")
    block = document_block(text, options)
    count = len(block.rows) + len(block.faults)
    if count != 1:
        raise InputError("bad_record", f"a message must hold one bar, and this holds {count}")
    if block.faults:
        raise block.faults[0]
    survey = Survey(_UNDECIDED, options)
    survey.add(block)
    survey.conclude(_UNDECIDED)
    return block.rows[0], survey.style


def encode_bar(symbol: str, row: BarArray) -> bytes:
    """Return one row of a BarArray as a message. A missing figure is left out."""
    day, *figures = row.tolist()
    known = {name: value for name, value in zip(FIGURES, figures, strict=True) if value == value}
    return msgspec.json.encode({"symbol": symbol, "date": iso_date(day), **known})

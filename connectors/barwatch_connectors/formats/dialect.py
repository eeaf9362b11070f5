"""What kind of file this is: its encoding, how it holds its rows, and its style."""

from itertools import chain, islice
from typing import IO, Literal, TypeAlias

import msgspec

from barwatch_connectors.formats.bars.style import Style
from barwatch_connectors.formats.bytes.text import (
    CODE_PAGES,
    TOO_LONG,
    Place,
    decode,
    read_chunks,
    split_lines,
    unicode_encoding,
)
from barwatch_connectors.formats.cells.names import columns_named
from barwatch_connectors.formats.layout.columns import Layout
from barwatch_connectors.formats.layout.headers import find_layout
from barwatch_connectors.formats.layout.hints import Hints
from barwatch_connectors.formats.limits import HEAD_LINES, MAX_LINE_BYTES
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.formats.reasons import InputError
from barwatch_connectors.formats.table.records import (
    are_json_lines,
    check_json_lines,
    is_remark,
    starts_document,
)
from barwatch_connectors.formats.table.splitting import SEPARATORS, split_cells

Kind: TypeAlias = Literal["table", "JSON Lines", "JSON", "Parquet", "workbook"]

_HEAD_BYTES = 1 << 14
_NEW_STYLE = Style(next_day=None)
_BINARY_KINDS: dict[bytes, Kind] = {
    b"PAR1": "Parquet",
    b"PK\x03\x04": "workbook",  # any other zip archive has been unpacked by now
    b"\xd0\xcf\x11\xe0": "workbook",
}
_OTHER_FORMATS = {
    b"SQLite format": "a database",
    b"%PDF": "a PDF document",
    b"<!doctype": "a web page",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
}


class Dialect(msgspec.Struct, frozen=True, array_like=True):
    kind: Kind
    encoding: str
    layout: Layout | None = None
    header_lines: int = 0
    style: Style = _NEW_STYLE

    @property
    def can_grow(self) -> bool:
        """Rows may be appended. Any other file is read whole whenever it changes."""
        return self.kind in ("table", "JSON Lines")


def line_too_long(line: int) -> InputError:
    message = f"the line is longer than {MAX_LINE_BYTES:,} bytes"
    return InputError("too_large", message, line=line, evidence=line)


def detect(
    stream: IO[bytes], size: int, hints: Hints, options: ReadOptions, earlier: Dialect | None
) -> Dialect | None:
    """Return None for a file that has no records yet. Raises InputError to refuse it."""
    stream.seek(0)
    head = stream.read(_HEAD_BYTES)
    if binary := _BINARY_KINDS.get(head[:4]):
        return Dialect(binary, "")
    if head.startswith((b"ARROW1", b"FEA1")):
        raise InputError("unreadable", "this is a Feather file; export Parquet, CSV or JSON")
    for start, kind in _OTHER_FORMATS.items():
        if head.startswith(start):
            raise InputError("not_bars", f"this is {kind}; save the bars as CSV or JSON")
    encoding = _encoding(head, options, earlier)
    chunks = read_chunks(stream, size, Place(), encoding, _HEAD_BYTES)
    lines = list(islice(chain.from_iterable(chunk.lines for chunk in chunks), HEAD_LINES))
    filled = [line for line in lines if not is_remark(line)]
    if filled and are_json_lines(filled, options):
        check_json_lines(filled, options)
        return Dialect("JSON Lines", encoding)
    if filled[:1] == [TOO_LONG]:
        filled[0] = decode(head, encoding).lstrip("\ufeff")
        if not starts_document(filled[0]) and len(filled) == 1:
            raise line_too_long(lines.index(TOO_LONG) + 1)
    if filled and starts_document(filled[0]):
        return Dialect("JSON", encoding)
    layout, header_lines = find_layout(lines, hints, options, earlier.layout if earlier else None)
    if layout is None and len(lines) == HEAD_LINES:
        raise InputError("not_bars", f"there are no rows in the first {HEAD_LINES} lines")
    return Dialect("table", encoding, layout, header_lines) if layout else None


def _encoding(head: bytes, options: ReadOptions, earlier: Dialect | None) -> str:
    if declared := unicode_encoding(head):
        return declared
    # The wide encodings declare themselves; Python's names for them would add a byte-order mark.
    chosen = (
        options.encoding if options.encoding and "\n".encode(options.encoding) == b"\n" else None
    )
    if head.isascii():
        return chosen or "utf-8"
    if not any("\udc80" <= letter <= "\udcff" for letter in set(decode(head, "utf-8")[:-3])):
        return "utf-8"
    if chosen:
        return chosen
    first = earlier.encoding if earlier and earlier.encoding in CODE_PAGES else "utf-8"
    return max((first, "utf-8", *CODE_PAGES), key=lambda page: _known_names(head, page))


def _known_names(head: bytes, encoding: str) -> int:
    lines = split_lines(decode(head, encoding))[:10]
    return max(
        sum(bool(columns_named(cell)) for cell in split_cells(line, separator))
        for line in lines
        for separator in SEPARATORS
    )

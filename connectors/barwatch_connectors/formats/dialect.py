"""What kind of file this is: its encoding, whether it is a table or JSON, and its style."""

from itertools import chain, islice
from typing import IO, Literal

import msgspec

from barwatch_connectors.formats.headers import SEPARATORS, Layout, find_layout, split_cells
from barwatch_connectors.formats.limits import HEAD_LINES, MAX_LINE_BYTES
from barwatch_connectors.formats.names import columns_named
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.formats.reasons import InputError, quoted
from barwatch_connectors.formats.records import (
    are_json_lines,
    check_json_lines,
    is_remark,
    starts_document,
)
from barwatch_connectors.formats.style import Style
from barwatch_connectors.formats.text import (
    CODE_PAGES,
    TOO_LONG,
    Place,
    decode,
    read_chunks,
    split_lines,
    unicode_encoding,
)

_HEAD_BYTES = 1 << 14
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a Parquet file",
    b"SQLite format": "a database",
    b"%PDF": "a PDF document",
    b"<!doctype": "a web page",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
}


class Dialect(msgspec.Struct, frozen=True, array_like=True):
    kind: Literal["table", "JSON Lines", "JSON"]
    encoding: str
    layout: Layout | None = None
    header_lines: int = 0
    style: Style = Style()

    def __str__(self) -> str:
        parts = [self.kind, self.encoding]
        if layout := self.layout:
            parts[0] = f"table with {SEPARATORS[layout.separator]}"
            for column, index in sorted(layout.groups[0].places, key=lambda place: place[1]):
                name = layout.names[index] if layout.names else ""
                parts.append(f"{column}={quoted(name) if name else f'column {index + 1}'}")
            used = {index for group in layout.groups for _, index in group.places}
            if unused := [name for i, name in enumerate(layout.names) if name and i not in used]:
                parts.append(f"not used: {quoted(', '.join(unused), 200)}")
        if self.style.price_mark:
            parts.append("decimal " + ("point" if self.style.price_mark == "." else "comma"))
        if self.style.date_order:
            parts.append(f"date order {self.style.date_order}")
        return ", ".join(parts)


def line_too_long(line: int) -> InputError:
    message = f"the line is longer than {MAX_LINE_BYTES:,} bytes"
    return InputError("too_large", message, line=line, evidence=line)


def detect(
    stream: IO[bytes], size: int, options: ReadOptions, earlier: Dialect | None
) -> Dialect | None:
    """Return None for a file that has no records yet. Raises InputError to refuse it."""
    stream.seek(0)
    head = stream.read(_HEAD_BYTES)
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
    layout, header_lines = find_layout(lines, options, earlier.layout if earlier else None)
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

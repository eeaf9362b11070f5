"""Sizes past which input is refused, and how much of it is held at once."""

from barwatch_connectors.formats.reasons import InputError
from barwatch_connectors.memory import symbols_that_fit

MIB = 1 << 20

MAX_LINE_BYTES = MIB
MAX_MESSAGE_BYTES = MIB
MAX_DOCUMENT_BYTES = 64 * MIB
MAX_JSON_DEPTH = 64
MAX_JSON_CONTAINERS = 1_000_000
MAX_JSON_VALUES = 8_000_000
MAX_COLUMNS = 100_000
MAX_SYMBOL_LENGTH = 64
MAX_DAYS_AHEAD = 3
"""A Friday night session may be dated Monday."""

MAX_INFLATED_BYTES = 2048 * MIB
MAX_INFLATION = 100
"""Times the compressed size. Real bars shrink about fourfold."""
ALWAYS_INFLATED_BYTES = 32 * MIB
WORKBOOK_MEMORY_BYTES = 1024 * MIB
WORKBOOK_SECONDS = 120

CHUNK_BYTES = MIB // 4
HEAD_LINES = 100
"""The header, or the first row of a file without one, must lie within this many lines."""


def allowed_to_unpack(size: int) -> int:
    return max(ALWAYS_INFLATED_BYTES, MAX_INFLATION * size)


def unpacks_too_far(allowed: int) -> InputError:
    message = f"it unpacks to more than {allowed // MIB:,} MiB; unpack it first, or save it as CSV"
    return InputError("too_large", message)


def require_room_for(symbols: int) -> None:
    if symbols > (most := symbols_that_fit()):
        message = (
            f"it holds more than {most:,} symbols, which is all that this process has the memory "
            "for. If they are not symbols, see `barwatch read --explain`"
        )
        raise InputError("too_large", message)

"""One bar in one message."""

import msgspec

from barwatch_connectors.bar import Bar, BarArray, iso_date
from barwatch_connectors.feed import Issue
from barwatch_connectors.formats.options import ReadOptions

_FIGURES = ("open", "high", "low", "close", "volume", "split", "previous_close")


def parse_message(
    value: bytes | None, key: bytes | None, where: str, options: ReadOptions
) -> tuple[Bar | None, Issue | None]:
    try:
        record = {"symbol": (key or b"").decode(), **msgspec.json.decode(value or b"")}
        bar = msgspec.convert({k: v for k, v in record.items() if v is not None}, Bar, strict=False)
    except (ValueError, TypeError, msgspec.MsgspecError) as error:
        return None, Issue(where, "bad_record", where, str(error))
    if not 0 < bar.close < float("inf"):
        return None, Issue(where, "bad_close", where, "the close is not a positive number")
    return bar, None


def encode_bar(symbol: str, row: BarArray) -> bytes:
    day, *figures = row.tolist()
    known = {name: value for name, value in zip(_FIGURES, figures, strict=True) if value == value}
    return msgspec.json.encode({"symbol": symbol, "date": iso_date(day), **known})

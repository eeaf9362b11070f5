"""A short cut for a stretch of faultless CSV, several times quicker than going row by row.

It reports nothing and mends nothing: at the first thing out of the ordinary it declines the whole
stretch, and the general reader takes over. Tests hold the two to the same result.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from barwatch_connectors.bar import CLOSE, COLUMNS, DAY, OPEN, SPLIT, VOLUME, BarArray
from barwatch_connectors.formats.columns import FIGURES
from barwatch_connectors.formats.dates import FIRST_DAY, last_day
from barwatch_connectors.formats.headers import Layout
from barwatch_connectors.formats.options import ReadOptions
from barwatch_connectors.formats.reasons import InputError
from barwatch_connectors.formats.rows import is_out_of_range
from barwatch_connectors.formats.style import Style
from barwatch_connectors.formats.symbols import symbol_of

FEWEST_LINES = 24
"""Fewer than this do not repay the fixed cost of working on arrays."""

_TYPES = {"symbol": "O", "date": "S11"} | dict.fromkeys(FIGURES[: COLUMNS - 1], "f8")


def read_bulk(
    lines: list[str], layout: Layout, style: Style, options: ReadOptions
) -> tuple[BarArray, list[str] | None] | None:
    """Return the bars, and each one's symbol if the table names it; or None to decline."""
    if len(lines) < FEWEST_LINES or not _applies(layout, style, options):
        return None
    text = "".join(lines)
    if not text or any(sign in text for sign in '"#\0'):
        return None
    (group,) = layout.groups
    known = {index: name for name, index in group.places if name in _TYPES}
    types = [
        (known[index], _TYPES[known[index]]) if index in known else (f"#{index}", "U1")
        for index in range(layout.max_width)
    ]
    try:
        table = np.loadtxt(lines, types, delimiter=layout.separator, comments=None, ndmin=1)
        bars = np.full((len(table), COLUMNS), np.nan)
        bars[:, DAY] = _days(table["date"])
        cells = table["symbol"].tolist() if "symbol" in known.values() else None
        symbols = cells and [symbol_of(cell, None) for cell in cells]
    except (ValueError, InputError):
        return None
    for column, name in enumerate(FIGURES, OPEN):
        if name in known.values():
            bars[:, column] = table[name]
    if not _are_sound(bars):
        return None
    bars[:, SPLIT:][bars[:, SPLIT:] == 0] = np.nan
    return bars, symbols


def _applies(layout: Layout, style: Style, options: ReadOptions) -> bool:
    group, *others = layout.groups
    undecided = not style.price_mark and layout.separator == "," and options.decimal_mark != ","
    return (
        (undecided or style.price_mark == style.volume_mark == ".")
        and layout.separator != " "
        and not (others or group.symbol or options.date_format)
        and options.adjusted_close == "ignore"
        and not any(name in ("time", "series") for name, _ in group.places)
    )


def _days(dates: NDArray[Any]) -> NDArray[np.int64]:
    """Raises ValueError unless each date is YYYY-MM-DD; numpy alone would also take `today`."""
    letters = np.ascontiguousarray(dates).view(np.uint8).reshape(len(dates), -1)
    shape = np.where(letters - ord("0") < 10, ord("0"), letters)
    if (shape != np.frombuffer(b"0000-00-00\0", np.uint8)).any():
        raise ValueError
    return dates.astype("datetime64[D]").astype(np.int64)


def _are_sound(bars: BarArray) -> bool:
    with np.errstate(over="ignore"):
        return bool(
            bars[:, DAY].min() >= FIRST_DAY
            and bars[:, DAY].max() <= last_day()
            and (bars[:, CLOSE] > 0).all()
            and not np.isinf(bars).any()
            and not (bars[:, VOLUME:] < 0).any()
            and not is_out_of_range(*bars[:, OPEN : CLOSE + 1].T).any()
        )

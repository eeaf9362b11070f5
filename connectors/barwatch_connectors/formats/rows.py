"""One row to one checked bar. Files and messages share this, so they are judged alike."""

import re
from math import inf, nan
from typing import Any, TypeAlias

from barwatch_connectors.bar import iso_date
from barwatch_connectors.formats.columns import CLOSE, FIGURES, OPEN, Row
from barwatch_connectors.formats.dates import DateRules, last_day, stamps_under
from barwatch_connectors.formats.numbers import parse_number
from barwatch_connectors.formats.options import DecimalMark, ReadOptions
from barwatch_connectors.formats.reasons import InputError, quoted
from barwatch_connectors.formats.style import Style
from barwatch_connectors.formats.symbols import symbol_of

Figures: TypeAlias = tuple[float, ...]
"""One row of a BarArray."""

_ROUNDING = 1.001
"""Vendors round and adjust each price apart, so a close may lie this far outside its range."""

_RATIO = re.compile(r"\s*(\d{1,6}(?:\.\d+)?)\s*(?::|/|-?for-?)\s*([1-9]\d{0,5}(?:\.\d+)?)\s*")


class RowReader:
    def __init__(self, style: Style, options: ReadOptions) -> None:
        rules = DateRules(
            style.date_order, options.date_format, options.time_zone, style.milliseconds
        )
        self.stamps = stamps_under(rules)
        self._price_mark: DecimalMark = style.price_mark or "."
        self._volume_mark: DecimalMark = style.volume_mark or "."
        self._plain = self._price_mark == self._volume_mark == "."
        self._adjust = options.adjusted_close == "use"
        self._last_day = last_day()

    def read(self, row: Row, unnamed: str | None) -> tuple[str, Figures, InputError | None]:
        """Return a row's symbol, its figures, and what was mended. Raises InputError to refuse it.

        `unnamed` is the symbol of a row that names none.
        """
        name, series, date, _, opening, high, low, close, volume, split, previous, _ = row
        symbol = day = None
        try:
            symbol = symbol_of(unnamed if name is None or name == "" else name, series)
            try:
                day, _, needs_zone = self.stamps[date]
            except ValueError:
                raise _bad_date(date) from None
            if day > self._last_day:
                raise InputError("future_date", f"the date {iso_date(day)} is in the future")
            try:
                opening, high, low, close = float(opening), float(high), float(low), float(close)
                volume, split, previous = float(volume), float(split), float(previous)
                sound = (
                    0 < low <= opening <= high < inf
                    and low <= close <= high
                    and 0 <= volume < inf
                    and not (split <= 0 or split == inf or previous <= 0 or previous == inf)
                )
            except (ValueError, TypeError, OverflowError):
                sound = False
            fault = None
            if sound and self._plain and not self._adjust:
                figures: Figures = (day, opening, high, low, close, volume, split, previous)
            else:
                figures, fault = self._with_care(row, day)
        except InputError as error:
            raise error.about(symbol, day) from None
        if fault:
            return symbol, figures, fault.about(symbol, day)
        return symbol, figures, _zone_needed(date).about(symbol, None) if needs_zone else None

    def _with_care(self, row: Row, day: int) -> tuple[Figures, InputError | None]:
        close = self._close(row[CLOSE])
        fault = None
        values = []
        for name, cell in zip(FIGURES, row[OPEN:], strict=True):
            if name == "adjusted_close" and not self._adjust:
                cell = None
            try:
                values.append(close if name == "close" else self._figure(name, cell))
            except ValueError:
                values.append(nan)
                message = f"the {name} {quoted(cell)} is not a usable number, and is left out"
                fault = InputError("bad_figure", message)
        opening, high, low, _, volume, split, previous, adjusted = values
        if is_out_of_range(opening, high, low, close):
            fault = InputError(
                "bad_range",
                f"open {opening:g}, high {high:g} and low {low:g} do not fit the close of "
                f"{close:g}; only the close is used",
            )
            opening = high = low = nan
        if adjusted > 0:
            scaled = (price * (adjusted / close) for price in (opening, high, low))
            prices = (price if 0 < price < inf else nan for price in scaled)
            return (day, *prices, adjusted, volume, nan, nan), fault
        if self._adjust and row[-1] == row[-1]:
            message = f"the adjusted close {quoted(row[-1])} is not a positive number"
            raise InputError("bad_close", message, evidence=row[-1])
        return (day, opening, high, low, close, volume, split or nan, previous or nan), fault

    def _close(self, cell: object) -> float:
        try:
            close = _number(cell, self._price_mark)
        except ValueError:
            mark = "point" if self._price_mark == "." else "comma"
            message = f"the close {quoted(cell)} is not a number with a decimal {mark}"
            raise InputError("bad_close", message, evidence=cell) from None
        if close != close:
            raise InputError(
                "no_close", f"there is no close ({quoted('null' if cell is None else cell)})"
            )
        if not 0 < close < inf:
            message = f"the close {quoted(cell)} is not a positive, finite number"
            if close < 0:
                message += "; forward-adjusted prices can turn negative, so export unadjusted ones"
            raise InputError("bad_close", message, evidence=cell)
        return close

    def _figure(self, name: str, cell: object) -> float:
        if name == "split" and (ratio := _RATIO.fullmatch(str(cell))):
            return float(ratio[1]) / float(ratio[2])
        value = _number(cell, self._volume_mark if name == "volume" else self._price_mark)
        if abs(value) == inf or (value < 0 and name not in ("open", "high", "low")):
            raise ValueError(cell)
        return value


def _number(cell: object, mark: DecimalMark) -> float:
    if isinstance(cell, str) and (mark == "." or "." not in cell):
        try:
            return float(cell)
        except ValueError:
            pass
    return parse_number(cell, mark)


def is_out_of_range(opening: Any, high: Any, low: Any, close: Any) -> Any:
    """Judge numbers or arrays. Comparisons with NaN are false, so a missing price is no fault."""
    top, bottom = high * _ROUNDING, low / _ROUNDING
    not_positive = (opening <= 0) | (high <= 0) | (low <= 0)
    outside = (close > top) | (opening > top) | (close < bottom) | (opening < bottom)
    return not_positive | outside | (high < low)


def _bad_date(cell: object) -> InputError:
    message = f"{quoted(cell)} is not a valid date; for another spelling, set `date_format`"
    return InputError("bad_date", message, evidence=cell)


def _zone_needed(cell: object) -> InputError:
    return InputError(
        "time_zone_needed",
        f"{quoted(cell)} is a Sunday in UTC, so these dates may be a day early; set `time_zone` "
        "(BARWATCH_TIME_ZONE) to the exchange's",
    )

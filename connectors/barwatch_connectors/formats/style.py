"""Decide how a source writes numbers and dates, from its rows together rather than one by one."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

import msgspec
from msgspec.structs import replace

from barwatch_connectors.formats.columns import CLOSE, DATE, OPEN, SYMBOL, VOLUME, Block
from barwatch_connectors.formats.dates import ORDERS, DateRules, day_under, unordered_fields
from barwatch_connectors.formats.numbers import possible_marks
from barwatch_connectors.formats.options import DateOrder, DecimalMark, ReadOptions
from barwatch_connectors.formats.reasons import InputError, quoted

_DECISIVE_LEAD = 12
_DOTTED = re.compile(r"\s*\d\d?\. ?\d\d?\. ?\d{4}")
_UNGROUPED = re.compile(r"\s*[1-9]\d{4,}\s*")


class Style(msgspec.Struct, frozen=True, array_like=True):
    """None stands for what has not mattered yet."""

    price_mark: DecimalMark | None = None
    volume_mark: DecimalMark | None = None
    """Seldom differs, but does when a program has rewritten the prices and left `8,73M` as text."""
    date_order: DateOrder | None = None
    milliseconds: bool = False
    names_symbols: bool = False


class _Doubt(msgspec.Struct):
    line: int
    cell: object
    likely: Style
    """The reading that custom gives, if any."""
    orders: tuple[DateOrder, ...] = ()


class Survey:
    """Takes blocks until the style is clear. Rows that go against it are refused singly."""

    def __init__(self, style: Style, options: ReadOptions) -> None:
        self.style = style
        self._options = options
        self._number: _Doubt | None = None
        self._date: _Doubt | None = None

    @property
    def in_doubt(self) -> bool:
        undecided_number = self._number and not self.style.price_mark
        return bool(undecided_number or (self._date and not self.style.date_order))

    def add(self, block: Block) -> None:
        if not self.style.names_symbols and any(row[SYMBOL] for row in block.rows):
            self.style = replace(self.style, names_symbols=True)
        if not self.style.price_mark:
            self._add_numbers(block)
        if not self.style.date_order:
            cells = [row[DATE] for row in block.rows if str(row[DATE])[4:5] != "-"]
            if cells:
                self._add_dates(block, cells)

    def conclude(self, earlier: Style) -> None:
        """Settle what the rows leave open by the settings, the file's last contents, or custom."""
        options = self._options
        if self._number and not self.style.price_mark:
            mark = options.decimal_mark or earlier.price_mark or self._number.likely.price_mark
            if not mark:
                raise InputError(
                    "ambiguous_number",
                    f"{quoted(self._number.cell)} may hold a decimal mark or a thousands mark, and "
                    "nothing shows which; set `decimal_mark` (BARWATCH_DECIMAL_MARK) to . or ,",
                    line=self._number.line,
                )
            self.style = replace(self.style, price_mark=mark, volume_mark=mark)
        if self._date and not self.style.date_order:
            wishes = options.date_order, earlier.date_order, self._date.likely.date_order
            order = next((order for order in wishes if order in self._date.orders), None)
            if not order:
                raise InputError(
                    "ambiguous_date",
                    f"the order of day and month in {quoted(self._date.cell)} is ambiguous, and no "
                    "other date settles it; set `date_order` (BARWATCH_DATE_ORDER) to "
                    + " or ".join(self._date.orders),
                    line=self._date.line,
                )
            self.style = replace(self.style, date_order=order)

    def _add_numbers(self, block: Block) -> None:
        prices, open_price = _vote(cell for row in block.rows for cell in row[OPEN : CLOSE + 1])
        volumes, open_volume = _vote(row[VOLUME] for row in block.rows[: 500 if prices else None])
        doubt = open_price or open_volume
        mark = prices or volumes
        presumed = block.machine_written and not self._options.decimal_mark
        if doubt and not mark and "." in doubt and presumed:
            mark = "."
        if doubt and not mark:
            mark = _vote(cell for cells in block.sample for cell in cells)[0]
        if mark:
            self.style = replace(self.style, price_mark=mark, volume_mark=volumes or mark)
        elif doubt and not self._number:
            # A writer that leaves its volumes ungrouped is not grouping its prices.
            ungrouped = any(_UNGROUPED.fullmatch(str(row[VOLUME])) for row in block.rows)
            likely = block.usual_mark if ungrouped and block.usual_mark in doubt else None
            self._number = _Doubt(_line_of(doubt, block), doubt, Style(price_mark=likely))

    def _add_dates(self, block: Block, cells: list[object]) -> None:
        with suppress(ValueError, OverflowError):
            if all(1e11 <= abs(float(str(cell))) < 1e13 for cell in (cells[0], cells[-1])):
                self.style = replace(self.style, milliseconds=True)
        pattern = self._options.date_format
        fields = {cell: found for cell in dict.fromkeys(cells) if (found := unordered_fields(cell))}
        days = {
            order: [day_under(cell, DateRules(order, pattern)) for cell in fields]
            for order in ORDERS
        }
        orders = _plausible_orders(days, list(fields.values()))
        if len(orders) == 1:
            self.style = replace(self.style, date_order=orders[0])
            return
        for cell, *readings in zip(fields, *(days[order] for order in orders), strict=True):
            if len(set(readings)) > 1 and not self._date:
                likely = Style(date_order="dmy" if _DOTTED.match(str(cell)) else None)
                self._date = _Doubt(_line_of(cell, block), cell, likely, tuple(orders))


def _vote(cells: Iterable[object]) -> tuple[DecimalMark | None, str | None]:
    """Return the mark that most cells need, and the first cell that reads both ways."""
    votes: Counter[DecimalMark] = Counter()
    doubt = None
    for marks, cell in ((possible_marks(cell), cell) for cell in cells):
        if len(marks) == 2:
            doubt = doubt or str(cell)
        elif marks:
            votes[marks[0]] += 1
            if abs(votes["."] - votes[","]) >= _DECISIVE_LEAD:
                break
    if votes["."] == votes[","]:
        return None, doubt
    return votes.most_common(1)[0][0], doubt


def _plausible_orders(
    days: dict[DateOrder, list[int | None]], fields: list[tuple[str, ...]]
) -> list[DateOrder]:
    """Return the orders that the dates allow. A slip of the pen does not keep an order open."""
    valid = {o: {i for i, day in enumerate(found) if day is not None} for o, found in days.items()}
    best = max(valid.values(), key=len)
    orders = [
        order
        for order, own in valid.items()
        if own and (own == best or 5 * len(own - best) > len(best - own))
    ]
    if "ymd" in orders and len(orders) > 1:
        # With two-digit years, the year is the end that changes less often.
        first, last = (len({numbers[end] for numbers in fields}) for end in (0, 2))
        middle = len({numbers[1] for numbers in fields})
        if first > last:
            orders.remove("ymd")
        elif last > max(first, middle) + 1:
            return ["ymd"]
    return orders


def _line_of(cell: object, block: Block) -> int:
    return next(line for line, row in zip(block.lines, block.rows, strict=True) if cell in row)

"""Say how a file was read, in a line or with the reason for each choice."""

from collections.abc import Iterator

from barwatch_connectors.formats.cells.names import columns_named
from barwatch_connectors.formats.dialect import Dialect
from barwatch_connectors.formats.layout.columns import Layout
from barwatch_connectors.formats.parsing import Parsing
from barwatch_connectors.formats.reasons import quoted
from barwatch_connectors.formats.table.splitting import SEPARATORS
from barwatch_connectors.formats.vendors import vendor_named


def summary(parsing: Parsing) -> str:
    if parsing.sheets:
        return f"workbook, sheets {quoted(', '.join(parsing.sheets), 200)}"
    dialect = parsing.cursor.dialect
    assert dialect
    parts = [_kind(dialect)]
    if layout := dialect.layout:
        parts += [f"{column}={_name(layout, index)}" for column, index in _places(layout)]
        if len(layout.groups) > 1:
            parts.append(f"likewise for {len(layout.groups) - 1:,} more")
        used = {index for group in layout.groups for _, index in group.places}
        if unused := [name for i, name in enumerate(layout.names) if name and i not in used]:
            parts.append(f"not used: {quoted(', '.join(unused), 200)}")
    return ", ".join(parts + [choice for choice, _ in _style(parsing, dialect)])


def reasons(parsing: Parsing) -> Iterator[str]:
    """Yield each choice, and why it was made."""
    for name, sheet in parsing.sheets.items():
        yield f"sheet {quoted(name)}"
        yield from (f"  {line}" for line in reasons(sheet))
    if parsing.sheets or not (dialect := parsing.cursor.dialect):
        return
    yield f"symbol: {_symbol(parsing, dialect)}"
    if layout := dialect.layout:
        if layout.vendor:
            yield f"vendor: {layout.vendor}, whose habits are known"
        for column, index in _places(layout):
            yield f"{column}: {_name(layout, index)}, {_why(parsing, layout, column, index)}"
        if layout.groups[0].date:
            yield f"date: {quoted(layout.groups[0].date)}, from the folder's name"
    else:
        yield "fields: by their names, record by record"
    if not dialect.style.date_order:
        yield "date order: as written, since no date can be read in two ways"
    yield from (f"{choice}: {why}" for choice, why in _style(parsing, dialect))


def _kind(dialect: Dialect) -> str:
    if dialect.kind == "table" and dialect.layout:
        separator = SEPARATORS.get(dialect.layout.separator, "fixed widths")
        return f"table with {separator}, {dialect.encoding}"
    return ", ".join(filter(None, (dialect.kind, dialect.encoding)))


def _places(layout: Layout) -> list[tuple[str, int]]:
    return sorted(layout.groups[0].places, key=lambda place: place[1])


def _name(layout: Layout, index: int) -> str:
    name = layout.names[index] if layout.names else ""
    return quoted(name) if name else f"column {index + 1}"


def _symbol(parsing: Parsing, dialect: Dialect) -> str:
    hints, groups = parsing.gathering.hints, dialect.layout.groups if dialect.layout else ()
    if groups and groups[0].symbol:
        return f"{quoted(', '.join(group.symbol or '' for group in groups))}, from the header"
    if parsing.survey.style.names_symbols:
        return "each row's own"
    if parsing.options.symbol:
        return f"{quoted(parsing.options.symbol)}, by the `symbol` setting"
    own = (parsing.gathering.lists_actions and hints.actions_symbol) or hints.symbol
    return f"{quoted(own)}, from {hints.why}; the rows name none"


def _why(parsing: Parsing, layout: Layout, column: str, index: int) -> str:
    vendor = vendor_named(layout.vendor)
    if column in parsing.options.columns:
        return "by the `columns` setting"
    if column in vendor.columns or vendor.fields:
        return f"as {vendor.name} writes it"
    if not layout.names:
        return "by its place, which the figures bear out"
    if layout.values_only and column == "close":
        return "since no column is named as a close, and its figures look like prices"
    if column not in columns_named(layout.names[index]):
        return "by what it holds, since no column has the usual name"
    used = {index for group in layout.groups for _, index in group.places}
    others = [n for i, n in enumerate(layout.names) if i not in used and column in columns_named(n)]
    return (
        f"by its name, which goes before {quoted(', '.join(others))}" if others else "by its name"
    )


def _style(parsing: Parsing, dialect: Dialect) -> Iterator[tuple[str, str]]:
    style, why = parsing.survey.style, parsing.survey.reasons
    if style.price_mark and dialect.kind != "Parquet":
        mark = "point" if style.price_mark == "." else "comma"
        yield f"decimal {mark}", why.get("price_mark", "as the figures show")
    if style.date_order:
        yield f"date order {style.date_order}", why.get("date_order", "as the dates show")
    if style.seconds:
        yield "dates in seconds since 1970", "they rise by a day's seconds from row to row"
    if style.next_day:
        yield "stamps a day early", "evenings from Sunday to Thursday start the next day's session"

"""`barwatch forecasts`."""

import sys
from contextlib import closing
from typing import Annotated

import typer

from barwatch.cli.common import (
    ConfigOption,
    CsvOption,
    FromOption,
    JsonOption,
    StateOption,
    ToOption,
    load_settings,
    require_one_form,
)
from barwatch.domain.errors import UsageError


def forecasts(
    symbols: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SYMBOL]...", help="Only these symbols.", show_default="all"),
    ] = None,
    first: FromOption = None,
    last: ToOption = None,
    state: StateOption = None,
    as_json: JsonOption = False,
    as_csv: CsvOption = False,
    config: ConfigOption = None,
) -> None:
    """Show the forecasts that were sent live, and what the next bar brought."""
    from barwatch.cli.forecast_tables import json_pieces, text_pieces
    from barwatch.engine.records.archive import SUMMARY
    from barwatch.reports.forecasts import COLUMNS, sent_forecasts, span_of
    from barwatch.reports.page.spreadsheet import csv_pieces
    from barwatch.state.status import no_such_symbols
    from barwatch_connectors.store import Store

    require_one_form(as_json=as_json, as_csv=as_csv)
    if first and last and first > last:
        raise UsageError("--from is after --to")
    settings = load_settings(config, state=state)
    with closing(Store(settings.state, read_only=True)) as store:
        held = store.holders(SUMMARY)
        if unknown := [symbol for symbol in symbols or () if symbol not in held]:
            raise no_such_symbols(store, unknown)
        tables = sent_forecasts(store, dict.fromkeys(symbols or held), *span_of(first, last))
        if as_csv:
            sys.stdout.writelines(csv_pieces(list(COLUMNS), tables))
        else:
            sys.stdout.writelines(json_pieces(tables) if as_json else text_pieces(tables))

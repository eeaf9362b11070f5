"""`barwatch history`."""

from contextlib import closing
from typing import Annotated

import msgspec
import typer

from barwatch.cli.common import (
    ConfigOption,
    CsvOption,
    JsonOption,
    StateOption,
    load_settings,
    printable,
    require_one_form,
)
from barwatch.domain.errors import BarwatchError


def history(
    symbol: Annotated[str, typer.Argument(metavar="SYMBOL")],
    state: StateOption = None,
    as_json: JsonOption = False,
    as_csv: CsvOption = False,
    config: ConfigOption = None,
) -> None:
    """Show a symbol's incidents, oldest first."""
    from barwatch.cli.day_text import incident_lines
    from barwatch.reports.page.index import AFTER_ALL
    from barwatch.reports.page.reader import UPGRADE_ADVICE, Reader
    from barwatch.reports.page.spreadsheet import incidents_csv
    from barwatch.service.pipeline_setup import settings_in_force
    from barwatch.state.status import no_such_symbols

    require_one_form(as_json=as_json, as_csv=as_csv)
    settings = load_settings(config, state=state)
    with closing(Reader(settings.state, settings_in_force(settings))) as reader:
        if symbol not in reader.search(symbol, 100):
            raise no_such_symbols(reader.store, [symbol])
        if reader.awaits_upgrade:
            raise BarwatchError(UPGRADE_ADVICE)
        list(reader.fill_in_history())
        incidents = reader.incidents("", AFTER_ALL, None, symbols=[symbol])[::-1]
    if as_json:
        print(msgspec.json.format(msgspec.json.encode(incidents)).decode())
    elif as_csv:
        print(incidents_csv(incidents), end="")
    else:
        lines = [*incident_lines(incidents)] or [f"{symbol} has had no incident."]
        print(*map(printable, lines), sep="\n")

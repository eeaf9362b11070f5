"""`barwatch today`."""

import datetime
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


def today(
    date: Annotated[
        datetime.datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="YYYY-MM-DD",
            help="Another day.",
            show_default="the newest",
        ),
    ] = None,
    market: Annotated[str | None, typer.Option(metavar="NAME", help="Only this market.")] = None,
    state: StateOption = None,
    as_json: JsonOption = False,
    as_csv: CsvOption = False,
    config: ConfigOption = None,
) -> None:
    """Show the newest day's brief, its incidents and tomorrow's risks."""
    from barwatch.cli.day_text import day_lines
    from barwatch.reports.page.reader import Reader
    from barwatch.reports.page.spreadsheet import moves_csv
    from barwatch.service.pipeline_setup import settings_in_force

    require_one_form(as_json=as_json, as_csv=as_csv)
    settings, wanted = load_settings(config, state=state), date.date().isoformat() if date else None
    with closing(Reader(settings.state, settings_in_force(settings))) as reader:
        shown = wanted or reader.newest_day(market)
        is_published = shown and reader.has_day(shown, market)
        list(reader.fill_in_history(shown if is_published else None))
        if (day := reader.day(wanted, market)) is None:
            raise BarwatchError(reader.why_no_day(wanted, market))
        moves = [reader.moves(day.date, brief.market) for brief in day.briefs if as_csv]
    if as_csv:
        print(moves_csv(filter(None, moves), day.incidents), end="")
    elif as_json:
        print(msgspec.json.format(msgspec.json.encode(day)).decode())
    else:
        print(*map(printable, day_lines(day)), sep="\n")

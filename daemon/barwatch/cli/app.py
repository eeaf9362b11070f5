"""The `barwatch` command: finds the subcommands, and turns errors into exit statuses."""

import importlib
import io
import logging
import pkgutil
import sys
from typing import Annotated

import typer

from barwatch.cli import commands
from barwatch.domain.errors import BarwatchError, UsageError
from barwatch.service.logs import logs_json, printable, write_to_log


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"barwatch {version('barwatch')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Watch daily stock bars and holdings: what happened, and what is at risk tomorrow."""


def build_app() -> typer.Typer:
    # Plain tracebacks: the decorated ones can show local variables, and so secrets.
    app = typer.Typer(
        callback=_options,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # loading rich would take longer than all the rest of `--help`
    )
    for module in pkgutil.iter_modules(commands.__path__):
        command = getattr(
            importlib.import_module(f"{commands.__name__}.{module.name}"), module.name
        )
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=module.name)
        else:
            app.command(module.name)(command)
    return app


def run_app() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        try:
            build_app()()
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except BarwatchError as error:
        _fail(str(error), 2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        _fail(f"{error.filename or 'input or output'}: {error.strerror or error}", 1)
    except RuntimeError as error:
        if not str(error).startswith("cannot cache function"):
            raise
        _fail("there is nowhere to keep compiled code; set NUMBA_CACHE_DIR to a writable folder", 1)


def _fail(message: str, status: int) -> None:
    if logs_json():
        logging.getLogger("barwatch").error("%s", message)
    elif sys.stderr:
        write_to_log(f"barwatch: error: {printable(message)}", logging.ERROR)
    # What could not be written must not be tried again at exit, which would change the status.
    sys.stdout = None
    sys.exit(status)

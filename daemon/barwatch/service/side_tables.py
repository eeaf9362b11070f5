"""The tables that the settings name beside the bars."""

import logging
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, TypeVar

from barwatch.service.settings import Settings
from barwatch_connectors.earnings import EARNINGS
from barwatch_connectors.sectors import SECTORS
from barwatch_connectors.side_tables import TableFile, TableKind

log = logging.getLogger(__name__)

T = TypeVar("T")

KINDS: tuple[TableKind[Any], ...] = EARNINGS, SECTORS


def table_paths(settings: Settings) -> list[Path]:
    return [path for kind in KINDS if isinstance(path := getattr(settings, kind.setting), Path)]


def open_table(kind: TableKind[T], settings: Settings) -> TableFile[T] | None:
    path = getattr(settings, kind.setting)
    return TableFile(kind, path, settings) if path else None


def read_table(kind: TableKind[T], settings: Settings, warn: Callable[[str], None]) -> T | None:
    """For a command that reads it once."""
    if not (file := open_table(kind, settings)):
        return None
    for issue in file.issues:
        warn(f"{issue.where}: {issue.reason}: {issue.message}")
    return file.contents


def warn_of_spelling(path: Path, listed: Collection[str], symbols: Collection[str]) -> None:
    if listed and symbols:
        log.warning(
            "%s names none of the symbols here: it has %s, and the bars have %s",
            *(path, min(listed), min(symbols)),
        )

"""The program that `workbook` runs. It imports nothing of barwatch, so that it starts quickly."""

import csv
import datetime
import json
import resource
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # With a fourth decimal, 1.234 cannot be taken for a thousand and more.
        return text + "0" * (text[-4:-3] == ".")
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ", "seconds")
    return str(cell).replace("\n", " ").replace("\r", " ")


def _rows(sheet: CalamineSheet) -> list[list[Any]]:
    """pandas merges the cells that repeat a name or a symbol, so each gets the value."""
    rows = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        for row in rows[top : bottom + 1]:
            row[left : right + 1] = rows[top][left : left + 1] * len(row[left : right + 1])
    used = (index for index in range(len(rows[0]) if rows else 0) if any(r[index] for r in rows))
    margin = next(used, 0)
    return [row[margin:] for row in rows] if margin else rows


def _convert(folder: Path, allowed: int) -> list[str]:
    with (folder / "workbook").open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
    for number, name in enumerate(workbook.sheet_names):
        with (folder / str(number)).open("w", encoding="utf-8", newline="") as out:
            writer = csv.writer(out, lineterminator="\n")
            for row in _rows(workbook.get_sheet_by_name(name)):
                if (allowed := allowed - writer.writerow(map(_text, row))) < 0:
                    raise MemoryError
    return workbook.sheet_names


def _main(folder: Path, memory: int, allowed: int) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError):  # a lower limit stands already, or the system has none
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    outcome: dict[str, object]
    try:
        outcome = {"sheets": _convert(folder, allowed)}
    except MemoryError:
        raise
    except BaseException as error:  # The library's panics are no Exception.
        if "limit exceeded" in str(error):
            raise MemoryError from None
        outcome = {"error": str(error)}
    (folder / "outcome").write_text(json.dumps(outcome))


if __name__ == "__main__":
    _main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))

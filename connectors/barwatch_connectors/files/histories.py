"""Whole histories, read once."""

import csv
import glob
from pathlib import Path

import msgspec

from barwatch_connectors.bar import BarArray, group_by_symbol, in_date_order
from barwatch_connectors.feed import Issue
from barwatch_connectors.formats.messages import parse_message
from barwatch_connectors.formats.options import ReadOptions


def find(patterns: list[str]) -> list[Path]:
    found = [Path(name) for pattern in patterns for name in sorted(glob.glob(pattern))]
    return [p for path in found for p in (sorted(path.iterdir()) if path.is_dir() else [path])]


def read_histories(
    patterns: list[str], options: ReadOptions
) -> tuple[dict[str, BarArray], list[Issue]]:
    results = []
    for path in find(patterns):
        lines = path.read_text().splitlines()
        rows = lines if "json" in path.suffix else map(msgspec.json.encode, csv.DictReader(lines))
        for number, row in enumerate(rows, 1):
            value = row.encode() if isinstance(row, str) else row
            results.append(parse_message(value, path.stem.encode(), f"{path}:{number}", options))
    bars = group_by_symbol(bar for bar, _ in results if bar)
    return {s: in_date_order(b) for s, b in bars.items()}, [i for _, i in results if i]

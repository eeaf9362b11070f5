"""What a file's name says: its symbol, the file it was rotated from, or that it holds no bars."""

import os
import re

_COMPRESSED = re.compile(r"\.(gz|zip)$", re.IGNORECASE)
_ROTATED = re.compile(
    r"(.+\.(?:csv|tsv|txt|jsonl?|ndjson|log|dat|prn))[._-](?:\d[\dT_.:-]*|old)(?:\.gz)?",
    re.IGNORECASE,
)
_TEMPORARY = re.compile(
    r"^[.~#]|~$|\.(tmp|temp|part|partial|filepart|crdownload|download|swp|bak|orig|lock)([._-]\w+)?$"
    r"|\.(csv|jsonl?)\.(?!gz$|zip$|txt$)\w{3,}$",
    re.IGNORECASE,
)
_NOT_DATA = re.compile(
    r"^(readme|licen[cs]e|changelog|makefile)(\.\w+)?$|^lock$"
    r"|\.(md|rst|html?|pdf|png|jpe?g|py|ipynb|toml|ya?ml|ini|db|db-wal|db-shm|checksum)$",
    re.IGNORECASE,
)


def readable(path: str) -> str:
    """Return a path as valid text, whatever its bytes and the locale."""
    return path if path.isascii() else os.fsencode(path).decode("utf-8", "backslashreplace")


def live_name(name: str) -> str:
    """Return `SPY.csv` for `SPY.csv.1` or `SPY.csv-20240131.gz`; any other name as it is."""
    rotated = _ROTATED.fullmatch(name)
    return rotated[1] if rotated else name


def symbol_in(name: str) -> str:
    stem, _, extension = _COMPRESSED.sub("", live_name(name)).rpartition(".")
    return readable(stem or extension)


def why_passed_over(name: str) -> str | None:
    name = live_name(name)
    if _TEMPORARY.search(name):
        return "it is a hidden or temporary file"
    return "it is not a data file" if _NOT_DATA.search(name) else None

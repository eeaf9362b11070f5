"""Symbols are text: never numbers, nulls or formulas."""

import re
import unicodedata
from functools import lru_cache

from barwatch_connectors.formats.limits import MAX_SYMBOL_LENGTH
from barwatch_connectors.formats.reasons import InputError, quoted

# India's exchanges list a company's bonds and warrants under the symbol of its shares, in another
# series. The shares themselves move between these series, and stay one security.
_SHARE_SERIES = {"EQ", "BE", "BZ", "SM", "ST", "SZ", "XT", "MT", "MS", "TS", "ZP"}
_SPREADSHEET_GUARD = re.compile(r"""="(.*)"|'+(.+?)'?""")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}


@lru_cache(maxsize=1 << 16, typed=True)
def symbol_of(cell: object, series: object) -> str:
    """Return the symbol that a cell names, or raise InputError."""
    text = "" if cell is None else str(cell)
    if len(text) <= 4 * MAX_SYMBOL_LENGTH:
        text = unicodedata.normalize("NFC", text).translate(_FULL_WIDTH).strip("\0").strip()
        if guarded := _SPREADSHEET_GUARD.fullmatch(text):
            text = (guarded[1] or guarded[2] or "").strip()
    code = str(series).strip()
    if text and len(code) == 2 and code.isupper() and code not in _SHARE_SERIES:
        text = f"{text}:{code}"
    elif len(str(series)) > MAX_SYMBOL_LENGTH:
        text += str(series)  # Refused below, which also keeps it out of the cache.
    if problem := _problem_with(text):
        raise InputError("bad_symbol", f"the symbol {problem}", evidence=text)
    return text


def _problem_with(text: str) -> str | None:
    if not text:
        return "is missing; name it in the record, or set `symbol`"
    if len(text) > MAX_SYMBOL_LENGTH:
        return f"{quoted(text)} is longer than {MAX_SYMBOL_LENGTH} characters"
    categories = set(map(unicodedata.category, text))
    if "Cs" in categories or "\ufffd" in text:
        return f"{quoted(text)} is in an unknown encoding; set `encoding` (BARWATCH_ENCODING)"
    if categories & {"Cc", "Zl", "Zp"}:
        return f"{quoted(text)} holds a control character"
    return None

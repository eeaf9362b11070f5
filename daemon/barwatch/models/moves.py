"""What the online models read: each trading day as a move from the previous close."""

import difflib
from collections.abc import Hashable, Mapping
from math import isfinite, nan
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

Moves: TypeAlias = Floats
"""A C-contiguous array with one row for each trading day after the first.

DAY is days since 1970-01-01. RETURN is ln(close / previous close), always finite. TO_OPEN, TO_HIGH
and TO_LOW are ln(price / previous close), or NaN. VOLUME is the raw volume, or NaN for none.
"""

DAY, RETURN, TO_OPEN, TO_HIGH, TO_LOW, VOLUME = range(6)
COLUMNS = 6

NAMES = ("day", "return", "open", "high", "low", "volume")
"""The columns' keys in the dictionaries that river's verbs take."""


def check_keys(x: Mapping[Hashable, Any], known: tuple[str, ...]) -> None:
    """Refuse a sample whose return is under another name, which would otherwise count as 0."""
    unknown = [str(key) for key in x if key not in known]
    if "return" in x or not unknown:
        return
    alike = [key for key in unknown if difflib.get_close_matches(key.lower(), ["return"])]
    if alike or not {*known} & {*x} - {"day"}:
        raise ValueError(
            f"the sample has {(alike or unknown)[0]!r} but no 'return'; "
            f"its keys may be {', '.join(known)}"
        )


def one_move(x: Mapping[Hashable, Any]) -> Moves:
    """Return a river sample as one row. A missing day or return is 0, any other figure NaN."""
    check_keys(x, NAMES)
    row = [float(x.get(name, 0.0 if name in ("day", "return") else nan)) for name in NAMES]
    if not (isfinite(row[DAY]) and isfinite(row[RETURN])):
        raise ValueError(f"day and return must be finite, not {row[DAY]} and {row[RETURN]}")
    return np.array([row])

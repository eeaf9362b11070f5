"""Figures of log returns, as the `risk` of an event."""

from itertools import pairwise
from math import isnan

import msgspec
import numpy as np
from numpy.typing import NDArray

from barwatch.domain.payloads import Horizon, Horizons, Quantiles, Risk
from barwatch.models.base import kernel
from barwatch.models.moves import Floats
from barwatch.models.risk.horizons import SHORTFALL

# In the order of the fields. Five decimals keep the narrowest quantiles of a day apart.
_DECIMALS = np.array([5] * 8 + [3] * 14)
_SCALES = 10.0**_DECIMALS
_DIGITS_IN_ONE = 100 * _SCALES
_SHORTFALL_FIRST = np.array([SHORTFALL, *range(SHORTFALL)])
_LARGEST_WRITTEN, _LONGEST_NUMBER = 1e12, 16
_ZERO, _POINT, _MINUS = b"0.-"


def in_last_digits(
    volatility: Floats, shortfall: Floats, quantiles: Floats, horizons: Floats
) -> Floats:
    """Return each row's figures in percent, as whole numbers of their last decimal place."""
    further = horizons.take(_SHORTFALL_FIRST, axis=2).reshape(len(horizons), 14)
    figures = np.concatenate((volatility[:, None], shortfall[:, None], quantiles, further), axis=1)
    return np.asarray(np.rint(figures * _DIGITS_IN_ONE))


def risks(digits: Floats, early: NDArray[np.bool_]) -> list[Risk | None]:
    """Return one for each row, or None where it is NaN. They are built a column at a time."""
    sizes, tails, *rest = (digits / _SCALES + 0.0).T.tolist()
    five, ten = (map(Horizon, rest[at], map(Quantiles, *rest[at + 1 : at + 7])) for at in (6, 13))
    made = map(
        Risk, sizes, tails, map(Quantiles, *rest[:6]), early.tolist(), map(Horizons, five, ten)
    )
    return [None if isnan(risk.volatility) else risk for risk in made]


def encoded_risks(digits: Floats, early: NDArray[np.bool_]) -> list[msgspec.Raw | Risk | None]:
    """As `risks`, but already as JSON. Seven objects a bar would take a fifth of a back-fill."""
    is_known = ~np.isnan(digits[:, 0])
    if not (np.abs(digits[is_known]) < _LARGEST_WRITTEN).all():
        return [*risks(digits, early)]
    text = np.empty(len(digits) * (_FORMS.shape[1] + _LONGEST_NUMBER * len(_SCALES)), np.uint8)
    ends = _write(digits, early, _DECIMALS, _FORMS, text).tolist()
    whole = text[: ends[-1]].tobytes()
    return [msgspec.Raw(whole[start:end]) if end > start else None for start, end in pairwise(ends)]


def _forms() -> NDArray[np.uint8]:
    """Return the JSON of a late and of an early risk, with a zero byte in place of each figure."""
    examples = risks(np.tile(-_SCALES, (2, 1)), np.array([False, True]))
    texts = [msgspec.json.encode(risk).replace(b"-1.0", b"\0") for risk in examples]
    return np.array([[*text.ljust(len(texts[0]), b" ")] for text in texts], np.uint8)


_FORMS = _forms()


@kernel
def _write(
    digits: Floats,
    early: NDArray[np.bool_],
    decimals: NDArray[np.int64],
    forms: NDArray[np.uint8],
    text: NDArray[np.uint8],
) -> NDArray[np.int64]:
    """Return where each row starts, and the last ends."""
    ends, at = np.zeros(len(digits) + 1, np.int64), 0
    for row in range(len(digits)):
        column = 0
        for letter in forms[int(early[row]), : 0 if isnan(digits[row, 0]) else forms.shape[1]]:
            if not letter:
                at = _write_number(int(digits[row, column]), decimals[column], text, at)
                column += 1
            elif letter != ord(" "):
                text[at], at = letter, at + 1
        ends[row + 1] = at
    return ends


@kernel
def _write_number(number: int, decimals: int, text: NDArray[np.uint8], at: int) -> int:
    """The last digit comes first, since dividing by ten is far quicker than by any power of it."""
    if number < 0:
        text[at], at, number = _MINUS, at + 1, -number
    while decimals > 1 and number % 10 == 0:
        number, decimals = number // 10, decimals - 1
    point, too_large = at + 1, 10 ** (decimals + 1)
    while number >= too_large:
        point, too_large = point + 1, too_large * 10
    for place in range(point + decimals, at - 1, -1):
        if place == point:
            text[place] = _POINT
        else:
            text[place], number = _ZERO + number % 10, number // 10
    return point + decimals + 1

"""Turn stored bars into the daily moves that the models learn from.

Bars are stored as they came. What only their neighbours can show is decided here, from earlier
bars alone: a filler row on a halted day, a declared split, a print too far off to believe.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barwatch.models import moves as move
from barwatch.models.base import kernel
from barwatch.models.moves import Floats, Moves
from barwatch_connectors import bar
from barwatch_connectors.bar import BarArray

BELIEVABLE_JUMP = math.log(4)
"""A larger move is nearly always a fault of the feed. Unless the day's trading bears it out, it is
reported, but kept from the models."""

_HEAVY_TRADING, _FRANTIC_TRADING = 3, 20  # times the usual
_LARGEST_ON_VOLUME = math.log(8)  # short of a misplaced decimal point
_LARGEST_ON_RANGE, _WIDE_RANGE = math.log(30), 0.2

STALE_SHARE = 0.5
"""With more stillness than this, the usual move says little."""

_BACK_WITHIN = math.log(1.5)
_ROUNDING = 0.001  # a reference price this close to the last close is the last close
_RATE = 0.07  # a half-life of about ten days

_TRUSTED_CLOSE, _LAST_CLOSE, _SHARES, _STILLNESS, _USUAL_VOLUME = range(5)


class Days(NamedTuple):
    """One row for each trading day after the first."""

    moves: Moves
    closes: Floats
    stillness: Floats
    """The recent share of days, before this one, on which the close did not change."""
    surges: Floats
    """The volume over its recent mean, or NaN."""
    unbelievable: list[int]
    """The rows that jump further than BELIEVABLE_JUMP, with nothing to bear it out."""

    def believed(self) -> tuple[Moves, Floats]:
        """Return the moves that models learn from, and their closes in today's shares."""
        moves = np.delete(self.moves, self.unbelievable, axis=0)
        growth = np.cumsum(moves[:, move.RETURN])
        return moves, np.delete(self.closes, self.unbelievable)[-1:] * np.exp(growth - growth[-1:])


class Tape:
    def __init__(self) -> None:
        self.state = np.array([np.nan, np.nan, 1.0, 0.0, np.nan])

    def read(self, bars: BarArray) -> Days:
        moves, closes, stillness, surges, doubted = _read(self.state, bars)
        return Days(moves, closes, stillness, surges, doubted.tolist())


@kernel
def _nearer(close: float, usual: float, other: float) -> float:
    """Return the other price only if it explains the close better. It may be NaN."""
    if not 0 < other < math.inf:
        return usual
    gap = abs(math.log(close) - math.log(usual))
    return other if abs(math.log(close) - math.log(other)) < gap else usual


@kernel
def _reference_price(last: float, today: Floats) -> float:
    """Return the last close in today's shares."""
    close = today[bar.CLOSE]
    # A feed may declare a split that it has already adjusted for.
    reference = _nearer(close, last, last / today[bar.SPLIT]) if today[bar.SPLIT] > 0 else last
    if abs(today[bar.PREVIOUS_CLOSE] / last - 1) > _ROUNDING:
        reference = _nearer(close, reference, today[bar.PREVIOUS_CLOSE])
    return reference


@kernel
def _is_filler(state: Floats, today: Floats) -> bool:
    flat = today[bar.CLOSE] == state[_LAST_CLOSE] and not today[bar.HIGH] > today[bar.LOW]
    return bool(flat and today[bar.VOLUME] == 0)


@kernel
def _follow_volume(state: Floats, volume: float) -> float:
    """Return the volume over its mean so far, and update that mean."""
    usual = volume if math.isnan(state[_USUAL_VOLUME]) else float(state[_USUAL_VOLUME])
    if not math.isnan(volume):
        state[_USUAL_VOLUME] = usual + _RATE * (volume - usual)
    return volume / usual


@kernel
def _is_believable(today: Floats, surge: float) -> bool:
    """A split leaves the money traded as it was, and a bad print leaves the volume so."""
    change = today[move.RETURN]
    size = abs(change)
    heavy = surge * math.exp(change) > _HEAVY_TRADING if change < 0 else surge > _FRANTIC_TRADING
    # A close that is merely wrong makes a wide range too, but no gap at the open.
    wild = today[move.HIGH] - today[move.LOW] > _WIDE_RANGE and today[move.OPEN] / change > 0.5
    return bool(
        size <= BELIEVABLE_JUMP
        or (heavy and size < _LARGEST_ON_VOLUME)
        or (wild and surge > _HEAVY_TRADING and size < _LARGEST_ON_RANGE)
    )


@kernel
def _read(state: Floats, bars: BarArray) -> tuple[Moves, Floats, Floats, Floats, NDArray[np.int64]]:
    moves = np.empty((len(bars), move.COLUMNS))
    closes, stillness, surges = np.empty(len(bars)), np.empty(len(bars)), np.empty(len(bars))
    doubted = np.empty(len(bars), np.int64)
    rows = jumps = 0
    for today in bars:
        close = today[bar.CLOSE]
        if math.isnan(state[_LAST_CLOSE]):
            state[_TRUSTED_CLOSE] = state[_LAST_CLOSE] = close
            continue
        if _is_filler(state, today):
            continue
        # After an unbelievable jump, today shows whether it was one bad print or a lasting change.
        is_back = abs(math.log(close) - math.log(state[_TRUSTED_CLOSE])) < _BACK_WITHIN
        last = state[_TRUSTED_CLOSE] if is_back else state[_LAST_CLOSE]
        reference = _reference_price(last, today)
        state[_SHARES] *= last / reference
        base = math.log(reference)
        change = math.log(close) - base
        row = moves[rows]
        row[move.DAY], row[move.RETURN] = today[bar.DAY], change
        row[move.OPEN] = math.log(today[bar.OPEN]) - base
        row[move.HIGH] = math.log(today[bar.HIGH]) - base
        row[move.LOW] = math.log(today[bar.LOW]) - base
        volume = today[bar.VOLUME] / state[_SHARES]
        row[move.VOLUME] = volume if 0 < volume < math.inf else math.nan
        closes[rows], stillness[rows] = close, state[_STILLNESS]
        surges[rows] = _follow_volume(state, row[move.VOLUME])
        believable, doubted[jumps] = _is_believable(row, surges[rows]), rows
        rows, jumps = rows + 1, jumps + (not believable)
        state[_TRUSTED_CLOSE] = close if believable else reference
        state[_LAST_CLOSE] = close
        state[_STILLNESS] += _RATE * ((change == 0) - state[_STILLNESS])
    return moves[:rows], closes[:rows], stillness[:rows], surges[:rows], doubted[:jumps]

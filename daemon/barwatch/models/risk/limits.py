"""Daily price limits, learned from the bars: a size at which moves keep stopping."""

from math import copysign, expm1, isnan, log

import numpy as np

from barwatch.models.base import State, Stateful, kernel
from barwatch.models.moves import RETURN, TO_HIGH, TO_LOW, Floats, Moves

NAMES = (
    "pinned",
    "at_limit",
    "limit_side",
    "locked",
    "limit_run",
    "limit_trust",
    "limit_room",
    "locked_at_limit",
)

_MEMORY = 250  # bars
_TICK_ROOM = 0.05  # limits are rounded to ticks, so they differ by up to this share
_SMALLEST_LIMIT, _LEAST_TIMES_USUAL = 0.004, 0.7
_ROUNDING = 1e-6
_TRUST_KEPT_A_BAR, _TRUST_KEPT_IF_PASSED = 0.998, 0.6

_STATE = np.dtype(
    [("bars", "i8"), ("reaches", "f4", _MEMORY), ("limit", "f8"), ("trust", "f8"), ("run", "f8")]
)


class Limits(Stateful):
    """A close is `pinned` at the day's high or low, and `locked` if there was no other price.

    It is `at_limit` as far as earlier days reached the same change of price and went no further.
    """

    def __init__(self) -> None:
        self._state = np.zeros(1, _STATE)

    def run(self, moves: Moves, units: Floats) -> Floats:
        """Return each row's `NAMES`. `units` are the usual moves."""
        figures = np.zeros((len(moves), len(NAMES)))
        _run(self._state, moves, units, figures)
        return figures


@kernel
def _evidence_of_limit(reaches: Floats, size: float) -> float:
    low, high = np.float32(size * (1 - _TICK_ROOM)), np.float32(size * (1 + _TICK_ROOM))
    reached = passed = 0
    for day in range(len(reaches)):
        reached += reaches[day] > low
        passed += reaches[day] > high
    stopped = reached - passed
    return stopped / (stopped + 2 * passed + 1)


@kernel
def _run(state: State, moves: Moves, units: Floats, figures: Floats) -> None:
    s = state[0]
    for row in range(len(moves)):
        change, high, low = moves[row, RETURN], moves[row, TO_HIGH], moves[row, TO_LOW]
        size = reach = abs(expm1(change))  # exchanges state limits in percent
        if high >= low:
            reach = max(size, expm1(high), -expm1(low))
        beyond_close = high - change if change > 0 else change - low
        notable = size > max(_SMALLEST_LIMIT, _LEAST_TIMES_USUAL * units[row])
        may_be_held = notable and not beyond_close > _ROUNDING
        evidence = _evidence_of_limit(s.reaches, size) if may_be_held else 0.0

        passed = reach > s.limit * (1 + _TICK_ROOM)
        s.trust *= _TRUST_KEPT_IF_PASSED if passed else _TRUST_KEPT_A_BAR
        if evidence > s.trust:
            s.limit, s.trust = size, evidence
        s.run = s.run + 1 if evidence > 0.3 else 0.0
        s.reaches[s.bars % _MEMORY] = min(reach, 1e9)
        s.bars += 1

        # Without a range nothing shows that a close was pinned, and only its size counts.
        pinned = may_be_held and not isnan(beyond_close)
        weight = min(size / units[row], 4.0) / 4
        today = figures[row]
        today[0], today[1], today[2] = pinned * weight, evidence, copysign(evidence, change)
        today[3] = (pinned and high - low < _ROUNDING) * max(weight, evidence)
        today[7] = evidence * (today[3] > 0)
        today[4], today[5] = log(max(min(s.run, 8.0), 1.0)), s.trust
        today[6] = s.trust * min(max(log(8 * units[row] / (s.limit + _ROUNDING)), 0.0), 2.0)

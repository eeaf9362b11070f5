"""Score tomorrow's quantiles when the day arrives, beside those of the last 250 returns."""

import math

from barwatch.engine.symbol.summary import RiskScore
from barwatch.models.base import kernel
from barwatch.models.moves import RETURN, Floats, Moves
from barwatch.models.quantile import WINDOW
from barwatch.models.risk.distribution import LEVELS, STATED

# The state: some sums, then the last returns as a ring and in order of size.
SCORED, LOSS, NAIVE_LOSS, _BELOW_1_PERCENT, _OUTSIDE_95, _SEEN, _RING = range(7)
_SORTED = _RING + WINDOW
STATE_SIZE = _SORTED + WINDOW


def risk_score(state: Floats) -> RiskScore:
    scored, loss, naive_loss, below, outside = state[:_SEEN].tolist()
    if not scored:
        return RiskScore(0, None, None, None)
    skill = 1 - loss / naive_loss if naive_loss else None
    return RiskScore(int(scored), skill, below / scored, outside / scored)


@kernel
def _remember(state: Floats, value: float) -> None:
    seen, ordered = int(state[_SEEN]), state[_SORTED:]
    place, last = min(seen, WINDOW - 1), min(seen, WINDOW - 1)
    if seen >= WINDOW:
        while ordered[place] != state[_RING + seen % WINDOW]:
            place -= 1
    while place > 0 and ordered[place - 1] > value:
        ordered[place], place = ordered[place - 1], place - 1
    while place < last and ordered[place + 1] < value:
        ordered[place], place = ordered[place + 1], place + 1
    ordered[place] = state[_RING + seen % WINDOW] = value
    state[_SEEN] += 1


@kernel
def _pinball(actual: float, quantile: float, level: float) -> float:
    return (actual - quantile) * (level - (actual < quantile))


@kernel
def score_quantiles(state: Floats, moves: Moves, quantiles: Floats) -> None:
    """`quantiles` has a row for each move, made the day before it."""
    ordered = state[_SORTED:]
    for row in range(len(moves)):
        actual, promised = moves[row, RETURN], quantiles[row]
        if not math.isnan(promised[0]):
            state[SCORED] += 1
            state[_BELOW_1_PERCENT] += actual < promised[STATED[0]]
            state[_OUTSIDE_95] += not promised[STATED[1]] <= actual <= promised[STATED[-2]]
            for knot in STATED:
                rank = LEVELS[knot] * (min(state[_SEEN], WINDOW) - 1)
                low, high = ordered[int(rank)], ordered[int(rank) + 1]
                state[LOSS] += _pinball(actual, promised[knot], LEVELS[knot])
                state[NAIVE_LOSS] += _pinball(actual, low + (high - low) * (rank % 1), LEVELS[knot])
        _remember(state, actual)

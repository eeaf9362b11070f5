"""What new bars show about the known bars of their symbol. Every array is in date order."""

import numpy as np
from numpy.typing import NDArray

from barwatch_connectors.bar import (
    ADJUSTED_CLOSE,
    CLOSE,
    DAY,
    DIVIDEND,
    OPEN,
    PREVIOUS_CLOSE,
    SPLIT,
    VOLUME,
    BarArray,
)

DAYS_TO_COMPARE = 5

_SMALLEST_RESCALING, _ROUNDING = 0.02, 0.005
_LONG_HISTORY = 20


def _shared(known: BarArray, new: BarArray, shift: int = 0) -> tuple[BarArray, BarArray]:
    """Return the two versions of the days that both have, when the known days are shifted."""
    _, old, own = np.intersect1d(known[:, DAY] + shift, new[:, DAY], True, return_indices=True)
    return known[old], new[own]


def _are_alike(first: BarArray, second: BarArray) -> NDArray[np.bool_]:
    old, new = first[:, OPEN : VOLUME + 1], second[:, OPEN : VOLUME + 1]
    return np.asarray(((old == new) | (np.isnan(old) & np.isnan(new))).all(axis=1))


def are_two_securities(known: BarArray, new: BarArray) -> bool:
    """Two vendors of one security differ a little, or by a factor that seldom changes."""
    old, own = _shared(known[known[:, CLOSE] > 0], new[new[:, CLOSE] > 0])
    if len(old) < DAYS_TO_COMPARE:
        return False
    are_scattered = 2 * len(old) < np.ptp(known[:, DAY].searchsorted(old[[0, -1], DAY]))
    levels = np.log([old[:, CLOSE], own[:, CLOSE]])
    usual, gaps = np.abs(np.diff(levels)).mean(), levels[1] - levels[0]
    move_apart = np.median(np.abs(np.diff(gaps))) > usual / 4
    return bool(move_apart and np.median(np.abs(gaps)) > 3 * usual and not are_scattered)


def rescaled_past(known: BarArray, new: BarArray) -> BarArray:
    """Return the bars before a window that has come again on another scale, put on that scale.

    Return none unless the window, left by itself, would make a jump where there was none.
    """
    past, (old, own) = known[known[:, DAY] < new[0, DAY]], _shared(known, new)
    if not (len(past) and len(old)) or min(past[-1, CLOSE], *old[:, CLOSE], *own[:, CLOSE]) <= 0:
        return known[:0]
    ratios = own[:, OPEN : CLOSE + 1] / old[:, OPEN : CLOSE + 1]
    factor = ratios[0, -1]
    # After the day of a split, the stored bars may have the new scale already.
    is_scaled = ~(np.abs(ratios / factor - 1) > _ROUNDING).any(axis=1)
    run = int(np.append(is_scaled, False).argmin())
    shares = own[0, VOLUME] / old[0, VOLUME] if old[0, VOLUME] > 0 else np.nan
    in_new_shares = abs(shares * factor - 1) < _ROUNDING
    if abs(factor - 1) < _SMALLEST_RESCALING or run < 2 - in_new_shares:
        return known[:0]
    factor = np.median(ratios[:run, -1])
    before, after = past[-1, CLOSE], known[known[:, DAY] > old[run - 1, DAY]][:1, CLOSE]
    start_jumps = _jump(before, own[0, CLOSE]) > _jump(before, old[0, CLOSE])
    end_heals = all(_jump(own[run - 1, CLOSE], c) < _jump(old[run - 1, CLOSE], c) for c in after)
    if not (start_jumps and end_heals):
        return known[:0]
    past[:, [*range(OPEN, CLOSE + 1), PREVIOUS_CLOSE, DIVIDEND]] *= factor
    past[:, VOLUME] /= factor if in_new_shares else 1
    past[:, ADJUSTED_CLOSE] *= own[0, ADJUSTED_CLOSE] / old[0, ADJUSTED_CLOSE]
    return np.asarray(past)


def _jump(first: float, second: float) -> float:
    return float(abs(np.log(first / second))) if second > 0 else np.inf


def redated_days(known: BarArray, whole: BarArray) -> NDArray[np.float64]:
    """Return the known days whose bars a whole file now gives a day earlier or later."""
    for shift in 1, -1:
        old, own = _shared(known, whole, shift)
        moved = _are_alike(old, own)
        replaced, replacing = _shared(known, own[moved])
        if (~_are_alike(replaced, replacing)).sum() >= 2:
            return np.setdiff1d(old[moved, DAY], whole[:, DAY])
    return np.empty(0)


def deleted_days(known: BarArray, whole: BarArray) -> NDArray[np.float64]:
    """Return the known days that a file has lost, if it is much the same history otherwise.

    A window that moves on has not lost its first days, nor has a file of corrections the others.
    """
    old, own = _shared(known, whole)
    is_long = len(old) >= _LONG_HISTORY
    if not is_long and _are_alike(old, own).sum() < DAYS_TO_COMPARE:
        return np.empty(0)
    lacking = np.setdiff1d(known[known[:, DAY] > whole[0, DAY], DAY], whole[:, DAY])
    at_end = lacking > whole[-1, DAY]
    # A download that broke off lacks many days at its end.
    if at_end.sum() > DAYS_TO_COMPARE or not (is_long or whole[0, DAY] <= known[0, DAY]):
        lacking = lacking[~at_end]
    return lacking if len(lacking) <= len(old) else np.empty(0)


def with_actions(bars: BarArray, actions: BarArray, after: float = -np.inf) -> BarArray:
    """Put each action since a day on the first bar that it bears on, if that has none."""
    due = actions[actions[:, DAY] > after] if len(bars) else actions[:0]
    places = bars[:, DAY].searchsorted(due[:, DAY])
    if not (places < len(bars)).any():
        return bars
    splits, dividends = np.ones(len(bars) + 1), np.zeros(len(bars) + 1)
    np.multiply.at(splits, places, np.nan_to_num(due[:, SPLIT], nan=1))
    np.add.at(dividends, places, np.nan_to_num(due[:, DIVIDEND]))
    bars = bars.copy()
    for column, listed, none in (SPLIT, splits[:-1], 1), (DIVIDEND, dividends[:-1], 0):
        is_news = (listed != none) & (np.isnan(bars[:, column]) | (bars[:, column] == none))
        bars[is_news, column] = listed[is_news]
    return bars


def merged_actions(known: BarArray, new: BarArray) -> BarArray:
    """A day's new split or dividend replaces the known one, but neither replaces the other."""
    days = np.union1d(known[:, DAY], new[:, DAY])
    merged = np.full((len(days), new.shape[1]), np.nan)
    for actions in known, new:
        places = days.searchsorted(actions[:, DAY])
        merged[places] = np.where(np.isnan(actions), merged[places], actions)
    return merged

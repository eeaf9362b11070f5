"""A symbol's closes as a holder counts them: in today's shares, and without its bad prints."""

from collections.abc import Collection, Mapping
from math import exp, isclose, log
from typing import Any, NamedTuple

import numpy as np

from barwatch.domain.bar import DAY, DIVIDEND, BarArray
from barwatch.domain.overlap import LARGE_DIVIDEND
from barwatch.domain.splits import BONUS_RATIOS, SPLIT_RATIOS
from barwatch.engine import readings as reading
from barwatch.engine.market.table import Flags, Integers, has_mark
from barwatch.engine.readings import Readings
from barwatch.models.moves import Floats

# Nine for one is too rare to be suspected from a jump, but may be the size of a known step.
_RATIOS = np.sort([*BONUS_RATIOS, *SPLIT_RATIOS, 9])
_NEAR_DAYS = 5
# A rescaling is so near a ratio, and that is at least 3 for 2. Both are logarithms.
_RESCALING_MISS = 0.03
_SMALLEST_RESCALING = 0.4
_SMALLEST_PAYOUT = 1e-4  # of the price; less is the rounding of a split's ratio
_BAD_PRINT = reading.SUSPECT_PRICE | reading.NOT_POSITIVE


class Series(NamedTuple):
    """One entry for each day with a close that can be believed."""

    days: Integers
    quoted: Floats
    """The closes as they are stored."""
    splits: Floats
    """New shares for each old one, where the stored closes step by that; else 1."""
    hidden_splits: Floats
    """The same where the stored closes are adjusted already."""
    is_guessed: Flags
    """The day's split is only suspected."""
    returns: Floats
    volatilities: Floats
    """By horizon, and then day."""
    payouts: Floats
    """What has come off the price without being a loss, as the day's return allows for it."""
    dividends: Floats
    """For each share. Like the payouts, they are on the scale of that day's stored close."""
    last_day: int
    """Of the newest close that can be believed, even one that only repeats the last; or 0."""

    @classmethod
    def of(cls, periods: Mapping[int, bytes], bars: BarArray | None = None) -> "Series":
        """Readings show only the dividends that the price fell by. `bars` may declare the rest."""
        rows = reading.rows_of(periods)
        quoted = rows[:, reading.CLOSE].astype(float) + rows[:, reading.CLOSE_REST]
        returns = rows[:, reading.RETURN].astype(float)
        is_guessed = has_mark(rows[:, reading.MARKS], reading.SUSPECTED_SPLIT)
        splits, hidden_splits = _declared_splits(rows)
        for row in np.flatnonzero(is_guessed).tolist():
            guess = nearest_split(exp(-returns[row]))
            splits[row] *= guess
            if _was_bad_print(quoted, returns, row, guess):
                splits[row + 1] /= guess
        returns[is_guessed] = 0

        is_filler = rows[:, reading.SPAN] == 0
        is_believed = (quoted > 0) & ~has_mark(rows[:, reading.MARKS], _BAD_PRINT)
        kept = is_believed & ~is_filler
        days = rows[kept, reading.DAY].astype(np.int64)
        payouts = _payouts(rows[kept], quoted[kept], splits[kept])
        dividends = np.where(has_mark(rows[kept, reading.MARKS], reading.DIVIDEND), payouts, 0)
        if bars is not None:
            dividends = _with_declared(dividends, days, quoted[kept], bars)
        volatilities = rows[kept, reading.VOLATILITY : reading.VOLATILITY + 3].T.astype(float, "C")
        # No model learns from such a day, so its last forecast stands. NaN would mean "young".
        for place in np.flatnonzero(is_guessed[kept][1:]).tolist():
            volatilities[:, place + 1] = volatilities[:, place]
        return cls(
            days=days,
            quoted=quoted[kept],
            splits=splits[kept],
            hidden_splits=hidden_splits[kept],
            is_guessed=is_guessed[kept],
            returns=returns[kept],
            volatilities=volatilities,
            payouts=payouts,
            dividends=dividends,
            last_day=int(rows[is_believed, reading.DAY].max(initial=0)),
        )

    def without_last(self) -> "Series":
        *columns, _ = self
        shorter: list[Any] = [np.asarray(column)[..., :-1] for column in columns]
        return Series._make([*shorter, int(self.days[:-1].max(initial=0))])

    def since(self, day: int) -> "Series":
        """Return it from its last close by that day on."""
        first = max(int(self.days.searchsorted(day, "right")) - 1, 0)
        *columns, last_day = self
        return Series._make([*(np.asarray(column)[..., first:] for column in columns), last_day])

    def quote_by(self, day: float) -> tuple[int, float] | None:
        """Return the last day up to one that has a close, and that close as it is stored."""
        place = int(self.days.searchsorted(day, "right")) - 1
        return (self.days.item(place), self.quoted.item(place)) if place >= 0 else None

    def without_guesses(self, days: Collection[int]) -> "Series":
        """Take the suspected splits of some days for real moves."""
        is_denied = self.is_guessed & np.isin(self.days, list(days))
        splits = np.where(is_denied, 1, self.splits)
        return self._replace(splits=splits, is_guessed=self.is_guessed & ~is_denied)

    def was_undone(self, place: int) -> bool:
        """Say whether the next close has shown that a suspected split was a bad print."""
        return isclose(self.splits[place : place + 2].prod(), 1)

    @property
    def closes(self) -> Floats:
        """In the shares of the last day."""
        next_splits = np.append(self.splits, 1)[1:]
        all_later_splits = np.cumprod(next_splits[::-1])[::-1]
        return np.asarray(self.quoted / all_later_splits)

    def growth_of_shares(self, day: int, quoted: tuple[int, float] | None) -> float:
        """Return how many shares one has become since a day. `quoted` is a price of that time."""
        later = slice(self.days.searchsorted(day, "right"), None)
        hidden = float(self.hidden_splits[later].prod())
        if hidden == 1 and quoted:
            hidden = self._rescaling_since(*quoted)
        return hidden * float(self.splits[later].prod())

    def _rescaling_since(self, day: int, price: float) -> float:
        place = int(self.days.searchsorted(day, "right")) - 1
        has_close_nearby = place >= 0 and day - self.days[place] < _NEAR_DAYS
        return rescaling(price / self.quoted[place]) if has_close_nearby else 1


def _declared_splits(rows: Readings) -> tuple[Floats, Floats]:
    """Return those that show in the closes, and those that the closes are adjusted for."""
    declared = rows[:, reading.NEW_SHARES].astype(float)
    shown = np.ones(len(rows))
    hidden = np.ones(len(rows))
    for row in np.flatnonzero(np.isfinite(declared)).tolist():
        if declared[row] > 0:
            shown[row] = _tidied(declared[row])
        else:
            hidden[row] = _tidied(-declared[row])
    return shown, hidden


def _payouts(rows: Readings, quoted: Floats, splits: Floats) -> Floats:
    """Each is the gap between the last close and the price that the day is measured from."""
    marks = rows[:, reading.MARKS]
    is_paying = has_mark(marks, reading.DIVIDEND | reading.ADJUSTMENT)
    is_paying &= ~has_mark(marks, reading.SUSPECT)
    is_paying &= rows[:, reading.PREVIOUS_DAY] == np.roll(rows[:, reading.DAY], 1)
    places = np.flatnonzero(is_paying)
    measured_from = quoted[places] / np.exp(rows[places, reading.RETURN].astype(float))
    payouts = np.zeros(len(rows))
    payouts[places] = quoted[places - 1] / splits[places] - measured_from
    return np.where(payouts > _SMALLEST_PAYOUT * quoted, payouts, 0)


def _with_declared(shown: Floats, days: Integers, quoted: Floats, bars: BarArray) -> Floats:
    """A large dividend that is dated a day off counts only on the day that fell by it."""
    paying = bars[bars[:, DIVIDEND] > 0]
    declared = np.zeros(len(days) + 1)  # the last place is for those after every close
    np.add.at(declared, days.searchsorted(paying[:, DAY]), paying[:, DIVIDEND])
    declared = declared[:-1]
    for place in np.flatnonzero((declared > LARGE_DIVIDEND * quoted) & (shown == 0)).tolist():
        if np.isclose(shown[max(place - 1, 0) : place + 2], declared[place], rtol=0.01).any():
            declared[place] = 0
    return np.where(declared > 0, declared, shown)


def _was_bad_print(quoted: Floats, returns: Floats, row: int, split: float) -> bool:
    """After a suspected split that was none, the next return is measured from the old level."""
    if not (row + 1 < len(quoted) and quoted[row + 1] > 0):
        return False
    step = log(quoted[row + 1] / quoted[row])
    return bool(abs(step - returns[row + 1]) > abs(log(split)) / 2)


def nearest_split(ratio: float) -> float:
    nearest = float(_RATIOS[np.abs(np.log(_RATIOS) - abs(log(ratio))).argmin()])
    return nearest if ratio > 1 else 1 / nearest


def rescaling(ratio: float) -> float:
    """Return the split that explains why an old price is so many times what is stored, or 1."""
    if abs(log(ratio)) < _SMALLEST_RESCALING - _RESCALING_MISS:  # as nearly always
        return 1.0
    split = nearest_split(ratio)
    is_near = abs(log(ratio / split)) < _RESCALING_MISS
    return split if is_near and abs(log(split)) > _SMALLEST_RESCALING else 1.0


def _tidied(ratio: float) -> float:
    """A reading holds seven digits, which is too few for a third."""
    return float(f"{ratio:.6g}") if ratio > 1 else 1 / float(f"{1 / ratio:.5g}")

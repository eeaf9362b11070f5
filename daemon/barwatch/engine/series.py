"""A symbol's closes as a holder counts them: in today's shares, and without its bad prints."""

from collections.abc import Mapping
from math import exp, log
from typing import NamedTuple

import numpy as np

from barwatch.engine import readings as reading
from barwatch.engine.market.table import Flags, Integers, has_mark
from barwatch.models.moves import Floats

_SPLITS = np.array(
    [1.1, 1.2, 1.25, 1.3, 4 / 3, 1.5, 2.5, *range(2, 11), 12, 15, 20, 25, 30, 40, 50]
)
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

    @classmethod
    def of(cls, periods: Mapping[int, bytes]) -> "Series":
        rows = reading.rows_of(periods)
        days, marks, returns, declared, close, rest = (
            rows[:, column].astype(float)
            for column in (
                *(reading.DAY, reading.MARKS, reading.RETURN, reading.NEW_SHARES),
                *(reading.CLOSE, reading.CLOSE_REST),
            )
        )
        quoted, is_guessed = close + rest, has_mark(marks, reading.SUSPECTED_SPLIT)
        splits, hidden = np.ones((2, len(days)))
        for row in np.flatnonzero(np.isfinite(declared)).tolist():
            (splits if declared[row] > 0 else hidden)[row] = _tidied(abs(declared[row]))
        for row in np.flatnonzero(is_guessed).tolist():
            guess = nearest_split(exp(-returns[row]))
            splits[row] *= guess
            # The next day shows whether it was only a bad print.
            if row + 1 < len(days) and quoted[row + 1] > 0:
                step = log(quoted[row + 1] / quoted[row])
                splits[row + 1] /= (
                    guess if abs(step - returns[row + 1]) > abs(log(guess)) / 2 else 1
                )
        returns[is_guessed] = 0
        kept = ~has_mark(marks, _BAD_PRINT) & (quoted > 0) & (rows[:, reading.SPAN] != 0)
        volatilities = rows[:, reading.VOLATILITY : reading.VOLATILITY + 3].T.compress(kept, axis=1)
        figures = quoted[kept], splits[kept], hidden[kept], is_guessed[kept], returns[kept]
        return cls(days[kept].astype(np.int64), *figures, volatilities.astype(float))

    @property
    def closes(self) -> Floats:
        """In the shares of the last day."""
        return np.asarray(self.quoted / np.cumprod(np.append(self.splits, 1)[:0:-1])[::-1])

    def growth_of_shares(self, day: int, quoted: tuple[int, float] | None) -> float:
        """Return how many shares one has become since a day. `quoted` is a price of that time."""
        is_later = self.days > day
        hidden = float(self.hidden_splits[is_later].prod())
        if hidden == 1 and quoted and (place := int(self.days.searchsorted(quoted[0], "right"))):
            is_near = quoted[0] - self.days[place - 1] < 5
            hidden = rescaling(quoted[1] / self.quoted[place - 1]) if is_near else 1
        return hidden * float(self.splits[is_later].prod())


def nearest_split(ratio: float) -> float:
    nearest = float(_SPLITS[np.abs(np.log(_SPLITS) - abs(log(ratio))).argmin()])
    return nearest if ratio > 1 else 1 / nearest


def rescaling(ratio: float) -> float:
    """Return the split that explains why an old price is so many times what is stored, or 1."""
    split = nearest_split(ratio)
    return split if abs(log(ratio / split)) < 0.03 and abs(log(split)) > 0.4 else 1.0


def _tidied(ratio: float) -> float:
    """A reading holds seven digits, which is too few for a third."""
    return float(f"{ratio:.6g}") if ratio > 1 else 1 / float(f"{1 / ratio:.5g}")

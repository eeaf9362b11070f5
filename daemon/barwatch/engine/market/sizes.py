"""Split each return into the market's part and the symbol's own, and size it against earlier days.

A day is sized from the year before it and from nothing older. So the stage keeps no state for a
symbol, and a late or corrected bar costs no replay of the whole market.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barwatch.engine import readings as reading
from barwatch.engine.market.course import Course
from barwatch.engine.market.table import Integers, Window
from barwatch.engine.readings import Readings
from barwatch.models.base import kernel
from barwatch.models.moves import Floats

Flags = NDArray[np.bool_]

YEAR_DAYS, RECENT_DAYS = 365, 28
FEWEST_DAYS, _FEWEST_RECENT = 20, 5
_BETA_PRIOR_DAYS = 5  # on which beta was 1
_SIGMAS_IN_MEAN = 1.25  # for a normal distribution
_SMALLEST_SCALE = 1e-4


class Sizes(NamedTuple):
    """By day and symbol. A scale is NaN until a symbol has traded on enough days."""

    market: Floats
    """The market's log return over the symbol's span; NaN on a day with no market."""
    span: Floats
    """The market's sessions since the symbol last traded, today included."""
    beta: Floats
    own: Floats
    year: Floats
    """The usual own move over such a span, from the mean absolute one of the last year."""
    recent: Floats
    """The same from the mean square of the last four weeks."""


def size_symbols(window: Window, course: Course, rows: Integers) -> Sizes:
    session = course.full() & ~np.isnan(course.moves)
    sessions = np.concatenate(([0], np.cumsum(session)))
    levels = np.concatenate(([0], np.cumsum(np.where(session, course.moves, 0))))
    past = course.days, np.append(course.moves, np.nan), sessions, levels
    returns, today = window[reading.RETURN], course.days.searchsorted(window.days)
    readings = returns, window[reading.PREVIOUS_DAY], window[reading.SPAN], window[reading.MARKS]
    x, y, counted, market, span = _over_spans(*past, today, *readings, rows)
    beta, year, recent = _fit(window.days, rows, x, y, counted, ~np.isnan(market))
    own, root = returns[rows] - beta * np.nan_to_num(market), np.sqrt(span)
    return Sizes(market, span, beta, own, year * root, recent * root)


def size_market(course: Course, rows: Integers) -> tuple[Floats, Floats]:
    """Return the market's usual move before some days: over a year, and over recent weeks."""
    start = course.place_of(course.days[rows[0]] - YEAR_DAYS)
    part = slice(start, rows[-1] + 1)
    moves = (course.moves[part] / np.sqrt(course.spans[part]))[:, None]
    y, counted = np.nan_to_num(moves).astype(np.float32), ~np.isnan(moves)
    alone = np.zeros((len(rows), 1), bool)
    _, year, recent = _fit(course.days[part], rows - start, np.zeros_like(y), y, counted, alone)
    root = np.sqrt(course.spans[rows])
    return year[:, 0] * root, recent[:, 0] * root


@kernel
def _over_spans(
    days: Integers,
    moves: Floats,
    sessions: Integers,
    levels: Floats,
    places: Integers,
    returns: Readings,
    previous: Readings,
    own_spans: Readings,
    marks: Readings,
    rows: Integers,
) -> tuple[Readings, Readings, Flags, Floats, Floats]:
    """Pair each return with the market's over the same sessions.

    Return both for the regression, and whether they count; then the market's move and the number
    of sessions, on `rows` alone. A year of float64 for each would take longer than the fit.
    """
    x, y = np.zeros(returns.shape, np.float32), np.zeros(returns.shape, np.float32)
    counted = np.zeros(returns.shape, np.bool_)
    market, span = np.empty((len(rows), returns.shape[1])), np.empty((len(rows), returns.shape[1]))
    index = 0
    for row in range(len(returns)):
        today, is_wanted = places[row], index < len(rows) and rows[index] == row
        for s in range(returns.shape[1]):
            first = today  # the first of the market's days that the return covers
            while first and days[first - 1] > previous[row, s]:
                first -= 1
            move = moves[today] + (levels[today] - levels[first])
            count = 1.0 + sessions[today] - sessions[first]
            # With no market, or none that traded, only the symbol's dates show missing sessions.
            if own_spans[row, s] > (1 if math.isnan(move) else reading.LONGEST_HOLIDAY):
                count = max(count, own_spans[row, s])
            if is_wanted:
                market[index, s], span[index, s] = move, count
            if not (math.isnan(returns[row, s]) or int(marks[row, s]) & reading.SUSPECT):
                # A return over n sessions counts as one day's, divided by the root of n.
                root = math.sqrt(count)
                x[row, s] = 0 if math.isnan(move) else move / root
                y[row, s], counted[row, s] = returns[row, s] / root, True
        index += is_wanted
    return x, y, counted, market, span


@kernel
def _betas(x: Readings, y: Readings, counted: Flags, beta: Floats, days: Floats) -> None:
    xx, xy = np.zeros(len(beta)), np.zeros(len(beta))
    for row in range(len(x)):
        for s in range(len(beta)):
            xx[s] += x[row, s] * x[row, s]
            xy[s] += x[row, s] * y[row, s]
            days[s] += counted[row, s]
    for s in range(len(beta)):
        prior = _BETA_PRIOR_DAYS * xx[s] / days[s]
        beta[s] = (xy[s] + prior) / (xx[s] + prior) if xx[s] > 0 else 1.0


@kernel
def _fit(
    days: Integers, rows: Integers, x: Readings, y: Readings, counted: Flags, has_market: Flags
) -> tuple[Floats, Floats, Floats]:
    """Regress y on x over the days before each row. Return beta, and the residuals' two scales."""
    symbols = x.shape[1]
    betas = np.zeros((len(rows), symbols))
    years, recents = np.zeros((len(rows), symbols)), np.zeros((len(rows), symbols))
    first = 0
    for index in range(len(rows)):
        today, beta, year, recent = rows[index], betas[index], years[index], recents[index]
        while days[first] < days[today] - YEAR_DAYS:
            first += 1
        known, known_lately = np.zeros(symbols), np.zeros(symbols)
        _betas(x[first:today], y[first:today], counted[first:today], beta, known)
        for s in range(symbols):
            beta[s] *= has_market[index, s]
        for row in range(first, today):
            for s in range(symbols):
                year[s] += abs(y[row, s] - beta[s] * x[row, s])
            if days[row] >= days[today] - RECENT_DAYS:
                for s in range(symbols):
                    recent[s] += (y[row, s] - beta[s] * x[row, s]) ** 2
                    known_lately[s] += counted[row, s]
        for s in range(symbols):
            usual = max(_SIGMAS_IN_MEAN * year[s] / known[s], _SMALLEST_SCALE)
            year[s] = usual if known[s] >= FEWEST_DAYS else math.nan
            lately = max(math.sqrt(recent[s] / known_lately[s]), _SMALLEST_SCALE)
            recent[s] = lately if known_lately[s] >= _FEWEST_RECENT else year[s]
    return betas, years, recents

"""All that has been worked out about some days of a market. Every message is written from this."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
from msgspec import UNSET

from barwatch.domain.bar import iso_date
from barwatch.domain.payloads import Mover
from barwatch.domain.wording import FLAT, LARGEST_LOG_RETURN
from barwatch.engine import readings as reading
from barwatch.engine.market.grades import Grades
from barwatch.engine.market.levels import Levels
from barwatch.engine.market.market_grades import MarketGrade
from barwatch.engine.market.market_series import MarketSeries
from barwatch.engine.market.places import Title
from barwatch.engine.market.policy import Thresholds
from barwatch.engine.market.sectors import SectorMoves
from barwatch.engine.market.sizes import Sizes
from barwatch.engine.market.table import Flags, Integers, Window, is_suspect, leaders
from barwatch.models.moves import Floats

SHORT_LIST = 12
"""With no more symbols than this, every move is given."""


@dataclass(kw_only=True)
class GradedDays:
    """An `index` counts the days, and a `place` the window's symbols."""

    name: str
    titles: list[Title]
    series: MarketSeries
    window: Window
    rows: Integers
    """Where the days are in the window."""
    thresholds: list[Thresholds]
    funds: set[str]
    warn_large_move: float
    market: list[MarketGrade]
    sizes: Sizes
    spreads: Floats
    """By day, the median symbol's own move over its usual one."""
    grades: Grades
    sectors: SectorMoves
    sector_levels: Levels

    def today(self, column: int) -> Floats:
        """Return a column of the readings, on the graded days alone."""
        return self.window[column][self.rows].astype(float)

    @cached_property
    def returns(self) -> Floats:
        return self.today(reading.RETURN)

    @cached_property
    def marks(self) -> Floats:
        return self.today(reading.MARKS)

    @cached_property
    def traded(self) -> Integers:
        """By day, how many symbols did."""
        return np.asarray(np.isfinite(self.returns).sum(axis=1))

    @cached_property
    def unmuted(self) -> Flags:
        return np.array([one.least_severity < inf for one in self.thresholds])

    @cached_property
    def quotable(self) -> Flags:
        """The moves that a message may quote: real ones, of symbols that are not muted."""
        is_real = np.isfinite(self.returns) & ~is_suspect(self.marks) & ~self.grades.stale
        return is_real & self.unmuted

    @cached_property
    def sector_moves(self) -> Floats:
        """By symbol, its sector's move; NaN unless both cover the same sessions."""
        market_spans = np.array([market.span for market in self.market])
        changes = self.sectors.changes_by_symbol(len(self.window.symbols))
        return np.where(self.sizes.span == market_spans[:, None], changes, np.nan)

    @cached_property
    def risers(self) -> list[list[int]]:
        return leaders(self.returns, self.quotable & (self.returns >= FLAT), SHORT_LIST)

    @cached_property
    def fallers(self) -> list[list[int]]:
        return leaders(-self.returns, self.quotable & (self.returns <= -FLAT), SHORT_LIST)

    def movers(self, index: int, places: list[int]) -> list[Mover]:
        """A `since` is given only where it is not the market's."""
        market = self.market[index]
        movers = []
        for place in places:
            marks = int(self.marks.item(index, place))
            percent = reading.percent_of(self.returns.item(index, place), marks)
            since = self.sizes.since.item(index, place)
            has_own_start = since != market.since and (
                self.sizes.span.item(index, place) > 1 or market.span > 1
            )
            start = iso_date(since) if has_own_start else UNSET
            movers.append(Mover(self.window.symbols[place], percent, start))
        return movers

    def by_move(self, index: int, among: Flags) -> list[Mover]:
        """Return the moves of some symbols, the largest first."""
        (places,) = among.nonzero()
        if len(places) < 2:
            return self.movers(index, places.tolist())
        sizes = np.abs(np.expm1(np.minimum(self.returns[index, places], LARGEST_LOG_RETURN)))
        return self.movers(index, places[np.argsort(-sizes, kind="stable")].tolist())

"""A sector is a group of own moves within a market. Its move is that of its middle member."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from barwatch.engine import readings as reading
from barwatch.engine.market.sizes import Pairs, Sizes, usual_sizes
from barwatch.engine.market.table import Integers, Window, quantiles
from barwatch.models.moves import Floats

SectorOf: TypeAlias = Callable[[str], str | None]

FEWEST_MEMBERS = 3


class SectorMoves(NamedTuple):
    """The figures are by day and sector, and NaN where too few members traded."""

    names: list[str]
    members: list[list[int]]
    """Their places in the window."""
    changes: Floats
    own: Floats
    year: Floats

    def by_symbol(self, figures: Floats, symbols: int) -> Floats:
        spread = np.full((len(figures), symbols), np.nan)
        for sector, places in enumerate(self.members):
            spread[:, places] = figures[:, [sector]]
        return spread


def size_sectors(
    window: Window, rows: Integers, sizes: Sizes, pairs: Pairs, spans: Floats, sector_of: SectorOf
) -> SectorMoves:
    """`spans` are the market's. A member whose return covers other sessions is left out."""
    groups = defaultdict(list)
    for place, symbol in enumerate(window.symbols):
        if sector := sector_of(symbol):
            groups[sector].append(place)
    names = sorted(groups)
    members = [groups[name] for name in names]
    if not names:
        return SectorMoves([], [], *np.empty((3, len(rows), 0)))

    def medians(figures: Floats | reading.Readings, counted: np.ndarray) -> Floats:
        known = np.where(counted, figures, np.nan)
        return np.column_stack([quantiles(known[:, own], 0.5, FEWEST_MEMBERS) for own in members])

    past = medians(pairs.market, pairs.counted), medians(pairs.symbol, pairs.counted)
    year, _ = usual_sizes(window.days, rows, *past)
    alike = pairs.counted[rows] & (sizes.span == spans[:, None])
    changes, own = medians(window[reading.RETURN][rows], alike), medians(sizes.own, alike)
    return SectorMoves(names, members, changes, own, year * np.sqrt(spans)[:, None])

"""Decide how much each day matters to each symbol and sector, as a holder would feel it."""

from typing import NamedTuple, TypeAlias

import numpy as np

from barwatch.engine import readings as reading
from barwatch.engine.market.levels import (
    CALM_DAYS,
    CRITICAL,
    INFO,
    NOTHING,
    WARNING,
    Levels,
    is_new,
)
from barwatch.engine.market.market_grades import MarketGrade
from barwatch.engine.market.policy import Thresholds
from barwatch.engine.market.sectors import SectorMoves
from barwatch.engine.market.sizes import Sizes
from barwatch.engine.market.table import (
    Flags,
    Integers,
    Window,
    has_mark,
    is_suspect,
    reports_due,
)
from barwatch.models.moves import Floats
from barwatch.models.risk.reports import NOT_DUE, UNLIKELY

Changes: TypeAlias = Floats | reading.Readings

# Of a size against the year, so much is needed against recent weeks too.
_RECENT_SHARE, _CRITICAL_RECENT_SHARE = 0.6, 0.5
_WIDE_SPREAD = 0.8  # an ordinary day has about 0.6
_INFO_SHARE = 0.8  # of the warning size
_BETA_DOUBT, _SECTOR_BETA_DOUBT = 0.3, 0.1  # so much of the market's move may be left in an own one
_OWN_RISK_ODDS = 3  # times the market's
_FELT_PERCENT, _KEEN_PERCENT, _GRAVE_PERCENT = 15, 20, 25
_FELT_BY_A_SECTOR = 10  # percent
_ABOUT_AS_FAR, _SHARE_OF_A_RISE, _FOLLOWING_SHARE = 2 / 3, 1 / 3, 0.6
_STALE_SIZE, _NEAR_SIZE = 4, 3  # times the usual own move
_BUSY_VOLUME = 1.5  # times the usual, for the middle symbol


class Grades(NamedTuple):
    """By day and symbol."""

    move: Levels
    heavy: Levels
    """Of the volume."""
    risk: Levels
    at_risk: Flags
    reports: Flags
    """An earnings report is expected before the next close."""
    held: Flags
    """Its market went far, and it did not."""
    stale: Flags
    """Its close repeats the last one, which cannot be chance."""
    crowded: Flags
    """Its volume is heavy on a day when all are."""

    @property
    def has_incident(self) -> Flags:
        return np.maximum(np.maximum(self.move, self.heavy), self.risk) > NOTHING


def grade_symbols(
    window: Window,
    rows: Integers,
    sizes: Sizes,
    sectors: SectorMoves,
    market: list[MarketGrade],
    spreads: Floats,
    thresholds: list[Thresholds],
) -> tuple[Grades, Levels]:
    """Also return the level of each sector, by day."""
    bar, marks = Thresholds(*np.array(thresholds, float).T), window[reading.MARKS][rows]
    day = MarketGrade(*np.array(market, float).T[:, :, None])
    change, wild = window[reading.RETURN][rows], np.array([[one.is_wild] for one in market])
    sound = ~is_suspect(marks)

    move = _own_move_levels(sizes, change, spreads, marks, day, bar)
    move[wild & (move == INFO)] = NOTHING
    sector_levels, follows = _group_into_sectors(sectors, sizes, move, sound, market, bar)
    # A symbol with no market figure of its own may still have only gone where the rest went.
    of_list = np.where(np.isnan(sizes.market) & (day.level >= WARNING), day.move, np.nan)
    follows |= _is_shared(change, of_list, _FOLLOWING_SHARE) & sound
    move[follows] = NOTHING
    groups = sizes.market, of_list, sectors.by_symbol(sectors.changes, len(thresholds))
    is_trusted = sound & ~follows & ~has_mark(marks, reading.STALE)
    move = np.maximum(move, _felt_levels(sizes, change, groups, is_trusted, bar))
    move[sizes.repeated | has_mark(marks, reading.COARSE)] = NOTHING

    is_alone = ~wild & ~follows & ~sizes.repeated
    heavy = is_new(window.days, window[reading.VOLUME_RATIO] >= bar.heavy_volume, rows) & is_alone
    crowded = heavy & (day.volume >= _BUSY_VOLUME) & (bar.watched == 0)
    at_risk, rose, reports = _risks(window, rows, day, bar)
    # Everyone knew that a report was coming, so it wakes only those who watch the symbol.
    scheduled = np.where(reports & (~wild | (bar.watched > 0)), INFO + bar.watched, NOTHING)
    levels = (
        move,
        np.where(heavy & ~crowded, INFO + bar.watched, NOTHING),
        np.where(rose & is_alone & sound, WARNING, scheduled),
    )
    move, volume, risk = (np.where(x >= bar.least_severity, x, NOTHING).astype(int) for x in levels)
    unfollowed = np.abs(np.where(np.isnan(sizes.market), day.middle, sizes.own))
    stale = sizes.repeated & ((day.is_repeated > 0) | (unfollowed >= _STALE_SIZE * sizes.year))
    crowded &= move == NOTHING
    held = _has_held(sizes.own, change, np.nan_to_num(sizes.market), bar)
    return Grades(move, volume, risk, at_risk, reports, held, stale, crowded), sector_levels


def _own_move_levels(
    sizes: Sizes,
    change: reading.Readings,
    spreads: Floats,
    marks: reading.Readings,
    day: MarketGrade,
    bar: Thresholds,
) -> Levels:
    own, market = np.abs(sizes.own), np.nan_to_num(sizes.market)
    percent, doubt = 100 * own, _BETA_DOUBT * market
    # When every symbol goes its own way, it takes more to stand out.
    year = own / np.fmax(np.hypot(sizes.year, doubt), sizes.year * spreads[:, None] / _WIDE_SPREAD)
    size = np.minimum(year, own / np.hypot(sizes.recent, doubt) / _RECENT_SHARE)
    plain_size = own / np.maximum(sizes.year, sizes.recent * _CRITICAL_RECENT_SHARE)

    # After wild days little stands out from recent weeks, yet a crash is still a crash.
    among_worst = has_mark(marks, reading.AMONG_WORST) & (sizes.own < 0)
    whole_crash = among_worst & np.isnan(sizes.market) & (year >= _INFO_SHARE * bar.warning_size)
    crashed = (among_worst & (year >= bar.critical_size)) | (whole_crash & (day.is_lonely > 0))
    huge = ((plain_size >= bar.critical_size) | crashed) & (percent >= bar.critical_percent)
    large = (size >= bar.warning_size) | (year >= bar.critical_size) | whole_crash

    suspect, held = is_suspect(marks), _has_held(sizes.own, change, market, bar)
    shown = _shown_percent(sizes.own, change, market)
    is_plain = shown >= 0.75 * bar.critical_percent
    is_no_news = held & (day.level >= WARNING) & (shown < bar.warning_percent / 2)
    is_swept = np.where(
        day.is_split > 0,
        year < bar.critical_size,
        (day.level >= WARNING) & (_is_shared(change, market) | ((market < 0) & (sizes.own > 0))),
    )
    return np.select(
        [
            has_mark(marks, reading.NOT_POSITIVE),
            huge & is_plain & ~(held | is_swept | suspect | has_mark(marks, reading.STALE)),
            suspect | (huge & ~is_no_news),
            large & (percent >= bar.warning_percent) & ~held,
            large | (size >= _INFO_SHARE * bar.warning_size),
        ],
        [CRITICAL, CRITICAL, WARNING, WARNING, INFO],
        NOTHING,
    )


def _shown_percent(own: Floats, change: Changes, market: Floats) -> Floats:
    """Return how much of an own move a price list shows. Beta is only an estimate."""
    return np.asarray(100 * np.minimum(np.sign(own) * change, np.sign(own) * (change - market)))


def _has_held(own: Floats, change: Changes, market: Floats, bar: Thresholds) -> Flags:
    """Its market fell and it did not, or it was only left behind by a rise."""
    is_unfelt = (own > 0) | (100 * change > -bar.warning_percent)
    return np.asarray((own * market < 0) & (np.abs(change) < np.abs(market)) & is_unfelt)


def _is_shared(move: Changes, of_group: Floats | float, share: float = _ABOUT_AS_FAR) -> Flags:
    """Say whether a group went about as far, or further."""
    plain = np.expm1(np.minimum(move, 1))
    return np.asarray(np.sign(plain) * np.expm1(of_group) >= share * np.abs(plain))


def _felt_levels(
    sizes: Sizes,
    change: reading.Readings,
    groups: tuple[Floats, ...],
    is_trusted: Flags,
    bar: Thresholds,
) -> Levels:
    """A holder feels a large change of price however used to them the symbol is."""
    percent = 100 * np.expm1(np.minimum(change, 1))
    is_shared = np.logical_or.reduce(
        [
            _is_shared(change, group) | ((change > 0) & _is_shared(change, group, _SHARE_OF_A_RISE))
            for group in groups
        ]
    )
    felt = (np.abs(percent) >= _FELT_PERCENT) & ~is_shared
    size = np.where(felt & is_trusted, np.abs(sizes.own) / sizes.year, 0)
    is_critical = -percent >= np.maximum(_GRAVE_PERCENT, bar.critical_percent)
    is_warning = np.abs(percent) >= np.maximum(_KEEN_PERCENT, bar.warning_percent)
    return np.select(
        [
            is_critical & (size >= _ABOUT_AS_FAR * bar.critical_size),
            is_warning & (size >= _INFO_SHARE * bar.warning_size),
            felt,
        ],
        [CRITICAL, WARNING, INFO],
        NOTHING,
    )


def _group_into_sectors(
    sectors: SectorMoves,
    sizes: Sizes,
    move: Levels,
    sound: Flags,
    market: list[MarketGrade],
    bar: Thresholds,
) -> tuple[Levels, Flags]:
    """Return each sector's level, and the symbols that only follow a sector's big day."""
    levels, follows = np.full(sectors.own.shape, NOTHING), np.zeros(move.shape, bool)
    whole = np.array([0 if day.is_average else day.move for day in market])
    is_wild = np.array([day.is_wild for day in market])
    is_told_as_list = np.array([day.is_average and day.is_wild for day in market])
    for sector, members in enumerate(sectors.members):
        rule = Thresholds(*(np.median(np.take(figures, members)) for figures in bar))
        own, theirs = sectors.own[:, sector], sizes.own[:, members]
        size = np.abs(own) / np.hypot(sectors.year[:, sector], _SECTOR_BETA_DOUBT * whole)
        percent, shown = 100 * np.abs(own), _shown_percent(own, sectors.changes[:, sector], whole)
        is_big = (size >= rule.warning_size) & (percent >= 1.25 * rule.warning_percent)
        is_huge = (size >= rule.critical_size) & (percent >= rule.critical_percent)
        is_big = (is_big | (shown >= _FELT_BY_A_SECTOR)) & ~is_told_as_list
        is_near = np.abs(theirs - own[:, None]) < _NEAR_SIZE * sizes.year[:, members]
        is_along = _is_shared(theirs, own[:, None], _FOLLOWING_SHARE) | is_near
        following = is_big[:, None] & is_along & sound[:, members]
        follows[:, members] = following

        level = np.where(is_huge & (shown >= 0.75 * rule.critical_percent), CRITICAL, WARNING)
        level = np.maximum(level, np.where(following, move[:, members], NOTHING).max(axis=1))
        held = _has_held(own, sectors.changes[:, sector], whole, rule)
        level = np.where(held, WARNING, level)
        has_only_held = held & is_wild & (shown < rule.warning_percent / 2)
        is_heard = level >= np.take(bar.least_severity, members).min()
        levels[:, sector] = np.where(is_big & is_heard & ~has_only_held, level, NOTHING)
    return levels, follows


def _risks(
    window: Window, rows: Integers, day: MarketGrade, bar: Thresholds
) -> tuple[Flags, Flags, Flags]:
    """Say which symbols are at risk, whose own risk has just risen, and whose report is due."""
    chances = window[reading.P_LARGE_MOVE]
    at_risk = chances >= np.float32(bar.warn_large_move)
    is_own = ~(_odds(chances[rows]) < _OWN_RISK_ODDS * _odds(day.chance)) & (day.at_risk == 0)
    lately = slice(window.days.searchsorted(window.days[rows[0]] - CALM_DAYS), None)
    due = np.zeros(at_risk.shape, np.int8)
    due[lately] = reports_due(window[reading.MARKS][lately])
    rose = is_new(window.days, at_risk & (due == NOT_DUE), rows) & is_own
    return at_risk[rows], rose, (due[rows] != NOT_DUE) & (due[rows] != UNLIKELY)


def _odds(chances: Floats | reading.Readings | float) -> Floats:
    return np.asarray(chances / (1.000001 - chances), float)

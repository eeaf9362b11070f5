"""One market's day in a few lines."""

from collections.abc import Iterator
from math import isnan

import numpy as np

from barwatch.engine import readings as reading
from barwatch.engine.events import Brief, BriefEvent, Danger, DueReport, Outcome, OwnMove, event_id
from barwatch.engine.market import words
from barwatch.engine.market.attendance import missing_symbols
from barwatch.engine.market.course import is_suspect, reports_due
from barwatch.engine.market.grades import NOTHING, MarketGrade, SymbolGrades
from barwatch.engine.market.sizes import Flags, Sizes
from barwatch.engine.market.table import Integers, Window
from barwatch.models.moves import Floats
from barwatch_connectors.bar import iso_date
from barwatch_connectors.wording import counted

_LISTED, _NAMED, _MOST_MISSING, _MOST_REPORTS = 5, 3, 1000, 50
_BUSY = 2  # times the usual move


def write_briefs(
    name: str,
    window: Window,
    rows: Integers,
    market: list[MarketGrade],
    sizes: Sizes,
    grades: SymbolGrades,
    heard: Flags,
    warn_large_move: float,
) -> Iterator[BriefEvent]:
    """Yield a brief for each row. `heard` is False for the symbols that are muted."""
    symbols, returns = window.symbols, window[reading.RETURN][rows].astype(float)
    chances, large, worst = (
        window[column][rows].astype(float)
        for column in (reading.P_LARGE_MOVE, reading.LARGE_MOVE, reading.VALUE_AT_RISK)
    )
    sound = heard & ~is_suspect(window[reading.MARKS][rows])
    notable = (grades.move > NOTHING) & sound
    # Symbols too young to be sized come last, and those with an incident first.
    order = np.fmax(np.abs(sizes.own) / sizes.year, 0 * returns) + 1e12 * notable
    movers, riskiest = _leaders(order, sound), _leaders(chances, heard)
    eventful = grades.has_incident.sum(axis=1).tolist()
    columns = (
        market,
        np.isfinite(returns).sum(axis=1).tolist(),
        notable.sum(axis=1).tolist(),
        (grades.at_risk & heard).sum(axis=1).tolist(),
        _outcomes(window, rows, heard, warn_large_move),
        missing_symbols(window, rows, heard),
        _reports(window, rows, grades.reports & heard),
    )
    for index, (day, traded, moved, at_risk, outcome, missing, reports) in enumerate(
        zip(*columns, strict=True)
    ):
        moves = [
            OwnMove(
                symbols[s],
                words.percent(returns.item(index, s)),
                words.percent(sizes.own.item(index, s)),
            )
            for s in movers[index]
        ]
        risks = [
            Danger(
                symbols[s],
                round(chances.item(index, s), 3),
                round(100 * large.item(index, s), 3),
                -words.percent(worst.item(index, s)),
                grades.reports.item(index, s),
            )
            for s in riskiest[index]
        ]
        date, change = iso_date(day.day), None if isnan(day.move) else words.percent(day.move)
        lines = [*_news(moves, moved, risks, at_risk, outcome, change is None)]
        if not (lines or eventful[index] or day.incident_level > NOTHING or day.times_year > _BUSY):
            lines.append("Nothing unusual")
        if reports:
            named = [report.symbol for report in reports[:_NAMED]]
            lines.append(f"Earnings due: {words.listed(named, len(reports))}")
        if missing:
            lines.append(f"Missing: {words.listed(missing[:_NAMED], len(missing))}")
        message = ". ".join((f"Close of {date}: {_headline(name, change, traded, moves)}", *lines))
        data = Brief(
            date,
            name,
            change,
            traded,
            moves,
            risks,
            reports[:_MOST_REPORTS],
            len(reports),
            outcome,
            missing[:_MOST_MISSING],
            len(missing),
            message,
        )
        yield BriefEvent(id=event_id("brief", date, name), data=data)


def _headline(name: str, change: float | None, traded: int, moves: list[OwnMove]) -> str:
    if change is not None:
        return f"{words.the_market(name)} {words.moved(change)} ({counted(traded, 'symbol')})"
    changes = [f"{move.symbol} {words.moved(move.change_percent)}" for move in moves[:_NAMED]]
    if traded == len(changes):
        return words.listed(changes, traded)
    return f"{counted(traded, 'symbol')} of {words.the_market(name)} traded"


def _news(
    moves: list[OwnMove],
    moved: int,
    risks: list[Danger],
    at_risk: int,
    outcome: Outcome,
    alone: bool,
) -> Iterator[str]:
    if moved:
        named = [f"{m.symbol} {m.change_percent:+,.1f}%" for m in moves[: min(moved, _NAMED)]]
        yield f"{'Unusual moves' if alone else 'Stood out'}: {words.listed(named, moved)}"
    if at_risk:
        named = [
            f"{r.symbol} ({words.chance(r.p_large_move)})" for r in risks[: min(at_risk, _NAMED)]
        ]
        yield f"Chance of a large move next session: {words.listed(named, at_risk)}"
    if outcome.warned:
        yield f"Last session's warnings: {outcome.happened:,} of {outcome.warned:,} came true"


def _leaders(figures: Floats, eligible: Flags) -> list[list[int]]:
    """Return for each day the places of its highest figures."""
    ranked = np.where(eligible & ~np.isnan(figures), -figures, np.inf)
    best = np.argsort(ranked, axis=1, kind="stable")[:, :_LISTED]
    counts = np.isfinite(ranked).sum(axis=1).tolist()
    return [places[:count] for places, count in zip(best.tolist(), counts, strict=True)]


def _outcomes(window: Window, rows: Integers, heard: Flags, threshold: float) -> list[Outcome]:
    """Score the warning that each symbol had on its previous trading day."""
    previous = window[reading.PREVIOUS_DAY][rows]
    then = np.minimum(window.days.searchsorted(previous), len(window.days) - 1)
    promised, large = (
        np.take_along_axis(window[column], then, axis=0)
        for column in (reading.P_LARGE_MOVE, reading.LARGE_MOVE)
    )
    warned = (window.days[then] == previous) & (promised >= np.float32(threshold)) & heard
    happened = warned & (np.abs(window[reading.RETURN][rows]) > large)
    expected = np.where(warned, promised, 0).sum(axis=1, dtype=float).round(1)
    columns = warned.sum(axis=1).tolist(), expected.tolist(), happened.sum(axis=1).tolist()
    return [Outcome(*figures) for figures in zip(*columns, strict=True)]


def _reports(window: Window, rows: Integers, due: Flags) -> list[list[DueReport]]:
    """Return each day's reports, the one that may lose most first."""
    reports: list[list[DueReport]] = [[] for _ in rows]
    indexes, places = np.nonzero(due)
    marks, moves, worst = (
        window[column][rows[indexes], places]
        for column in (reading.MARKS, reading.REPORT_MOVE, reading.VALUE_AT_RISK)
    )
    times = reports_due(marks)
    for at in np.argsort(worst, kind="stable").tolist():
        usual = None if isnan(move := moves.item(at)) else round(100 * move, 3)
        when, _ = words.REPORT_TIMES[times.item(at)]
        reports[indexes[at]].append(DueReport(window.symbols[places[at]], when, usual))
    return reports

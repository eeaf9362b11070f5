"""Gather all that is known of a symbol's or a market's day into one incident."""

from math import isnan
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from barwatch.engine import readings as reading
from barwatch.engine.events import (
    Cause,
    Evidence,
    Incident,
    IncidentEvent,
    Kind,
    ReportTime,
    event_id,
)
from barwatch.engine.market import words
from barwatch.engine.market.course import Course, quantiles
from barwatch.engine.market.grades import CRITICAL, NOTHING, MarketGrade
from barwatch.engine.readings import Readings
from barwatch_connectors.bar import iso_date
from barwatch_connectors.sink import SEVERITIES

_NOTABLE_VOLUME = 2
_DOUBTS: dict[Cause | None, str] = {
    "suspected_split": "it looks like a split that the feed has not adjusted for",
    "suspect_price": "it looks like a bad print or a change of units",
}
_ALLOWED_FOR: dict[Cause | None, str] = {
    "split": "A split took effect",
    "dividend": "A dividend came off the price",
    "adjustment": "A payout or an issue of shares took effect",
    "roll": "The contract rolled",
}


def percent_of(change: float, marks: int) -> float:
    """Return a reading's return as a change of price."""
    return round(100 * change, 3) if marks & reading.NOT_POSITIVE else words.percent(change)


def cause_of(marks: int) -> Cause | None:
    return next((cause for mark, cause in reading.CAUSES.items() if marks & mark), None)


class SymbolDay(NamedTuple):
    symbol: str
    figures: list[float]
    """The reading."""
    # From `Sizes`, by name.
    market: float
    span: float
    beta: float
    own: float
    year: float
    recent: float
    # From `SymbolGrades`, by name.
    move: int
    heavy: int
    risk: int
    at_risk: bool
    reports: bool

    @property
    def change(self) -> float:
        return percent_of(self.figures[reading.RETURN], self.marks)

    @property
    def marks(self) -> int:
        return int(self.figures[reading.MARKS])

    @property
    def cause(self) -> Cause | None:
        return cause_of(self.marks)

    @property
    def report_time(self) -> tuple[ReportTime, str]:
        return words.REPORT_TIMES[self.marks >> reading.DUE_SHIFT & 0xF]


def symbol_incident(market: str, day: SymbolDay) -> IncidentEvent:
    figures, date = day.figures, iso_date(day.figures[reading.DAY])
    kind: Kind = "risk" if day.risk > max(day.move, day.heavy) else "move"
    matched = not day.marks & reading.RECORD
    evidence = _evidence(
        times_year=abs(day.own) / day.year,
        times_recent=abs(day.own) / day.recent,
        market_percent=words.percent(day.market),
        beta=None if isnan(day.market) else day.beta,
        score_test=figures[reading.SCORE_TEST],
        wavelet=figures[reading.WAVELET],
        last_as_large=_date(figures[reading.UNMATCHED_SINCE]) if matched else None,
        measured_from=_date(figures[reading.PREVIOUS_DAY]) if day.span > 1 else None,
        p_large_move=figures[reading.P_LARGE_MOVE],
        large_move_percent=100 * figures[reading.LARGE_MOVE],
        value_at_risk_percent=-words.percent(figures[reading.VALUE_AT_RISK]),
        reports=day.report_time[0] if day.reports else None,
        report_move_percent=100 * figures[reading.REPORT_MOVE] if day.reports else None,
    )
    data = Incident(
        date,
        market,
        kind,
        day.symbol,
        SEVERITIES[max(day.move, day.heavy, day.risk)],
        day.change,
        day.change if day.marks & reading.NOT_POSITIVE else words.percent(day.own),
        _rounded(figures[reading.VOLUME_RATIO]),
        day.cause,
        evidence,
        _risk_message(day) if kind == "risk" else _move_message(day),
    )
    return IncidentEvent(id=event_id("incident", date, day.symbol), subject=day.symbol, data=data)


def _move_message(day: SymbolDay) -> str:
    figures = day.figures
    if day.move == NOTHING:
        volume = words.times(figures[reading.VOLUME_RATIO])
        text = f"{day.symbol} traded {volume} its usual volume on {iso_date(figures[reading.DAY])}"
        text += f" and {_against_market(day)}{_near_report(day)}"
    else:
        text = f"{day.symbol} {_what_happened(day)}"
        if day.cause in _DOUBTS:
            return f"{text}: {_DOUBTS[day.cause]}, so check the feed"
        if day.marks & reading.NOT_POSITIVE:
            return f"{text}: it closed at {figures[reading.CLOSE]:g}"
        text += f": {_how_rare(day)}"
    if day.cause in _ALLOWED_FOR:
        text += f". {_ALLOWED_FOR[day.cause]} that day, and is allowed for"
    if day.reports:
        text += f". It {_report(day)}"
    return f"{text}. It has {_danger(day)} in the next session" if day.at_risk else text


def _risk_message(day: SymbolDay) -> str:
    figures, outlook = day.figures, ""
    if not isnan(figures[reading.P_LARGE_MOVE]):
        outlook = f"has {_danger(day)} in the next session"
        if (fall := -words.percent(figures[reading.VALUE_AT_RISK])) >= 0.05:
            outlook += f", and a 1% chance of losing over {fall:.1f}%"
    told = _report(day) if day.reports else "", outlook, _what_happened(day)
    return f"{day.symbol} {'. It '.join(filter(None, told))}"


def _report(day: SymbolDay) -> str:
    _, text = day.report_time
    if count := day.marks >> reading.REMEMBERED_SHIFT & 0xF:
        text += f"; {words.usual_report(count, day.figures[reading.REPORT_MOVE])}"
    return text


def _near_report(day: SymbolDay) -> str:
    if day.reports:  # the message goes on to say that it is still to come
        return ""
    if day.marks & reading.AFTER_REPORT:
        return ", after its earnings report"
    return ", around its earnings report" if day.marks & reading.AROUND_REPORT else ""


def _what_happened(day: SymbolDay) -> str:
    figures = day.figures
    when = words.span_of(figures[reading.PREVIOUS_DAY], figures[reading.DAY], day.span)
    text = _against_market(day, f" {when}")
    # With a beta far from 1, the two figures alone would hide the own move, or overstate it.
    if day.move > NOTHING and abs((day.beta - 1) * day.market) > abs(day.own) / 3:
        text += f" (which usually means {words.percent(day.beta * day.market):+.1f}% for it)"
    if (ratio := figures[reading.VOLUME_RATIO]) >= _NOTABLE_VOLUME:
        text += f", on {words.times(ratio)} its usual volume"
    return text + _near_report(day)


def _against_market(day: SymbolDay, when: str = "") -> str:
    text = words.moved(day.change) + when
    if isnan(day.market):
        return text
    return f"{text} while its market {words.moved(words.percent(day.market))}"


def _how_rare(day: SymbolDay) -> str:
    since, today = day.figures[reading.UNMATCHED_SINCE], day.figures[reading.DAY]
    marks = day.marks
    one_days_move = day.change * day.own > 0 and day.span == 1 and not isnan(since)
    if one_days_move and (years := words.years_between(since, today)):
        span = words.unmatched_for(years, bool(marks & reading.RECORD))
        return f"{words.extreme(day.change)} {span}"
    size = words.times(abs(day.own) / day.year)
    text = f"{size} {'its usual move' if isnan(day.market) else 'its usual gap to the market'}"
    if day.span > 1:
        text += " over such a span"
    if one_days_move and marks & reading.AMONG_WORST and day.move == CRITICAL:
        return f"{text}, and one of its worst days"
    return text


def _danger(day: SymbolDay) -> str:
    chance, size = words.chance(day.figures[reading.P_LARGE_MOVE]), day.figures[reading.LARGE_MOVE]
    article = "an" if chance.startswith(("8", "11%", "18%")) else "a"
    move = f"a move beyond {100 * size:.1f}%" if size >= 0.0005 else "any change of price"
    return f"{article} {chance} chance of {move}"


def market_incident(
    name: str, grade: MarketGrade, course: Course, figures: Readings, warn_large_move: float
) -> IncidentEvent:
    """`figures` are the day's readings, by column and symbol."""
    date, change, returns = iso_date(grade.day), words.percent(grade.move), figures[reading.RETURN]
    traded = int(np.isfinite(returns).sum())
    rose, fell = int((returns > 0).sum()), int((returns < 0).sum())
    at_risk = int((figures[reading.P_LARGE_MOVE] >= np.float32(warn_large_move)).sum())
    volume = quantiles(figures[[reading.VOLUME_RATIO]], 0.5).item()
    last, first = _last_as_large(course, grade)

    today = course.place_of(grade.day)
    when = words.span_of(np.nanmax(figures[reading.PREVIOUS_DAY]), grade.day, course.spans[today])
    market, happened = words.the_market(name), f"{words.moved(change)} {when}"
    danger = _shared_danger(grade, at_risk, traded, warn_large_move)
    if grade.level == NOTHING:
        text = f"Risk has risen across {market}, which {happened}: {danger}"
    else:
        text = f"{words.sentence(market)} {happened}"
        if traded > 1:
            count, way = (fell, "down") if grade.move < 0 else (rose, "up")
            share = "all" if count == traded else f"{count:,} of"
            text += f", with {share} {traded:,} symbols {way}"
        text += f": {_when_last(grade, last, first)}"
        if grade.at_risk:
            text += f". {words.sentence(danger)}"
    evidence = _evidence(
        times_year=grade.times_year,
        times_recent=grade.times_recent,
        last_as_large=None if last is None else iso_date(last),
        rose=rose,
        fell=fell,
        p_large_move=grade.chance,
        at_risk=at_risk,
    )
    severity = SEVERITIES[grade.incident_level]
    data = Incident(
        date, name, "market", None, severity, change, None, _rounded(volume), None, evidence, text
    )
    return IncidentEvent(id=event_id("incident.market", date, name), data=data)


def _shared_danger(grade: MarketGrade, at_risk: int, traded: int, threshold: float) -> str:
    if at_risk < 2:
        return f"the chance of a large move in the next session is {words.chance(grade.chance)}"
    share = "all" if at_risk == traded else f"{at_risk:,} of"
    return (
        f"{share} {traded:,} symbols have at least a {threshold:.0%} chance of a large move "
        "in the next session"
    )


def _last_as_large(course: Course, grade: MarketGrade) -> tuple[int | None, int]:
    """Return the last earlier day with such a move, if any, and the market's first day."""
    through_today = course.moves[: course.place_of(grade.day) + 1]
    matches = np.flatnonzero(through_today[:-1] * np.sign(grade.move) >= abs(grade.move))
    first = course.days.item(np.isfinite(through_today).argmax())
    return course.days.item(matches[-1]) if len(matches) else None, first


def _when_last(grade: MarketGrade, last: int | None, first: int) -> str:
    extreme = words.extreme(grade.move)
    if last is None:
        years = words.years_between(first, grade.day)
        span = (
            words.unmatched_for(years, True)
            if years
            else f"since records began on {iso_date(first)}"
        )
        return f"{extreme} {span}"
    text = f"{extreme} since {iso_date(last)}"
    if grade.rank > 1:
        years = min(max(words.years_between(first, grade.day), 1), reading.WORST_YEARS)
        text += f", and the {words.ordinal(grade.rank)} worst {words.unmatched_for(years, False)}"
    return text


def _date(day: float) -> str | None:
    return None if isnan(day) else iso_date(day)


def _rounded(figure: float) -> float | None:
    return None if isnan(figure) else round(figure, 3)


def _evidence(**figures: Any) -> Evidence:
    known = {name: _rounded(x) if isinstance(x, float) else x for name, x in figures.items()}
    return replace(Evidence(), **{name: x for name, x in known.items() if x is not None})

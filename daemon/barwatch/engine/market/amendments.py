"""What was said of a settled day, and what must be added when its bars come late or change.

Only a symbol whose own bar has changed is judged again. Whatever else moves the market's past, such
as older bars or more symbols, changes nothing that people were told.
"""

from math import isnan, nan
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from barwatch.engine import readings as reading
from barwatch.engine.events import (
    BriefEvent,
    Incident,
    IncidentEvent,
    Notice,
    Retraction,
    RetractionEvent,
    as_revision,
)
from barwatch.engine.market import words
from barwatch.engine.market.course import Backdrop
from barwatch.engine.market.grades import NOTHING
from barwatch.engine.market.history import History
from barwatch.engine.market.table import Table
from barwatch.engine.readings import period_of
from barwatch_connectors.sink import SEVERITIES

_ROUNDING = 5e-4  # as when a vendor rescales a whole history
_HALTED = 1e9  # in place of a signature
_MINOR_CHANGE = 0.25  # of a move


class Told(Struct, frozen=True):
    """What stands of a day's messages. This is stored, and cannot be made again."""

    backdrop: Backdrop
    incidents: list[IncidentEvent]
    brief: BriefEvent
    announced: bool
    """They went to subscribers, and not only to the event file."""
    revision: int = 0


class Basis(Struct, frozen=True):
    """The bars that a day's messages rest on. This is stored too."""

    signatures: dict[str, float]
    absent: list[str] | None = None
    """The market's other symbols. None once the day is too old for stragglers."""

    def aged(self, incidents: list[IncidentEvent]) -> "Basis":
        """Keep only what could take an incident back: for the market's, that is every symbol."""
        symbols = {event.data.symbol for event in incidents}
        kept = {s: x for s, x in self.signatures.items() if s in symbols or None in symbols}
        return Basis(kept)


class Changes(NamedTuple):
    corrected: set[str]
    late: set[str]
    added: set[str]
    """Symbols that the market did not have when the day settled."""


def changes_since(basis: Basis, table: Table, day: int) -> Changes:
    now, before = table.on(reading.SIGNATURE, day), basis.signatures
    # A symbol that has been forgotten has no readings at all, and is left alone.
    halted = dict.fromkeys(table.symbols, _HALTED) if before.keys() - now else {}
    corrected = {
        s for s, old in before.items() if abs(now.get(s, halted.get(s, old)) - old) > _ROUNDING
    }
    others = set() if basis.absent is None else now.keys() - before.keys()
    late = others.intersection(basis.absent or ())
    return Changes(corrected, late, others - late)


def amend(
    history: History, day: int, told: Told, basis: Basis, changes: Changes
) -> tuple[list[Notice], Told, Basis]:
    """Return what there is to add, and the day's records after it."""
    table = history.table(period_of(day))
    returns, revision = table.on(reading.RETURN, day), told.revision + 1
    symbols: set[str | None] = {*changes.corrected, *changes.late, *changes.added}
    found: list[IncidentEvent] = []
    backdrop, brief = told.backdrop, told.brief
    if not returns:  # the corrected bars show a holiday
        symbols.add(None)
        backdrop = Backdrop(nan, nan, nan)
    elif _is_overturned(history, day, told, changes):
        (account,) = history.accounts([day])
        symbols |= {None, *basis.signatures}
        found, backdrop = account.incidents, account.backdrop
        if account.brief.data != brief.data:
            brief = as_revision(account.brief, revision)
    elif traded := {symbol for symbol in returns if symbol in symbols}:
        found = history.incidents(day, traded, backdrop)

    old = {event.data.symbol: event for event in told.incidents}
    new = {event.data.symbol: event for event in found if event.data.symbol in symbols}
    standing = {symbol: event for symbol, event in old.items() if symbol not in symbols}
    notices: list[Notice] = []
    for symbol, event in old.items():
        if symbol in symbols and _is_taken_back(event, new.get(symbol)):
            move = returns.get(symbol, nan) if symbol else backdrop.move
            notices.append(_retraction(event, new.get(symbol), move, backdrop.move))
    for symbol, event in new.items():
        is_first_word = symbol in changes.late or symbol in changes.added
        standing[symbol] = event if is_first_word else _successor(old.get(symbol), event, revision)
        if standing[symbol] is not old.get(symbol):
            notices.append(standing[symbol])
    if brief is not told.brief:
        notices.append(brief)

    revised = any(notice.revision for notice in notices)
    told = Told(backdrop, [*standing.values()], brief, told.announced, told.revision + revised)
    # A bar that has become a halted day keeps a place, in case it is corrected again.
    now = table.on(reading.SIGNATURE, day)
    judged = {symbol: now.get(symbol, _HALTED) for symbol in symbols if symbol}
    return notices, told, replace(basis, signatures=basis.signatures | judged)


def _is_overturned(history: History, day: int, told: Told, changes: Changes) -> bool:
    """Say whether what people were told of the whole market no longer holds."""
    grade, was = history.grade(day), told.backdrop.move
    appeared = isnan(was) != isnan(grade.move)
    if changes.late and (appeared or len(changes.late) > told.brief.data.symbols):
        return True
    if not changes.corrected:
        return False
    levels = (SEVERITIES.index(e.data.severity) for e in told.incidents if e.data.symbol is None)
    regraded = abs(grade.move - was) > 0 and grade.incident_level != next(levels, NOTHING)
    led = history.benchmark in changes.corrected
    return appeared or regraded or led or abs(grade.move - was) > grade.usual


def _is_taken_back(old: IncidentEvent, new: IncidentEvent | None) -> bool:
    if new is None:
        return True
    before, after = old.data, new.data
    turned = before.kind != "risk" and _direction(before) != _direction(after)
    milder = SEVERITIES.index(after.severity) < SEVERITIES.index(before.severity)
    return milder or turned or (before.kind, after.kind) == ("move", "risk")


def _direction(incident: Incident) -> bool:
    return (incident.own_percent or incident.change_percent) > 0


def _successor(old: IncidentEvent | None, new: IncidentEvent, revision: int) -> IncidentEvent:
    """Return the incident that stands from now on: the old one, if the new says the same."""
    revised = as_revision(new, revision)
    if old is None or _is_taken_back(old, new):
        return revised
    before, after = old.data, new.data
    if (before.severity, before.kind, before.cause) != (after.severity, after.kind, after.cause):
        return revised
    if before.message == after.message:
        return old
    change = abs(after.change_percent - before.change_percent)
    is_minor = change <= _MINOR_CHANGE * max(abs(before.change_percent), 1)
    return replace(revised, repeat=True) if is_minor else revised


def _retraction(
    old: IncidentEvent, new: IncidentEvent | None, move: float, market_move: float
) -> RetractionEvent:
    was = old.data
    if new is None:
        fate = "withdrawn"
    elif SEVERITIES.index(new.data.severity) < SEVERITIES.index(was.severity):
        fate = f"downgraded to {new.data.severity}"
    else:
        fate = "replaced"
    truth = "it has no move that day" if isnan(move) else f"it {words.moved(words.percent(move))}"
    if was.symbol and not isnan(move + market_move):
        truth += f" while its market {words.moved(words.percent(market_move))}"
    subject = was.symbol or words.the_market(was.market)
    message = (
        f"The {was.severity} incident about {subject} on {was.date} "
        f"is {fate}: by the corrected bars, {truth}"
    )
    data = Retraction(was.date, was.market, was.symbol, old.id, was.severity, message)
    return RetractionEvent(id=f"retraction:{old.id}", subject=old.subject, data=data)

"""Which of a target's gathered messages go now. docs/guides/targets.md states these rules."""

from functools import lru_cache
from math import inf
from typing import NamedTuple

from barwatch.domain.clock_times import next_moment
from barwatch.domain.events import original_id
from barwatch.engine.market.evening import Evening

LONGEST_URGENT_WAIT = 300.0
_OVERDUE_SECONDS = 3600
_DAY_SECONDS = 86_400

_next_moment = lru_cache(maxsize=1 << 15)(next_moment)


class Gathered(NamedTuple):
    """A message that waits, as far as its timing goes."""

    number: int
    """Its place in the store's queue."""
    id: str
    queued_at: float
    day: int | None
    """None for a notice about the feed, which goes with any day."""
    market: str | None
    retracts: str | None = None
    is_news: bool = False
    """It is worth a message on a day when only coins traded."""
    is_urgent: bool = False
    is_outage: bool = False
    """It says why no closes come."""
    is_welcome: bool = False


class Told(NamedTuple):
    """How far a target has heard. Each is stored as a memo, and is 0 at first."""

    session: int = 0
    day: int = 0
    """The same, or a later one on which only coins traded."""
    moment: int = 0
    """The last time of its schedule that has been served."""
    since: int = 0
    """When a daemon first knew that schedule. An earlier time has not been missed."""


class Due(NamedTuple):
    messages: list[Gathered]
    told: Told
    """Once they have gone."""


def days_message(waiting: list[Gathered], told: Told, evening: Evening) -> Due | None:
    """What comes late for a day that has been told waits for the next."""
    sessions = {day for day in evening.sessions if day > told.session}
    with_news = {one.day for one in waiting if one.is_news and one.day and one.day > told.day}
    newest_first = sorted(sessions | with_news, reverse=True)
    day = next((day for day in newest_first if evening.is_over(day, told.session)), None)
    if day is None:
        return None
    session = max((one for one in sessions if one <= day), default=told.session)
    due = [one for one in waiting if (one.day or 0) <= day or one.is_welcome]
    if not told.day and not any(one.day for one in due):
        due = []  # the day is from before the target's time
    return Due(due, told._replace(session=session, day=max(day, told.day)))


def summary(
    waiting: list[Gathered], told: Told, evening: Evening, schedule: str, *, not_before: float
) -> Due | None:
    """A message belongs to the first time of the schedule after its close, whenever it was read."""
    closes = {place: _close_of(*place, evening) for place in {(m.market, m.day) for m in waiting}}

    def moment_of(message: Gathered) -> float:
        closed_at = min(closes[message.market, message.day], message.queued_at)
        return _next_moment(schedule, max(closed_at, not_before))

    due = [one for one in waiting if moment_of(one) <= evening.now]
    moment = max(map(moment_of, due), default=0)
    session = max((one.day or 0 for one in due if one.day in evening.sessions), default=0)
    # A price that comes after its summary makes no second one, but a whole session does.
    if moment <= told.moment and session <= told.session:
        return None
    if all(_is_afterthought(one, told, evening) for one in due):
        return None
    if session and not evening.is_over(session, told.session, closes_by=moment):
        return None
    day = max(one.day or 0 for one in due)
    return Due(due, Told(*map(max, told, (session, day, int(moment), 0))))


def _is_afterthought(message: Gathered, told: Told, evening: Evening) -> bool:
    """It only finishes a day that has been told, as a rate's close does, or only coins traded."""
    if message.is_news:
        return False
    if message.day and message.day > told.day:
        return evening.is_between_sessions(message.day)
    is_revision = original_id(message.id) != message.id
    return is_revision or bool(message.market and not evening.awaits(message.market))


def _close_of(market: str | None, day: int | None, evening: Evening) -> float:
    """A day that the calendar does not know counts from its start."""
    return inf if day is None else max(evening.close_of(market, day), day * _DAY_SECONDS)


def urgent(waiting: list[Gathered], told: Told, evening: Evening) -> list[Gathered]:
    """Return those that may go apart. What was taken back before it went is not among them."""
    void = {one.retracts for one in waiting} & {one.id for one in waiting}
    standing = [one for one in waiting if one.id not in void and one.retracts not in void]
    if any(one.day is None for one in standing):
        # With no day's message to come, nothing else would tell of the feed.
        coming = evening.next_session(told.session) if told.session else None
        ends_at = evening.ends_at(coming, told.session) if coming else -inf
        is_overdue = not coming or -inf < ends_at < evening.now - _OVERDUE_SECONDS
        has_no_sessions = not evening.sessions
        return [
            one
            for one in standing
            if one.is_urgent or (one.is_outage and is_overdue) or (not one.day and has_no_sessions)
        ]
    return [one for one in standing if one.is_urgent]


def is_about_to_be_told(message: Gathered, told: Told, evening: Evening) -> bool:
    """Say whether the message of its day may come within the longest wait."""
    if not message.day or message.day <= told.day:
        return False
    return evening.ends_at(message.day, told.session) <= message.queued_at + LONGEST_URGENT_WAIT

"""Events that go to a target as one message. They wait in its queue in this form."""

import hashlib
from functools import reduce
from typing import Literal, TypeAlias

import msgspec

from barwatch.domain.bar import iso_date
from barwatch.domain.routing import SEVERITIES, Message, Severity, TooOld
from barwatch_connectors.notify.payloads import FEED, SUMMARY, CloudEvent

Occasion: TypeAlias = Literal["day", "week", "apart"]

_DAY_SECONDS = 86_400


class Bundle(msgspec.Struct, frozen=True):
    """The `data` of a summary. This is stored."""

    occasion: Occasion
    date: str
    """The last day that it tells of."""
    after: str
    """The last session that an earlier one told of, or empty."""
    next_date: str | None
    events: list[CloudEvent]
    too_old: TooOld | None = None


def bundled(
    messages: list[Message],
    occasion: Occasion,
    *,
    now: float,
    date: str = "",
    after: str = "",
    next_date: str | None = None,
) -> Message:
    events = [event for message in messages for event in events_in(message)]
    dates = (event["data"]["date"] for event in events if event["type"] != FEED)
    date = date or max(dates, default=iso_date(now // _DAY_SECONDS))
    bundle = Bundle(occasion, date, after, next_date, events, too_old_in(messages))
    identity = hashlib.sha256(msgspec.json.encode([event["id"] for event in events])).hexdigest()
    event = {"id": f"summary:{identity[:32]}", "type": SUMMARY, "data": bundle}
    severities: list[Severity] = [message.severity or "info" for message in messages]
    return Message(
        channel="incidents",
        key=None,
        type=SUMMARY,
        severity=max(severities, key=SEVERITIES.index),
        body=msgspec.json.encode(event),
        queued_at=now,
    )


def events_in(message: Message) -> list[CloudEvent]:
    event = msgspec.json.decode(message.body)
    return list(event["data"]["events"]) if message.type == SUMMARY else [event]


def too_old_in(messages: list[Message]) -> TooOld | None:
    notes = [message.too_old for message in messages if message.too_old]
    return reduce(lambda earlier, later: later.plus(earlier), notes) if notes else None

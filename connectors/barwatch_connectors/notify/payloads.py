"""What is posted: one event, a digest of many, or the notice that stands in for a refused post."""

import datetime
import hashlib
import html
import re
import uuid
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeAlias

import msgspec

from barwatch_connectors.notify.options import Format
from barwatch_connectors.sink import SEVERITIES, Message
from barwatch_connectors.wording import counted

CloudEvent: TypeAlias = dict[str, Any]

BRIEF, RETRACTION = "barwatch.brief", "barwatch.retraction"
_NOUNS = {"barwatch.incident": "incident", RETRACTION: "retraction", BRIEF: "brief"}

CONTENT_TYPES: dict[Format, str] = {
    "cloudevents": "application/cloudevents+json; charset=utf-8",
    "slack": "application/json; charset=utf-8",
    "text": "application/json; charset=utf-8",
}

_TRIAL = "barwatch.test"
_LABELS = {BRIEF: "brief", RETRACTION: "retraction", _TRIAL: "test"}
# What starts a mention, a tag or a disguised link in some chat. A zero-width space disarms each.
_MARKUP = re.compile(r"[@<]|\](?=\()")


def decode(messages: list[Message]) -> list[CloudEvent]:
    return [msgspec.json.decode(message.body) for message in messages]


def digest(events: list[CloudEvent], quoted: int) -> CloudEvent:
    """Sum up events. Quote what was said of whole markets, then the worst of each worst symbol."""
    worst: dict[tuple[object, ...], CloudEvent] = {}
    for event in sorted(events, key=_gravity, reverse=True):
        worst.setdefault(_subject(event), event)
    alerts = [event for event in events if event["type"] not in (BRIEF, RETRACTION)]
    symbols = len({event["data"].get("symbol") for event in alerts} - {None})
    counts = Counter(alert["data"]["severity"] for alert in alerts)
    severities = {severity: counts[severity] for severity in SEVERITIES[::-1] if counts[severity]}
    dates = [event["data"]["date"] for event in events]
    first, last = min(dates), max(dates)

    nouns = Counter(_NOUNS.get(event["type"], "alert") for event in events)
    parts = [counted(nouns[noun], noun) for noun in ("alert", *_NOUNS.values()) if nouns[noun]]
    if symbols:
        last_about_symbols = 1 if nouns["alert"] and nouns["incident"] else 0
        parts[last_about_symbols] += f" about {counted(symbols, 'symbol')}"
    message = " and ".join(parts) + (f" on {last}" if first == last else f" from {first} to {last}")
    if severities:
        message += ": " + ", ".join(f"{count:,} {name}" for name, count in severities.items())
    identity = hashlib.sha256(msgspec.json.encode([event["id"] for event in events])).hexdigest()
    return {
        "specversion": "1.0",
        "id": f"digest:{identity[:32]}",
        "source": events[0]["source"],
        "type": "barwatch.digest",
        "datacontenttype": "application/json",
        "data": {
            "date": last,
            "severity": next(iter(severities), "info"),
            "message": message,
            "alerts": len(alerts),
            "symbols": symbols,
            "severities": severities,
            "worst": list(worst.values())[:quoted],
        },
    }


def refusal_notice(alerts: list[CloudEvent], how: str) -> CloudEvent:
    """A digest that quotes nothing, since any of the alerts' own text may be what was refused."""
    notice = digest(alerts, quoted=0)
    notice["id"] = f"refused:{notice['id']}"
    notice["data"]["message"] += (
        f". This endpoint refused the details ({how}); barwatch's log has them"
    )
    return notice


def trial() -> CloudEvent:
    """What `barwatch check` sends."""
    today = datetime.datetime.now(datetime.UTC).date().isoformat()
    message = "barwatch check sent this to try the way here. Nothing has happened in the market"
    return {
        "specversion": "1.0",
        "id": f"test:{uuid.uuid4().hex}",
        "source": "/barwatch",
        "type": _TRIAL,
        "datacontenttype": "application/json",
        "data": {"date": today, "severity": "info", "message": message},
    }


def encode(event: CloudEvent, form: Format) -> bytes:
    if form == "cloudevents":
        return msgspec.json.encode(event)
    if form == "text":
        return msgspec.json.encode({"text": as_text(event)})
    text = as_text(event, lambda words: html.escape(words, quote=False))
    return msgspec.json.encode({"text": text, "mrkdwn": False, "unfurl_links": False})


def as_text(event: CloudEvent, escape: Callable[[str], str] = str) -> str:
    """Return a line for the event, and one for each that it quotes."""
    return "\n".join(_line(told, escape) for told in (event, *event["data"].get("worst", ())))


def title(event: CloudEvent) -> str:
    """Return a few words for the subject of a mail."""
    data = event["data"]
    about = data.get("symbol") or (f"market {data['market']}" if "market" in data else "")
    return _disarmed(" ".join(f"barwatch {_label(event)}: {about} {data['date']}".split()))


def _line(event: CloudEvent, escape: Callable[[str], str]) -> str:
    data = event["data"]
    text = _disarmed(escape(" ".join(data["message"].split())))
    if "revision" in event:
        text += " (after a correction of the bars)"
    link = f" {escape(data['link'])}" if data.get("link") else ""
    return f"[{_label(event)}] {text}{link}"


def _label(event: CloudEvent) -> str:
    return _LABELS.get(event["type"]) or str(event["data"]["severity"])


def _disarmed(text: str) -> str:
    return _MARKUP.sub("\\g<0>\N{ZERO WIDTH SPACE}", text)


def _subject(event: CloudEvent) -> tuple[object, ...]:
    """A digest quotes one event for each subject."""
    data, kind = event["data"], event["type"]
    return data.get("symbol") or (data["market"],), kind if kind in (BRIEF, RETRACTION) else None


def _gravity(event: CloudEvent) -> tuple[object, ...]:
    data = event["data"]
    severity = SEVERITIES.index(data.get("severity", "info"))
    if data.get("symbol") is None:
        return True, data["date"], event["type"] != BRIEF, severity
    move = abs(data.get("own_percent") or data.get("change_percent", 0))
    return False, severity, event["type"] == RETRACTION, move, data.get("probability", 0)

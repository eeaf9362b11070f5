"""What is posted: one event, a digest of many, or the notice that stands in for a refused post."""

import hashlib
import html
from collections import Counter
from typing import Any, TypeAlias

import msgspec

from barwatch_connectors.sink import SEVERITIES, Message
from barwatch_connectors.webhook.options import Format

CloudEvent: TypeAlias = dict[str, Any]

BRIEF, _RETRACTION = "barwatch.brief", "barwatch.retraction"
_NOUNS = {"barwatch.incident": "incident", _RETRACTION: "retraction", BRIEF: "brief"}

CONTENT_TYPES: dict[Format, str] = {
    "cloudevents": "application/cloudevents+json; charset=utf-8",
    "slack": "application/json; charset=utf-8",
}


def decode(messages: list[Message]) -> list[CloudEvent]:
    return [msgspec.json.decode(message.body) for message in messages]


def digest(events: list[CloudEvent], quoted: int) -> CloudEvent:
    """Sum up events. Quote what was said of whole markets, then the worst of each worst symbol."""
    worst: dict[tuple[object, ...], CloudEvent] = {}
    for event in sorted(events, key=_gravity, reverse=True):
        worst.setdefault(_subject(event), event)
    alerts = [event for event in events if event["type"] not in (BRIEF, _RETRACTION)]
    symbols = len({event["data"].get("symbol") for event in alerts} - {None})
    counts = Counter(alert["data"]["severity"] for alert in alerts)
    severities = {severity: counts[severity] for severity in SEVERITIES[::-1] if counts[severity]}
    dates = [event["data"]["date"] for event in events]
    first, last = min(dates), max(dates)

    nouns = Counter(_NOUNS.get(event["type"], "alert") for event in events)
    parts = [_counted(nouns[noun], noun) for noun in ("alert", *_NOUNS.values()) if nouns[noun]]
    if symbols:
        parts[bool(nouns["alert"] and nouns["incident"])] += f" about {_counted(symbols, 'symbol')}"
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


def refusal_notice(alerts: list[CloudEvent], status: int) -> CloudEvent:
    """A digest that quotes nothing, since any of the alerts' own text may be what was refused."""
    notice = digest(alerts, quoted=0)
    notice["id"] = f"refused:{notice['id']}"
    notice["data"]["message"] += (
        f". This endpoint refused the details (HTTP {status}); barwatch's log has them"
    )
    return notice


def encode(event: CloudEvent, form: Format) -> bytes:
    if form == "cloudevents":
        return msgspec.json.encode(event)
    text = "\n".join(_line(told) for told in (event, *event["data"].get("worst", ())))
    return msgspec.json.encode({"text": text, "mrkdwn": False, "unfurl_links": False})


def _line(event: CloudEvent) -> str:
    data = event["data"]
    text = html.escape(" ".join(data["message"].split()), quote=False)
    text += " (after a correction of the bars)" * ("revision" in event)
    # Some chat servers page everybody on a bare @channel. A zero-width space disarms it.
    label = _NOUNS[event["type"]] if event["type"] in (BRIEF, _RETRACTION) else data["severity"]
    return f"[{label}] {text}".replace("@", "@\N{ZERO WIDTH SPACE}")


def _subject(event: CloudEvent) -> tuple[object, ...]:
    """A digest quotes one event for each subject."""
    data, kind = event["data"], event["type"]
    return data.get("symbol") or (data["market"],), kind if kind in (BRIEF, _RETRACTION) else None


def _gravity(event: CloudEvent) -> tuple[object, ...]:
    data = event["data"]
    severity = SEVERITIES.index(data.get("severity", "info"))
    if data.get("symbol") is None:
        return True, data["date"], event["type"] != BRIEF, severity
    move = abs(data.get("own_percent") or data.get("change_percent", 0))
    return False, severity, event["type"] == _RETRACTION, move, data.get("probability", 0)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"

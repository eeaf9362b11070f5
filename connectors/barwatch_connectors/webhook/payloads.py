"""What is posted: one alert, a digest of many, or the notice that stands in for a refused post."""

import hashlib
import html
from collections import Counter
from typing import Any, TypeAlias

import msgspec

from barwatch_connectors.sink import SEVERITIES, Message
from barwatch_connectors.webhook.options import Format

CloudEvent: TypeAlias = dict[str, Any]

CONTENT_TYPES: dict[Format, str] = {
    "cloudevents": "application/cloudevents+json; charset=utf-8",
    "slack": "application/json; charset=utf-8",
}


def decode(messages: list[Message]) -> list[CloudEvent]:
    return [msgspec.json.decode(message.body) for message in messages]


def digest(alerts: list[CloudEvent], quoted: int) -> CloudEvent:
    """Sum up alerts, and quote the worst one of each of the worst symbols."""
    worst: dict[str, CloudEvent] = {}
    for alert in sorted(alerts, key=_gravity, reverse=True):
        worst.setdefault(alert["data"]["symbol"], alert)
    counts = Counter(alert["data"]["severity"] for alert in alerts)
    severities = {severity: counts[severity] for severity in SEVERITIES[::-1] if counts[severity]}
    dates = [alert["data"]["date"] for alert in alerts]
    first, last = min(dates), max(dates)
    message = (
        f"{_counted(len(alerts), 'alert')} about {_counted(len(worst), 'symbol')} "
        + (f"on {last}: " if first == last else f"from {first} to {last}: ")
        + ", ".join(f"{count:,} {severity}" for severity, count in severities.items())
    )
    identity = hashlib.sha256(msgspec.json.encode([alert["id"] for alert in alerts])).hexdigest()
    return {
        "specversion": "1.0",
        "id": f"digest:{identity[:32]}",
        "source": alerts[0]["source"],
        "type": "barwatch.digest",
        "datacontenttype": "application/json",
        "data": {
            "date": last,
            "severity": next(iter(severities)),
            "message": message,
            "alerts": len(alerts),
            "symbols": len(worst),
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
    return f"[{data['severity']}] {text}".replace("@", "@\N{ZERO WIDTH SPACE}")


def _gravity(alert: CloudEvent) -> tuple[int, float, float]:
    data = alert["data"]
    move, chance = abs(data.get("change_percent", 0)), data.get("probability", 0)
    return SEVERITIES.index(data["severity"]), move, chance


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"

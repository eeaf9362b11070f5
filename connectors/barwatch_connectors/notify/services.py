"""What differs among Apprise's services: how much fits, how loud it is, and who is paged."""

import json
from collections.abc import Callable
from typing import Any

from apprise import NotifyType

from barwatch_connectors.notify import payloads
from barwatch_connectors.notify.payloads import CloudEvent

_TYPES = {"warning": NotifyType.WARNING, "critical": NotifyType.FAILURE}
_LOUDNESS = "quiet", "info", "warning", "critical"
_PRIORITIES: dict[str, tuple[object, ...]] = {
    "NotifyNtfy": ("low", "default", "high", "max"),
    "NotifyPushover": (-1, -1, 0, 1),
    "NotifyGotify": (0, 3, 5, 8),
}
_SHORTEST_CHAT = 1000
_NTFY_BYTES = 4000  # a server's default limit is 4,096, which Apprise does not know


class Service:
    """Sets an Apprise plugin up for each event. What its URL has chosen is left alone."""

    def __init__(self, plugin: Any, chosen: set[str]) -> None:
        self._plugin, kind = plugin, type(plugin).__name__
        self.closes_pages = kind == "NotifyPagerDuty" and not chosen & {"dedup", "action"}
        self._priorities = None if "priority" in chosen else _PRIORITIES.get(kind)
        self._is_ntfy = kind == "NotifyNtfy"
        rings = "priority" in plugin.template_args or "dedup" in plugin.template_args
        is_short = plugin.body_maxlen < _SHORTEST_CHAT
        self._is_one_piece = (rings or is_short) and "overflow" not in chosen
        if "overflow" not in chosen:
            plugin.overflow_mode = "truncate" if self._is_one_piece else "split"
        if self.closes_pages:
            plugin.action = "map"  # so that a success resolves

    def prepare(self, event: CloudEvent) -> tuple[str, str, NotifyType]:
        """Return the body, the title and the type."""
        plugin, data = self._plugin, event["data"]
        is_retraction = event["type"] == payloads.RETRACTION
        severity = "info" if is_retraction else data.get("severity", "info")
        kind = _TYPES.get(severity, NotifyType.INFO)
        if self._priorities:
            plugin.priority = self._priorities[_LOUDNESS.index(_loudness(event, severity))]
        if self.closes_pages:
            plugin.dedup = (data["retracts"] if is_retraction else event["id"])[:255]
            kind = NotifyType.SUCCESS if is_retraction else kind
        if not self._is_one_piece:
            return payloads.as_text(event), payloads.title(event), kind
        # With no place for a title, Apprise would spend the body's room on it.
        title = payloads.title(event) if plugin.title_maxlen > 0 else ""
        return _fitted(event, self._fits), title, kind

    def _fits(self, text: str) -> bool:
        if self._is_ntfy:
            return len(json.dumps(text)) <= _NTFY_BYTES
        return bool(len(text) <= self._plugin.body_maxlen)


def _loudness(event: CloudEvent, severity: str) -> str:
    if event["type"] == payloads.TRIAL or event["data"].get("welcome"):
        return "warning"  # someone is waiting to hear it
    return "quiet" if event["data"].get("quiet") else severity


def _fitted(event: CloudEvent, fits: Callable[[str], bool]) -> str:
    """Give up the links first, then the last lines, and then the last words."""
    if fits(whole := payloads.as_text(event)):
        return whole
    lines = payloads.as_text(event, with_links=False).split("\n")
    for kept in range(len(lines), 0, -1):
        rest = [f"and {len(lines) - kept} more"] if 1 < kept < len(lines) else []
        if fits(text := "\n".join(lines[:kept] + rest)):
            return text
    words = lines[0].split()
    while len(words) > 1 and not fits(f"{' '.join(words)}..."):
        words.pop()
    return f"{' '.join(words)}..."

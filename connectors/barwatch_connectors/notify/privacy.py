"""Take other portfolios out of queued messages: a receiver may have lost one while they waited."""

from collections.abc import Callable, Iterable, Iterator

import msgspec
from msgspec.structs import replace

from barwatch.domain.routing import Message, TooOld
from barwatch_connectors.notify.bundles import Bundle
from barwatch_connectors.notify.payloads import SUMMARY, CloudEvent


class Privacy:
    def __init__(self, may_see: Callable[[str], bool]) -> None:
        self._may_see = may_see

    def allowed(self, messages: Iterable[Message]) -> Iterator[Message]:
        for message in messages:
            for event in self._events([msgspec.json.decode(message.body)]):
                body = msgspec.json.encode(event)
                yield replace(message, body=body, too_old=self._too_old(message.too_old))

    def _events(self, events: list[CloudEvent]) -> list[CloudEvent]:
        return [self._cleared(event) for event in events if self._is_allowed(event["data"])]

    def _cleared(self, event: CloudEvent) -> CloudEvent:
        data = event["data"]
        if event["type"] == SUMMARY:
            bundle = msgspec.convert(data, Bundle)
            events = self._events(bundle.events)
            data = replace(bundle, events=events, too_old=self._too_old(bundle.too_old))
        else:
            for cost in [one for one in data.get("costs") or () if not self._is_allowed(one)]:
                data["message"] = data["message"].replace(f". {cost['message']}", "", 1)
                data["costs"].remove(cost)
            if not data.get("costs"):
                data.pop("costs", None)
        return event | {"data": data}

    def _too_old(self, too_old: TooOld | None) -> TooOld | None:
        if not too_old:
            return None
        days = (day for day in too_old.days if self._is_allowed(msgspec.json.decode(day)["data"]))
        return replace(too_old, days=tuple(days))

    def _is_allowed(self, part: CloudEvent) -> bool:
        return not part.get("portfolio") or self._may_see(part["portfolio"])

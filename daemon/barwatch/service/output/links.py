"""Where the page shows what a message is about."""

from urllib.parse import quote, urlencode

from msgspec.structs import replace

from barwatch.engine.events import BriefEvent, Event, IncidentEvent


def day_path(date: str, market: str) -> str:
    return f"?{urlencode({'date': date, 'market': market})}"


def symbol_path(symbol: str, date: str | None = None) -> str:
    return f"symbols/{quote(symbol, safe='')}" + (f"?date={date}" if date else "")


def with_links(events: list[Event], public_url: str) -> list[Event]:
    return [
        _linked(event, public_url) if event.channel == "incidents" else event for event in events
    ]


def _linked(event: Event, public_url: str) -> Event:
    if not isinstance(event, IncidentEvent | BriefEvent):
        return event
    data = event.data
    path = symbol_path(data.symbol, data.date) if data.symbol else day_path(data.date, data.market)
    return replace(event, data=replace(data, link=f"{public_url}/{path}"))

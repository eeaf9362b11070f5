"""Give the events that speak of a symbol's next bar its date, from the exchange's calendar."""

from msgspec.structs import replace

from barwatch.engine.events import Event, ForecastEvent, PriceForecastEvent, WarningEvent
from barwatch.service.settings import Settings
from barwatch.service.stage import Stage, Turn

_FORECASTS = ForecastEvent, WarningEvent, PriceForecastEvent


class DayNames(Stage):
    @classmethod
    def is_wanted(cls, settings: Settings) -> bool:
        return bool(settings.calendar or settings.calendars)

    def prepare(self, turn: Turn) -> None:
        turn.events = [self._with_day(event) for event in turn.events]

    def _with_day(self, event: Event) -> Event:
        if isinstance(event, _FORECASTS):
            sessions = self.context.calendar.sessions_of(event.data.symbol)
            if sessions and (day := sessions.after(event.data.date)):
                return replace(event, data=replace(event.data, for_date=day))
        return event

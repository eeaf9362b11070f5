"""Mark the events of one deployment, so that a receiver can tell them from another's."""

from msgspec.structs import replace

from barwatch.service.settings import Settings
from barwatch.service.stage import Stage, Turn


class Origin(Stage):
    @classmethod
    def is_wanted(cls, settings: Settings) -> bool:
        return "event_source" in settings.model_fields_set

    def prepare(self, turn: Turn) -> None:
        source = self.context.settings.event_source
        turn.events = [replace(event, source=source) for event in turn.events]

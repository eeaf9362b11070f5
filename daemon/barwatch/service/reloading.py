"""Take up new rules, targets and secrets without a restart: all of them, or none."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

from barwatch.service.markets.stage import MarketStage
from barwatch.service.metrics.counters import Metrics
from barwatch.service.output.outlets import Outlets
from barwatch.service.output.senders import open_notifiers
from barwatch.service.settings import Settings
from barwatch_connectors.notify.options import NotifyOptions
from barwatch_connectors.sink import Sink
from barwatch_connectors.webhook.options import WebhookOptions

log = logging.getLogger(__name__)

_RELOADED = {"rules", *WebhookOptions.model_fields, *NotifyOptions.model_fields}


@dataclass
class Reloader:
    started_with: Settings
    lasting_sinks: list[Sink]
    outlets: Outlets
    markets: MarketStage
    metrics: Metrics

    def reload(self, load: Callable[[], Settings]) -> None:
        """Call between two turns of the loop."""
        try:
            self.outlets.reopen()
            settings = load()
            notifiers = open_notifiers(settings, self.metrics.webhook_refusals.inc)
        except Exception as error:  # whatever the files hold, the daemon goes on
            self.metrics.reloaded.set(0)
            log.error("the reload failed, and the old settings stay in use: %s", error)
            return
        self.markets.use_rules(settings.rules)
        self.outlets.senders.use([*self.lasting_sinks, *notifiers])
        self.metrics.reloaded.set(1)
        names = ", ".join(sink.name for sink in notifiers) or "nobody"
        log.info("reloaded; rules: %d; messages go to: %s", len(settings.rules), names)
        changed = [name for name, value in settings if value != getattr(self.started_with, name)]
        if waiting := [name for name in changed if name not in _RELOADED]:
            log.warning("these settings change only at a restart: %s", ", ".join(waiting))

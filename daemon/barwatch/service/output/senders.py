"""The senders of the remote sinks. Those that carry messages to people follow the settings."""

import logging
import time
from collections.abc import Callable, Iterator

from barwatch.service.settings import Settings
from barwatch_connectors.delivery import event_file
from barwatch_connectors.delivery.sender import Sender
from barwatch_connectors.notify.sink import TargetSink, open_targets
from barwatch_connectors.sink import Sink
from barwatch_connectors.store import Store
from barwatch_connectors.webhook.sink import WebhookSink, open_webhook

log = logging.getLogger(__name__)


def open_notifiers(
    settings: Settings, count_refused: Callable[[int], None]
) -> list[WebhookSink | TargetSink]:
    """Reads their secrets, and sends nothing. Raises UsageError."""
    webhook = open_webhook(settings, count_refused)
    return [*filter(None, [webhook]), *open_targets(settings, count_refused)]


def stranded(store: Store, sinks: set[str]) -> Iterator[str]:
    for name, count in store.queues().items():
        if name not in sinks and name != event_file.QUEUE:
            yield f"{count:,} messages wait for {name}, and stay until the settings name it again"


class Senders:
    def __init__(self, store: Store) -> None:
        self._store = store
        # One whose sink is taken away is kept, idle, so that no queue ever has two threads.
        self._all: dict[str, Sender] = {}
        self._active: list[Sender] = []

    def __iter__(self) -> Iterator[Sender]:
        return iter(self._active)

    def __len__(self) -> int:
        return len(self._active)

    def use(self, sinks: list[Sink]) -> None:
        """Deliver to these from now on. Each takes over the queue of its name."""
        by_name = {sink.name: sink for sink in sinks}
        for name, sender in self._all.items():
            sender.redirect(by_name.get(name))
        self._all |= {n: Sender(s, self._store) for n, s in by_name.items() if n not in self._all}
        self._active = [self._all[name] for name in by_name]
        for warning in stranded(self._store, set(by_name)):
            log.warning("%s", warning)

    def close(self, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        for sender in self._all.values():
            sender.stop()
        for sender in self._all.values():
            sender.close(max(deadline - time.monotonic(), 0.1))

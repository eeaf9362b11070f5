"""Send one target the incidents and briefs that it has asked for, at least once and in order.

Apprise does not say whether a message or the service was at fault. So after many failures a plain
notice is tried, and a message is given up only if it fails again right after that is taken.
"""

import fnmatch
import re
from collections.abc import Callable

import msgspec

from barwatch_connectors.notify.options import NotifyOptions, TargetOptions
from barwatch_connectors.sink import SEVERITIES, Message, SinkUnavailableError
from barwatch_connectors.webhook import payloads
from barwatch_connectors.webhook.pacing import Pacer
from barwatch_connectors.webhook.posts import Post, Posts
from barwatch_connectors.webhook.target import read_secret_file

FAILURES_BEFORE_NOTICE = 10
"""About two and a half minutes."""


class TargetSink:
    waiting_for = None  # a dead target does not make the daemon unready

    def __init__(
        self,
        name: str,
        options: TargetOptions,
        count_refused: Callable[[int], None] = lambda alerts: None,
    ) -> None:
        from barwatch_connectors.notify.service import Service

        self.name = f"target:{name}"
        if options.url:
            setting, url = f"targets.{name}.url", options.url.get_secret_value().strip()
        else:
            assert options.url_file
            setting = f"targets.{name}.url_file"
            url = read_secret_file(setting, options.url_file)
        self._service = Service(url, setting)
        self._kinds = set(options.kinds)
        self._severities = SEVERITIES[SEVERITIES.index(options.min_severity) :]
        self._symbols = re.compile("|".join(map(fnmatch.translate, options.symbols)))
        pacer = Pacer(options.digest_size, options.digest_seconds, options.gather_seconds)
        self._posts = Posts(self.name, pacer, count_refused)

    def wants(self, message: Message) -> bool:
        if message.channel != "incidents" or message.repeat:
            return False
        if message.type == payloads.BRIEF:
            return "brief" in self._kinds
        if message.severity not in self._severities:
            return False
        data = msgspec.json.decode(message.body)["data"]
        if data["symbol"] is None:
            return "market" in self._kinds
        # A retraction does not say which of the two its incident was.
        kinds = {data["kind"]} if "kind" in data else {"move", "risk"}
        return bool(kinds & self._kinds and self._symbols.match(data["symbol"]))

    def send(self, messages: list[Message]) -> int:
        return self._posts.send(messages, self._settle)

    def send_test(self) -> None:
        if fault := self._service.notify(payloads.trial()):
            raise SinkUnavailableError(fault)

    def close(self) -> None:
        """No connection outlasts its message."""

    def _settle(self, post: Post) -> None:
        if not (fault := self._service.notify(post.event)):
            return
        post.refusals += 1
        notice = payloads.refusal_notice(post.alerts, f"{post.refusals} times")
        if post.refusals < FAILURES_BEFORE_NOTICE or self._service.notify(notice):
            raise SinkUnavailableError(fault)
        if fault := self._service.notify(post.event):
            self._posts.give_up(post, f'"{fault}"')


def open_targets(options: NotifyOptions, count_refused: Callable[[int], None]) -> list[TargetSink]:
    return [TargetSink(name, target, count_refused) for name, target in options.targets.items()]

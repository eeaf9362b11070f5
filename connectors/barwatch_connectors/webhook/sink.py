"""Post alerts, at least once and in order.

A 4xx status does not say whether the post or the endpoint is at fault: 400 may be a wrong format,
and 403 a filter that dislikes one symbol. So after a few refusals a plain notice is tried. If that
is taken, the post is given up. If not, the endpoint counts as down, and the queue waits for it.
"""

from collections.abc import Callable
from contextlib import suppress
from math import inf

import msgspec

from barwatch_connectors.delivery.redaction import Redactor
from barwatch_connectors.sink import SEVERITIES, Message, SinkUnavailableError
from barwatch_connectors.webhook import payloads
from barwatch_connectors.webhook.options import WebhookOptions
from barwatch_connectors.webhook.pacing import Pacer
from barwatch_connectors.webhook.payloads import CloudEvent
from barwatch_connectors.webhook.posts import Post, Posts
from barwatch_connectors.webhook.target import Target, read_target
from barwatch_connectors.webhook.transport import Answer, Poster

REFUSALS_BEFORE_NOTICE = 3
MOST_REFUSALS = 120
"""About an hour. Ends the wait for a receiver so strict that it refuses the notice too."""

_TAKEN, _REDIRECTED, _REFUSED = range(200, 300), range(300, 400), range(400, 500)
_TRY_LATER = {408, 425, 429}
_BAD_CONTENT = {400, 409, 413, 422}
_GONE = 410


class WebhookSink:
    name = "webhook"
    waiting_for = None  # a dead endpoint does not make the daemon unready

    def __init__(
        self, target: Target, options: WebhookOptions, count_refused: Callable[[int], None]
    ) -> None:
        self._options, self._redactor = options, Redactor(target.url, target.headers.values())
        self._severities = SEVERITIES[SEVERITIES.index(options.webhook_min_severity) :]
        content_type = payloads.CONTENT_TYPES[options.webhook_format]
        self._poster = Poster(target, content_type, options.webhook_timeout)
        pacer = Pacer(
            options.webhook_digest_size,
            options.webhook_digest_seconds,
            options.webhook_gather_seconds,
        )
        self._posts = Posts(self.name, pacer, count_refused)

    def wants(self, message: Message) -> bool:
        is_brief = message.type == payloads.BRIEF
        chosen = ("briefs" if is_brief else message.channel) in self._options.webhook_events
        return chosen and not message.repeat and (is_brief or message.severity in self._severities)

    def send(self, messages: list[Message]) -> int:
        return self._posts.send(messages, self._settle)

    def send_test(self) -> None:
        if not _is_taken(answer := self._post(payloads.trial())):
            raise self._failure(answer)

    def close(self) -> None:
        """No connection outlasts its request."""

    def _post(self, event: CloudEvent) -> Answer:
        return self._poster.post(payloads.encode(event, self._options.webhook_format))

    def _settle(self, post: Post) -> None:
        if _is_taken(answer := self._post(post.event)):
            return
        status = answer.status
        if status in _TAKEN or (status in _REFUSED and status not in {*_TRY_LATER, _GONE}):
            post.refusals += 1
            if self._is_hopeless(post, status):
                self._posts.give_up(post, self._describe(answer))
                return
        raise self._failure(answer)

    def _is_hopeless(self, post: Post, status: int) -> bool:
        if post.refusals < REFUSALS_BEFORE_NOTICE:
            return False
        if _is_taken(self._post(payloads.refusal_notice(post.alerts, f"HTTP {status}"))):
            return True
        return status in _BAD_CONTENT and post.refusals >= MOST_REFUSALS

    def _failure(self, answer: Answer) -> SinkUnavailableError:
        fault = f"the endpoint answered {self._describe(answer)}"
        if answer.status == _GONE:
            return SinkUnavailableError(f"{fault}, so it is gone for good: set another URL", inf)
        advice = ", a redirect, which is never followed" if answer.status in _REDIRECTED else ""
        return SinkUnavailableError(fault + advice, answer.retry_after)

    def _describe(self, answer: Answer) -> str:
        said = self._redactor.quote(answer.body.decode(errors="replace"))
        return f"HTTP {answer.status}" + f" ({said})" * bool(said)


def _is_taken(answer: Answer) -> bool:
    """Slack's and Telegram's APIs refuse with `"ok": false`, Slack's under status 200."""
    with suppress(ValueError, RecursionError, msgspec.DecodeError):
        if msgspec.json.decode(answer.body, type=dict).get("ok") is False:
            return False
    return answer.status in _TAKEN


def open_webhook(
    options: WebhookOptions, count_refused: Callable[[int], None] = lambda alerts: None
) -> WebhookSink | None:
    """Return None when no URL is set. `count_refused` is told how many alerts were given up."""
    target = read_target(options)
    return WebhookSink(target, options, count_refused) if target else None

"""One Apprise service. Its URL is a secret, so Apprise's own log lines never reach ours."""

import logging
import re
from contextlib import suppress

from barwatch_connectors.delivery.redaction import Redactor
from barwatch_connectors.errors import UsageError
from barwatch_connectors.webhook import payloads
from barwatch_connectors.webhook.payloads import CloudEvent

try:
    import apprise
except ImportError:
    raise UsageError(
        "the targets setting needs the notify extra: in the clone, run pip install '.[notify]'"
    ) from None

logging.getLogger("apprise").propagate = False
logging.getLogger("apprise").setLevel(logging.DEBUG)

_TYPES = {"warning": apprise.NotifyType.WARNING, "critical": apprise.NotifyType.FAILURE}
# Apprise gives the cause only at debug level, among lines that hold the URL and the payload.
_CAUSE = re.compile(
    r"(?:Response Details:\s*(?P<answer>.*)"
    r"|Socket Exception.*?(?P<fault>\[(?:Errno|SSL)[^]]*\][\w ]*|\(\d{3}, b.*|timed out))",
    re.DOTALL,
)


class Service:
    def __init__(self, url: str, setting: str) -> None:
        asset = apprise.AppriseAsset(
            app_id="barwatch",
            app_desc="barwatch",
            image_url_mask="",
            image_url_logo="",
            # A redirect would turn the POST into a GET, which passes for a delivery.
            http_redirects=False,
            # Either would move the call to a pool of threads that all targets share.
            async_mode=False,
            service_timeout=0,
        )
        plugin = None
        with suppress(Exception):  # each service has its own parser, whose error may quote the URL
            plugin = None if re.search(r"\s", url) else apprise.Apprise.instantiate(url, asset)
        if plugin is None:
            raise UsageError(
                f"invalid setting {setting}: Apprise cannot use this URL. It must be one URL "
                "without spaces, of a service that Apprise or docs/guides/targets.md lists"
            )
        if plugin.overflow_mode == apprise.OverflowMode.UPSTREAM:
            plugin.overflow_mode = apprise.OverflowMode.SPLIT  # a digest may be too long for chat
        self._apprise, self._redactor = apprise.Apprise(plugin, asset), Redactor(url)

    def notify(self, event: CloudEvent) -> str | None:
        """Return why the message was not delivered, or None if it was."""
        is_incident = event["type"] != payloads.RETRACTION
        result = self._apprise.notify(
            payloads.as_text(event),
            payloads.title(event),
            _TYPES.get(is_incident and event["data"].get("severity"), apprise.NotifyType.INFO),
            apprise.NotifyFormat.TEXT,
            log_level=logging.DEBUG,
        )
        if result:
            return None
        reasons = []
        for entry in result.logs():
            if entry.level in ("WARNING", "ERROR"):
                reasons.append(entry.message)
            elif cause := _CAUSE.match(entry.message):
                reasons.append(cause["fault"] or cause["answer"].removeprefix("b''"))
        return self._redactor.quote(" ".join(reasons)) or "Apprise gave no reason"

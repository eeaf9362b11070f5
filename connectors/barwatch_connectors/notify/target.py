"""One Apprise service. Its URL is a secret, so Apprise's own log lines never reach ours."""

import logging
import re
from contextlib import suppress

import apprise

from barwatch_connectors.delivery.redaction import Redactor
from barwatch_connectors.errors import UsageError
from barwatch_connectors.notify import payloads
from barwatch_connectors.notify.options import TargetOptions
from barwatch_connectors.notify.payloads import CloudEvent
from barwatch_connectors.sink import RefusedError

logging.getLogger("apprise").propagate = False
logging.getLogger("apprise").setLevel(logging.DEBUG)

_TYPES = {"warning": apprise.NotifyType.WARNING, "critical": apprise.NotifyType.FAILURE}
# Apprise gives the cause only at debug level, among lines that hold the URL and the payload.
_CAUSE = re.compile(
    r"(?:Response Details:\s*(?P<answer>.*)"
    r"|Socket Exception.*?(?P<fault>\[(?:Errno|SSL)[^]]*\][\w ]*|\(\d{3}, b.*|timed out))",
    re.DOTALL,
)


class Target:
    def __init__(self, name: str, options: TargetOptions) -> None:
        table = f"targets.{name}."
        url, setting = options.secret("url", table=table).strip(), options.setting_for("url")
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
                f"invalid setting {table}{setting}: Apprise cannot use this URL. It must be one "
                "URL without spaces, of a service that Apprise or docs/guides/targets.md lists"
            )
        if plugin.overflow_mode == apprise.OverflowMode.UPSTREAM:
            plugin.overflow_mode = apprise.OverflowMode.SPLIT  # a digest may be too long for chat
        self._apprise, self._redactor = apprise.Apprise(plugin, asset), Redactor(url)

    def deliver(self, event: CloudEvent) -> None:
        is_incident = event["type"] != payloads.RETRACTION
        result = self._apprise.notify(
            payloads.as_text(event),
            payloads.title(event),
            _TYPES.get(is_incident and event["data"].get("severity"), apprise.NotifyType.INFO),
            apprise.NotifyFormat.TEXT,
            log_level=logging.DEBUG,
        )
        if result:
            return
        reasons = []
        for entry in result.logs():
            if entry.level in ("WARNING", "ERROR"):
                reasons.append(entry.message)
            elif cause := _CAUSE.match(entry.message):
                reasons.append(cause["fault"] or cause["answer"].removeprefix("b''"))
        raise RefusedError(self._redactor.quote(" ".join(reasons)) or "Apprise gave no reason")

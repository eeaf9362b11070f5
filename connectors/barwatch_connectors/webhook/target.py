"""The webhook's URL and headers. They are secrets, so no error quotes them."""

import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from barwatch_connectors.errors import UsageError
from barwatch_connectors.webhook.options import WebhookOptions

_HEADER_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+")
_HEADER_VALUE = re.compile(r"[ -~]*")
_FRAMING = {"content-length", "transfer-encoding"}


@dataclass(frozen=True, repr=False)
class Target:
    url: str
    headers: dict[str, str]


def read_target(options: WebhookOptions) -> Target | None:
    if options.webhook_url_file:
        setting, url = (
            "webhook_url_file",
            read_secret_file("webhook_url_file", options.webhook_url_file),
        )
    elif options.webhook_url:
        setting, url = "webhook_url", options.webhook_url.get_secret_value().strip()
    else:
        return None
    if fault := _fault_of(url):
        raise UsageError(f"invalid setting {setting}: {fault}")
    return Target(url, _headers(options))


def read_secret_file(setting: str, path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig", errors="replace").strip()
    except OSError as error:
        raise UsageError(f"cannot read {setting} {path}: {error.strerror}") from None


def _fault_of(url: str) -> str | None:
    if not re.fullmatch(r"[!-~]+", url):
        return "a URL is one line of ASCII without spaces; percent-encode anything else"
    try:
        parts = urlsplit(url)
        usable = (parts.hostname or "").encode("idna") and parts.port != 0
    except ValueError:
        return "the host or port is not valid"
    if not usable or parts.scheme not in ("http", "https"):
        return "must start with https:// or http:// and a host"
    if parts.username is not None:
        return "put the login in an Authorization header (webhook_headers), not in the URL"
    return None


def _headers(options: WebhookOptions) -> dict[str, str]:
    headers: dict[str, str] = {}
    if path := options.webhook_headers_file:
        for number, line in enumerate(
            read_secret_file("webhook_headers_file", path).splitlines(), 1
        ):
            if line.strip():
                name, colon, value = line.partition(":")
                headers |= _header(name if colon else "", value, f"{path}:{number}")
    for name, secret in options.webhook_headers.items():
        headers |= _header(name, secret.get_secret_value(), "webhook_headers")
    return headers


def _header(name: str, value: str, place: str) -> dict[str, str]:
    if not (_HEADER_NAME.fullmatch(name) and _HEADER_VALUE.fullmatch(value.strip())):
        raise UsageError(f"invalid header in {place}: must be `Name: value`, in printable ASCII")
    if name.lower() in _FRAMING:
        raise UsageError(f"invalid header in {place}: barwatch sets {name} itself")
    return {name: value.strip()}

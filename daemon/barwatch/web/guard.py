"""Who may ask, and what a browser may do with the answers."""

import base64
import hmac
import ipaddress
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# The charts' library sets styles inline, and draws its downloads as blobs.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'self'; form-action 'self'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"


class Guard:
    def __init__(self, app: ASGIApp, names: set[str], token: str | None) -> None:
        self._app, self._names = app, {name.lower() for name in names}
        self._token = token.encode() if token else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers.setdefault("Cache-Control", "no-cache")
            await send(message)

        is_guarded = scope["type"] == "http" and scope["path"] != "/healthz"
        refusal = self._refusal(Headers(scope=scope)) if is_guarded else None
        await (refusal or self._app)(scope, receive, send_with_headers)

    def _refusal(self, headers: Headers) -> Response | None:
        if not self._is_our_name(headers.get("host", "")):
            advice = "this host name is not known here; set `public_url` or `serve_hosts`"
            return JSONResponse({"detail": advice}, 400)
        if self._token and not hmac.compare_digest(_secret_in(headers), self._token):
            advice = "give the token as a bearer token, or as the password with any name"
            challenge = {"WWW-Authenticate": 'Basic realm="barwatch", charset="UTF-8"'}
            return JSONResponse({"detail": advice}, 401, challenge)
        return None

    def _is_our_name(self, header: str) -> bool:
        """Another site can point its own name at this address, but has no use for a bare one."""
        with suppress(ValueError):
            host = urlsplit(f"//{header}").hostname or ""
            if "@" not in header and (is_loopback(host) or host in self._names):
                return True
            return bool(self._token and ipaddress.ip_address(host))
        return False


def _secret_in(headers: Headers) -> bytes:
    scheme, _, value = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return value.strip().encode("latin-1")
    with suppress(ValueError):
        return base64.b64decode(value).partition(b":")[2] if scheme.lower() == "basic" else b""
    return b""

"""Put the routes, the files and the guard together, and serve them."""

import logging
import os
import socket
from contextlib import ExitStack
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import msgspec
import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exception_handlers import request_validation_exception_handler
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware

from barwatch.domain.errors import BarwatchError, UsageError
from barwatch.service import systemd
from barwatch.service.settings import Settings
from barwatch.web import api, pages
from barwatch.web.guard import Guard, is_loopback
from barwatch.web.source import NotReadyError, StateSource

log = logging.getLogger(__name__)

_MOST_CONNECTIONS = 200
_TICKS_A_SECOND = 10  # uvicorn's
_NICENESS = 10  # On a shared core, the daemon goes first.


def build_app(source: StateSource) -> FastAPI:
    about = (
        "A read-only view of barwatch's state: days, symbols, incidents, forecasts and portfolios."
    )
    # The framework's own pages of documentation would load scripts from elsewhere.
    app = FastAPI(
        title="barwatch", version=version("barwatch"), summary=about, docs_url=None, redoc_url=None
    )
    app.state.source = source
    app.include_router(api.router)
    app.include_router(pages.router)
    app.add_api_route("/healthz", lambda: PlainTextResponse("ok\n"), include_in_schema=False)
    app.add_api_route("/static/plotly.min.js", _charts_library, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    for kind in HTTPException, RequestValidationError, NotReadyError, BarwatchError:
        app.add_exception_handler(kind, _explain)
    _, schemas = msgspec.json.schema_components(
        api.ANSWERS, ref_template="#/components/schemas/{name}"
    )
    app.openapi()["components"]["schemas"] |= schemas
    return app


def _charts_library() -> Response:
    package = find_spec("plotly")
    assert package and package.origin
    script = Path(package.origin).with_name("package_data") / "plotly.min.js"
    return FileResponse(script, headers={"Cache-Control": "private, max-age=86400"})


async def _explain(request: Request, error: Any) -> Response:
    is_api = request.scope["path"].startswith("/api/")
    if isinstance(error, RequestValidationError):
        if is_api:
            return await request_validation_exception_handler(request, error)
        status, message = 400, "A date is written like 2020-03-16, and a name is short."
    elif isinstance(error, HTTPException):
        status, message = error.status_code, error.detail
    else:
        status, message = 503, str(error)
    if is_api:
        return JSONResponse({"detail": message}, status, getattr(error, "headers", None))
    title = "Nothing to show yet" if isinstance(error, NotReadyError) else "This cannot be shown"
    return pages.render(request, "notice", status, title=title, message=message)


class _Server(uvicorn.Server):
    source: StateSource

    async def on_tick(self, counter: int) -> bool:
        if counter == 0:
            systemd.notify("READY=1")
        if counter % _TICKS_A_SECOND == 0:
            systemd.notify("WATCHDOG=1")
        return await super().on_tick(counter) or self.source.failure is not None


def serve(settings: Settings, *, from_kafka: bool) -> None:
    """Serve until a signal comes."""
    address, _, port = settings.listen.rpartition(":")
    host, token = address.strip("[]"), settings.secret("serve_token").strip()
    if settings.serve_token_file and not token:
        raise UsageError(f"invalid setting serve_token_file: {settings.serve_token_file} is empty")
    if not (token or is_loopback(host)):
        raise UsageError(
            f"others can reach {address}, so set serve_token (BARWATCH_SERVE_TOKEN) or "
            "serve_token_file; or listen on 127.0.0.1"
        )
    names = {host, *settings.serve_hosts, urlsplit(settings.public_url or "").hostname or host}
    os.nice(max(0, _NICENESS - os.nice(0)))
    with ExitStack() as cleanup:
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            listener = cleanup.enter_context(socket.create_server((host, int(port)), family=family))
        except OSError as error:
            cause = error.strerror or error
            raise BarwatchError(f"cannot listen on {settings.listen}: {cause}") from None
        source = StateSource(settings, cleanup, from_kafka=from_kafka)
        app: Any = build_app(source)
        if not is_loopback(host) or settings.public_url:
            app = GZipMiddleware(app, compresslevel=1)
        config = uvicorn.Config(
            Guard(app, names, token),
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            server_header=False,
            proxy_headers=False,
            limit_concurrency=_MOST_CONNECTIONS,
            timeout_graceful_shutdown=5,
        )
        server = _Server(config)
        server.source = source
        log.info("serving the page at http://%s:%d", address, listener.getsockname()[1])
        server.run([listener])
    if source.failure:
        raise source.failure

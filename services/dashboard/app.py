"""The web application: access, the headers of every response, and error responses."""

import base64
import hmac
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, PlainTextResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from pricing.errors import InputError
from services.dashboard import api, lists, pages, probes
from services.dashboard.dashboard import Dashboard
from services.dashboard.queries import BadCursorError, NotFoundError
from services.dashboard.settings import is_loopback

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_FAILURES = (RequestValidationError, HTTPException, NotFoundError, InputError, OSError)


def build_app(dashboard: Dashboard, token: str | None) -> FastAPI:
    app = FastAPI(
        title="swapover dashboard",
        summary="Read-only. Where a token is set, send it as `Authorization: Bearer TOKEN`.",
        version="1",
        openapi_url=f"{api.PREFIX}/openapi.json",
        docs_url=None,  # these two load scripts from elsewhere
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers=dict.fromkeys(_FAILURES, _error_response),
    )
    app.state.dashboard = dashboard
    for router in (api.router, lists.router, pages.router, probes.router):
        app.include_router(router)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))

    @app.middleware("http")
    async def guard(request: Request, proceed: Callable[[Request], Awaitable[Response]]) -> Response:
        path = request.scope["path"]
        response = (None if path in probes.PATHS else _refusal(request, token)) or await proceed(request)
        response.headers.update(_HEADERS)
        response.headers["Cache-Control"] = "no-cache" if path.startswith("/static/") else "no-store"
        return response

    return app


def _refusal(request: Request, token: str | None) -> Response | None:
    if token is None:
        # Any site can point a name of its own at loopback, and so read this one through a visitor's browser.
        with suppress(ValueError):
            if is_loopback(urlsplit(f"//{request.headers.get('host', '')}").hostname or ""):
                return None
        return PlainTextResponse("Open the dashboard as localhost, or set SWAPOVER_DASHBOARD_TOKEN.", 403)
    if hmac.compare_digest(_offered_token(request.headers.get("authorization", "")), token.encode()):
        return None
    challenge = {"WWW-Authenticate": 'Basic realm="swapover", charset="UTF-8"'}
    return PlainTextResponse("Give the token as the password, under any user name.", 401, challenge)


def _offered_token(authorization: str) -> bytes:
    scheme, _, credentials = authorization.partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return base64.b64decode(credentials).partition(b":")[2]
    return credentials.encode("latin-1") if scheme.lower() == "bearer" else b""


async def _error_response(request: Request, error: Exception) -> Response:
    code, message = 503, str(error)
    if isinstance(error, RequestValidationError):
        code, message = 422, "; ".join(f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors())
    elif isinstance(error, HTTPException):
        known = {404: "There is no such page", 405: "The dashboard is read-only"}
        code, message = error.status_code, known.get(error.status_code, error.detail)
    elif isinstance(error, NotFoundError | BadCursorError):
        code = 404 if isinstance(error, NotFoundError) else 422
    if request.scope["path"].startswith(api.PREFIX):
        return JSONResponse({"detail": message}, code)
    return pages.render(request.app.state.dashboard, "error", code, failure=code, message=message)

"""What every request passes: a request id, the key check, safe headers, one line of log."""

import hashlib
import hmac
import re
import time
import uuid
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import logs
from app.api.problems import problem
from app.errors import ForbiddenError, UnauthorizedError
from app.settings import Settings

KEY = "gridproof.key"  # in a request's scope: the fingerprint of its key
READ_ONLY = "gridproof.read_only"  # likewise: whether that is a read-only key
OPEN_PATHS = ("/", "/healthz", "/readyz")
# Besides every GET, a read-only key may ask what-ifs and acknowledge.
_CHANGES_NOTHING = re.compile(
    r"/v1/(?:check|systems/\w+|grids/[^/]+/(?:check|verify|margin|secure|diagram|scenario)|events/\d+/acknowledge)"
)
_A_RUN = re.compile(r"/v1/grids/[^/]+/secure/runs/[^/]+")  # its route lets such a key cancel only its own
_SAFE_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
    ),
}


class Gate:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        keys = (*settings.read_keys, *settings.api_keys)
        self._keys = {key.get_secret_value().encode(): key in settings.api_keys for key in keys}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers, started, status = Headers(scope=scope), time.perf_counter(), 0
        given = headers.get("x-request-id", "")
        logs.request_id.set(request_id := given if re.fullmatch(r"[A-Za-z0-9_.-]{1,64}", given) else uuid.uuid4().hex)

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).update(_SAFE_HEADERS | {"X-Request-Id": request_id})
            await send(message)

        try:
            self._admit(scope, headers)
            await self._app(scope, receive, send_with_headers)
        except Exception as error:
            if status:
                raise
            await problem(error)(scope, receive, send_with_headers)
        finally:
            route = getattr(scope.get("route"), "path", "other")
            scope["app"].state.service.metrics.requests.labels(route, status).inc()
            if (path := scope["path"]) not in OPEN_PATHS[1:]:
                ms = round(1e3 * (time.perf_counter() - started), 1)
                logs.info("request", method=scope["method"], path=path[:200], status=status, ms=ms, key=scope.get(KEY))

    def _admit(self, scope: Scope, headers: Headers) -> None:
        if scope["path"] in OPEN_PATHS or scope["path"].startswith("/static/"):
            return
        if self._keys:
            scheme, _, token = headers.get("authorization", "").partition(" ")
            matches = [key for key in self._keys if hmac.compare_digest(token.strip().encode("latin-1"), key)]
            if scheme.lower() != "bearer" or not matches:
                raise UnauthorizedError("Send one of the service's keys as `Authorization: Bearer KEY`.")
            scope[KEY], method = hashlib.sha256(matches[0]).hexdigest()[:12], scope["method"]
            harmless = method in ("GET", "HEAD") or (method == "POST" and _CHANGES_NOTHING.fullmatch(scope["path"]))
            harmless = harmless or (method == "DELETE" and _A_RUN.fullmatch(scope["path"]))
            scope[READ_ONLY] = not self._keys[matches[0]]
            if scope[READ_ONLY] and not harmless:
                raise ForbiddenError("This key may read, ask what-ifs and acknowledge, and change nothing else.")
        elif "origin" in headers and _host_of(headers["origin"]) != headers.get("host"):
            # With no key, any page in a dispatcher's browser could otherwise post states.
            raise ForbiddenError("A page of another site may not call this service.")


def _host_of(origin: str) -> str:
    try:
        return urlsplit(origin).netloc
    except ValueError:
        return ""

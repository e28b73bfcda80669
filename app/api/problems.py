"""Every error leaves as RFC 9457 problem details."""

import json
from collections.abc import Mapping
from http import HTTPStatus

from fastapi import Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app import logs
from app.errors import BusyError, ServiceError
from app.records import Problem
from app.storage.database import STORAGE_ERRORS, UNREACHABLE
from solver import InputError, TooLargeError

MEDIA_TYPE = "application/problem+json"
HANDLED = (InputError, ServiceError, HTTPException, RequestValidationError, *STORAGE_ERRORS, ClientDisconnect)
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def problem(error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = input_error(error, skip=1)
    if isinstance(error, STORAGE_ERRORS):
        logs.warning("the database is away", error=type(getattr(error, "orig", error)).__name__)
        error = BusyError(UNREACHABLE)
    if isinstance(error, InputError):
        too_large = isinstance(error, TooLargeError) and "bytes" in error.message
        return _response(413 if too_large else 422, error.code, str(error), None, error.place())
    if isinstance(error, ServiceError):
        return _response(error.status, error.code, str(error), error.title)
    if isinstance(error, HTTPException):
        code = HTTPStatus(error.status_code).name.lower()
        return _response(error.status_code, code, error.detail, headers=error.headers)
    if isinstance(error, ClientDisconnect):
        return _response(400, "disconnected", "The body ended early.")
    logs.exception("unhandled error")
    return _response(500, "internal", "The request id leads to this error in the service's log.")


def input_error(error: RequestValidationError | ValidationError, skip: int = 0) -> InputError:
    first = error.errors()[0]
    return InputError(first["msg"], field=".".join(map(str, first["loc"][skip:]))[:100] or None)


def _response(
    status: int,
    code: str,
    detail: str,
    title: str | None = None,
    place: Mapping[str, object] | None = None,
    headers: Mapping[str, str] | None = None,
) -> Response:
    body: Problem = {
        "type": f"urn:gridproof:problem:{code}",
        "title": title or HTTPStatus(status).phrase,
        "status": status,
        "code": code,
        "detail": detail,
        "request_id": logs.request_id.get(),
    }
    return Response(json.dumps({**body, **(place or {})}), status, _HEADERS.get(status, headers), MEDIA_TYPE)

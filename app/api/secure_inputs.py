"""The forms in which a secure dispatch is asked for."""

import asyncio

from fastapi import Request

from app.api.inputs import body_of, model_in, parts_in
from app.api.requests import SecureRequest
from app.workers import secure
from solver import InputError
from solver.hosting import is_contingency_file, read_json

FILES = ("contingencies", "subsystems", "scenario", "after")


async def request_of(request: Request) -> secure.Request:
    content = await body_of(request)
    if parts := await parts_in(request, content, *FILES):
        return await asyncio.to_thread(request_in, parts)
    if not content.strip():
        return secure.Request(None)
    if await asyncio.to_thread(_is_a_list_alone, content):
        return secure.Request(None, content)
    body = await model_in(content, SecureRequest)
    return secure.Request(body.scenario, "n-1" if body.contingencies is None else body.contingencies, body.after)


def request_in(parts: dict[str, bytes]) -> secure.Request:
    scenario, after = (read_json(parts[key], f"`{key}`") if key in parts else None for key in ("scenario", "after"))
    return secure.Request(scenario, parts.get("contingencies", "n-1"), after, parts.get("subsystems"))


def _is_a_list_alone(content: bytes) -> bool:
    """A body may hold PowSyBl's list, and then looks like one. Its other keys must not be passed over."""
    if not is_contingency_file(content):
        return False
    try:
        document = read_json(content, "the body")
    except InputError:  # a .con file, or one that its reader will refuse
        return True
    return not isinstance(document, dict) or not (
        {"scenario", "after"} & document.keys() or isinstance(document.get("contingencies"), dict)
    )

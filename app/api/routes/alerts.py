"""Events and webhooks."""

import json
from collections.abc import AsyncIterator
from typing import Annotated, Literal

from fastapi import Header, Path, Query, Request, Response
from fastapi.sse import EventSourceResponse, format_sse_event
from pydantic import BeforeValidator, Field

from app import records
from app.api.gate import KEY, READ_ONLY
from app.api.inputs import LARGEST_ID, Options, Parts, Token, body_of, model_in, model_of
from app.api.openapi import Router, reply, takes
from app.api.requests import AcknowledgeRequest, WebhookRequest
from app.monitoring.delivery import allowed_url, origin_of
from app.records import GRID_NAME
from app.service import Service
from app.storage import events, webhooks
from app.times import iso, now
from solver import InputError

router = Router(tags=["Alerts"])
EventId = Annotated[int | None, Query(ge=0, le=LARGEST_ID)]
PageSize = Annotated[int, Query(ge=1, le=1000)]


def _comma_separated(values: list[str]) -> list[str]:
    return [each for value in values for each in value.split(",")]


class EventOptions(Options):
    types: Annotated[list[records.EventType], BeforeValidator(_comma_separated)] = Field(list(records.USUAL_EVENTS))
    after: EventId = None
    before: EventId = None
    grid: Annotated[str | None, Query(pattern=GRID_NAME)] = None
    limit: PageSize = 100
    order: Literal["oldest", "newest"] = "oldest"
    unacknowledged: bool = Field(False, description="A page of only the alarms that nobody has taken.")
    stream: bool | None = Field(None, description="If left out, by `Accept`.")


@router.get("/v1/events", response_model=records.Events, responses={200: {"content": {"text/event-stream": {}}}})
async def follow_events(
    request: Request,
    options: Annotated[EventOptions, Query()],
    service: Parts,
    last_event_id: Annotated[int | None, Header(ge=0, le=LARGEST_ID)] = None,
) -> Response:
    """Server-sent events from now, or from `Last-Event-ID` or `after`. With `Accept: application/json`, a page."""
    after, accept = options.after if last_event_id is None else last_event_id, request.headers.get("accept", "")
    wants_page = "application/json" in accept and "text/event-stream" not in accept
    if options.unacknowledged and options.stream:
        raise InputError("is for a page, and not for a stream", field="unacknowledged")
    if options.stream is False or (options.stream is None and (wants_page or options.unacknowledged)):
        newest_first = options.order == "newest"
        which = (options.grid, newest_first, options.before, options.types, options.unacknowledged)
        page = await service.database.read(events.page, after or 0, options.limit + 1, *which)
        following = page[-2]["id"] if len(page) > options.limit else None
        return reply(records.Events(events=page[: options.limit], next=following))
    latest = await service.database.read(events.latest_id)
    stream = _stream(service, latest if after is None else min(after, latest), options)
    return EventSourceResponse(stream, headers={"Cache-Control": "no-cache", "X-Accel-Buffering": "no"})


async def _stream(service: Service, after: int, options: EventOptions) -> AsyncIterator[bytes]:
    """It opens with an id, so that a client that reconnects before its first event misses nothing."""
    yield format_sse_event(comment="open", id=str(after))
    async for event in service.feed.follow(after, options.grid, options.types):
        if event is None:
            yield format_sse_event(comment="quiet")
        else:
            yield format_sse_event(data_str=json.dumps(event), event=event["type"], id=str(event["id"] or "") or None)


@router.post(
    "/v1/events/{id}/acknowledge", response_model=records.Event, openapi_extra=takes(AcknowledgeRequest, False)
)
async def acknowledge(id: Annotated[int, Path(ge=0, le=LARGEST_ID)], request: Request, service: Parts) -> Response:
    """Records who took the alarm. The first stands, and a later one is answered with it."""
    body, key = await model_in((await body_of(request)).strip() or b"{}", AcknowledgeRequest), request.scope.get(KEY)
    by = (body.by or "").strip() or (f"key {key}" if key else "someone")
    taken = records.Acknowledgement(event=id, by=by, note=body.note, at=iso(now()), key=key)
    event = await service.database.write(events.acknowledge, taken)
    await service.feed.look()
    return reply(event)


@router.post("/v1/webhooks", status_code=201, response_model=records.NewWebhook, openapi_extra=takes(WebhookRequest))
async def subscribe(request: Request, service: Parts) -> Response:
    """Every later event is sent there, signed with the secret. The host must be in GRIDPROOF_WEBHOOK_HOSTS."""
    body = await model_of(request, WebhookRequest)
    url = allowed_url(body.url, service.settings.webhook_hosts)
    webhook = await service.database.write(webhooks.subscribe, str(url), body.types)
    await service.health.look()
    return reply(webhook, 201)


@router.get("/v1/webhooks", response_model=records.Webhooks)
async def list_webhooks(request: Request, service: Parts) -> Response:
    listed = await service.database.read(webhooks.every)
    return reply(records.Webhooks(webhooks=[_shown(request, webhook) for webhook in listed]))


@router.get("/v1/webhooks/{id}", response_model=records.Webhook)
async def describe_a_webhook(id: Token, request: Request, service: Parts) -> Response:
    return reply(_shown(request, await service.database.read(webhooks.one, id)))


def _shown(request: Request, webhook: records.Webhook) -> records.Webhook:
    return webhook | {"url": origin_of(webhook["url"])} if request.scope.get(READ_ONLY) else webhook


@router.get("/v1/webhooks/{id}/deliveries", response_model=records.Deliveries)
async def list_deliveries(id: Token, service: Parts, before: EventId = None, limit: PageSize = 100) -> Response:
    """Latest first, with their attempts and errors."""
    return reply(records.Deliveries(deliveries=await service.database.read(webhooks.deliveries_of, id, before, limit)))


@router.delete("/v1/webhooks/{id}", status_code=204)
async def unsubscribe(id: Token, service: Parts) -> None:
    await service.database.write(webhooks.unsubscribe, id)
    await service.health.look()

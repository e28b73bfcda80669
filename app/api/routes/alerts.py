"""Events and webhooks."""

import json
from collections.abc import AsyncIterator
from typing import Annotated, Literal

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.sse import EventSourceResponse, format_sse_event

from app.api.inputs import LARGEST_ID, NAME, Options, Parts, Token, model_of
from app.api.openapi import reply, takes
from app.api.requests import WebhookRequest
from app.monitoring.delivery import allowed_url
from app.records import Deliveries, Events, NewWebhook, Webhook, Webhooks
from app.service import Service
from app.storage import events, webhooks

router = APIRouter(tags=["Alerts"])
EventId = Annotated[int | None, Query(ge=0, le=LARGEST_ID)]
PageSize = Annotated[int, Query(ge=1, le=1000)]


class EventOptions(Options):
    after: EventId = None
    before: EventId = None
    grid: Annotated[str | None, Query(pattern=NAME)] = None
    limit: PageSize = 100
    order: Literal["oldest", "newest"] = "oldest"


@router.get("/v1/events", response_model=Events, responses={200: {"content": {"text/event-stream": {}}}})
async def follow_events(
    request: Request,
    options: Annotated[EventOptions, Query()],
    service: Parts,
    last_event_id: Annotated[int | None, Header(ge=0, le=LARGEST_ID)] = None,
) -> Response:
    """Server-sent events from now, or from `Last-Event-ID` or `after`. With `Accept: application/json`, a page."""
    after, accept = options.after if last_event_id is None else last_event_id, request.headers.get("accept", "")
    if "application/json" in accept and "text/event-stream" not in accept:
        page = await service.database.read(
            events.page, after or 0, options.limit + 1, options.grid, options.order == "newest", options.before
        )
        return reply(Events(events=page[: options.limit], next=page[-2]["id"] if len(page) > options.limit else None))
    latest = await service.database.read(events.latest_id)
    stream = _stream(service, latest if after is None else min(after, latest), options.grid)
    return EventSourceResponse(stream, headers={"Cache-Control": "no-cache", "X-Accel-Buffering": "no"})


async def _stream(service: Service, after: int, grid: str | None) -> AsyncIterator[bytes]:
    yield format_sse_event(comment="open")
    async for event in service.feed.follow(after, grid):
        yield (
            format_sse_event(data_str=json.dumps(event), event=event["type"], id=str(event["id"]))
            if event
            else format_sse_event(comment="quiet")
        )


@router.post("/v1/webhooks", status_code=201, response_model=NewWebhook, openapi_extra=takes(WebhookRequest))
async def subscribe(request: Request, service: Parts) -> Response:
    """Every later event is sent there, signed with the secret. The host must be in GRIDPROOF_WEBHOOK_HOSTS."""
    url = allowed_url((await model_of(request, WebhookRequest)).url, service.settings.webhook_hosts)
    return reply(await service.database.write(webhooks.subscribe, str(url)), 201)


@router.get("/v1/webhooks", response_model=Webhooks)
async def list_webhooks(service: Parts) -> Response:
    return reply(Webhooks(webhooks=await service.database.read(webhooks.every)))


@router.get("/v1/webhooks/{id}", response_model=Webhook)
async def describe_a_webhook(id: Token, service: Parts) -> Response:
    return reply(await service.database.read(webhooks.one, id))


@router.get("/v1/webhooks/{id}/deliveries", response_model=Deliveries)
async def list_deliveries(id: Token, service: Parts, before: EventId = None, limit: PageSize = 100) -> Response:
    """Latest first, with their attempts and errors."""
    return reply(Deliveries(deliveries=await service.database.read(webhooks.deliveries_of, id, before, limit)))


@router.delete("/v1/webhooks/{id}", status_code=204)
async def unsubscribe(id: Token, service: Parts) -> None:
    await service.database.write(webhooks.unsubscribe, id)

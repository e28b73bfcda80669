"""Send events to webhooks, signed as Standard Webhooks: at least once, and in order for each grid."""

import asyncio
import json
from datetime import UTC, datetime

import httpx
from standardwebhooks import Webhook

from app import logs
from app.background import Signal, Tasks
from app.monitoring.metrics import Metrics
from app.settings import Settings
from app.storage import webhooks
from app.storage.database import Database
from app.times import SECOND, now
from solver import InputError

FIRST_RETRY_S = 0.5
LONGEST_RETRY_S = 60.0
AT_ONCE = 8  # for each webhook, so that a slow one holds up no other


def allowed_url(text: str, hosts: list[str]) -> httpx.URL:
    """Parsed by the library that will send to it, so that the two cannot disagree on the host."""
    try:
        url = httpx.URL(text)
        host, port = url.host, url.port or {"http": 80, "https": 443}[url.scheme]
    except (httpx.InvalidURL, KeyError, ValueError):
        raise InputError("expected an http or https address", field="url") from None
    if url.scheme not in ("http", "https") or url.userinfo or not 0 < port < 65536:
        raise InputError("expected an http or https address with no user name in it", field="url")
    literal = f"[{host}]" if ":" in host else host
    if not {host, literal, f"{literal}:{port}"} & {each.lower() for each in hosts}:
        raise InputError("its host is not listed in GRIDPROOF_WEBHOOK_HOSTS", field="url")
    return url


class Dispatcher:
    def __init__(self, settings: Settings, database: Database, metrics: Metrics, news: Signal, tasks: Tasks) -> None:
        self._settings, self._database, self._metrics = settings, database, metrics
        self._news, self._tasks = news, tasks
        self._sending: list[str] = []
        self.client = httpx.AsyncClient(
            follow_redirects=False, trust_env=False, timeout=None, limits=httpx.Limits(max_connections=None)
        )

    async def send_what_is_due(self) -> None:
        for delivery in await self._database.read(webhooks.due):
            until = now() + int((self._settings.webhook_timeout_s + 3) * SECOND)
            if self._sending.count(delivery.webhook) < AT_ONCE and await self._database.write(
                webhooks.claim, delivery, until
            ):
                self._sending.append(delivery.webhook)
                self._tasks.start(self._deliver(delivery))

    async def _deliver(self, delivery: webhooks.DueDelivery) -> None:
        try:
            error = await self._attempt(delivery)
        finally:
            self._sending.remove(delivery.webhook)
        self._metrics.attempts.labels("failed" if error else "delivered").inc()
        if error:
            logs.warning("a delivery failed", webhook=delivery.webhook, event=delivery.event, error=error)
        pause = min(FIRST_RETRY_S * 2 ** min(delivery.attempts, 20), LONGEST_RETRY_S)
        await self._database.write(webhooks.settle, delivery, error, now() + int(pause * SECOND))
        self._news.fire()

    async def _attempt(self, delivery: webhooks.DueDelivery) -> str | None:
        body, moment, message = json.dumps(delivery.body), datetime.now(UTC), f"msg_{delivery.webhook}_{delivery.event}"
        headers = {
            "content-type": "application/json",
            "webhook-id": message,
            "webhook-timestamp": str(int(moment.timestamp())),
            "webhook-signature": Webhook(delivery.secret).sign(message, moment, body),
        }
        try:
            url = allowed_url(delivery.url, self._settings.webhook_hosts)
            async with (
                asyncio.timeout(self._settings.webhook_timeout_s),
                self.client.stream("POST", url, content=body, headers=headers) as reply,
            ):
                return None if reply.is_success else f"HTTP {reply.status_code}"
        except InputError as error:
            return error.message
        except (httpx.HTTPError, OSError) as error:  # its text could hold the address, which may be a secret
            return type(error).__name__

"""Send events to webhooks, signed as Standard Webhooks: at least once, and in order for each grid."""

import asyncio
import json
import random
import secrets
import ssl
import time
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http.cookiejar import CookieJar, DefaultCookiePolicy
from typing import NamedTuple

import certifi
import httpx
from standardwebhooks import Webhook

from app import logs
from app.background import Signal, Tasks
from app.monitoring.metrics import Metrics
from app.records import Event
from app.settings import Settings
from app.storage import events, webhooks
from app.storage.database import Database
from app.times import SECOND, now
from solver import InputError

FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 60.0  # a blip hardly delays an alarm, and a receiver that is back soon hears
LONGEST_RETRY_AFTER_S = 3600.0  # so that one wrong header cannot silence a webhook for good
JITTER = 0.4  # under a half, so that each pause is still longer than the last
CLAIM_SPARE_S = 3  # past the timeout, to record an attempt before another replica repeats it
UNSTORED_ATTEMPTS = 1000  # about half a day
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


def origin_of(text: str) -> str:
    """An address without its path and query, where a receiver's token stands."""
    url = httpx.URL(text)
    return f"{url.scheme}://{url.netloc.decode()}"


class Attempt(NamedTuple):
    error: str | None = None
    retry_after_s: float = 0.0
    gone: bool = False

    def pause_s(self, earlier_attempts: int) -> float:
        """With jitter, so that deliveries that failed together do not come back together."""
        doubled = min(FIRST_RETRY_S * 2.0 ** min(earlier_attempts, 20), LONGEST_RETRY_S)
        return max(doubled * random.uniform(1 - JITTER, 1), self.retry_after_s)


def _retry_after_s(header: str) -> float:
    try:
        seconds = float(int(header)) if header.isdecimal() else parsedate_to_datetime(header).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return min(seconds, LONGEST_RETRY_AFTER_S)


def _named(error: BaseException) -> str:
    """Its own text could hold the address, which may be a secret."""
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, ssl.SSLError):
        cause = cause.__cause__ or cause.__context__
    if isinstance(cause, ssl.SSLCertVerificationError):
        return f"TLS: the certificate was not accepted: {cause.verify_message.partition(',')[0]}"
    return type(error).__name__ if cause is None else f"TLS: {getattr(cause, 'reason', None) or type(cause).__name__}"


def _client(settings: Settings) -> httpx.AsyncClient:
    authorities = ssl.create_default_context()  # the system's, and those of SSL_CERT_FILE
    authorities.load_verify_locations(certifi.where())
    return httpx.AsyncClient(
        verify=authorities,
        proxy=settings.webhook_proxy.get_secret_value() if settings.webhook_proxy else None,
        cookies=CookieJar(DefaultCookiePolicy(allowed_domains=[])),
        follow_redirects=False,
        trust_env=False,
        timeout=None,
        limits=httpx.Limits(max_connections=None),
    )


class Dispatcher:
    def __init__(self, settings: Settings, database: Database, metrics: Metrics, news: Signal, tasks: Tasks) -> None:
        self._settings, self._database, self._metrics = settings, database, metrics
        self._news, self._tasks = news, tasks
        self._sending: list[str] = []
        self.client = _client(settings)

    async def send_what_is_due(self) -> None:
        for delivery in await self._database.read(webhooks.due):
            until = now() + int((self._settings.webhook_timeout_s + CLAIM_SPARE_S) * SECOND)
            has_room = self._sending.count(delivery.webhook) < AT_ONCE
            if has_room and await self._database.write(webhooks.claim, delivery, until):
                self._sending.append(delivery.webhook)
                self._tasks.start(self._deliver(delivery))

    async def _deliver(self, delivery: webhooks.DueDelivery) -> None:
        try:
            receiver = events.Receiver(delivery.webhook, delivery.url, delivery.secret)
            attempt = await self._attempt(receiver, str(delivery.event), delivery.body)
        finally:
            self._sending.remove(delivery.webhook)
        retry_at = now() + int(attempt.pause_s(delivery.attempts) * SECOND)
        await self._database.write(webhooks.settle, delivery, attempt.error, retry_at)
        if attempt.gone:
            await self._database.write(webhooks.disable, delivery.webhook)
        self._news.fire()

    async def send_unstored(self, receiver: events.Receiver, event: Event) -> None:
        """From memory, until it arrives or the process ends."""
        name = f"unstored_{secrets.token_hex(8)}"
        for attempts in range(UNSTORED_ATTEMPTS):
            if (attempt := await self._attempt(receiver, name, event)).error is None or attempt.gone:
                return
            await asyncio.sleep(attempt.pause_s(attempts))

    async def _attempt(self, receiver: events.Receiver, name: str, event: Event) -> Attempt:
        body, moment, message = json.dumps(event), datetime.now(UTC), f"msg_{receiver.id}_{name}"
        headers = {
            "content-type": "application/json",
            "webhook-id": message,
            "webhook-timestamp": str(int(moment.timestamp())),
            "webhook-signature": Webhook(receiver.secret).sign(message, moment, body),
        }
        try:
            url = allowed_url(receiver.url, self._settings.webhook_hosts)
            request = self.client.stream("POST", url, content=body, headers=headers)
            async with asyncio.timeout(self._settings.webhook_timeout_s), request as reply:
                wait_s, status = _retry_after_s(reply.headers.get("retry-after", "")), reply.status_code
                attempt = Attempt() if reply.is_success else Attempt(f"HTTP {status}", wait_s, gone=status == 410)
        except InputError as error:
            attempt = Attempt(error.message)
        except (httpx.HTTPError, OSError) as error:
            attempt = Attempt(_named(error))
        self._metrics.attempts.labels("failed" if attempt.error else "delivered").inc()
        if attempt.error:
            logs.warning("a delivery failed", webhook=receiver.id, event=event["id"], error=attempt.error)
        return attempt

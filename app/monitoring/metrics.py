"""Prometheus metrics. Gauges of grids and deliveries come from the database, so every replica shows the same."""

import contextlib
from collections.abc import Iterator
from typing import Any, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Info, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from app.monitoring.rules import DISPATCH, FORECAST, MARGIN, OUTAGE
from app.storage import grids, studies, webhooks
from app.storage.database import STORAGE_ERRORS, Database
from app.times import SECOND, now
from app.version import VERSION
from app.workers.pool import Pool, Priority
from solver.records import Condition, Result, Verdict

_BUCKETS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics(Collector):
    def __init__(self, database: Database, pool: Pool) -> None:
        self._database, self._pool, self._registry = database, pool, CollectorRegistry()
        here: dict[str, Any] = {"namespace": "gridproof", "registry": self._registry}
        self._checks = Counter("checks", "Checks by verdict.", ["kind", "verdict"], **here)
        self._solves = Histogram("solve_seconds", "Time to a verified verdict.", ["kind"], buckets=_BUCKETS, **here)
        self.requests = Counter("http_requests", "Requests answered.", ["route", "status"], **here)
        self.attempts = Counter("webhook_attempts", "Attempts to deliver an event.", ["outcome"], **here)
        self.late_states = Counter("late_states", "States older than the grid's latest.", **here)
        self.future_states = Counter("future_states", "States dated over a minute ahead.", **here)
        self.rejected_states = Counter("rejected_states", "States that were refused.", **here)
        self.superseded_states = Counter("superseded_states", "States overtaken before their search ended.", **here)
        self.changed_ids = Counter("changed_ids", "Ids that moved or vanished with a new revision.", **here)
        self.storage_ok = Gauge("storage_ok", "0 while the database cannot be read or written.", **here)
        self.unstored: set[str] = set()  # grids whose states cannot be stored
        Info("build", "The release that runs.", **here).info({"version": VERSION})
        ProcessCollector(registry=self._registry)
        self._registry.register(self)

    def count_check(self, kind: str, summary: Result) -> None:
        self._checks.labels(kind, summary["verdict"]).inc()
        self._solves.labels(kind).observe(summary["stats"]["solve_ms"] / 1000)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        """What is in the database is left out while that is away."""
        queue = GaugeMetricFamily("gridproof_queue_length", "Jobs that wait for a worker.", labels=["priority"])
        for priority in Priority:
            queue.add_metric([priority.name.lower()], self._pool.waiting(priority))
        yield queue
        restarts = self._pool.restarts
        yield CounterMetricFamily("gridproof_worker_restarts", "Workers lost to a crash or a time limit.", restarts)
        yield CounterMetricFamily("gridproof_worker_freezes", "Workers killed for being frozen.", self._pool.freezes)
        with contextlib.suppress(*STORAGE_ERRORS):
            yield from self._stored()

    def _stored(self) -> Iterator[Metric]:
        rejected = _by_grid("rejected", "States refused in a row.")
        verdict = _by_grid("verdict", "1 for the verdict that stands for a grid.", "verdict")
        at_risk = _by_grid("at_risk", "1 while a risk is raised.")
        stale = _by_grid("stale", "1 while a grid's feed is quiet, refused or not stored.")
        stalled = _by_grid("stalled", "1 while a grid is stale because the service holds up its states.")
        condition = _by_grid("condition", "1 for how a grid stands, where its dispatch is known.", "condition")
        risks = _by_grid("risks", "Risks that stand, by the kind of their cause.", "cause")
        unacknowledged = _by_grid("unacknowledged", "Alarms that nobody has taken.")
        for grid in self._database.read_now(grids.views, self.unstored):
            name, live = grid["name"], grid["live"]
            for each in get_args(Verdict) if live["verdict"] else ():
                verdict.add_metric([name, each], live["verdict"] == each)
            for each in get_args(Condition) if live["condition"] else ():
                condition.add_metric([name, each], live["condition"] == each)
            for cause in (DISPATCH, FORECAST, MARGIN, OUTAGE):
                risks.add_metric([name, cause.strip()], sum(risk["cause"].startswith(cause) for risk in live["risks"]))
            at_risk.add_metric([name], bool(live["risks"]))
            stale.add_metric([name], live["stale"])
            stalled.add_metric([name], live["stale_reason"] == "stalled")
            rejected.add_metric([name], live["rejected"])
            unacknowledged.add_metric([name], live["unacknowledged"])
        pending, oldest = self._database.read_now(webhooks.backlog)
        yield from (verdict, condition, at_risk, risks, stale, stalled, rejected, unacknowledged)
        disabled = sum(webhook["disabled"] for webhook in self._database.read_now(webhooks.every))
        yield GaugeMetricFamily("gridproof_webhooks_disabled", "Webhooks that answered 410.", disabled)
        yield GaugeMetricFamily("gridproof_webhook_pending", "Deliveries still owed.", pending)
        age_s, running = (now() - oldest) / SECOND if oldest else 0, self._database.read_now(studies.running)
        yield GaugeMetricFamily("gridproof_webhook_oldest_pending_seconds", "Age of the oldest.", age_s)
        yield GaugeMetricFamily("gridproof_studies_running", "Studies that have not ended.", running)


def _by_grid(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"gridproof_grid_{name}", meaning, labels=["grid", *labels])

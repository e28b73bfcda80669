"""Record the margin of a grid's latest state as often as its watch asks: one at a time, behind all other work."""

import time
from dataclasses import dataclass, field
from typing import cast

from app import logs
from app.catalogue import SHORT_JOB_S, Catalogue
from app.errors import BusyError, CrashError, NotFoundError
from app.monitoring import transfers
from app.monitoring.assessment import MARGIN_TIME_LIMIT_S, brief_margin
from app.records import BriefTransfer, Scenario, StateMargin
from app.storage import grids, measures, states
from app.storage.database import Database
from app.times import iso
from app.workers.grids import GridSource
from app.workers.pool import Priority
from app.workers.process import job
from solver import InputError


@dataclass
class Margins:
    database: Database
    catalogue: Catalogue
    _tried: dict[str, float] = field(default_factory=dict)  # when, by grid

    async def record_what_is_due(self) -> None:
        intervals = await self.database.read(grids.margin_intervals)
        self._tried = {name: when for name, when in self._tried.items() if name in intervals}
        for name, seconds in intervals.items():
            if name not in self._tried or time.monotonic() - self._tried[name] >= seconds:
                try:
                    await self._record(name)
                except (BusyError, CrashError, NotFoundError, InputError) as error:
                    logs.warning("a margin was not recorded", grid=name, error=str(error))

    async def _record(self, name: str) -> None:
        status = (await self.database.read(grids.current, name)).status
        if (latest := status.state_id) is None or await self.database.read(measures.has_margin, latest):
            return
        self._tried[name] = time.monotonic()
        state = await self.database.read(states.by_id, name, latest)
        scenario = await self.database.read(states.scenario_of, name, latest)
        source = await self.catalogue.source(name, state.revision)
        found = await self.catalogue.run(job(brief_margin, source, MARGIN_TIME_LIMIT_S + 1, scenario), Priority.STUDY)
        margin = cast(StateMargin, {"state_id": state.id, "at": iso(state.at), "revision": state.revision, **found})
        try:
            if limits := await self._transfers(source, state, scenario, status.watch.transfers):
                margin["transfers"] = limits
        finally:  # the margin stands without them
            await self.database.write(measures.add_margin, margin)

    async def _transfers(
        self, source: GridSource, state: states.StoredState, scenario: Scenario, listed: list[str] | None
    ) -> list[BriefTransfer]:
        """A job for each, so that other work gets the worker in between."""
        ids = await self.catalogue.run(job(transfers.chosen, source, SHORT_JOB_S, scenario, listed), Priority.STUDY)
        result = await self.database.read(states.result_of, state, "full") if ids else b""
        work = (job(transfers.of_state, source, transfers.TIME_LIMIT_S + 1, scenario, result, each) for each in ids)
        return [await self.catalogue.run(each, Priority.STUDY) for each in work]

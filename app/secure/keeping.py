"""Keep a secure dispatch for the latest state of each grid whose watch asks for one: one grid at a time."""

import asyncio
import contextlib
import secrets
from dataclasses import dataclass

from app import logs
from app.catalogue import Catalogue
from app.encoding import packed_result
from app.errors import BusyError, CrashError, NotFoundError
from app.monitoring.watch import SecureWatch
from app.secure.run import Origin
from app.secure.runs import SecureRuns, Terms
from app.storage import secure, states
from app.storage.database import Database
from app.workers.secure import Request
from solver import InputError

HEED_S = 1.0  # how often a run looks whether it is still wanted


@dataclass
class SecureKeeper:
    database: Database
    catalogue: Catalogue
    runs: SecureRuns

    async def keep_what_is_due(self) -> None:
        for name in await self.database.read(secure.watched_grids):
            with contextlib.suppress(BusyError, NotFoundError):  # the service is stopping, or the grid has gone
                if due := await self.database.read(secure.due, name):
                    await self._while_wanted(name, *due)

    async def _while_wanted(self, name: str, state: states.StoredState, watch: SecureWatch) -> None:
        """A newer state does not end the run, or a quick feed would never get an answer. Another watch does."""
        work = asyncio.create_task(self._keep(name, state, watch))
        try:
            while not (await asyncio.wait([work], timeout=HEED_S))[0]:
                if await self.database.read(secure.watch_of, name) != watch:
                    return
            work.result()
        finally:
            work.cancel()

    async def _keep(self, name: str, state: states.StoredState, watch: SecureWatch) -> None:
        asked = await self.database.read(secure.request_for, state, watch)
        request = Request(asked["scenario"], asked["contingencies"], asked["after"])
        origin = Origin(name, f"watch-{secrets.token_hex(8)}", state_id=state.id)
        source, terms = await self.catalogue.source(name, state.revision), Terms(watch.time_limit_s, secure.DETAILS)
        outcome: list[bytes] | str
        try:
            bodies = await self.runs.answer(origin, source, request, terms)
            outcome = await asyncio.to_thread(lambda: [packed_result(each) for each in bodies])
        except (InputError, CrashError) as error:  # it replaces the answer before, and the next state tries again
            logs.warning("a secure dispatch was not found", grid=name, error=str(error))
            outcome = str(error)
        await self.database.patient.write(secure.put, state, watch, outcome)

"""Studies on a Dask cluster. Its workers need gridproof installed; the grid is sent to each of them once."""

import asyncio
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from app.errors import CrashError
from app.studies.executor import Capacity, Plan
from app.workers import cases, secure
from app.workers.cases import OpenCase, Standing
from app.workers.grids import GridSource, Recent, grid_cache, prepared
from solver import DefaultLimits, InputError, UnsupportedError
from solver.hosting import warm_up

try:
    import distributed
except ImportError:
    raise UnsupportedError("GRIDPROOF_DASK_SCHEDULER needs the extra: install gridproof[dask]") from None

Value = TypeVar("Value")
KEPT_GRIDS = 4
CONNECT_S = 30
_on_worker = threading.local()


class DaskExecutor:
    def __init__(self, scheduler: str) -> None:
        self._scheduler, self._lock = scheduler, asyncio.Lock()
        self._client: Any = None
        self._contents: Recent[Any] = Recent(KEPT_GRIDS)

    async def capacity(self) -> Capacity:
        client = await self._connected()
        workers = max(1, sum((await client.nthreads()).values()))
        return Capacity(workers, 2 * workers)

    async def run(self, plan: Plan, batch: list[OpenCase]) -> list[Standing]:
        return await self._submit(cases.advance, plan.source, plan.terms, batch)

    async def helpers(self) -> int:
        client = await self._connected()
        return sum((await client.nthreads()).values())

    async def sweep(self, source: GridSource, piece: bytes, time_limit_s: float) -> bytes | None:
        return await self._submit(secure.sweep, source, piece)

    async def _submit(self, function: Callable[..., Value], source: GridSource, *arguments: object) -> Value:
        client = await self._connected()
        content = await self._content(client, source)
        future = client.submit(_on_grid, content, source.key, source.defaults, _Opaque(function, arguments), pure=False)
        try:
            return await future
        except InputError:
            raise
        except (Exception, CancelledError) as error:  # the scheduler gave up on it, or lost every copy of the grid
            raise CrashError(repr(error)) from None
        finally:
            future.release()

    async def close(self) -> None:
        if self._client is not None:
            await self._client.close()

    async def _connected(self) -> Any:
        async with self._lock:
            if self._client is None or self._client.status != "running":
                await self.close()
                self._client, self._contents = None, Recent(KEPT_GRIDS)
                self._client = await distributed.Client(
                    self._scheduler, asynchronous=True, set_as_default=False, timeout=CONNECT_S
                )
            return self._client

    async def _content(self, client: Any, source: GridSource) -> Any:
        async with self._lock:
            content = self._contents.get(source.key)
            if content is None or content.status != "finished":
                await client.wait_for_workers(1)
                key = f"grid-{uuid.uuid4().hex}"
                scattered = await client.scatter({key: await asyncio.to_thread(source.content)}, broadcast=True)
                content = self._contents.put(source.key, scattered[key])
            return content


class _Opaque:
    """Dask looks inside lists and tuples for keys and tasks, and these hold the user's text."""

    def __init__(self, function: Callable[..., object], arguments: tuple[object, ...]) -> None:
        self.function, self.arguments = function, arguments


def _on_grid(content: bytes, key: str, defaults: DefaultLimits, work: _Opaque) -> object:
    if not hasattr(_on_worker, "grids"):
        warm_up()  # or the first cases would spend their time limit on compiling
        _on_worker.grids = grid_cache(KEPT_GRIDS)
    grid = prepared(_on_worker.grids, key, defaults, lambda: content)
    return work.function(grid, *work.arguments)

"""Pick where studies run."""

from collections.abc import Callable

from app.studies.executor import Executor, LocalExecutor
from app.workers.pool import Pool


def executor_for(scheduler: str | None, pool: Callable[[], Pool]) -> Executor:
    if scheduler is None:
        return LocalExecutor(pool())
    from app.studies.dask_executor import DaskExecutor  # an extra, and slow to import

    return DaskExecutor(scheduler)

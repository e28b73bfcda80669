"""Which of a study's cases go to a worker next."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from app.workers.cases import OpenCase
from solver.hosting import Stage

# A hard case may take its whole time limit, and would keep the rest of its batch from an idle worker.
LARGEST_BATCH = {Stage.SWEEP: 256, Stage.FLOW: 64, Stage.SEARCH: 64, Stage.HARD: 1}


class Batch(NamedTuple):
    stage: Stage
    cases: list[OpenCase]
    is_retry: bool  # one case of a batch that lost its worker


class Backlog:
    """The earliest stage is served first: violations come before cures, and hard cases last."""

    def __init__(self, cases: Iterable[OpenCase]) -> None:
        self._waiting = {stage: deque[OpenCase]() for stage in LARGEST_BATCH}
        self._suspects = {stage: deque[OpenCase]() for stage in LARGEST_BATCH}
        for each in cases:
            self.add(each)

    @property
    def next_stage(self) -> Stage | None:
        return next((stage for stage in LARGEST_BATCH if self._waiting[stage] or self._suspects[stage]), None)

    def take(self, stage: Stage, slots: int) -> Batch:
        """Batches shrink towards the end of a stage, so that the workers end together. A sweep is cheap only whole."""
        if self._suspects[stage]:
            return Batch(stage, [self._suspects[stage].popleft()], is_retry=True)
        waiting = self._waiting[stage]
        share = len(waiting) if stage == Stage.SWEEP else len(waiting) // (2 * slots) + 1
        return Batch(stage, [waiting.popleft() for _ in range(min(LARGEST_BATCH[stage], share))], is_retry=False)

    def add(self, case: OpenCase) -> None:
        self._waiting[case.standing.stage].append(case)

    def put_back(self, stage: Stage, untouched: list[OpenCase]) -> None:
        self._waiting[stage].extendleft(reversed(untouched))

    def retry_singly(self, batch: Batch) -> None:
        self._suspects[batch.stage].extend(batch.cases)

"""An overtaken state always gets its answer, wherever its search stands."""

import asyncio

import pytest

from app.background import Signal
from app.monitoring import recording
from app.monitoring.metrics import Metrics
from app.settings import Settings
from app.storage import grids, states
from app.storage.database import Database
from app.workers.answers import Question
from solver import DefaultLimits
from tests.support.servers import VALLEY


@pytest.mark.parametrize("stage", recording.Stage)
def test_an_overtaken_state_ends(tmp_path, stage):
    database = Database(settings := Settings(data_dir=tmp_path))
    database.migrate()
    database.write_now(grids.store, "valley", VALLEY, "key", DefaultLimits(), {})

    async def overtaken():
        recorder = recording.Recorder(settings, database, Metrics(database, None), Signal())
        state = recording.LiveState(states.PostedState.of("valley", None, {}), Question(), None, 1, stage=stage)
        await recorder.first(state)
        await recorder.supersede(state)
        return state

    state = asyncio.run(overtaken())
    assert state.ended.is_set()
    assert database.read_now(states.by_id, "valley", state.stored.id).superseded is (
        stage is not recording.Stage.COMPLETE
    )

"""A real Dask scheduler with two worker processes."""

import json
import os
import signal

import pytest
from distributed import Client, LocalCluster

from app.secure import sharing
from benchmarks import pglib
from solver.security import sweeps
from tests.app.test_cli import run
from tests.support.secure_runs import CORRIDOR
from tests.support.servers import Server, eventually


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as local, Client(local) as client:
        yield client


@pytest.mark.slow
def test_dask_gives_the_local_verdicts_even_when_a_worker_is_killed(cluster, server, tmp_path, name):
    def verdicts(service, midway=lambda: None):
        url = service.store(name, pglib.path("case118_ieee").read_bytes())
        study = service.post(f"{url}/studies?time_limit_s=60", json={"contingencies": "n-1"}).json()
        assert eventually(lambda: service.get(f"/v1/studies/{study['id']}").json()["done"]) < study["total"]
        midway()
        assert service.finished(study)["status"] == "done"
        return {
            each["name"]: each["verdict"]
            for each in service.get(f"/v1/studies/{study['id']}/results").json()["results"]
        }

    local, victim = verdicts(server), min(cluster.run(os.getpid).values())
    with Server(tmp_path, dask_scheduler=cluster.scheduler.address) as remote:
        assert verdicts(remote.ready()) == local
        assert verdicts(remote, lambda: os.kill(victim, signal.SIGKILL)) == local
    assert len(local) == 240
    assert cluster.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 8


@pytest.mark.slow
def test_dask_takes_pieces_of_a_secure_dispatch_s_sweeps(cluster, tmp_path, monkeypatch):
    (grid := tmp_path / "grid.m").write_bytes(CORRIDOR)
    alone, delivered, collect = json.loads(run("secure", grid, "--json").stdout), [], sharing.Sharing.collect

    async def noting(pieces):
        delivered.extend(found := await collect(pieces))
        return found

    monkeypatch.setenv("GRIDPROOF_DASK_SCHEDULER", cluster.scheduler.address)
    monkeypatch.setattr(sweeps, "WORTH_SPREADING", 1)
    monkeypatch.setattr(sharing.Sharing, "collect", noting)
    for patience in ("LEAST_PATIENCE_S", "ANSWER_S"):
        monkeypatch.setattr(sharing, patience, 600)
    shared = json.loads(run("secure", grid, "--json", "--time-limit", 600).stdout)
    assert delivered
    assert (shared["verdict"], shared["remedy"]["exposed"]) == (alone["verdict"], alone["remedy"]["exposed"])

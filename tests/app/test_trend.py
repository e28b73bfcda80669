"""Load, deficit and margin over hours."""

import numpy as np
import pytest

from app.storage import grids, measures, states
from app.times import SECOND, iso
from solver import DefaultLimits
from tests.support.servers import STORM, VALLEY, eventually

HOUR = 3600 * SECOND
START = 490_000 * HOUR


def put(connection, name, results):
    grids.store(connection, name, VALLEY, "key", DefaultLimits(), {})
    posted = states.PostedState.of(name, None, {})
    return [states.insert(connection, posted._replace(at=at), 1, False, result, b"").id for at, result in results]


def result(verdict, load_mw, shed_mw=None):
    return {"verdict": verdict, "load_mw": load_mw, "remedy": shed_mw and {"shed_mw": shed_mw}}


def test_each_point_has_the_worst_of_its_span(database, name):
    rng = np.random.default_rng(0)
    times = START + np.unique(rng.integers(0, 10 * HOUR, 600))
    severity = rng.choice(3, len(times), p=[0.96, 0.02, 0.02])
    load, shed = rng.uniform(100, 200, len(times)), rng.uniform(1, 9, len(times)) * (severity == 2)
    listed = zip(times.tolist(), severity, load.tolist(), shed.tolist(), strict=True)
    ids = np.array(
        database.write_now(put, name, [(at, result(measures.BY_SEVERITY[k], mw, cut)) for at, k, mw, cut in listed])
    )
    points = database.read_now(measures.trend, name, int(times[-1]), 6, 20)["points"]
    rows = np.flatnonzero(times >= times[-1] - 6 * HOUR)
    assert len(points) == 20 and sum(point["states"] for point in points) == len(rows)
    for point, own in zip(points, np.split(rows, np.cumsum([point["states"] for point in points])), strict=False):
        worst = severity[own].max()
        assert (point["at"], point["verdict"]) == (iso(int(times[own[-1]])), measures.BY_SEVERITY[worst])
        assert point["state_id"] == ids[own][severity[own] == worst][-1]
        assert (point["load_mw"], point["deficit_mw"]) == (load[own].max(), None if worst == 1 else shed[own].max())
    assert {point["verdict"] for point in points} == set(measures.BY_SEVERITY)


def test_a_later_result_counts_and_a_deleted_grid_leaves_nothing(database, name):
    (state,) = database.write_now(put, name, [(START, result("undecided", 100))])
    database.write_now(states.replace_result, state, result("infeasible", 100, 5), b"")
    (point,) = database.read_now(measures.trend, name, START, 1, 10)["points"]
    assert (point["verdict"], point["deficit_mw"]) == ("infeasible", 5)
    database.write_now(grids.delete, name)
    assert database.read_now(measures.trend, name, START, 1, 10) == {"points": [], "margin": None}


def test_margins_are_recorded_where_the_watch_asks(server, name):
    def recorded(state):
        return (margin := server.get(f"{url}/trend").json()["margin"]) and margin["state_id"] == state and margin

    url = server.store(name)
    assert server.get(f"{url}/trend").json() == {"points": [], "margin": None}
    server.post_state(name, 0, {"load_scale": 0.9})
    calm = server.post_state(name, 10, {})["state"]["id"]
    server.put(f"{url}/watch", json={"margin_every_s": 1}).raise_for_status()
    asked = server.post(f"{url}/margin").json()
    assert eventually(lambda: recorded(calm))["feasible_scale"] == pytest.approx(asked["feasible_scale"], rel=1e-3)
    storm = server.post_state(name, 20, STORM)["state"]["id"]
    eventually(lambda: recorded(storm))
    before, above, below = (point["margin_percent"] for point in server.get(f"{url}/trend").json()["points"])
    assert before is None and above > 0 > below
    assert server.event_types(name) == ["regime.infeasible"]
    assert server.get(f"{url}/trend?hours=25").status_code == 422


def test_too_light_a_load_has_no_room_to_grow(server, name):
    url = server.store(name)
    server.put(f"{url}/watch", json={"margin_every_s": 1}).raise_for_status()
    server.post_state(name, 0, {"load_scale": 0.05}, remedy=False)
    trend = eventually(lambda: (found := server.get(f"{url}/trend").json())["margin"] and found)
    assert (trend["margin"]["verdict"], trend["margin"]["feasible_scale"]) == ("infeasible", None)
    assert trend["points"][0]["margin_percent"] is None


def test_nor_has_it_where_an_older_release_stored_some(database, name):
    (state,) = database.write_now(put, name, [(START, result("infeasible", 10))])
    database.write_now(measures.add_margin, {"state_id": state, "feasible_scale": 17.2})
    assert database.read_now(measures.trend, name, START, 1, 10)["points"][0]["margin_percent"] is None

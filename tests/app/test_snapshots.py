"""Whole snapshots as a grid's feed, on both databases."""

import gzip
import re
from datetime import timedelta

import pytest
import sqlalchemy as sa

from app.errors import ConflictError
from app.settings import Settings
from app.storage import grids, retention, snapshots, tables
from solver import DefaultLimits
from solver.formats import archive
from tests.solver.test_carry import RING, ring_file
from tests.support import days
from tests.support.cases import bus, case, gen, line
from tests.support.days import FEEDER, MIDNIGHT, Moment
from tests.support.feeding import history
from tests.support.servers import Server, eventually


@pytest.fixture(scope="module")
def server(storage):
    with Server(**storage, stale_after_s=None) as running:
        yield running.ready()


@pytest.fixture(scope="module")
def exporter():
    return days.Exporter()


def at(minutes, **changes):
    return Moment(MIDNIGHT + timedelta(minutes=minutes), **changes)


def town(load, lines=2):
    return case([bus(1, kind=3), bus(2, load)], [gen(1, p=load)], lines * [line(1, 2, 30)])


def post(server, grid, content, minutes=None, **options):
    options |= {} if minutes is None else {"at": at(minutes).iso}
    return server.post(f"{grid}/snapshots", content=content, params=options)


def test_questions_and_later_states_apply_to_the_latest_by_its_time(server, name):
    grid = server.store(name, town(10))
    red = post(server, grid, town(50, lines=1), 0).json()
    green = post(server, grid, gzip.compress(town(40)), 10).json()
    late = post(server, grid, town(20), 5).json()
    assert [each["condition"] for each in (red, green, late)] == ["not_curable", "normal", "normal"]
    assert late["state"]["late"] and late["state"]["snapshot"]
    assert [(each["type"], each["at"]) for each in server.events(name)] == [
        ("regime.infeasible", at(0).iso),
        ("regime.restored", at(10).iso),
    ]
    server.store(name, town(10))  # the same file again is no news
    assert (server.get(grid).json()["snapshot_at"], server.get(f"{grid}/file").content) == (at(10).iso, town(40))
    assert server.post(f"{grid}/check").json()["load_mw"] == server.post_state(name, 0, {})["load_mw"] == 40
    assert server.post(f"{grid}/margin").json()["feasible_scale"] == pytest.approx(1.5, rel=0.02)
    study = server.finished(server.post(f"{grid}/studies", json={"contingencies": ["branch:1"]}).json())
    assert study["counts"]["infeasible"] == 1
    for result in (red, green, late):
        assert server.post(f"{grid}/verify", json={"result": result}).json()["valid"]
    assert not server.post(f"{grid}/verify", json={"result": red | {"state": None}}).json()["valid"]

    assert post(server, grid, town(45), 15).json()["state"]["late"]  # for that state, and yet the latest snapshot
    assert server.post(f"{grid}/check").json()["load_mw"] == 45


def test_a_snapshot_that_is_posted_again_changes_nothing_and_another_at_its_time_is_refused(server, name):
    grid = server.store(name, town(10))
    first = post(server, grid, town(40), 0).json()["state"]
    assert post(server, grid, gzip.compress(town(40)), 0).json()["state"] == first | {"repeated": True}
    assert server.get(grid).json()["revision"] == first["revision"]
    assert post(server, grid, town(41), 0).status_code == 409
    assert server.get(grid).json()["live"]["stale_reason"] == "rejected"
    assert post(server, "/v1/grids/absent", town(40)).status_code == 404


@pytest.mark.parametrize("bad", [b"", town(40)[:150], gzip.compress(town(40))[:99], b'{"scenario": {}}'], ids=len)
def test_one_refusal_is_told_at_once_and_only_a_newer_snapshot_ends_it(server, name, bad):
    grid = server.store(name, town(10))
    post(server, grid, town(40), 5)
    assert post(server, grid, bad, 10).status_code == 422
    assert [(each["type"], each["reason"]) for each in server.events(name)] == [("feed.stale", "rejected")]
    post(server, grid, town(40), 5)
    post(server, grid, town(40), 0)
    post(server, grid, town(40), 7)
    assert server.get(grid).json()["live"]["stale"]
    post(server, grid, town(40), 15)
    assert not server.get(grid).json()["live"]["stale"]


def test_a_matpower_file_that_ends_before_its_interfaces_is_refused(server, name):
    whole = town(10) + b"mpc.if.map = [1 1];\nmpc.if.lims = [1 -99 99];\n"
    grid = server.store(name, whole)
    assert "has `if.lims`" in post(server, grid, whole[: whole.index(b"mpc.if.lims")], 0).json()["detail"]
    assert post(server, grid, whole, 5).json()["verdict"] == "feasible"


def test_a_state_that_is_checked_again_applies_to_the_latest_snapshot(server, name):
    post(server, grid := server.store(name, town(10)), town(10), 0)
    server.post(f"{grid}/states", json={"at": at(10).iso, "scenario": {}})
    post(server, grid, town(90), 5)
    server.put(f"{grid}/standing", json={"allow": {"vm_pu": 0.001}})
    eventually(lambda: server.get(grid).json()["live"]["verdict"] == "infeasible")


def test_a_bad_option_is_a_refusal_too(server, name):
    assert post(server, grid := server.store(name, town(10)), town(40), at="noon").json()["field"] == "at"
    assert server.get(grid).json()["live"]["stale_reason"] == "rejected"


def test_a_snapshot_is_refused_if_its_grid_was_replaced_while_it_was_read(server, database, name):
    server.store(name, town(10))
    snapshot = snapshots.NewSnapshot("key", DefaultLimits(), {}, b"", 1, "the key of another file", False)
    with pytest.raises(ConflictError, match="replaced"):
        database.write_now(snapshots.insert, name, 0, False, snapshot)


def test_a_new_file_is_not_judged_in_place_of_a_snapshot_but_a_standing_scenario_is_applied_to_it(server, name):
    grid = server.store(name, town(10))
    post(server, grid, town(50, lines=1), 0)
    server.store(name, town(11))
    assert len(history(server, name)) == 1 and server.post(f"{grid}/check").json()["load_mw"] == 11
    server.put(f"{grid}/standing", json={"monitored": {"except": ["branch:1"]}}).raise_for_status()
    assert [(each["condition"], each["load_mw"]) for each in history(server, name)][1:] == [("normal", 50)]


def test_the_watch_may_call_the_dispatch_unknown(server, name):
    server.put(f"{server.store(name, town(10))}/watch", json={"dispatch": "unknown"})
    assert "condition" not in post(server, f"/v1/grids/{name}", town(40)).json()


def test_a_feed_of_snapshots_is_given_longer_than_one_of_states(server, database, name):
    def quiet_s():
        status = database.read_now(grids.current, name).status
        return round((status.stale_at - status.state_at) / 6e7) * 60

    post(server, server.store(name, town(10)), town(40))
    assert quiet_s() == 660
    server.post(f"/v1/grids/{name}/states", json={})
    assert quiet_s() == 60
    assert Settings(stale_after_s=5).snapshot_stale_after_s == 5
    assert Settings(stale_after_s=5, snapshot_stale_after_s=9).snapshot_stale_after_s == 9


def test_steady_trouble_is_told_once_although_the_rows_move(server, name, exporter):
    grid = server.store(name, exporter.whole(at(0), "raw"))
    for step in range(3):
        content = exporter.whole(at(5 * step, out=(FEEDER,)), "raw")
        if step == 1:  # an export that leaves out a spare line and an open one
            content = re.sub(rb"(?m)^(?:1,2|3,4),'02.*\n", b"", content)
        assert post(server, grid, content).json()["state"]["at"] == at(5 * step).iso
    assert server.event_types(name) == ["regime.infeasible"]


def test_a_proof_serves_the_next_snapshot_although_its_topology_differs(server, name):
    grid = server.store(name, ring_file(60))
    files = [ring_file(115, (1, 2, 3, 4, 5, 6), [(1, 6), *RING]), ring_file(116, (5, 4, 3, 2, 1), RING[::-1])]
    first, second = (post(server, grid, each, remedy=False).json() for each in files)
    assert first["verdict"] == second["verdict"] == "infeasible"
    assert first["stats"]["linearizations"] > second["stats"]["linearizations"] == 0


def test_a_cgmes_update_takes_the_latest_equipment_and_never_an_old_state(server, name, exporter):
    grid = server.store(name, exporter.whole(at(0), "cgmes"))
    first = post(server, grid, exporter.update(at(5, scale=1.1, out=(FEEDER,)))).json()
    assert (first["state"]["at"], first["verdict"], first["load_mw"] > 85) == (at(5).iso, "infeasible", True)
    files = exporter.files(at(10), "cgmes")
    stronger = [(own, re.sub(rb"(CurrentLimit.(?:normalV|v)alue>)", rb"\g<1>9", data)) for own, data in files]
    assert post(server, grid, archive.zipped(stronger)).is_success
    assert post(server, grid, exporter.update(at(15, out=(FEEDER,)))).json()["condition"] == "normal"
    for lacking in ("SSH", "TP"):
        partial = [each for each in exporter.files(at(20), "cgmes") if not re.search(f"_(EQ|{lacking})", each[0])]
        assert f"({lacking}) profile" in post(server, grid, archive.zipped(partial)).json()["detail"]
    rebuilt = server.get(f"{grid}/file", params={"revision": first["state"]["revision"]}).content
    assert server.post("/v1/check", content=rebuilt).json()["verdict"] == "infeasible"


def test_an_update_for_other_equipment_is_refused(server, name, exporter):
    update = [each for each in exporter.files(at(5), "cgmes") if "_EQ" not in each[0]]
    assert "no equipment (EQ)" in post(server, server.store(name, town(10)), archive.zipped(update)).json()["detail"]
    grid = server.store(name, exporter.whole(at(0), "cgmes"))
    new_load = b"""<cim:EnergyConsumer rdf:about="#_new"><cim:EnergyConsumer.p>900</cim:EnergyConsumer.p>
        <cim:EnergyConsumer.q>0</cim:EnergyConsumer.q></cim:EnergyConsumer></rdf:RDF>"""
    grown = [(own, data.replace(b"</rdf:RDF>", new_load) if "SSH" in own else data) for own, data in update]
    reply = post(server, grid, archive.zipped(grown))
    assert reply.status_code == 422, reply.json()["warnings"]


def test_snapshots_are_small_and_go_first_unless_something_rests_on_them(server, storage, database, name, exporter):
    grid = server.store(name, exporter.whole(at(0), "cgmes"))
    sent = [exporter.update(at(5)), exporter.whole(at(10), "cgmes"), exporter.update(at(15, out=(FEEDER,)))]
    sent += [exporter.update(at(20, out=(FEEDER,))), exporter.whole(at(25, out=(FEEDER,)), "xiidm")]
    results = [post(server, grid, each).json() for each in sent]
    own = sa.select(tables.revisions.c.revision, sa.func.length(tables.revisions.c.content)).filter_by(grid=name)

    def kept(**limits):
        database.write_now(retention.forget_some, Settings(data_dir=storage["folder"], **limits))
        return dict(database.read_now(lambda connection: connection.execute(own).tuples().all()))

    assert 5 * kept()[2] < sum(len(data) for _, data in archive.unnested(sent[0])) and len(kept()) == 6
    assert sorted(kept(snapshot_retention_hours=1e-9)) == [1, 3, 4, 6]  # the file, a base, the alarm and the present
    assert len(history(server, name)) == 5
    assert server.post(f"{grid}/verify", json={"result": results[0]}).status_code == 404
    assert server.post(f"{grid}/verify", json={"result": results[2]}).json()["valid"]
    assert [sorted(kept(retention_days=1e-9)) for _ in range(2)] == [[1, 3, 6], [1, 6]]
    assert server.get(f"{grid}/file").content == sent[-1]

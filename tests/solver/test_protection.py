"""A trip goes from breaker to breaker, as in Open Load Flow's security analysis."""

import dataclasses
import json
import pickle

import numpy as np
import pypowsybl
import pytest

import solver
from solver.grid.edit import Edit
from solver.limits import Loading
from solver.model import build_network
from solver.network.cut_off import cut_off_loads
from solver.power_flow.newton import power_flow
from solver.scenario.apply import apply_scenario
from solver.scenario.trip import trip_of
from solver.studies.cases import study_cases
from tests.support import raw
from tests.support.owners.load_flow import settings
from tests.support.substations import Station, empty_network, line, random_network

SAME_MVA = 0.02


def flows(grid):
    """By branch of the largest island: the power that enters at its first end."""
    network = build_network(grid)
    flow = power_flow(network)
    if flow.point is None:
        return None
    area = network.synchronous_area
    main = area == np.bincount(area, flow.dispatch.supplied).argmax()
    power = Loading.of(network, flow.point, flow.dispatch.supplied).power * grid.base_mva
    power = np.where(network.connected & main[network.ends], power, 0)
    return dict(zip(grid.branches.labels.ids, power[:, 0], strict=True))


def their_flows(network, ids):
    analysis, branches = pypowsybl.security.create_analysis(), [*network.get_branches().index]
    analysis.add_single_element_contingencies([each.partition(":")[2] for each in ids])
    analysis.add_monitored_elements(branch_ids=branches)
    result = analysis.run_ac(network, settings(shared=True))
    found = {key: {} for key, each in result.post_contingency_results.items() if each.status.name == "CONVERGED"}
    for (outage, _, branch), row in result.branch_results.fillna(0).to_dict("index").items():
        found.get(outage, {})[branch] = complex(row["p1"], row["q1"])
    return {each: found[own] for each in ids if (own := each.partition(":")[2]) in found and found[own]}


def differences(network, ids):
    grid, found = solver.read_grid(network), {}
    outages = their_flows(network, ids)
    assert len(outages) > len(ids) / 2
    for element, theirs in outages.items():
        ours = flows(apply_scenario(grid, {"trip": [element]}))
        ours = {key.partition(":")[2]: value for key, value in ours.items() if key.startswith(("branch:", "trafo:"))}
        if (gap := max(abs(value - theirs.get(own, 0)) for own, value in ours.items())) > SAME_MVA:
            found[element] = gap
    return found


@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(each, marks=pytest.mark.slow) for each in range(3, 30))])
def test_the_flows_after_each_fault_are_those_of_open_load_flow(seed):
    assert differences(*random_network(seed)) == {}


def as_lost_says(grid, lost):
    """With no protection, and no new bus: a stranded load simply goes."""
    edit, count = Edit(grid), len(lost.ends)
    for table, rows in (
        ("generators", lost.generators),
        ("loads", [*lost.loads, *lost.stranded]),
        ("shunts", lost.shunts),
    ):
        edit.column(table, "in_service")[list(rows)] = False
    more = {"closed": np.zeros(count, bool), "bus": np.zeros(count, int), "other_bus": np.full(count, -1)}
    more["branch_end"] = np.array(lost.ends, int)
    columns = {name: np.append(getattr(grid.switches, name), column) for name, column in more.items()}
    return dataclasses.replace(edit.done(), switches=dataclasses.replace(grid.switches, **columns))


@pytest.mark.parametrize("seed", range(3))
def test_lost_tells_the_same_change_as_the_scenario_makes(seed):
    network, ids = random_network(100 + seed)
    grid, told = pickle.loads(pickle.dumps(solver.read_grid(network))), 0
    pairs = np.random.default_rng(seed).choice(ids, (25, 2)).tolist()
    for named in [[each] for each in ids] + pairs:
        trip, after = trip_of(grid, {"trip": named}), apply_scenario(grid, {"trip": named})
        assert trip.ids[: len(set(named))] == list(dict.fromkeys(named))
        if trip.lost is not None:
            told += 1
            assert flows(after) == pytest.approx(flows(as_lost_says(grid, trip.lost)), abs=1e-3)
            assert cut_off_loads(build_network(after))[list(trip.lost.stranded)].all()
    assert told > len(ids) / 3


def teed(at_the_tee=("D", "D", "D"), retains=lambda kind: False):
    """A feeds B and C through a tee, and also directly. A load is tapped off the tee."""
    network = empty_network()
    a, b, c, tee = (Station(network, name, retains) for name in "ABCT")
    bars = {each: each.busbar() for each in (a, b, c, tee)}
    for far, kinds in zip((a, b, c), at_the_tee, strict=True):
        line(
            f"T{far.name}",
            tee,
            tee.chain(bars[tee], kinds, name=f"to{far.name}" * (len(kinds) == 1)),
            far,
            far.chain(bars[far], "DB"),
        )
    for near, far in ((a, b), (b, c)):
        line(near.name + far.name, near, near.chain(bars[near], "DB"), far, far.chain(bars[far], "DB"))
    a.generator("G", a.chain(bars[a], "DB"), 165.0)
    for station, p_mw in ((b, 100.0), (c, 60.0), (tee, 5.0)):
        station.load(f"L{station.name}", station.chain(bars[station], "DB"), p_mw)
    return network


def tripped(grid, *named):
    return trip_of(grid, {"trip": list(named)}).ids


def test_a_fault_on_a_leg_of_a_tee_trips_all_three_and_strands_its_load():
    grid = solver.read_grid(teed())
    trip = trip_of(grid, {"trip": ["branch:TC"]})
    assert trip.ids[0] == "branch:TC" and sorted(trip.ids[1:]) == ["branch:TA", "branch:TB", "load:LT"]
    assert [grid.loads.labels.ids[row] for row in trip.lost.stranded] == ["load:LT"]
    assert trip_of(grid, {"out_of_service": ["branch:TC"]}).ids == ["branch:TC"]
    assert solver.check(grid, {"out_of_service": ["branch:TC"]}).verdict == "feasible"
    assert [each["radial"] for each in solver.study(grid, contingencies=["branch:TC"])] == [True]


def test_a_leg_beyond_a_breaker_opens_at_that_end_only():
    grid = solver.read_grid(teed(("D", "DB", "D")))
    row = grid.branches.labels.rows["branch:TB"][0]
    assert {2 * row, 2 * row + 1} & set(trip_of(grid, {"trip": ["branch:TC"]}).lost.ends) == {2 * row}
    assert build_network(apply_scenario(grid, {"trip": ["branch:TC"]})).connected[row].tolist() == [False, True]
    assert tripped(grid, "branch:TB") == ["branch:TB"]


def test_an_open_end_with_its_own_disconnector_keeps_its_voltage_limits():
    after = apply_scenario(solver.read_grid(teed(("D", "DBD", "D"))), {"trip": ["branch:TC"]})
    network, row = build_network(after), after.branches.labels.rows["branch:TB"][0]
    assert network.connected[row].all() and network.vm_max[network.ends[row, 0]] == pytest.approx(1.2)


def test_a_fault_spreads_through_what_the_scenario_has_left():
    grid = solver.read_grid(teed(("D", "d", "D"), retains=lambda kind: True))
    assert "branch:TB" not in tripped(grid, "branch:TC")
    assert "branch:TB" in tripped(apply_scenario(grid, {"in_service": ["switch:toB"]}), "branch:TC")
    assert tripped(apply_scenario(grid, {"out_of_service": ["switch:toC"]}), "branch:TC") == ["branch:TC"]
    assert tripped(apply_scenario(grid, {"out_of_service": ["branch:TC"]}), "branch:TC") == ["branch:TC"]
    both = trip_of(grid, {"trip": ["branch:TC"], "out_of_service": ["switch:toC"]})
    assert both == (["branch:TC", "switch:toC"], None)


def sectioned(retains=lambda kind: False):
    """Three sections in a row at B. Each outer one has a line from A and a load, and the middle one a unit."""
    network = empty_network()
    a, b = Station(network, "A", retains), Station(network, "B", retains)
    source, bars = a.busbar(), [b.busbar() for _ in range(3)]
    a.generator("G", a.chain(source, "DB"), 100.0)
    b.generator("MIDDLE", b.chain(bars[1], "DB"), 10.0)
    for k, p_mw in ((0, 90.0), (2, 20.0)):
        b.chain(bars[k], "DBD", bars[1])
        line(f"L{k}", a, a.chain(source, "DB"), b, b.chain(bars[k], "DB"))
        b.load(f"D{k}", b.chain(bars[k], "DB"), p_mw)
    return network


def test_a_split_bus_gets_a_second_part_which_is_not_written_back():
    grid, fault = solver.read_grid(network := sectioned()), {"trip": ["busbar:B_BB2"]}
    assert trip_of(grid, fault) == (["busbar:B_BB2", "gen:MIDDLE"], None)
    result = solver.check(grid, fault).to_dict()
    assert [each["id"] for each in result["regime"]["buses"]] == ["bus:A_0", "bus:B_0", "bus:B_0#2"]
    assert [round(-each["p_to_mw"]) for each in result["regime"]["branches"]] == [90, 20]
    solver.verify(grid, result, fault)
    with pytest.raises(solver.InputError, match=r"bus:B_0#2: .* a trip has split"):
        solver.write_regime(network, result)


@pytest.mark.parametrize("retained", [False, True])
def test_a_second_fault_finds_what_the_first_has_left(retained):
    grid = solver.read_grid(sectioned(lambda kind: retained))
    base = apply_scenario(grid, {"trip": ["busbar:B_BB2"], "ratings": "emergency"})
    assert sorted(tripped(base, "busbar:B_BB3")) == ["branch:L2", "busbar:B_BB3", "load:D2"]
    at_once = apply_scenario(grid, {"trip": ["busbar:B_BB2", "busbar:B_BB3"]})
    assert flows(apply_scenario(base, {"trip": ["busbar:B_BB3"]})) == pytest.approx(flows(at_once), abs=1e-3)


def test_no_remedy_starts_a_unit_on_a_faulted_busbar():
    grid, scenario = solver.read_grid(sectioned()), {"out_of_service": ["gen:MIDDLE"], "reserve": ["gen:MIDDLE"]}
    assert apply_scenario(grid, scenario | {"trip": ["busbar:B_BB1"]}).freedom.reserve == ("gen:MIDDLE",)
    assert apply_scenario(grid, scenario | {"trip": ["busbar:B_BB2"]}).freedom.reserve == ()


def test_busbar_faults_are_listed_by_a_word_and_by_powsybls_json():
    grid = solver.read_grid(sectioned())
    names = [each.name for each in study_cases(grid, None, "busbars", None)]
    assert names == ["busbar:A_BB1", "busbar:B_BB1", "busbar:B_BB2", "busbar:B_BB3"]
    listed = {"contingencies": [{"id": "x", "elements": [{"id": "B_BB2", "type": "BUSBAR_SECTION"}]}]}
    assert study_cases(grid, None, json.dumps(listed).encode(), None)[0].scenario == {"trip": ["busbar:B_BB2"]}
    plain = study_cases(solver.read_grid(raw.town()), None, "busbars", None)
    assert [each.scenario["trip"] for each in plain] == [[f"bus:{number}"] for number in range(1, 6)]


def test_a_converter_that_loses_its_busbar_blocks_its_link():
    network = pypowsybl.network.create_four_substations_node_breaker_network()
    grid = solver.read_grid(network)
    assert tripped(grid, "dcline:HVDC1") == ["dcline:HVDC1"]
    trip = trip_of(grid, fault := {"trip": ["busbar:S2VL1_BBS"]})
    assert "dcline:HVDC1" in trip.ids and trip.lost is None
    lines = build_network(apply_scenario(grid, fault)).grid.dc_lines
    assert lines.p_mw[lines.labels.rows["dcline:HVDC1"]] == 0


def test_with_no_protection_a_trip_is_exact():
    grid = solver.read_grid(raw.town())
    for element in (
        "branch:1-2-1",
        "trafo:2-3-1",
        "trafo3w:2-4-5-1",
        "trafo3w:2-4-5-1/2",
        "load:3-1",
        "shunt:2-1",
        "branch@3-4",
    ):
        trip, after = trip_of(grid, {"trip": [element]}), flows(apply_scenario(grid, {"trip": [element]}))
        assert after == flows(apply_scenario(grid, {"out_of_service": [element]}))
        assert after == pytest.approx(flows(as_lost_says(grid, trip.lost)), abs=1e-3)
        assert list(map(list, trip.lost)) == list(map(list, trip_of(grid, {"out_of_service": [element]}).lost))
    assert list(trip_of(grid, {"trip": ["gen:1-1"]}).lost.generators) == [0]
    for more in ({"trip": ["bus:3"]}, {"trip": ["branch:3-4-1"], "load_scale": 0}, {"in_service": ["branch:1-2-2"]}):
        assert trip_of(grid, more).lost is None


@pytest.mark.parametrize("read", [apply_scenario, trip_of])
@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"trip": ["busbar:B_BB1", "branch:NONE"]}, "branch:NONE, trip: the grid has no such element$"),
        ({"out_of_service": ["busbar:B_BB1"]}, "no such element"),
        ({"trip": ["busbar@twin"]}, "is ambiguous"),
        ({"trip": "branch:L0"}, "expected a list"),
        ({"trip": [7]}, "expected a list"),
        ({"trips": []}, "is no key"),
        ([], "is a JSON object"),
    ],
)
def test_a_bad_trip_is_refused(read, scenario, words):
    network = sectioned()
    network.update_busbar_sections(id=["B_BB1", "B_BB2"], name=["twin", "twin"])
    with pytest.raises(solver.InputError, match=words):
        read(solver.read_grid(network), scenario)


def with_a_substation(kind, terminals):
    """Bus 3 of the town: the transformer, the line and the load each stand behind a switch of this kind."""
    nodes = [f"{node}, '', 3, 1" for node in range(1, 5)]
    switches = [f"1, {node}, '1', '', {kind}, 1, 1, 0.0001" for node in range(2, 5)]
    return solver.read_grid(
        raw.town(35, substation=["1, 'S', 0, 0, 0.1", *nodes, "0", *switches, "0", *terminals, "0"])
    )


def test_a_psse_substation_tells_breakers_from_disconnectors():
    terminals = ["3, 2, '2', 2, '1'", "3, 3, 'B', 4, '1'", "3, 4, 'L', '1'"]
    assert tripped(with_a_substation(2, terminals), "branch:3-4-1") == ["branch:3-4-1"]
    grid = with_a_substation(3, terminals)
    assert sorted(tripped(grid, "branch:3-4-1")) == ["branch:3-4-1", "load:3-1", "trafo:2-3-1"]
    assert [each["radial"] for each in solver.study(grid, contingencies=["branch:3-4-1"])] == [False]
    assert with_a_substation(3, terminals[:2]).protection is None

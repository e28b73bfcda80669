"""The verifier of a sweep: a point that is wrong in one way and in one lane, and the miss that names it."""

import dataclasses

import numpy as np
import pytest

import solver
from solver.grid.curves import Curves
from solver.grid.devices import Device
from solver.linalg import lanes
from solver.model import build_network
from solver.network import outages as kinds
from solver.network.capability import Capability
from solver.network.dispatch import dispatch_of
from solver.network.outages import Listed, Lost, OutageModel, Outages, Solutions
from solver.scenario.apply import apply_scenario
from solver.verify import OutageVerifier, proves_cut_off
from tests.solver.verify.support import changed, node
from tests.solver.verify.test_regimes import CURRENT, FINE, LAB, POINT, POWER, WRONG
from tests.support.cases import bus, case, gen, line

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

LANE = 5
CODES = {"active": kinds.UNSOLVED, "reactive": kinds.UNSOLVED, "voltage": kinds.VOLTAGE, "output": kinds.OUTPUT}
CODES |= {"capability": kinds.OUTPUT, "MVA": kinds.RATING, "current": kinds.CURRENT, "angle": kinds.ANGLE}


def one(*rows):
    return Listed(np.array([0, len(rows)]), np.array(rows, np.int64))


def checked(network, point=POINT, outages=None, devices=(), added=()):
    """The other lanes hold nonsense, which must not matter."""
    dispatch = dispatch_of(LAB)
    dispatch = dispatch._replace(
        supplied=network.energised, compensators=dispatch.compensators._replace(devices=devices)
    )
    voltage, outputs = lanes.zeros(1, network.size, 3), lanes.zeros(1, len(point.controls) + len(added))
    voltage[:], outputs[:] = np.nan, np.nan
    voltage[0, :, :2, LANE] = np.column_stack([point.phasors.real, point.phasors.imag])
    outputs[0, :, LANE] = np.append(point.controls, added)
    which = np.where(np.arange(lanes.WIDTH) == LANE, 0, -1)[None]
    return OutageVerifier(network, dispatch).check(outages or Outages.of_nothing(), Solutions(which, voltage, outputs))


def missed(*arguments, **options):
    return [(int(kind), int(row)) for _, kind, row, *_ in checked(*arguments, **options).misses]


def with_more_load(network, at, power):
    return changed(network, load=[(at, network.load[at] + power)])


@pytest.mark.parametrize("what", WRONG)
def test_each_equation_and_limit_holds_to_its_tolerance_and_no_further(what):
    tolerance = 1e-6 if what.startswith(("voltage", "angle")) else FINE
    assert missed(WRONG[what](0.95 * tolerance)) == []
    [(outage, kind, row, upper, value, bound)] = checked(WRONG[what](1.05 * tolerance)).misses
    assert (outage, kind) == (0, CODES[what.split()[0]])
    assert (value - bound if upper else bound - value) == pytest.approx(1.05 * tolerance, rel=1e-3)
    table, number = what.split()[-1].split(":")
    if table in ("bus", "branch"):
        assert row == (node(LAB, int(number)) if table == "bus" else int(number) - 1)


@pytest.mark.parametrize("field", ["vm", "va", "controls"])
def test_what_is_no_number_solves_nothing(field):
    values = getattr(POINT, field).copy()
    values[node(LAB, 2)] = np.nan
    assert kinds.UNSOLVED in dict(missed(LAB, POINT._replace(**{field: values})))


def test_curves_hold_in_any_order():
    points = {1: np.array([[0, -1, 1], [1, -1, 1]]), 0: np.array([[0, -1, 0.3], [0.4, -1, 0.05], [0.45, -1, 0.09]])}
    curved = dataclasses.replace(LAB, capability=Capability(Curves.of(points), np.array([4, 3]), *[None] * 3))
    [(_, kind, row, _, value, bound)] = checked(curved).misses
    assert (kind, row, value, bound) == (kinds.OUTPUT, 3, 0.1, pytest.approx(0.09))


@pytest.mark.parametrize(
    ("window", "holds"),
    [((0.05, 0.05), True), ((0.050002, 0.050002), False), ((0.01, 0.04), False), ((0.06, 0.2), False), ((-4, 4), True)],
)
def test_narrow_and_wide_windows(window, holds):
    assert missed(changed(LAB, angle_limits=[(0, window)])) == ([] if holds else [(kinds.ANGLE, 0)])


def test_a_tie_has_no_limit_on_its_flow():
    tight = changed(LAB, max_i=[(4, 0)], max_s=[(4, 0)])
    ties = dataclasses.replace(LAB.grid.branches, tie=np.arange(5) == 4)
    assert missed(tight) and not missed(dataclasses.replace(tight, grid=dataclasses.replace(LAB.grid, branches=ties)))


def test_the_span_of_voltages_is_that_of_the_live_buses():
    assert checked(LAB).vm[0, :, LANE] == pytest.approx([0.97, 1.04])
    hidden = dataclasses.replace(LAB.grid.buses, internal=np.array([False, False, True, True, False]))
    inside = dataclasses.replace(LAB, grid=dataclasses.replace(LAB.grid, buses=hidden))
    assert checked(inside).vm[0, :, LANE] == pytest.approx([0.99, 1.02])


def test_an_open_branch_leaves_its_charging_which_is_still_limited():
    left, (a, b) = np.array([[0.02j, 0]]), LAB.ends[1]
    outages = Outages.of_nothing()._replace(branches=one(1), y_self=left)
    assert set(missed(LAB, outages=outages)) == {(kinds.UNSOLVED, a), (kinds.UNSOLVED, b)}
    charging = 0.02 * POINT.vm[a] ** 2
    fitted = with_more_load(with_more_load(LAB, a, POWER[1, 0] + 1j * charging), b, POWER[1, 1])
    assert (
        missed(changed(fitted, angle_limits=[(1, (1, 1.1))], max_i=[((1, 1), abs(CURRENT[1, 1]) / 2)]), outages=outages)
        == []
    )
    assert missed(changed(fitted, max_s=[((1, 0), 0.99 * charging)]), outages=outages) == [(kinds.RATING, 1)]
    assert missed(changed(fitted, max_i=[((1, 0), 0.0199 * POINT.vm[a])]), outages=outages) == [(kinds.CURRENT, 1)]


def test_demand_that_has_gone_counts_at_the_voltage():
    at, vm, less = node(LAB, 3), 0.97, np.array([[0.1 + 0.2j, 0.03 - 0.01j, 0.02 + 0.05j]])
    outages = Outages.of_nothing()._replace(nodes=one(at), less=less)
    assert missed(LAB, outages=outages) == [(kinds.UNSOLVED, at)]
    assert (
        missed(with_more_load(LAB, at, 0.1 + 0.2j + (0.03 - 0.01j) * vm + (0.02 - 0.05j) * vm**2), outages=outages)
        == []
    )


def test_a_source_that_has_stopped_gives_nothing_whatever_is_claimed():
    outages, at = Outages.of_nothing()._replace(stopped=one(0)), LAB.controls.node[0]
    assert missed(LAB, outages=outages) == [(kinds.UNSOLVED, at)]
    assert missed(with_more_load(WRONG["output limit of gen:1"](0.1), at, -0.5), outages=outages) == []


def test_a_node_that_a_branch_still_reaches_cannot_be_called_dead():
    found = missed(LAB, outages=Outages.of_nothing()._replace(dead=one(node(LAB, 3))))
    assert (kinds.UNSOLVED, node(LAB, 2)) in found and (kinds.VOLTAGE, node(LAB, 3)) not in found


@pytest.mark.parametrize(("added", "holds"), [(0.1, True), (0.21, False), (-0.3, True), (-0.41, False)])
def test_a_compensator_adds_its_susceptance_within_its_range(added, holds):
    present, at = LAB.grid.shunts.y[0], LAB.topology.node_of_bus[LAB.grid.shunts.bus[0]]
    device = Device(
        {"id": "svc:1"}, "shunts", np.array([0]), np.arange(3), present + np.array([[-0.4j], [0], [0.2j]]), 1
    )
    fitted = with_more_load(LAB, at, 1j * added * POINT.vm[at] ** 2)
    assert missed(fitted, devices=[device], added=[added]) == ([] if holds else [(kinds.UNSOLVED, at)])
    assert missed(fitted, devices=[device], added=[0.0]) == [(kinds.UNSOLVED, at)]


def spur(buses=(), gens=(), r=0.01, load=20.0, **tables):
    """The second branch feeds buses 3 and 4."""
    own = [bus(1, kind=3), bus(2, 30), bus(3, load), *(buses or [bus(4, 5)])]
    grid = solver.read_grid(case(own, [gen(1), *gens], [line(1, 2), line(2, 3), line(3, 4, r=r)], **tables))
    return build_network(grid)


def is_proved(network, lost=Lost([2, 3]), loads=None, **other):  # noqa: B008
    dispatch = dispatch_of(network)
    effects = OutageModel(network, dispatch, np.zeros(len(dispatch.output), bool)).effects([Lost([4]), lost, Lost()])
    if loads is not None:
        effects = effects._replace(cut_off=Listed(np.array([0, 0, len(loads), len(loads)]), np.array(loads)))
    found = proves_cut_off(network, effects.outages._replace(**other), effects.cut_off)
    assert not found[2]
    return found[1]


def load_row(network, number):
    return network.grid.loads.labels.rows[f"load:{number}"][0]


def test_load_with_no_source_is_a_proof():
    assert is_proved(spur())
    assert is_proved(spur(r=0.0))
    assert is_proved(spur(buses=[bus(4)]))
    assert is_proved(spur(buses=[bus(4, 5, b=3)]))
    assert is_proved(spur(buses=[[4, 1, 5, 0, 1, 0, 1, 1, 0, 110, 1, 1.1, 0.9]]))
    assert is_proved(spur(gens=[gen(4, high=0)]))
    assert is_proved(spur(), Lost(stranded=[load_row(spur(), 2)]))


@pytest.mark.parametrize(
    "network",
    [
        spur(gens=[gen(4, high=1)]),
        spur(buses=[bus(4, -5)]),
        spur(buses=[[4, 1, 5, 0, -1, 0, 1, 1, 0, 110, 1, 1.1, 0.9]]),
        spur(r=-0.001),
        spur(load=1e-5),
        spur(dcline=[[1, 4, 1, 5, 0, 0, 0, 1, 1, 0, 50, 0, 0, 0, 0, 0, 0]]),
        spur(dcline=[[4, 1, 1, -5, 0, 0, 0, 1, 1, -50, 0, 0, 0, 0, 0, 0, 0]]),
    ],
    ids=["generator", "negative load", "negative shunt", "negative resistance", "no load", "DC line", "DC line back"],
)
def test_whatever_may_give_power_spoils_that_proof(network):
    assert not is_proved(network)


def test_that_proof_needs_nodes_that_no_branch_leaves_and_loads_among_them():
    network = beyond_a_spur(line(1, 5, on=0))
    assert not is_proved(network, loads=[load_row(network, 2)])
    only_four = Listed(np.array([0, 0, 1, 1]), np.array([node(network, 4)]))
    assert not is_proved(network, loads=[load_row(network, 4)], dead=only_four)


def test_that_proof_does_not_look_into_a_branch_that_can_move():
    ranges = {"branch:3": {"min_ratio": 0.9, "max_ratio": 1.1, "positions": 5}}
    network = build_network(apply_scenario(spur().grid, {"set": ranges, "movable": "all"}))
    assert not is_proved(network)
    elsewhere = {"set": {"branch:1": ranges["branch:3"]}, "movable": "all"}
    assert is_proved(build_network(apply_scenario(spur().grid, elsewhere)))


def beyond_a_spur(last, far=5.0, scenario=None):
    """The second branch feeds buses 3 and 4, and the fourth bus 5."""
    buses = [bus(1, kind=3), bus(2, 30), bus(3, 20), bus(4, 5), bus(5, far)]
    grid = solver.read_grid(case(buses, [gen(1)], [line(1, 2), line(2, 3), line(3, 4), line(1, 5), last]))
    return build_network(apply_scenario(grid, scenario))


def test_a_branch_that_is_out_leads_nowhere_and_what_is_elsewhere_gives_nothing():
    assert is_proved(beyond_a_spur(line(4, 5, on=0), far=-5))
    assert is_proved(beyond_a_spur(line(4, 5)), Lost([2, 3, 8, 9]))


def test_a_load_that_is_out_draws_nothing():
    network = beyond_a_spur(line(1, 5), scenario={"out_of_service": ["load:4"]})
    assert not is_proved(network, loads=[load_row(network, 4)])


@pytest.mark.parametrize("spare", [1.001, 0.999])
def test_a_branch_is_passive_just_as_long_as_its_losses_cannot_be_negative(spare):
    """Their form is [[4, m], [conj(m), 1]], and a stiff branch elsewhere must not excuse it."""
    mutual = 2 / spare * np.exp(0.7j)
    y_self, y_mutual = [(2, (4 - 9j, 1 - 9j)), (0, -1e12j)], [(2, (mutual + 9j, mutual.conjugate() + 9j))]
    assert is_proved(changed(spur(), y_self=y_self, y_mutual=y_mutual)) == (spare > 1)


def test_rounding_alone_makes_no_stiff_branch_active():
    assert is_proved(changed(spur(), y_self=[(2, (-1e-9 - 1e6j, -1e6j))], y_mutual=[(2, 1e6j)]))

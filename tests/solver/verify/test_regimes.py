"""A regime that is wrong in one way, and the rejection that names it."""

import dataclasses

import numpy as np
import pytest

from solver.evidence.certificate import Certificate
from solver.evidence.regime import Regime
from solver.grid.curves import Curves
from solver.model import build_network
from solver.network.build import positioned
from solver.network.capability import Capability
from solver.verify import verify_certificate, verify_flows, verify_regime
from solver.verify.saturation import verify_saturation
from tests.solver.verify import reference
from tests.solver.verify.support import changed, laboratory, network_of, node, rejection, zero
from tests.support.cases import bus, case, gen, line

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # as every public function does

FINE = 1e-7  # for power, so that it cannot be taken for the tolerance of voltages and angles
OUTPUT = np.array([0.5, 0.1, 0.01, 0.1, -0.05, 0.02, 0.2, 0.03, -0.04])


def flows(network, voltage):
    near, far = voltage[network.ends], voltage[network.ends[:, ::-1]]
    current = network.y_self * near + network.y_mutual * far
    return current, near * current.conj()


def balanced(network, positions=None):
    """The loads are made to fit a point."""
    at = network.topology.node_of_bus
    vm, va, fixed = np.zeros(5), np.zeros(5), positioned(network, positions or {})
    vm[at], va[at] = [1.02, 0.99, 0.97, 1.04, 1.0], [0.0, -0.05, -0.12, -0.02, 0.3]
    load = -(network.current_load + fixed.shunt.conj() * vm) * vm
    np.subtract.at(load, network.ends, flows(fixed, vm * np.exp(1j * va))[1])
    for value, near, gain, far, far_gain, *_ in zip(OUTPUT, *network.controls, strict=True):
        load[near] += gain * value
        load[far] += far_gain * value
    return dataclasses.replace(network, load=load, tolerance=FINE), Regime(vm, va, OUTPUT)


LAB, POINT = balanced(changed(laboratory(), vm_min=[(node(laboratory(), 5), 0.9)]))
CURRENT, POWER = flows(LAB, POINT.vm * np.exp(1j * POINT.va))


def with_output_limit(side, control, value):
    limits = getattr(LAB.controls, side).copy()
    limits[control] = value
    return dataclasses.replace(LAB, controls=LAB.controls._replace(**{side: limits}))


def with_curve(low, high):
    """Of gen:2, with these values at its P."""
    curves = Curves.of({1: np.array([[0, low - 0.1, high + 0.2], [0.2, low + 0.1, high - 0.2]])})
    return dataclasses.replace(LAB, capability=Capability(curves, np.array([4]), np.zeros(1, int), -1.0, 1.0))


WRONG = {
    "active power balance of bus:2": lambda by: changed(LAB, load=[(node(LAB, 2), LAB.load[node(LAB, 2)] + by)]),
    "active power balance of bus:3": lambda by: changed(LAB, load=[(node(LAB, 3), LAB.load[node(LAB, 3)] - by)]),
    "reactive power balance of bus:4": lambda by: changed(LAB, load=[(node(LAB, 4), LAB.load[node(LAB, 4)] + 1j * by)]),
    "reactive power balance of bus:1": lambda by: changed(LAB, load=[(node(LAB, 1), LAB.load[node(LAB, 1)] - 1j * by)]),
    "voltage limit of bus:3": lambda by: changed(LAB, vm_min=[(node(LAB, 3), 0.97 + by)]),
    "voltage limit of bus:4": lambda by: changed(LAB, vm_max=[(node(LAB, 4), 1.04 - by)]),
    "output limit of gen:1": lambda by: with_output_limit("upper", 0, 0.5 - by),
    "output limit of gen:2": lambda by: with_output_limit("lower", 4, -0.05 + by),
    "output limit of dcline:1": lambda by: with_output_limit("upper", 8, -0.04 - by),
    "capability curve of gen:2": lambda by: with_curve(-0.05 + by, 0.5),
    "capability curve of gen:2 ": lambda by: with_curve(-0.5, -0.05 - by),
    "MVA rating of branch:2": lambda by: changed(LAB, max_s=[((1, 0), abs(POWER[1, 0]) - by)]),
    "MVA rating of branch:5": lambda by: changed(LAB, max_s=[((4, 1), abs(POWER[4, 1]) - by)]),
    "current limit of branch:3": lambda by: changed(LAB, max_i=[((2, 1), abs(CURRENT[2, 1]) - by)]),
    "current limit of branch:4": lambda by: changed(LAB, max_i=[((3, 0), abs(CURRENT[3, 0]) - by)]),
    "angle limit of branch:1": lambda by: changed(LAB, angle_limits=[(0, (0.05 + by, np.inf))]),
    "angle limit of branch:2": lambda by: changed(LAB, angle_limits=[(1, (-np.inf, 0.07 - by))]),
    "angle limit of branch:3": lambda by: changed(LAB, angle_limits=[(2, (3.3, 2 * np.pi - 0.12 - by))]),
    "angle limit of branch:4": lambda by: changed(LAB, angle_limits=[(3, (0.1 - 2 * np.pi + by, -3.2))]),
}


@pytest.mark.parametrize("what", WRONG)
def test_each_equation_and_limit_holds_to_its_tolerance_and_no_further(what):
    tolerance = 1e-6 if what.startswith(("voltage", "angle")) else FINE
    assert rejection(verify_regime, WRONG[what](0.95 * tolerance), POINT) is None
    found = rejection(verify_regime, WRONG[what](1.05 * tolerance), POINT)
    assert found == f"The {what.strip()} is missed by {1.05 * tolerance:.2e} per unit."


@pytest.mark.parametrize(
    ("turn", "window", "holds"),
    [(3.0, (-np.inf, 3.1), True), (-3.0, (-np.inf, 0), True), (3.0, (-3.5, -2.9), True), (3.0, (-3.1, 2.9), False),
     (0.3, (0.2, 6.2), True), (-0.2, (0.2, 6.2), True), (1.0, (7.2, 7.4), True), (1.0, (13.5, 13.6), True)],
)  # fmt: skip
def test_an_angle_counts_within_half_a_turn_of_its_window(turn, window, holds):
    network = network_of(case([bus(1, kind=3), bus(2, 1)], [gen(1)], [line(1, 2)]))
    loose = changed(network, y_self=[(0, 0)], y_mutual=[(0, 0)], load=[(slice(None), 0)], angle_limits=[(0, window)])
    point = Regime(np.ones(2), turn * (np.arange(2) == node(network, 1)), np.zeros(2))
    assert (rejection(verify_regime, loose, point) is None) == holds


@pytest.mark.parametrize("field", ["vm", "va", "controls"])
def test_what_is_no_number_is_no_regime(field):
    values = getattr(POINT, field).copy()
    values[node(LAB, 2)] = np.nan
    assert rejection(verify_regime, LAB, POINT._replace(**{field: values})).endswith("is missed by nan per unit.")


def test_a_regime_is_checked_at_its_own_positions():
    taps = {"movable": "all", "set": {"branch:1": {"min_ratio": 0.9, "max_ratio": 1.1, "positions": 3}}}
    network = network_of(case([bus(1, kind=3), bus(2)], [gen(1)], [line(1, 2)]), taps)
    vm = np.where(np.arange(2) == node(network, 1), 0.945, 1.05)
    point = Regime(vm, np.zeros(2), np.zeros(2), {"branch:1": 1})
    assert rejection(verify_regime, network, point) is None
    assert rejection(verify_flows, network, point, [("branches", 0, "q_from_mvar", 0.0)]) is None
    assert rejection(verify_regime, network, point._replace(positions={"branch:1": 2})).startswith("The active power")


def stated_flows():
    branches = LAB.grid.branches
    rated_s, rated_i, max_i = branches.rated_s_mva.copy(), branches.rated_i_pu.copy(), branches.max_i_pu.copy()
    rated_s[1], rated_i[2], max_i[2], max_i[3] = 40, 0.8, 0.5, 0.3
    branches = dataclasses.replace(branches, rated_s_mva=rated_s, rated_i_pu=rated_i, max_i_pu=max_i)
    loadings = (abs(POWER[0]) / 0.8, abs(POWER[1]) / 0.4, abs(CURRENT[2]) / 0.8, abs(CURRENT[3]) / 0.3)
    flows = {"p_from_mw": POWER[1, 0].real, "q_from_mvar": POWER[1, 0].imag, "p_to_mw": POWER[1, 1].real}
    rows = [("branches", 1, field, 100 * value) for field, value in (flows | {"q_to_mvar": POWER[1, 1].imag}).items()]
    rows += [("branches", row, "loading_percent", 100 * each.max()) for row, each in enumerate(loadings)]
    network = dataclasses.replace(LAB, grid=dataclasses.replace(LAB.grid, branches=branches))
    return [(network, *row) for row in [*rows, ("dc_lines", 0, "loss_mw", 0.5 + 0.03 * 20)]]


@pytest.mark.parametrize(("network", "table", "row", "field", "right"), stated_flows())
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_stated_flow_must_follow_from_the_voltages(network, table, row, field, right, sign):
    allowed = sign * (0.01 if field == "loading_percent" else 1e-4)
    assert rejection(verify_flows, network, POINT, [(table, row, field, right + 0.95 * allowed)]) is None
    wrong, element = right + 1.05 * allowed, f"{'branch' if table == 'branches' else 'dcline'}:{row + 1}"
    found = rejection(verify_flows, network, POINT, [(table, row, field, right), (table, row, field, wrong)])
    assert found == f"The {field} of {element} is {wrong:.8g}, but the voltages give {right:.8g}."


def test_a_dc_line_that_is_off_loses_nothing():
    network = changed(LAB, running_dc_lines=[(0, False)])
    assert rejection(verify_flows, network, POINT, [("dc_lines", 0, "loss_mw", 0.0)]) is None


@pytest.mark.parametrize("price", [1 + 2j, 1 - 0.3j, -1 + 3j, -0.2 - 1j, 0.4 + 0.1j, 0.5, -0.5j])
def test_a_proof_counts_the_best_corner_of_a_curve(price):
    network = network_of(case([bus(1, kind=3)], [gen(1, 100, 20, (-60, 80))], []))
    points = np.array([[0.2, -0.5, 0.7], [0.5, -0.6, 0.8], [1.0, -0.1, 0.3]])
    capability = Capability(Curves.of({0: points}), np.array([1]), np.zeros(1, int), -0.6, 0.8)
    network, given = changed(dataclasses.replace(network, capability=capability), load=[(0, 9 * price)]), zero(network)
    given.price[0] = price
    best = max(np.real(price) * p + np.imag(price) * q for p, *sides in points for q in sides)
    assert verify_certificate(network, Certificate.of(given)) == pytest.approx(9 * abs(price) ** 2 - best)
    endless = dataclasses.replace(network, controls=network.controls._replace(lower=np.array([-1e12, -0.6])))
    if np.real(price) <= 0:  # with no end to its P, the curve cuts no corner that is known
        endless = changed(endless, load=[(0, 1e13 * price)] if np.real(price) else [])
        assert verify_certificate(endless, Certificate.of(given)) == pytest.approx(
            reference.margin(endless, given), abs=5e-3
        )


def test_each_curve_counts_and_none_beyond_its_box():
    network = network_of(case([bus(1, 900, 900, kind=3)], [gen(1, 100, 0, (-60, 80))] * 2, []))
    curves = Curves.of({0: np.array([[0, -0.6, 0.8], [1, -0.6, 0.5]]), 1: np.array([[0, -2, 2], [1, -2, 2]])})
    capability = Capability(curves, np.array([2, 3]), np.zeros(2, int), np.full(2, -0.6), np.full(2, 0.8))
    proof = Certificate.of(zero(network)._replace(price=np.array([1 + 1j])))
    assert verify_certificate(dataclasses.replace(network, capability=capability), proof) == pytest.approx(
        18 - 1.5 - 1.8
    )


def saturating(*more_buses):
    """gen:2 and gen:5 cannot hold 1.05, nor gen:3 0.97; gen:4 holds its voltage."""
    buses = [bus(1, kind=3), bus(2, 40, 30), bus(3, 20, 5), bus(4, 10, 2), *more_buses]
    gens = [gen(1, q=(-1, 1)), gen(2, q=(-9, 6), p=10), gen(3, q=(-45, 50), p=5), gen(4), gen(2, q=(-3, 4))]
    grid = network_of(
        case(buses, gens, [line(1, 2, x=0.2), line(2, 3, x=0.1), line(3, 4, x=0.1), line(1, 4, x=0.2)])
    ).grid
    held = np.array([1.0, 1.05, 0.97, 1.01, 1.04])
    gens = dataclasses.replace(
        grid.generators, vm_pu=np.where(held == 1, np.nan, held), held_vm_pu=np.append(held[:4], np.nan)
    )
    return build_network(dataclasses.replace(grid, generators=gens, rules=grid.rules._replace(voltage_gives_way=True)))


def test_what_no_reference_reaches_is_no_part_of_that_power_flow():
    assert rejection(verify_saturation, saturating(bus(5, 3, 1))) is None


def test_the_power_flow_that_sets_limits_is_checked_too():
    network = saturating()
    true, at = network.saturation, network.topology.node_of_bus
    assert true.side[at].tolist() == [0, 1, -1, 0] and rejection(verify_saturation, network) is None

    def found(check=verify_saturation, *evidence, **changes):
        return rejection(check, dataclasses.replace(network, saturation=true._replace(**changes)), *evidence)

    for number, side in ((2, 0), (2, -1), (3, 0), (4, 1), (1, 1)):
        wrong = np.where(np.arange(4) == at[number - 1], side, true.side)
        message = f"The power flow does not bear out whether bus:{number} stands at a reactive limit."
        assert found(side=wrong) == found(verify_regime, POINT, side=wrong) == message
        assert found(verify_certificate, Certificate.of(zero(network)), side=wrong) == message
    unsolved = "The power flow behind the reactive limits does not solve the equations."
    assert found(rounds=true.rounds[1:]) == unsolved
    for field, control, allowed in (
        ("voltage", 8, 1e-6),
        ("voltage", 6, 1e-6),
        ("output", 1, 1e-6),
        ("most", 9, 1e-6),
        ("least", 7, 1e-6),
    ):
        for share, message in ((0.8, None), (1.2, unsolved), (-1.2, unsolved)):
            values = getattr(true.dispatch, field).copy()
            values[control] += share * allowed
            assert found(dispatch=true.dispatch._replace(**{field: values})) == message


@pytest.mark.parametrize(("limit", "sign"), [("most", -1), ("least", 1)])
def test_a_source_gives_way_only_past_the_tolerance(limit, sign):
    network = saturating()
    true, at = network.saturation, node(network, 4)
    vm, va = true.rounds[0]
    needed = (flows(network, vm * np.exp(1j * va))[1][network.ends == at].sum() + network.load[at]).imag
    dispatch = true.dispatch._replace(least=np.full(10, -9.0), most=np.full(10, 9.0))
    for share, side in ((0.9, 0), (1.1, -sign)):
        getattr(dispatch, limit)[8] = needed + sign * share * 1e-6
        first = true._replace(dispatch=dispatch, rounds=true.rounds[:1], side=side * (np.arange(4) == at))
        assert rejection(verify_saturation, dataclasses.replace(network, saturation=first)) is None

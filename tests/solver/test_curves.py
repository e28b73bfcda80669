"""Capability curves and SVCs."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object
from scipy.optimize import linprog

import solver
from solver.grid.curves import Curves
from solver.network.capability import Capability
from solver.network.controls import local_controls
from solver.proof import form
from solver.verify import margin


def machine(p_mw, q_mvar):
    """Q may reach 60 at no output, and 10 at 100 MW. The load stands beside it."""
    return f"""function mpc = machine
mpc.version = '2'; mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 {p_mw} {q_mvar} 0 0 1 1 0 110 1 1.1 0.9];
mpc.gen = [1 0 0 50 -50 1 100 1 100 0 0 100 -60 60 -10 10];
mpc.branch = [1 2 0 0.0001 0 0 0 0 0 0 1 -360 360];""".encode()


@pytest.mark.parametrize(
    ("p", "q", "verdict"),
    [
        (80, 19.9, "feasible"),
        (80, 20.1, "infeasible"),
        (80, -20.1, "infeasible"),
        (10, 49.9, "feasible"),
        (10, 50.1, "infeasible"),
    ],
)
def test_a_sloped_curve_decides(p, q, verdict):
    result = solver.check(machine(p, q))
    assert result.verdict == verdict
    assert solver.verify(machine(p, q), result.to_dict()).valid


def test_margin_and_remedy_follow_the_curve_and_the_verifier_holds_to_it():
    found = solver.margin(machine(50, 20))
    assert [found.feasible_scale, found.infeasible_scale] == pytest.approx([4 / 3, 4 / 3], rel=0.002)
    remedy = solver.check(machine(100, 40), remedy=True).to_dict()["remedy"]
    assert remedy["shed"][0]["p_mw"] == pytest.approx(100 / 3, rel=0.01)
    assert remedy["at_least_mw"] == pytest.approx(100 / 3, rel=0.02)
    boxed = solver.check(machine(80, 30).replace(b"0 100 -60 60 -10 10", b"")).to_dict()
    assert "capability curve of gen:1" in solver.verify(machine(80, 30), boxed).detail
    assert not solver.verify(
        machine(80, 30).replace(b"0 100 -60 60 -10 10", b""), solver.check(machine(80, 30)).to_dict()
    ).valid


def test_relief_and_hull_agree_with_highs():
    rng = np.random.default_rng(1)
    for _ in range(40):
        points = np.column_stack([np.sort(rng.uniform(0, 1, 5)), rng.uniform(-1, 0, 5), rng.uniform(0, 1, 5)])
        curves, price = Curves.of({0: points}).between(np.array([0.1]), np.array([0.9])), rng.normal(size=2)
        lower, upper = np.array([0.1, curves.low.min()]), np.array([0.9, curves.high.max()])
        capability = Capability(curves, np.array([1]), np.array([3]), lower[1:], upper[1:])
        _, on_p, on_q, most = capability.hull(np.array([0]))
        best = -linprog(-price, np.column_stack([on_p, on_q]), most, bounds=list(zip(lower, upper, strict=True))).fun
        nodes, prices, box = np.array([3, 2, 3]), np.full(3, complex(*price)), local_controls([3, 3], 1, lower, upper)
        lost = price @ np.where(price > 0, upper, lower) - best
        assert form._relief(capability, box, nodes, prices) == pytest.approx([lost, 0, lost], abs=1e-7)
        places, values = margin._cut_corners(box, capability, nodes, prices)
        assert places.tolist() == [0, 2] and values == pytest.approx(lost, abs=1e-7)


def feeder():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110, min_vm_pu=0.97, max_vm_pu=1.05)
    pp.create_line_from_parameters(net, 0, 1, 1, 1, 30, 0, 2)
    pp.create_load(net, 1, 40, 30)
    return net


def test_a_waisted_pandapower_curve_is_itself_for_a_regime_and_its_hull_for_a_proof():
    net = feeder()
    net.line["x_ohm_per_km"] = 0.1
    pp.create_gen(
        net,
        0,
        40,
        slack=True,
        min_p_mw=0,
        max_p_mw=80,
        id_q_capability_characteristic=0,
        reactive_capability_curve=True,
        curve_style="straightLineYValues",
    )
    net["q_capability_curve_table"] = pd.DataFrame(
        {"id_q_capability_curve": 0, "p_mw": [0.0, 40, 80], "q_min_mvar": -10.0, "q_max_mvar": [50.0, 20, 30]}
    )
    create_q_capability_characteristics_object(net)
    grid = solver.read_grid(pp.to_json(net).encode())
    found = [solver.check(grid, {"set": {"load:0": {"q_mvar": q}}}, time_limit_s=1).verdict for q in (19, 30, 41)]
    assert found == ["feasible", "undecided", "infeasible"]


def test_an_svc_moves_by_itself_and_runpp_agrees():
    net = feeder()
    pp.create_ext_grid(net, 0)
    assert solver.check(net).verdict == "infeasible"
    pp.create_svc(net, 1, 150, -300, 1.0, 120)
    result = solver.check(net)
    assert (
        solver.check(net, {"locked": ["svc:0"]}).verdict
        == solver.check(net, {"load_scale": 2.5}).verdict
        == "infeasible"
    )
    solver.write_regime(net, result)
    for controllable in (True, False):
        net.svc["controllable"] = controllable
        pp.runpp(net)
        assert net.res_bus.vm_pu[1] == pytest.approx(result.regime["buses"][1]["vm_pu"], abs=1e-6)
        assert net.res_ext_grid.q_mvar[0] == pytest.approx(result.regime["generators"][0]["q_mvar"], abs=1e-3)

"""Other solvers on the same networks. Building their models is never timed."""

import logging
import time
import warnings

import casadi as ca
import numpy as np
import pandapower as pp
import scipy.sparse as sp
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.network import init_from_matpower
from pandapower.converter.pypower import from_ppc

import solver
from benchmarks import pglib
from solver.actions.redispatch import set_points_of
from solver.evidence.joint import State
from solver.formats.matpower.matlab.script import run_script
from solver.model import build_network
from solver.network.network import Network
from solver.regime.start import cold_start
from solver.scenario.apply import apply_scenario

GIVE_UP_S = 60.0


class Ipopt:
    """The polar AC model with every limit and no objective, from our cold start. Outages and loads are parameters."""

    def __init__(self, grid: solver.Grid, give_up_s: float = GIVE_UP_S) -> None:
        self.grid, net = grid, build_network(grid)
        closed = ca.SX.sym("closed", len(net.ends))
        x, g = _ac_model(net, closed)
        self._solve = _ipopt({"x": x, "p": closed, "f": 0, "g": g}, give_up_s)

    def run(self, scenario: dict | None = None) -> tuple[float, bool]:
        """Seconds, and whether it found a regime."""
        net = build_network(apply_scenario(self.grid, scenario))
        arguments = {**_start_and_bounds(net), "p": net.connected.all(axis=1).astype(float)}
        return _timed(self._solve, arguments)[:2]


def stacked(whole: Network, states: list[State], is_held: bool) -> tuple[float, bool, float]:
    """Ipopt's seconds for the least MW moved, with all states in one model; whether it solved that; and the MW."""
    networks = [whole, *(each.network for each in states)]
    xs, gs = zip(*(_ac_model(each, each.connected.all(axis=1).astype(float)) for each in networks), strict=True)
    parts, first_p = [_start_and_bounds(each) for each in networks], 2 * whole.size
    rows, set_points = set_points_of(whole)
    moved = ca.SX.sym("moved", len(rows))
    change, ties = xs[0][(first_p + rows).tolist()] - set_points, []
    ties += [(moved + sign * change, np.zeros(len(rows)), np.full(len(rows), np.inf)) for sign in (1, -1)]
    for x, (network, room) in zip(xs[1:], states, strict=True):
        tied = np.flatnonzero(
            network.running_generators & (room < np.inf) & (whole.controls.lower < whole.controls.upper)[whole.layout.p]
        )
        held = whole.size + np.unique(network.generator_nodes[network.running_generators & is_held])
        apart, columns = np.append(room[tied], 0 * held), np.append(first_p + tied, held).tolist()
        ties.append((x[columns] - xs[0][columns], -apart, apart))
    of_ties, lower, upper = zip(*ties, strict=True)
    none = np.zeros(len(rows))
    parts.append(
        {"x0": none, "lbx": none, "ubx": none + np.inf, "lbg": np.concatenate(lower), "ubg": np.concatenate(upper)}
    )
    solve = _ipopt({"x": ca.vertcat(*xs, moved), "f": ca.sum1(moved), "g": ca.vertcat(*gs, *of_ties)}, GIVE_UP_S)
    seconds, solved, cost = _timed(solve, {key: np.concatenate([each[key] for each in parts]) for key in parts[0]})
    return seconds, solved, cost * whole.grid.base_mva


def _ac_model(net: Network, closed: ca.SX | np.ndarray) -> tuple[ca.SX, ca.SX]:
    """Its variables and its rows."""
    nodes, controls = net.size, net.controls
    va, vm, output = ca.SX.sym("va", nodes), ca.SX.sym("vm", nodes), ca.SX.sym("u", len(controls.node))
    p = vm**2 * net.shunt.real - _gather(controls.node, nodes) @ (output * controls.gain.real)
    q = -(vm**2) * net.shunt.imag - _gather(controls.node, nodes) @ (output * controls.gain.imag)
    flows = []
    for side in (0, 1):
        near, far = net.ends[:, side].tolist(), net.ends[:, 1 - side].tolist()
        own, mutual = net.y_self[:, side], net.y_mutual[:, side]
        angle, product = va[near] - va[far], vm[near] * vm[far]
        cos, sin = product * ca.cos(angle), product * ca.sin(angle)
        sent_p = (vm[near] ** 2 * own.real + cos * mutual.real + sin * mutual.imag) * closed
        sent_q = (-(vm[near] ** 2) * own.imag + sin * mutual.real - cos * mutual.imag) * closed
        p, q = p + _gather(near, nodes) @ sent_p, q + _gather(near, nodes) @ sent_q
        flows.append(sent_p**2 + sent_q**2)
    return ca.vertcat(va, vm, output), ca.vertcat(p, q, *flows, -angle)


def _start_and_bounds(net: Network) -> dict[str, np.ndarray]:
    controls, balance, start = net.controls, -np.r_[net.load.real, net.load.imag], cold_start(net)
    turn = np.full(net.size, np.inf)
    turn[np.unique(net.synchronous_area, return_index=True)[1]] = 0
    return {
        "x0": np.r_[start.va, start.vm, start.controls],
        "lbx": np.r_[start.va - turn, net.vm_min, controls.lower],
        "ubx": np.r_[start.va + turn, net.vm_max, controls.upper],
        "lbg": np.r_[balance, np.full(net.max_s.size, -np.inf), net.angle_limits[:, 0]],
        "ubg": np.r_[balance, net.max_s.T.ravel() ** 2, net.angle_limits[:, 1]],
    }


def _ipopt(model: dict, give_up_s: float) -> ca.Function:
    options = {"print_level": 0, "sb": "yes", "tol": 1e-6, "constr_viol_tol": 1e-6, "max_wall_time": give_up_s}
    options |= {"mumps_permuting_scaling": 0, "mumps_scaling": 0}  # with them on, MUMPS takes minutes on large grids
    return ca.nlpsol("ipopt", "ipopt", model, {"ipopt": options, "print_time": False})


def _timed(solve: ca.Function, arguments: dict) -> tuple[float, bool, float]:
    arguments = {key: ca.DM(value) for key, value in arguments.items()}
    started = time.perf_counter()
    cost = solve(**arguments)["f"]
    return time.perf_counter() - started, bool(solve.stats()["success"]), float(cost)


def _gather(index: list[int] | np.ndarray, size: int) -> ca.DM:
    return ca.DM(sp.csc_matrix((np.ones(len(index)), (index, np.arange(len(index)))), shape=(size, len(index))))


def solved_case(name: str, result: solver.Result) -> dict:
    """The case's matrices, with the set-points of our regime, so that a power flow has a solution."""
    case = run_script(pglib.path(name).read_bytes())
    case = {key: case[key].copy() for key in ("bus", "gen", "branch", "gencost")} | {
        "baseMVA": case["baseMVA"].item(),
        "version": "2",
    }
    vm = {int(bus["id"][4:]): bus["vm_pu"] for bus in result.regime["buses"]}
    for record in result.regime["generators"]:
        row = case["gen"][int(record["id"][4:]) - 1]
        row[[1, 2, 5]] = record["p_mw"], record["q_mvar"], vm[int(row[0])]
    kind, running = case["bus"][:, 1], case["gen"][case["gen"][:, 7] > 0]
    kind[:] = np.where(kind == 4, 4, 1 + np.isin(case["bus"][:, 0], running[:, 0]))
    kind[case["bus"][:, 0] == running[np.argmax(running[:, 8]), 0]] = 3  # a case's own reference may have no generator
    return case


class PowerFlow:
    """One lightsim2grid Newton-Raphson power flow with KLU. Its DC start is not timed."""

    def __init__(self, case: dict) -> None:
        self._model = init_from_matpower(case)
        self._model.change_algorithm(AlgorithmType.NR_KLU)
        self._start = self._model.dc_pf(np.ones(self._model.total_bus(), complex), 1, 1e-8)

    def run(self) -> tuple[float, bool]:
        start, started = self._start.copy(), time.perf_counter()
        voltage = self._model.ac_pf(start, 30, 1e-6)
        return time.perf_counter() - started, bool(len(voltage))


def runopp(case: dict) -> tuple[float, bool]:
    """pandapower's own OPF, with the case's costs, since it needs some."""
    logging.disable(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        net, started = from_ppc(case), time.perf_counter()
        try:
            pp.runopp(net, numba=False)
        except pp.OPFNotConverged:
            return time.perf_counter() - started, False
    return time.perf_counter() - started, True

"""Each kernel against plain NumPy or finite differences."""

import numpy as np
import pandapower as pp
import pytest

import solver
from solver.evidence.regime import Regime
from solver.interior.options import Options
from solver.interior.problem import Problem
from solver.interior.process import start_process
from solver.interior.weights import weights
from solver.linalg import block_ldl, hermitian
from solver.linalg.general import step_system
from solver.linalg.inertia import negative_eigenvalues
from solver.linalg.pattern import elimination_ranks, factor_pattern
from solver.model import build_network
from solver.regime.barrier import Barrier, least_violation
from solver.regime.caution import Caution
from solver.regime.curvature import curvature_of
from solver.regime.effort import new_effort
from solver.regime.equations import evaluate, evaluate_limits
from solver.regime.linearize import stepped
from solver.regime.monitor import NO_ROWS, Monitor
from solver.regime.phasors import phasors
from solver.regime.start import cold_start
from solver.regime.system import BY_MAGNITUDE, GridSystem
from tests.support import nets
from tests.support.cases import around_a_regime, bus, case, gen, line


def net_with_every_term():
    net = nets.feeder()
    net.load[["const_z_p_percent", "const_i_q_percent"]] = [30.0, 40.0]
    nets.cable(net, 2, 0)
    nets.transformer(net, 1, pp.create_bus(net, 0.4), shift_degree=150)
    pp.create_impedance(net, 0, 2, 0.02, 0.05, 1, rtf_pu=0.03, xtf_pu=0.04)
    pp.create_dcline(net, 1, 2, 0.5, 2, 0.01, 1, 1, max_p_mw=1)
    pp.create_shunt(net, 1, 0.2, 0.05)
    return net


class Linearized:
    def __init__(self, source):
        self.rng = rng = np.random.default_rng(5)
        self.network = network = build_network(solver.read_grid(source))
        self.point = Regime(
            rng.uniform(0.95, 1.05, network.size),
            rng.normal(0, 0.1, network.size),
            rng.normal(size=len(network.controls.node)),
        )
        flows = evaluate(network, network.controls, self.point)
        self.rows = Monitor(network).update(self.point, flows.power, 0.0)
        self.system = self.system_at(self.point)
        self.width = 2 * network.size + len(self.point.controls) + len(self.rows.kind)
        self.a = np.column_stack([self.system.times(unit) for unit in np.eye(self.width)])

    def system_at(self, point):
        system = GridSystem(self.network, self.network.controls)
        system.move_to(point, evaluate(self.network, self.network.controls, point), self.rows, self.network.controls)
        return system

    def equations(self, step):
        point = stepped(self.point, step)
        flows = evaluate(self.network, self.network.controls, point)
        limits = evaluate_limits(self.network, self.rows, point, flows).value
        return np.r_[flows.mismatch.view(float), limits - step[self.width - len(limits) :]]


@pytest.fixture(scope="module", params=["ratings and angles", "currents, ZIP and DC"])
def at(request):
    return Linearized(around_a_regime(4, 0.3) if request.param.startswith("ratings") else net_with_every_term())


def test_jacobian_matches_finite_differences(at):
    differences = np.column_stack([(at.equations(h) - at.equations(-h)) / 2e-6 for h in 1e-6 * np.eye(at.width)])
    np.testing.assert_allclose(at.a, differences, atol=1e-7 * np.abs(at.a).max())
    r = at.rng.normal(size=len(at.a))
    np.testing.assert_allclose(at.system.transposed_times(r), at.a.T @ r, atol=1e-9)


def test_hessian_matches_finite_differences(at):
    y, size = -at.rng.uniform(0.1, 1, len(at.a)), 2 * at.network.size
    on_ends = np.zeros(at.network.ends.shape, complex)
    by_node, by_branch = curvature_of(at.network.ends, at.system.flows, at.rows, at.system.limits, -y, on_ends)
    hessian = np.zeros((size // 2, 2, size // 2, 2))
    for node, block in enumerate(by_node):
        hessian[node, :, node] += block
    for (a, b), block in zip(at.network.ends, by_branch, strict=True):
        hessian[a, :, b] += block
        hessian[b, :, a] += block.T

    def gradient(step):
        return -at.system_at(stepped(at.point, step)).transposed_times(y)[:size]

    differences = np.array([(gradient(h) - gradient(-h)) / 2e-6 for h in 1e-6 * np.eye(at.width)[:size]])
    np.testing.assert_allclose(hessian.reshape(size, size), differences, atol=1e-6 * np.abs(differences).max())


def test_block_system_matches_a_dense_solve(at):
    d, f, b = 10 ** at.rng.uniform(-2, 2, at.width), at.rng.normal(size=at.width), at.rng.normal(size=len(at.a))
    at.system.factor(d, 1e-6)
    expected = np.linalg.solve(np.block([[np.diag(d), -at.a.T], [at.a, 1e-6 * np.eye(len(b))]]), np.r_[f, b])
    np.testing.assert_allclose(np.concatenate(at.system.solve(f, b)), expected, atol=1e-7 * np.abs(expected).max())


def random_pattern(rng, size=30):
    a, b = rng.integers(size, size=(2, 2 * size))
    rank = elimination_ranks(size, a, b)
    pattern = factor_pattern(size, rank[a], rank[b])
    return pattern, np.repeat(np.arange(size), np.diff(pattern.column_start))


@pytest.mark.parametrize("seed", range(5))
def test_block_factorization_and_inertia_match_dense_ones(seed):
    rng = np.random.default_rng(seed)
    pattern, column = random_pattern(rng)
    blocks, dense = block_ldl.allocate_blocks(pattern), np.zeros((30, 4, 30, 4))
    for slot, (i, j) in enumerate(zip(pattern.row, column, strict=True)):
        block = rng.normal(size=(4, 4))
        blocks[slot] = block = 20 * (block + block.T) * (1 - np.eye(4) * (i % 2)) if i == j else block
        dense[i, :, j], dense[j, :, i] = block, block.T
    dense, x = dense.reshape(120, 120), rng.normal(size=(30, 4))
    expected = np.linalg.solve(dense, x.ravel())
    block_ldl.factor(pattern, blocks, np.empty(30, np.int64))
    block_ldl.solve(pattern, blocks, x)
    np.testing.assert_allclose(x.ravel(), expected, atol=1e-8)
    assert negative_eigenvalues(pattern.column_start, blocks) == (np.linalg.eigvalsh(dense) < 0).sum()


@pytest.mark.parametrize("rule", [hermitian.NULL_VECTOR, hermitian.DOMINANT])
def test_a_sweep_makes_a_matrix_definite_and_solves_it(rule):
    rng = np.random.default_rng(1)
    pattern, column = random_pattern(rng)
    entries = rng.normal(size=len(column)) + 1j * rng.normal(size=len(column)) * (pattern.row != column)
    dense = np.zeros((30, 30), complex)
    dense[pattern.row, column], dense[column, pattern.row] = entries, entries.conj()
    dense += np.diag(hermitian.sweep(pattern, entries, rule, np.exp(1j * rng.normal(size=30)), np.full(30, 5.0)))
    x = rng.normal(size=30) + 0j
    expected = np.linalg.solve(dense, x)
    hermitian.solve(pattern, entries, x)
    assert np.linalg.eigvalsh(dense).min() > 0
    np.testing.assert_allclose(x, expected, rtol=1e-6)


def test_weight_rules():
    own, other = np.random.default_rng(2).uniform(0, 2, (2, 2, 9))
    floor = np.full((2, 9), 0.5)
    np.testing.assert_allclose(weights(own, other, floor, 0.0, 3.0), np.minimum(own / np.maximum(0.5, other), 3))
    np.testing.assert_allclose(weights(own, other, floor, 1.5, np.inf), own**1.5)


def test_g2_takes_the_steps_of_its_formulas():
    rng = np.random.default_rng(3)
    a, b, low, high = rng.normal(size=(4, 9)), 3 * rng.normal(size=4), -rng.uniform(1, 2, 9), rng.uniform(1, 2, 9)
    x, v, w, floor = np.zeros(9), 1 / (high - low), 1 / (high - low), 0.01 * (high - low)
    process = start_process(
        Problem(step_system(a, "rows"), b, low, high), Options(), x, high - low, np.array([floor, floor])
    )
    for _ in range(4):
        dv, dw = v / np.maximum(floor, x - low), w / np.maximum(floor, high - x)
        x = np.linalg.solve(
            np.block([[np.diag(dv + dw), -a.T], [a, np.zeros((4, 4))]]), np.r_[dv * low + dw * high, b]
        )[:9]
        zv, zw = -dv * (x - low), -dw * (high - x)
        step = 2 / 3 / max((-zv / v).max(), (-zw / w).max())
        v, w = v + step * zv, w + step * zw
        process.advance()
        np.testing.assert_allclose(process.x, x, atol=1e-8)


def test_the_barrier_method_leaves_a_held_output_exactly_where_it_is():
    """A unit at 1e-58 MW has started, for the owner's tool, and is then below its minimum."""
    buses, gens = [bus(1, kind=3), bus(2, 80, 20)], [gen(1), gen(2, high=0)]
    network = build_network(solver.read_grid(case(buses, gens, [line(1, 2, 100)])))
    loop = Barrier(network, least_violation(network), cold_start(network)).run(new_effort(60))
    assert loop.nearly_a_regime and loop.point.controls[1] == 0


def test_phasors_are_those_of_numpy():
    rng = np.random.default_rng(0)
    va = np.concatenate([rng.uniform(-1, 1, 500), rng.uniform(-1e3, 1e3, 500), np.pi / 4 * np.arange(-9, 9)])
    vm = rng.uniform(0.5, 1.5, len(va))
    assert np.abs(phasors(vm, va) - vm * np.exp(1j * va)).max() < 1e-15
    assert np.isnan(phasors(np.ones(2), np.array([np.nan, np.inf]))).all()


def test_stiffness_is_the_laplacian_of_the_branches():
    network = build_network(solver.read_grid(around_a_regime(3)))
    point, system, rng = cold_start(network), GridSystem(network, network.controls), np.random.default_rng(0)
    flows, system.stiffness = evaluate(network, network.controls, point), 0.7
    system.move_to(point, flows, NO_ROWS, network.controls)
    d, b = rng.uniform(1, 2, 2 * network.size + len(point.controls)), rng.normal(size=2 * network.size)
    system.factor(d, 0.0)
    x, r = system.solve(0 * d, b)
    incidence = np.subtract(*np.eye(network.size)[network.ends.T])
    laplacian = 0.7 * incidence.T * np.abs(flows.mutual[:, 0]) @ incidence
    pull = d * x
    pull[: len(b)] += np.kron(laplacian, np.diag([1, BY_MAGNITUDE])) @ x[: len(b)]
    assert system.times(x) == pytest.approx(b) and system.transposed_times(r) == pytest.approx(pull)


def test_a_limit_keeps_its_caution_when_others_join():
    network = build_network(solver.read_grid(around_a_regime(3)))
    first, caution = 2 * network.size + len(network.controls.node), Caution(network)
    before, after = (NO_ROWS._replace(kind=np.zeros(len(ends), int), end=np.array(ends)) for ends in ([3], [1, 3, 4]))
    wanted = 0 * caution.of(before, first + 1)
    wanted[[1, first]] = 1
    caution.learn(wanted, 0 * wanted)
    assert np.flatnonzero(caution.of(after, first + 3) > 1).tolist() == [1, first + 1]

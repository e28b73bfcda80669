"""The paper's algorithms against HiGHS."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import solver
from benchmarks.random_programs import KINDS, agrees, by_highs, random_program
from solver import Options

ALGORITHMS = ["F1", "F2", "G1", "G2"]


def assert_evidence_holds(program, found):
    a, b, lower, upper, c = program
    size = abs(a).max()
    if found.x is not None:
        assert (lower <= found.x).all() and (found.x <= upper).all()
        assert np.abs(a @ found.x - b).max() <= 1e-6 * (1 + np.abs(b).max())
    if found.status == "infeasible":
        slope = a.T @ found.ray
        bound = np.where(slope > 0, upper, lower)
        assert np.abs(slope[np.isinf(bound)]).max(initial=0) < 1e-11 * size
        assert b @ found.ray > slope[np.isfinite(bound)] @ bound[np.isfinite(bound)]
    if found.status == "unbounded":
        assert c @ found.ray < 0 and np.abs(a @ found.ray).max() < 1e-11 * size
        assert np.isinf(upper[found.ray > 0]).all() and np.isinf(lower[found.ray < 0]).all()


@pytest.mark.parametrize("kind", KINDS)
def test_status_and_optimum_agree_with_highs(kind):
    for seed in range(24):
        program = random_program(kind, seed)
        program = program._replace(c=None) if seed % 3 == 2 else program
        expected = by_highs(program)
        for algorithm in ALGORITHMS:
            found = solver.solve_system(*program, algorithm)
            assert agrees(found, expected), (seed, algorithm)
            assert_evidence_holds(program, found)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.data(), st.integers(0, 3), st.integers(1, 4), st.sampled_from(ALGORITHMS))
def test_tiny_programs_of_every_shape(data, m, n, algorithm):
    def numbers(count):
        return np.array(data.draw(st.lists(st.integers(-2, 2), min_size=count, max_size=count)), float)

    sides = [(0, np.inf), (-np.inf, np.inf), (-np.inf, 1), (-1, 2), (1, 1)]
    lower, upper = np.array([data.draw(st.sampled_from(sides)) for _ in range(n)], float).T
    program = (numbers(m * n).reshape(m, n), numbers(m), lower, upper, numbers(n))
    assert agrees(solver.solve_system(*program, algorithm), by_highs(program))


@pytest.mark.parametrize(
    "options",
    [
        Options("F1", power=1.0, max_iterations=5000),
        Options("F1", power=3.0),
        Options("G1", power=1.5),
        Options("G1", cap=10.0),
        Options("F2", gamma_to_one=True),
        Options("G2", gamma_to_one=True),
        Options(route="columns"),
        Options(route="iterative"),
        Options(weight_correction=True),
        Options(finish_on_face=False),
        Options(reentry=False),
        Options(refinements=0),
        Options(adaptive_epsilon=False),
        Options(pivoting=False),
    ],
)
def test_each_option_reaches_the_optimum(options):
    rng = np.random.default_rng(0)
    a = rng.normal(size=(12, 30))
    program = (a, a @ rng.uniform(0.2, 1, 30), np.zeros(30), np.full(30, np.inf), rng.uniform(0.1, 1, 30))
    assert agrees(solver.solve_system(*program, options=options), by_highs(program))


def test_both_routes_give_one_step():
    from solver.linalg.general import step_system

    rng = np.random.default_rng(1)
    a, d, f, b = rng.normal(size=(5, 9)), rng.uniform(1, 2, 9), rng.normal(size=9), rng.normal(size=5)
    steps = []
    for route in ("rows", "columns", "iterative"):
        system = step_system(a, route, pivoting=False)
        system.factor(d, 1e-14)
        steps.append(np.concatenate(system.solve(f, b)))
    np.testing.assert_allclose(steps[1:], [steps[0], steps[0]], atol=1e-5)
    assert (step_system(a, "auto").route, step_system(a.T, "auto").route) == ("rows", "columns")


def test_a_large_sparse_program_with_a_dense_column():
    rng, m = np.random.default_rng(2), 1500
    a = sp.hstack([sp.eye_array(m) - sp.eye_array(m, k=1), sp.eye_array(m), np.ones((m, 1))]).tocsr()
    program = (a, a @ rng.uniform(0, 1, 2 * m + 1), np.zeros(2 * m + 1), np.ones(2 * m + 1), rng.normal(size=2 * m + 1))
    assert agrees(solver.solve_system(*program), by_highs(program))


def test_an_iteration_limit_gives_undecided():
    found = solver.solve_system(*random_program("plain", 0), options=Options(max_iterations=2))
    assert (found.status, found.iterations, found.x) == ("undecided", 2, None)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_optimum_is_relatively_interior(algorithm):
    found = solver.solve_system([[1, 1, 1, 1]], [1], [0] * 4, None, [1, 1, 1, 2], algorithm)
    assert found.support.tolist() == [True, True, True, False]
    assert found.x[:3].min() > 0.1 and found.x[3] == 0


def test_lexicographic_optimum_matches_highs():
    rng = np.random.default_rng(4)
    for _ in range(10):
        a, costs = rng.integers(0, 3, (3, 12)).astype(float), rng.integers(0, 2, (3, 12)).astype(float)
        b = a @ rng.uniform(0, 1, 12)
        x, reached = solver.solve_lexicographic(a, b, np.zeros(12), np.ones(12), costs).x, []
        for stage, cost in enumerate(costs):
            reached.append(linprog(cost, costs[:stage], np.array(reached) + 1e-10, a, b, (0, 1)).fun)
        np.testing.assert_allclose(costs @ x, reached, atol=1e-6)


def test_projection_of_the_papers_example():
    np.testing.assert_allclose(solver.project([[0, 1]], [1], [1, 1]).x, [0, 1], atol=1e-12)


def is_pareto_minimal(a, x):
    """Lemma 1: no s ≠ 0 with As = 0 moves every entry that it moves toward zero."""
    sign = np.sign(x) * (np.abs(x) > 1e-8)
    return linprog(sign, A_eq=a, b_eq=np.zeros(len(a)), bounds=[sorted((0, -s)) for s in sign]).fun > -1e-7


@pytest.mark.parametrize("seed", range(25))
def test_projection_without_the_haar_condition(seed):
    rng = np.random.default_rng(seed)
    a = (rng.integers(-2, 3, (4, 8)) * (rng.random((4, 8)) < 0.4)).astype(float)
    b, h, order = a @ rng.integers(-3, 4, 8), rng.choice([1.0, 2.0, 5.0], 8), rng.permutation(8)
    assert any(np.linalg.matrix_rank(a[:, list(chosen)]) < 4 for chosen in itertools.combinations(range(8), 4))
    x = solver.project(a, b, h).x
    least = linprog(
        np.eye(9)[8],
        np.c_[np.r_[np.diag(h), -np.diag(h)], -np.ones(16)],
        np.zeros(16),
        np.c_[a, np.zeros(4)],
        b,
        (None, None),
    )
    np.testing.assert_allclose(a @ x, b, atol=1e-7)
    assert np.abs(h * x).max() == pytest.approx(least.fun, abs=1e-7)
    assert is_pareto_minimal(a, x)
    np.testing.assert_allclose(solver.project(a[:, order], b, h[order]).x, x[order], atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        (([[1, 2], [3]], [1, 2]), "A"),
        (([[1, 2]], [1, 2]), "b"),
        (([[1, np.nan]], [1]), "A[0][1]"),
        (([[1, 2]], [1], [0, 3], [1, 2]), "lower[1]"),
        (([[1, 2]], [1], [0, np.inf]), "lower[1]"),
        (([[1, 2]], [1], None, None, [1]), "c"),
        (([[1]], [1], None, None, None, "H3"), "algorithm"),
        (({"shape": [1, 1], "row": [0], "col": [1], "data": [1]}, [1]), "A.col[0]"),
    ],
)
def test_bad_arguments_are_named(arguments, field):
    with pytest.raises(solver.InputError) as raised:
        solver.solve_system(*arguments)
    assert raised.value.field == field


def test_gamma_must_keep_its_bound():
    with pytest.raises(solver.InputError, match=r"below 0\.5"):
        Options("F1", power=3.0, gamma=0.6)

"""The conic method against Clarabel, on seeded random programs."""

import clarabel
import numpy as np
import pytest
import scipy.sparse as sp

from solver.conic.cones import ROOT_2, identity
from solver.conic.program import ZERO, Program
from solver.deadline import Deadline

WIDTH = 8


def unpacked(packed, order):
    square = packed.reshape(order, order, -1)
    lower = np.zeros(square.shape, complex)
    for i in range(order):
        lower[i, i] = square[i, i] / 2
        for j in range(i):
            lower[i, j] = (square[i, j] + 1j * square[j, i]) / ROOT_2
    return lower + lower.conj().transpose(1, 0, 2)


def clarabel_rows(rows, order):
    """A Hermitian cone as the real one of twice its order."""
    if order == ZERO:
        return rows, clarabel.ZeroConeT(len(rows))
    matrix = unpacked(rows, order)
    real = np.concatenate([np.hstack([matrix.real, -matrix.imag]), np.hstack([matrix.imag, matrix.real])])
    column, row = np.tril_indices(2 * order)
    return real[row, column] * np.where(row == column, 1, ROOT_2)[:, None], clarabel.PSDTriangleConeT(2 * order)


@pytest.mark.parametrize("seed", range(30))
def test_the_optimum_or_its_absence_agrees_with_clarabel(seed):
    rng, program, theirs = np.random.default_rng(seed), Program(WIDTH), []
    cost, columns = rng.normal(size=WIDTH), np.arange(WIDTH)
    for number, order in enumerate([ZERO, 1, 1, 2, 2, 3, 5]):
        height = order**2 or 2
        values = rng.normal(size=(height, WIDTH)) * (rng.random((height, WIDTH)) < 0.6)
        constant = rng.normal(size=height) + (rng.uniform(0, 6) * identity(np.array([order])) if order else 0)
        program.add(str(number), columns, values, constant, order)
        theirs.append(clarabel_rows(np.column_stack([values, constant]), order))
    box = np.vstack([np.eye(WIDTH), -np.eye(WIDTH)])
    program.add("box", columns, box, np.full(2 * WIDTH, 3.0))
    theirs.append((np.column_stack([box, np.full(2 * WIDTH, 3.0)]), clarabel.NonnegativeConeT(2 * WIDTH)))

    rows, settings = np.vstack([each for each, _ in theirs]), clarabel.DefaultSettings()
    settings.verbose = False
    arguments = (sp.csc_matrix((WIDTH, WIDTH)), cost, sp.csc_matrix(-rows[:, :-1]), rows[:, -1])
    expected = clarabel.DefaultSolver(*arguments, [cone for _, cone in theirs], settings).solve()
    solution = program.minimise(cost, Deadline(60), 1e-7)
    dual_value = -sum(block.constant @ solution.duals[name] for name, block in program.blocks.items())
    assert solution.solved == str(expected.status).endswith("Solved")
    if solution.solved:
        assert [cost @ solution.x, dual_value] == pytest.approx(2 * [expected.obj_val], abs=1e-4)
    else:
        assert dual_value > 0

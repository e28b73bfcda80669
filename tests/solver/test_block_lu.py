"""The block LU and its compensation, against dense solves."""

import numpy as np
import pytest

from solver.linalg import lanes
from solver.linalg.block_lu import Blocks, add_entry, backward, factor, forward
from solver.linalg.compensation import MOST_ROWS, Entries, compensation, correct
from solver.linalg.pattern import factor_pattern


def system(rng, size):
    a = np.append(np.arange(1, size), rng.integers(size, size=size // 2))
    b = np.append(rng.integers(np.arange(1, size)), rng.integers(size, size=size // 2))
    joined = np.eye(size, dtype=bool)
    joined[a, b] = joined[b, a] = True
    places = np.argwhere(np.kron(joined, np.ones((2, 2))))
    matrix, pattern = np.zeros((2 * size, 2 * size)), factor_pattern(size, a, b)
    matrix[tuple(places.T)] = rng.normal(size=len(places))
    matrix += np.kron(np.eye(size), [[0, 20], [20, 0]])  # no pivot may be taken on the diagonal itself
    blocks = Blocks.of(pattern)
    for row, column in places:
        add_entry(pattern, blocks, row, column, matrix[row, column])
    factor(pattern, blocks)
    return pattern, blocks, matrix, places


@pytest.mark.parametrize("seed", range(10))
def test_each_lane_solves_its_own_changed_matrix(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 60))
    pattern, blocks, matrix, places = system(rng, size)
    chosen = places[rng.integers(len(places), size=(lanes.WIDTH, 12))]
    entries = Entries(
        rng.integers(13, size=lanes.WIDTH),
        chosen[..., 0].copy(),
        chosen[..., 1].copy(),
        rng.normal(size=(lanes.WIDTH, 12)),
    )
    x = lanes.zeros(size, 2)
    x[:] = wanted = rng.normal(size=x.shape)
    forward(pattern, blocks.lower, np.arange(size), x)
    correct(compensation(pattern, blocks, entries, lanes.zeros(size, 2)), x)
    backward(pattern, blocks.upper, x)
    for lane, count in enumerate(entries.listed):
        own = matrix.copy()
        np.add.at(own, tuple(chosen[lane, :count].T), entries.value[lane, :count])
        assert own @ x[..., lane].ravel() == pytest.approx(wanted[..., lane].ravel(), abs=1e-10)


def test_a_lane_with_too_many_changed_rows_says_so():
    pattern, blocks, _, _ = system(np.random.default_rng(0), MOST_ROWS)
    rows, count = np.tile(np.arange(MOST_ROWS + 1), (lanes.WIDTH, 1)), np.full(lanes.WIDTH, MOST_ROWS)
    count[3] += 1
    compensation(pattern, blocks, Entries(count, rows, rows, np.ones(rows.shape)), lanes.zeros(MOST_ROWS, 2))
    assert np.flatnonzero(count < 0).tolist() == [3]

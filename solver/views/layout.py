"""Where to draw each bus. It depends on the file alone, so a map stays put from state to state."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from solver.arrays import Complexes, Indices, Reals
from solver.grid.grid import Grid

PIVOTS, WORK = 150, 1_500_000  # the second is buses times pivots
ROUNDS = 50
SPACING, NEIGHBOURS, SPREADING_ROUNDS = 0.5, 6, 40  # the first is in lengths of a branch
LOCATED_SHARE = 0.5  # of the buses: with fewer, the file's coordinates are not used


def positions(grid: Grid, links: Indices) -> tuple[Complexes, bool]:
    """East and north as one number, and whether they are the file's."""
    count = len(grid.buses.labels)
    graph = sp.csr_matrix((np.ones(len(links)), (links[:, 0], links[:, 1])), shape=(count, count))
    graph = ((graph + graph.T) > 0).astype(float)
    given = np.full((count, 2), np.nan) if grid.coordinates is None else grid.coordinates
    known = (np.abs(given) < 1e12).all(axis=1)
    if known.mean() < LOCATED_SHARE or not np.ptp(given[known], axis=0).any():
        return _by_distances(graph), False
    in_degrees = (np.abs(given[known]) <= (180, 90)).all() and given[known, 1].min() > 20
    points = given[:, 0] * (np.cos(np.radians(given[known, 1].mean())) if in_degrees else 1) + 1j * given[:, 1]
    return _filled_in(graph, np.where(known, points, np.nan)), True


def _filled_in(graph: sp.csr_matrix, points: Complexes) -> Complexes:
    """A bus with no coordinates stands among its neighbours."""
    while (reached := np.isnan(points) & ((neighbours := graph @ ~np.isnan(points)) > 0)).any():
        points[reached] = (graph @ np.nan_to_num(points))[reached] / neighbours[reached]
    return np.where(np.isnan(points), np.nanmin(points.real) + 1j * np.nanmin(points.imag), points)


def _by_distances(graph: sp.csr_matrix) -> Complexes:
    """Each connected part on its own, laid in rows from the largest down."""
    part = connected_components(graph, directed=False)[1]
    order = np.argsort(part, kind="stable")
    points, corner, row_height, width = np.zeros(len(part), np.complex128), 0j, 0.0, 0.0
    for rows in sorted(np.split(order, np.flatnonzero(np.diff(part[order])) + 1), key=len, reverse=True):
        own = _stress_layout(graph[rows][:, rows]) if len(rows) > 2 else np.arange(len(rows)) + 0j
        own -= own.real.min() + 1j * own.imag.max()
        width = width or max(own.real.max(), 1.5 * np.sqrt(len(part) - len(rows)))
        if corner.real + own.real.max() > width and corner.real:
            corner, row_height = 1j * (corner.imag - row_height - 1), 0.0
        points[rows], row_height = own + corner, max(row_height, -own.imag.min())
        corner += own.real.max() + 1
    return points


def _stress_layout(graph: sp.csr_matrix) -> Complexes:
    """Distances on the map follow those in the grid: to each neighbour, and to pivots that stand for the rest."""
    count = graph.shape[0]
    pivots, hops = _pivots(graph, min(count, PIVOTS, max(WORK // count, 10)))
    squares = hops**2 - (hops**2).mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    start = squares @ np.linalg.eigh(squares.T @ squares)[1][:, -2:]
    points = start[:, 1] + 1j * start[:, 0]
    points = points * hops.mean() / np.abs(points[:, None] - points[pivots]).mean()
    points = points + 0.3 * np.exp(2.4j * np.arange(count))
    weights = np.bincount(hops.argmin(axis=1), minlength=len(pivots)) ** 0.5 * (hops > 0) / np.maximum(hops, 1) ** 2
    near, far = graph.nonzero()
    total = weights.sum(axis=1) + np.bincount(near, minlength=count)
    for _ in range(ROUNDS if count > PIVOTS else 6 * ROUNDS):
        apart, along = points[:, None] - points[pivots], points[near] - points[far]
        pull = weights @ points[pivots] + (apart * (weights * hops / (np.abs(apart) + 1e-9))).sum(axis=1)
        np.add.at(pull, near, points[far] + along / (np.abs(along) + 1e-9))
        points = 0.2 * points + 0.8 * pull / total
    return _spread(points)


def _spread(points: Complexes) -> Complexes:
    """Buses that are equally far from all pivots end at one place, so those that are too near push each other off."""
    from scipy.spatial import KDTree  # a tenth of a second, which no check should pay

    points = points + 0.01 * np.exp(2.4j * np.arange(len(points)))
    for _ in range(min(SPREADING_ROUNDS, WORK // len(points) + 1)):
        plane = np.column_stack([points.real, points.imag])
        nearest = KDTree(plane).query(plane, min(NEIGHBOURS + 1, len(points)))[1][:, 1:]
        apart = points[:, None] - points[nearest]
        distance = np.abs(apart) + 1e-9
        points = points + 0.4 * (apart / distance * (SPACING - distance).clip(0)).sum(axis=1)
    return points


def _pivots(graph: sp.csr_matrix, count: int) -> tuple[list[int], Reals]:
    """Each is the bus farthest from those before it."""
    pivots, columns, nearest = [], [], np.full(graph.shape[0], np.inf)
    for _ in range(count):
        pivots.append(int(np.argmax(nearest)))
        columns.append(dijkstra(graph, indices=pivots[-1], unweighted=True))
        nearest = np.minimum(nearest, columns[-1])
    return pivots, np.column_stack(columns)

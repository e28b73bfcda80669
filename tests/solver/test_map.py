"""Where buses are drawn."""

import json

import numpy as np
import pandapower.networks
import pytest
from scipy.spatial.distance import pdist

import solver
from benchmarks import pglib
from solver.hosting import grid_map
from tests.support.cases import bus, case, gen, line


def points_of(drawn):
    return np.array([[each["x"], each["y"]] for each in drawn["buses"]])


def lengths_of(drawn):
    points = points_of(drawn)
    return [np.linalg.norm(np.subtract(*points[link["ends"]])) for link in drawn["links"]]


def star(leaves):
    buses = [bus(k + 1, 0.1) for k in range(leaves + 1)]
    return solver.read_grid(case(buses, [gen(1)], [line(1, k + 2) for k in range(leaves)]))


@pytest.mark.parametrize("read", [lambda: pglib.read("case1354_pegase"), lambda: star(2), lambda: star(200)])
def test_a_schematic_stays_put_and_keeps_its_buses_apart(read):
    drawn = grid_map(read())
    points = points_of(drawn)
    assert drawn == grid_map(read()) and not drawn["has_coordinates"]
    lengths = lengths_of(drawn)
    assert pdist(points).min() > 0.02 * np.median(lengths)


def test_a_schematic_keeps_neighbours_near():
    drawn = grid_map(pglib.read("case300_ieee"))
    assert np.mean(lengths_of(drawn)) < 0.2 * pdist(points_of(drawn)).mean()


def test_a_grid_with_coordinates_keeps_its_shape():
    net = pandapower.networks.mv_oberrhein()
    drawn = grid_map(solver.read_grid(net))
    given = np.array([json.loads(net.bus.geo[int(each["id"][4:])])["coordinates"] for each in drawn["buses"]])
    assert drawn["has_coordinates"]
    for axis in range(2):
        assert np.corrcoef(points_of(drawn)[:, axis], given[:, axis])[0, 1] == pytest.approx(1)

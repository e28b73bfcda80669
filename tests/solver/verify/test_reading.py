"""A certificate's record is read back as it was written, whatever kinds of multiplier it has."""

import dataclasses

import numpy as np
import pytest

from solver.evidence.certificate import Certificate
from solver.evidence.read import read_certificate
from solver.evidence.write import certificate_records
from solver.grid.elements import Labels
from tests.solver.verify.support import changed, laboratory, node, rejection, zero


def test_every_multiplier_comes_back_in_its_place():
    interfaces = {name: {"branches": ["branch:1"]} for name in "AB"}
    rng, network, claims = np.random.default_rng(0), laboratory({"interfaces": interfaces}), []
    network = dataclasses.replace(network, grid=dataclasses.replace(network.grid, file_base_mva=25.0))
    for end, bound in ((3, 0), (4, 3), (-1, 0)):
        given = zero(network)._replace(interface=np.zeros(2))
        for values in given:
            values.view(float)[:] = rng.normal(size=values.view(float).shape)
        for values in given.by_branch[:-1]:
            values[1] = 0  # a floor alone is enough to be read
        claims.append(Certificate.of(given).as_lemma(end, bound, rng.normal() * (end >= 0)))
    written = Certificate.joined(claims)
    read = read_certificate(network, certificate_records(network, written, 1.0))
    arrays = ([*each._replace(multipliers=0), *each.multipliers] for each in (written, read))
    for ours, theirs in zip(*arrays, strict=True):
        assert theirs == pytest.approx(ours)


def test_a_bus_that_is_not_energised_has_no_multipliers():
    network = laboratory()
    dark = changed(network, energised=[(node(network, 5), False)])
    record = {"buses": [{"id": "bus:5", "p": 1, "v_gap": 1}, {"id": "bus:2", "v": 1}]}
    assert read_certificate(dark, record).nodes.tolist() == [node(network, 2)]


def test_a_whole_of_several_parts_has_no_multipliers():
    network = laboratory()
    labels = Labels(["trafo3w:0/hv", "trafo3w:0/lv", "line:1", "line:2", "line:3"])
    grid = dataclasses.replace(network.grid, branches=dataclasses.replace(network.grid.branches, labels=labels))
    found = rejection(read_certificate, dataclasses.replace(network, grid=grid), {"branches": [{"id": "trafo3w:0"}]})
    assert found == "`branches` lists 'trafo3w:0' twice, or the grid has no such element."

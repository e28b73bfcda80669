"""CGMES, XIIDM and UCTE, against pypowsybl's own load flow."""

import bz2
import contextlib
import io
import json
import random
import sys
import zipfile

import numpy as np
import pypowsybl
import pytest
from pypowsybl.loadflow import Parameters, run_ac

import solver
from solver.formats import limits
from solver.formats.archive import members, with_boundary, zipped
from solver.hosting import describe

EXACT = {"newtonRaphsonConvEpsPerEq": "1e-9", "slackBusPMaxMismatch": "1e-4"}
UCTE = b"""##C 2007.05.01
##N
##ZAA
AWEST_11 West         0 3 400.00 0.00000 0.00000 -300.00 0.00000 0.00000 -900.00 500.000 -500.00
AEAST_11 East         0 0        100.000 20.0000 0.00000 0.00000
AEAST_12              0 0        10.0000 5.00000 0.00000 0.00000
ATOWN_21 Town         0 2 228.00 300.000 60.0000 -100.00 0.00000 0.00000 -200.00 300.000 -300.00
##L
AWEST_11 AEAST_11 1 0 2.0000 25.000 300.0000   1200 Long line
AWEST_11 AEAST_11 2 8 2.0000 25.000 300.0000   1200
AEAST_11 AEAST_12 1 2 0.0000 0.0000 0.000000
##T
AEAST_11 ATOWN_21 1 0 400.0 231.0 500.0 0.5000 40.000 -5.00000 0.5000    900
AEAST_12 ATOWN_21 1 0 400.0 225.0 500.0 0.5000 45.000 0.000000 0.0000    900
AWEST_11 ATOWN_21 1 0 400.0 225.0 500.0 0.5000 70.000 0.000000 0.0000    900
##R
AEAST_11 ATOWN_21 1 1.250 10  -2 228.0
AEAST_12 ATOWN_21 1                    1.000 60.00 12   3       ASYM
AWEST_11 ATOWN_21 1                    1.000 90.00 12  -2       SYMM
"""


def solved(network, **options):
    assert run_ac(network, Parameters(provider_parameters=EXACT, **options))[0].status.name == "CONVERGED"
    return network


def exported(network, kind, options=None):
    content = network.save_to_binary_buffer(kind, options or {}).getvalue()
    return content if kind == "CGMES" else members(content)[0][1]


def per_unit_voltages(network):
    buses = network.get_bus_breaker_view_buses()
    return (buses.v_mag / network.get_voltage_levels().nominal_v[buses.voltage_level_id].to_numpy()).dropna()


GRIDS = {
    "four substations": pypowsybl.network.create_four_substations_node_breaker_network,
    "micro grid": pypowsybl.network.create_micro_grid_be_network,
    "tie lines": pypowsybl.network.create_eurostag_tutorial_example1_with_tie_lines_and_areas,
    "ieee57": pypowsybl.network.create_ieee57,
}


@pytest.mark.parametrize("name", GRIDS)
def test_a_state_that_pypowsybl_solved_balances(name):
    content = exported(solved(GRIDS[name]()), "XIIDM")
    assert describe(solver.read_grid(bz2.compress(content)))["saved_state"]["largest_mismatch_mva"] < 0.01


def limited_grid():
    network = pypowsybl.network.create_ieee57()
    gens, levels = network.get_generators().index, network.get_voltage_levels()
    network.update_generators(id=gens, min_p=[0] * 7, max_p=[500] * 7, min_q=[-100] * 7, max_q=[150] * 7)
    network.update_voltage_levels(
        id=levels.index, low_voltage_limit=0.9 * levels.nominal_v, high_voltage_limit=1.1 * levels.nominal_v
    )
    return solved(network)


def test_one_grid_has_the_same_margin_in_each_format():
    found = [solver.margin(exported(limited_grid(), kind), {"movable": "none"}) for kind in ("XIIDM", "CGMES", "PSS/E")]
    assert max(each.feasible_scale for each in found) < min(each.infeasible_scale for each in found)
    assert all(each.infeasible_scale < 1.005 * each.feasible_scale for each in found)


@pytest.mark.parametrize(
    ("make", "scale"), [(limited_grid, 1.1), (GRIDS["micro grid"], 1), (GRIDS["four substations"], 1)]
)
def test_the_regime_written_back_is_reproduced_by_the_load_flow(make, scale):
    network = make()
    loads = network.get_loads()
    network.update_loads(id=loads.index, p0=scale * loads.p0, q0=scale * loads.q0)
    grid = solver.read_grid(network)
    result = solver.check(grid, remedy="plan")
    solver.write_regime(network, result)
    halved = any("half their shunt" in each for each in grid.warnings)
    theirs = per_unit_voltages(solved(network, twt_split_shunt_admittance=halved))
    ours = {each["id"]: each["vm_pu"] for each in (result.regime or result.to_dict()["remedy"]["regime"])["buses"]}
    assert [ours[f"bus:{each}"] for each in theirs.index] == pytest.approx(
        theirs.tolist(), abs=2e-3 if halved else 1e-5
    )


def test_ucte_and_its_shared_slack_agree_with_pypowsybl():
    network = solved(pypowsybl.network.load_from_string("grid.uct", UCTE.decode()))
    flow, grid = solver.check(UCTE, as_dispatched=True).as_dispatched, solver.read_grid(UCTE)
    branches = network.get_branches()
    assert flow["losses_mw"] == pytest.approx(np.nansum(branches.p1 + branches.p2), abs=1e-4)
    assert [key for key, each in grid.devices.items() if each.regulating] == ["trafo:AEAST_11 ATOWN_21 1"]
    assert solver.check(grid, {"out_of_service": ["gen:AWEST_11"]}).verdict == "infeasible"
    assert solver.check(grid, {"set": {"switch:AEAST_11 AEAST_12 1": {"closed": False}}}).verdict == "feasible"


def test_ucte_cut_short_or_fuzzed():
    for end in (100, 400, UCTE.index(b"##T"), UCTE.index(b"##T") + 30, len(UCTE) - 45):
        with pytest.raises(solver.InputError, match="cut short"):
            solver.read_grid(UCTE[:end])
    rng, read = random.Random(4), 0
    for _ in range(400):
        content = bytearray(UCTE)
        for _ in range(rng.randint(1, 3)):
            content[rng.randrange(len(content))] = rng.choice(b"09 -.eX#\n\xe9")
        with contextlib.suppress(solver.InputError):
            read += bool(describe(solver.read_grid(bytes(content))))
    assert 50 < read < 380


@pytest.fixture(scope="module")
def cgmes():
    return members(exported(limited_grid(), "CGMES"))


@pytest.mark.parametrize("profile", ["EQ", "SSH", "TP"])
def test_a_missing_profile_is_named(cgmes, profile):
    with pytest.raises(solver.InputError, match=f"lacks its .*{profile}"):
        solver.read_grid(zipped([each for each in cgmes if f"_{profile}" not in each[0]]))


def test_a_boundary_set_is_asked_for_and_may_come_apart(cgmes):
    (name, equipment), *others = sorted(cgmes, key=lambda each: "_EQ" not in each[0])
    start, end = (
        equipment.index(b"<cim:BaseVoltage "),
        equipment.index(b"</cim:BaseVoltage>") + len(b"</cim:BaseVoltage>"),
    )
    header = equipment[: equipment.index(b"</md:FullModel>")].replace(b"EquipmentCore", b"EquipmentBoundary")
    boundary = (
        header.replace(b'about="urn:uuid:', b'about="urn:uuid:0')
        + b"</md:FullModel>"
        + equipment[start:end]
        + b"</rdf:RDF>"
    )
    without = zipped([(name, equipment[:start] + equipment[end:]), *others])
    with pytest.raises(solver.InputError, match="lacks its boundary set"):
        solver.read_grid(without)
    assert solver.check(with_boundary(without, boundary)).verdict == "feasible"


def test_dangerous_and_broken_files_are_refused(cgmes, monkeypatch):
    xiidm = exported(limited_grid(), "XIIDM")
    with zipfile.ZipFile(bomb := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("../big_EQ.xml", b" " * 2_000_000)
    monkeypatch.setattr(limits, "MAX_BYTES", 1_000_000)
    for content, words in (
        (xiidm.replace(b"?>", b'?><!DOCTYPE a [<!ENTITY b "c">]>', 1), "entities"),
        (xiidm[:5000], "cut short"),
        (zipped(cgmes)[:-30], "cut short"),
        (zipped([("a", zipped([("b", zipped([("c", zipped([("d", b"")]))]))]))]), "archive inside"),
        (bomb.getvalue(), "after decompression"),
        (bz2.compress(b" " * 2_000_000), "after decompression"),
    ):
        with pytest.raises(solver.InputError, match=words):
            solver.read_grid(content)
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    with pytest.raises(solver.UnsupportedError, match=r"pip install 'gridproof\[powsybl\]'"):
        solver.read_grid(xiidm)


def test_a_list_of_contingencies_finds_ids_that_hold_a_slash():
    content = exported(limited_grid(), "XIIDM").replace(b'"L7-8-1"', b'"L 7/8"').replace(b'"L6-7-1"', b'"L 7/9"')
    listed = [{"id": own, "elements": [{"id": own, "type": "BRANCH"}]} for own in ("L 7/8", "L 7")]
    found = solver.study(content, contingencies=json.dumps({"type": "default", "contingencies": listed}).encode())
    assert {each["name"]: each["verdict"] for each in found} == {"L 7/8": "feasible", "L 7": "error"}

"""PSS/E files: every version and code gives the same grid, and what is not modelled is refused by name."""

import json
import random

import numpy as np
import pytest

import solver
from solver.hosting import describe
from tests.support.raw import bus, gen, line, raw, town, winding


def voltages(content, scenario=None):
    from solver.model import build_network
    from solver.power_flow.newton import power_flow
    from solver.scenario.apply import apply_scenario

    network = build_network(apply_scenario(solver.read_grid(content), scenario))
    point = power_flow(network).point
    return (point.vm * np.exp(1j * point.va))[network.topology.node_of_bus]


def pair(trafo=(), version=33, **more):
    records = {
        "bus": [bus(version, 1, 220, 3), bus(version, 2, 110)],
        "load": ["2, '1', 1, 1, 1, 60, 20"],
        "gen": [gen(version, 1)],
        "trafo": list(trafo),
    }
    return raw(version, **(records | more))


@pytest.mark.parametrize("version", range(29, 37))
def test_every_version_gives_the_same_grid(version):
    grid = solver.read_grid(town(version))
    assert voltages(town(version)) == pytest.approx(voltages(town(33)), abs=1e-9)
    assert grid.branches.labels.ids[:2] == ["trafo:2-3-1", "trafo3w:2-4-5-1/1"]
    assert grid.buses.labels.names[0] == "Mühle/1, O"
    assert grid.devices["trafo:2-3-1"].position == 13
    assert (100 * grid.devices["shunt:4-1"].values.imag.ravel()).round(9).tolist() == [-10, 0, 5, 10, 15]
    assert solver.check(grid, {"load_scale": 1.4}).bottlenecks[0]["id"] == "branch:1-2-1"
    assert solver.check(grid, {"load_scale": 1.4, "ratings": "emergency"}).verdict == "feasible"


def test_the_power_flow_is_that_of_pypowsybl(tmp_path):
    import pypowsybl

    content = town(load=["3, '1', 1, 1, 1, 40, 10", "5, '1', 1, 1, 1, 8, 2"], table=[]).replace(
        b"0.001, -0.004", b"0, 0"
    )
    (tmp_path / "town.raw").write_bytes(
        content.replace("Mühle/".encode(), b"").replace(b", O", b"").replace(b"-2,", b"2,")
    )
    network = pypowsybl.network.load(tmp_path / "town.raw")
    pypowsybl.loadflow.run_ac(
        network,
        pypowsybl.loadflow.Parameters(
            distributed_slack=False, provider_parameters={"newtonRaphsonConvEpsPerEq": "1e-9"}
        ),
    )
    theirs = network.get_bus_breaker_view_buses().sort_index().v_mag.to_numpy() / [220, 220, 110, 110, 20]
    assert np.abs(voltages(content)[:5]) == pytest.approx(theirs, abs=1e-5)


@pytest.mark.parametrize(
    ("codes", "impedance", "first", "second"),
    [
        ("2, 1, 1, 0.001, -0.004", "0.006, 0.08, 100", (231, 0), "107.8, 0"),
        ("3, 1, 1, 0.001, -0.004", "0.006, 0.08, 100", (1, 231), "1.078, 100"),
        ("1, 2, 1, 0.001, -0.004", "0.003, 0.04, 50", (1.05, 0), "0.98, 0"),
        ("1, 3, 1, 0.001, -0.004", f"150000, {np.hypot(0.003, 0.04)}, 50", (1.05, 0), "0.98, 0"),
        (f"1, 1, 2, 100000, {np.hypot(0.002, 0.008)}", "0.006, 0.08, 50", (1.05, 0), "0.98, 0"),
    ],
)
def test_every_transformer_code_means_the_same(codes, impedance, first, second):
    plain = ["1, 2, 0, '1', 1, 1, 1, 0.001, -0.004", "0.006, 0.08, 100", winding(33, 1.05), "0.98, 0"]
    coded = [f"1, 2, 0, '1', {codes}", impedance, winding(33, *first), second]
    ours, expected = (solver.read_grid(pair(each)).branches for each in (coded, plain))
    assert np.r_[ours.y_self, ours.y_mutual] == pytest.approx(np.r_[expected.y_self, expected.y_mutual])


def test_a_correction_table_and_a_zip_load_follow_their_definitions():
    grid = solver.read_grid(town())
    assert grid.branches.y_self[0, 1] == pytest.approx(1 / (0.08j * 0.96))
    regime = solver.check(grid).regime
    vm = next(each["vm_pu"] for each in regime["buses"] if each["id"] == "bus:4")
    assert f"{68 + 6 * vm + 4 * vm**2:,.6g} MW" in solver.check(grid).summary
    assert grid.loads.q_mvar[1] == 10


def test_a_line_with_no_impedance_joins_its_buses_and_keeps_its_rating():
    assert voltages(pair(line=[line(33, 1, 2, 0, 0.0001, 0)])) == pytest.approx([1.02, 1.02])
    assert solver.check(pair(line=[line(33, 1, 2, 0, 0.0001, 0, rate=70)])).verdict == "feasible"
    assert solver.check(pair(line=[line(33, 1, 2, 0, 0.0001, 0, rate=60)])).bottlenecks[0]["id"] == "branch:1-2-1"
    with_switch = pair(version=36, sets=["'A', 60"], switch=["1, 2, '@1', 0.0001, 'A', 1, 1, 1, 2, 'a breaker'"])
    assert solver.check(with_switch).bottlenecks[0]["id"] == "switch:1-2-@1"


def test_a_rating_in_current_gives_more_at_a_higher_voltage():
    records = {"line": [line(33, 1, 2, 0, 0.01, 0, rate=60)]}
    assert solver.check(pair(**records)).verdict == "infeasible"
    assert solver.check(pair(**records, header="0, 1")).verdict == "feasible"


def test_dc_lines_facts_and_wind_machines():
    converter = "{}, 2, 90, 5, 0, 5, 220, {}, 1, 1.5, 0.5, 0.00625, 0, 0, 0, '1', 0"
    grid = solver.read_grid(
        pair(
            line=[line(33, 1, 2)],
            gen=[gen(33, 1), gen(33, 2, 10, limits=(0, 20), wind="2, 0.8")],
            dc=["'A', 1, 10, 50, 500", converter.format(1, 0.9), converter.format(2, 0.9)],
            vsc=[
                "'B', 1, 0",
                "1, 1, 1, 100, 1, 100, 0, 0, 0, 0, 1, 9, -9",
                "2, 2, 2, 8, 0.8, 200, 0, 0, 0, 0, 1, 9, -9",
            ],
            facts=["'C', 2, 0, 1, 0, 0, 1, 25"],
        ).replace(b"110, 1,", b"110, 2,")
    )
    lines, no_load_kv = grid.dc_lines, 2 * 1.35047 * 220 * 0.9
    assert lines.loss_mw == pytest.approx([10 * 0.0998**2, 0.3], rel=1e-3)
    assert lines.max_q_mvar[0, 0] == pytest.approx(-50 * np.tan(np.arccos(501 / no_load_kv)), rel=0.01)
    assert lines.min_q_mvar[1].tolist() == pytest.approx([-9, 6])
    assert grid.generators.max_q_mvar[1] == pytest.approx(15)
    assert grid.branches.max_i_pu[-1, 0] * grid.base_mva == 25
    assert grid.curves.at(np.array([10.0]))[1] == pytest.approx([7.5])
    assert solver.check(grid).verdict == "feasible"


SPLIT = [
    "1, 'S', 50, 8",
    "1, '', 2, 1",
    "2, '', 2, 1",
    "0",
    "1, 2, '1', '', 2, {}",
    "0",
    "2, 1, 'L', '1'",
    "2, 2, 'B', 1, '1'",
    "0",
]


@pytest.mark.parametrize(
    ("table", "records", "named"),
    [
        ("facts", ["'F', 1, 2, {}"], "facts:F"),
        ("mtdc", ["'M', 1, 1, 0, {}", "1, 2", "1, 1"], "ntermdc:M"),
        ("gne", ["'G', 'model', 1, 2, 11, 0, 0", "{}, 1, 1", "0, 0", "0"], "gne:G"),
        ("induction", ["2, '1', {}"], "indmach:2-1"),
        ("load", ["2, '1', {}, 1, 1, oops"], "load:2-1, PL"),
    ],
)
def test_what_is_not_modelled_is_refused_only_in_service(table, records, named):
    def with_status(status):
        return pair(version=35, line=[line(35, 1, 2)], **{table: [each.format(status) for each in records]})

    assert solver.check(with_status(0)).verdict == "feasible"
    with pytest.raises(solver.InputError, match=rf"^line \d+, {named}"):
        solver.read_grid(with_status(1))


def test_a_substation_gives_coordinates_and_must_agree_with_its_buses():
    whole, split = (
        pair(version=35, line=[line(35, 1, 2)], substation=[each.format(k) for each in SPLIT]) for k in (1, 0)
    )
    assert solver.read_grid(whole).coordinates[1].tolist() == [8, 50]
    with pytest.raises(solver.UnsupportedError, match="bus:2: open switches"):
        solver.read_grid(split)


def test_rawx_is_the_same_grid():
    tables = {
        "caseid": {"fields": ["sbase", "rev"], "data": [100, 35]},
        "bus": {"fields": ["ibus", "baskv", "ide"], "data": [[1, 220, 3], [2, 110, None]]},
        "load": {"fields": ["ibus", "pl", "ql"], "data": [[2, 60, 20]]},
        "generator": {"fields": ["ibus", "vs"], "data": [[1, 1.02]]},
        "acline": {"fields": ["ibus", "jbus", "rpu", "xpu", "bpu"], "data": [[1, 2, 0.01, 0.1, 0.02]]},
    }
    assert voltages(json.dumps({"network": tables}).encode()) == pytest.approx(voltages(pair(line=[line(33, 1, 2)])))


def test_the_saved_state_tells_a_wrong_file_before_any_verdict():
    voltage = voltages(pair(line=[line(33, 1, 2)]))[1]
    power = 100 * 1.02 * np.conj((1.02 - voltage) / (0.01 + 0.1j) + 0.01j * 1.02)
    buses = [bus(33, 1, 220, 3, vm=1.02), bus(33, 2, 110, vm=abs(voltage), va=np.angle(voltage, deg=True))]
    content = pair(bus=buses, line=[line(33, 1, 2, rate=50)], gen=[f"1, '1', {power.real}, {power.imag}"])
    saved = describe(solver.read_grid(content))["saved_state"]
    assert saved["largest_mismatch_mva"] < 1e-4
    assert saved["losses_mw"] == pytest.approx(power.real - 60, abs=1e-4)
    assert [each["id"] for each in saved["violations"]] == ["branch:1-2-1"]
    assert (
        "does not balance: 9 MVA are missing at bus:2"
        in solver.check(content.replace(b"60, 20", b"69, 20")).warnings[0]
    )
    assert describe(solver.read_grid(town()))["saved_state"] is None


@pytest.mark.parametrize("version", [30, 33, 36])
def test_a_file_that_is_cut_anywhere_is_refused(version):
    content = town(version)
    for end in range(20, len(content) - 4, 7):
        with pytest.raises(solver.InputError):
            solver.read_grid(content[:end])


@pytest.mark.slow
def test_fuzzing():
    rng, read = random.Random(3), 0
    junk = [
        b"",
        b"0",
        b"-1",
        b"1e300",
        b"1e-300",
        b"2.5",
        b"'",
        b"x",
        b"\n",
        b"99999999999999999999",
        b"nan",
        b"\n0\n",
        b"3",
    ]
    for _ in range(600):
        cells = town(rng.choice([29, 33, 36])).split(b",")
        for _ in range(rng.randint(1, 3)):
            cells[rng.randrange(len(cells))] = rng.choice(junk)
        try:
            json.dumps(describe(solver.read_grid(b",".join(cells))), allow_nan=False)
            read += 1
        except solver.InputError:
            pass
    assert 100 < read < 550


CON = b"""COM for the town
CONTINGENCY 'line / back to front'
 TRIP LINE FROM BUS 2 TO BUS 1 /* no circuit
 CLOSE BRANCH FROM BUS 1 TO BUS 2 CKT '2 '
END
CONTINGENCY windings
 DISCONNECT BRANCH FROM BUS 5 TO BUS 2 TO BUS 4 CIRCUIT 1
END
contingency unit
 remove unit 7 from bus 1
end
END
"""


def test_a_con_file_makes_a_study():
    found = {each["name"]: each["verdict"] for each in solver.study(town(), contingencies=CON)}
    assert found == {"line / back to front": "feasible", "windings": "infeasible", "unit": "error"}
    with pytest.raises(solver.InputError, match="cut short"):
        solver.study(town(), contingencies=CON[:-9])


def test_a_rawx_file_without_its_header_is_refused_as_such():
    with pytest.raises(solver.InputError, match=r"caseid.*no base power"):
        solver.read_grid(b'{"network": {"bus": {"fields": ["ibus"], "data": [[1]]}}}')


def oldest(version, adjustments=()):
    """A line, and a transformer of ratio 0.975 that the adjustment records may regulate."""
    if version == 23:
        buses = ["1,3,0,0,0,0,1,1.02,0,'A',110,1", "2,1,0,0,0,5,1,1,0,'B',110,1", "3,1,60,20,0,0,1,1,0,'C',20,1", "0"]
    else:
        buses = [bus(30, 1, 110, 3), bus(30, 2, 110, shunt=5), bus(30, 3, 20), "0", "3,'1',1,1,1,60,20", "0"]
    branches = ["1,2,'1',0.01,0.08,0.02,120,0,0,0,0,0,0,0,0,1", "2,-3,'1',0.002,0.1,0,90,0,0,0.975,3,0,0,0,0,1", "0"]
    rest = [*adjustments, "0", "0", "0", "3,1,1.1,0.9,0,10,2,10", *"0000"]
    return "\n".join(["0 100.0", "", "", *buses, gen(30, 1), "0", *branches, *rest, ""]).encode()


@pytest.mark.parametrize("version", [23, 26])
def test_the_oldest_versions_are_told_by_their_records_and_give_the_same_grid(version):
    today = raw(
        bus=[bus(33, 1, 110, 3), bus(33, 2, 110), bus(33, 3, 20)],
        load=["3,'1',1,1,1,60,20"],
        fixed=["2,'1',1,0,5"],
        gen=[gen(33, 1)],
        line=[line(33, 1, 2, 0.01, 0.08)],
        trafo=["2,3,0,'1'", "0.002,0.1", winding(33, 0.975, degree=3), "1"],
        switched=["3,1,0,1,1.1,0.9,0,100,' ',10,2,10"],
    )
    assert voltages(oldest(version)) == pytest.approx(voltages(today), abs=1e-9)
    grid = solver.read_grid(oldest(version, ["2,3,'1',3,1.1,0.9,1.05,0.95,0.0125", "1,3,'1',3"]))
    assert f"those of version {version}" in grid.warnings[0]
    changer = grid.devices["trafo:2-3-1"]
    assert (changer.regulating, changer.position, changer.numbers[-1]) == (True, 7, 17)
    assert [each["name"] for each in grid.unread] == ["adjustment"]
    assert solver.check(grid, {"load_scale": 1.6}).bottlenecks[0]["id"] == "trafo:2-3-1"


def test_a_version_is_never_guessed_in_silence():
    assert "those of version 30" in solver.read_grid(town(30).replace(b"100.0, 30, 0, 0, 50.0", b"100.0")).warnings[0]
    with pytest.raises(solver.InputError, match="version is not stated"):
        solver.read_grid(town(33).replace(b"100.0, 33, 0, 0, 50.0", b"100.0"))
    with pytest.raises(solver.UnsupportedError, match="REV: is 28"):
        solver.read_grid(town(30).replace(b"100.0, 30,", b"100.0, 28,"))


@pytest.mark.parametrize("name", ["10' WEIR", "O'MILL, A/B", "WEIR 10'", "A 'B' C", "D'"])
def test_an_apostrophe_may_stand_in_a_name(name):
    content = pair(line=[line(33, 1, 2)]).replace("Mühle/2, O".encode(), f"{name}  ".encode())
    assert solver.read_grid(content).buses.labels.names[1] == name


def test_rounding_across_a_tiny_reactance_is_no_imbalance_but_a_wrong_load_is():
    def saved(load_mw):
        first = (1.02 - (second := 1.02 - 2e-5j * np.conj(0.6 + 0.2j) / 1.02)) / 2e-5j
        third = 1.02 - 0.1j * 0.5
        power, drawn = 100 * 1.02 * np.conj(first + 0.5), 100 * third * 0.5
        buses = [
            bus(33, k, 110, 3 if k == 1 else 1, 0, f"{abs(v):.5f}", f"{np.angle(v, deg=True):.4f}")
            for k, v in ((1, 1.02), (2, second), (3, third))
        ]
        loads = [f"2, '1', 1, 1, 1, {load_mw}, 20", f"3, '1', 1, 1, 1, {drawn.real}, {drawn.imag}"]
        lines = [line(33, 1, 2, 1e-9, 2e-5, 0), line(33, 1, 3, 0, 0.1, 0)]
        content = raw(bus=buses, load=loads, gen=[f"1, '1', {power.real}, {power.imag}"], line=lines)
        return describe(solver.read_grid(content))["saved_state"]["largest_mismatch_mva"]

    assert saved(60) < 0.1
    assert saved(80) > 15


def test_a_pump_is_held_at_its_draw():
    units = [gen(33, 1, -5), gen(33, 2, -80, limits=(10, 60))]
    content = pair(line=[line(33, 1, 2, rate=100)], gen=units).replace(b"110, 1,", b"110, 2,")
    result = solver.check(content)
    assert result.verdict == "infeasible"
    assert any(each.endswith("held at the draw: gen:2-1.") for each in result.warnings)


@pytest.mark.parametrize(
    ("code", "controlled", "regulates"),
    [(1, 2, True), (1, -2, True), (1, 0, False), (1, 9, False), (2, 0, True), (3, 0, True)],
)
def test_only_the_control_of_a_voltage_needs_a_bus(code, controlled, regulates):
    first = f"1, 0, 0, 0, 0, 0, {code}, {controlled}, 1.1, 0.9, 1.1, 0.9, 21"
    grid = solver.read_grid(pair(["1, 2, 0, '1', 1, 1, 1, 0, 0", "0, 0.08, 100", first, "1, 0"]))
    assert grid.devices["trafo:1-2-1"].regulating == regulates
    assert any("CONT1 names no bus" in each for each in grid.warnings) != regulates


def test_a_converter_that_runs_alone_is_refused_while_it_matters():
    def link(mdc, mode):
        ends = ["1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 1, 9, -9", f"2, 1, {mode}, 100, 1, 0, 0, 0, 0, 0, 1, 9, -9"]
        return pair(line=[line(33, 1, 2)], vsc=[f"'B', {mdc}, 0", *ends])

    with pytest.raises(solver.InputError, match=r"vsc:B.*while the other is out of service"):
        solver.read_grid(link(1, 1))
    assert solver.check(link(0, 1)).verdict == solver.check(link(1, 2)).verdict == "feasible"


@pytest.mark.parametrize(
    ("stated", "band", "words"),
    [
        ("0, 1.105", (1.105, 1.155), "upper voltage limit is missing, and was put 0.05 per unit above"),
        ("0.9, 0", (0.85, 0.9), "lower voltage limit is missing, and was put 0.05 per unit below"),
        ("0, 1.05", (1.05, 1.1), "upper voltage limit is missing, so 1.1 was assumed"),
    ],
)
def test_an_assumed_voltage_limit_leaves_a_band_beside_a_stated_one(stated, band, words):
    buses = [f"{number}, 'A', 110, {kind}, 1, 1, 1, 1, 0, {stated}" for number, kind in ((1, 3), (2, 1))]
    grid = solver.read_grid(pair(bus=buses, line=[line(33, 1, 2)]))
    assert (grid.buses.min_vm_pu[0], grid.buses.max_vm_pu[0]) == pytest.approx(band)
    assert [words in each for each in grid.warnings if "oltage limit" in each] == [True]
    assert solver.check(grid).verdict == "feasible"

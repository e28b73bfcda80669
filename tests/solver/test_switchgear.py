"""A scenario that closes a switch, or puts equipment in service, has the answer of a file that is saved so."""

import itertools
import re

import pypowsybl
import pytest

import solver
from solver.scenario.apply import apply_scenario
from tests.solver.test_accounts import refusal, unread
from tests.solver.test_machines import cgmes, equipment, gen, level, line, load, network, thing

ANGLE = (
    '<voltageAngleLimit id="ANGLE" lowLimit="-1" highLimit="1">'
    '<from id="{0}" side="ONE"/><to id="{0}" side="TWO"/></voltageAngleLimit>'
)


def switch(own, first, second, is_open=True, kind="BREAKER", retained=True):
    flags = f'open="{is_open}" retained="{retained}"'.lower()
    return f'<switch id="{own}" kind="{kind}" {flags} node1="{first}" node2="{second}"/>'


def station(own, switches, body):
    topology = f'<nodeBreakerTopology><busbarSection id="bar{own}" node="0"/>{"".join(switches)}</nodeBreakerTopology>'
    return f'<voltageLevel id="V{own}" nominalV="400" topologyKind="NODE_BREAKER">{topology}{body}</voltageLevel>'


def at_nodes(text):
    """A bus that is named `B7` becomes node 7 of VB."""
    text = re.sub(r'bus(\d?)="[A-Z](\d+)" connectableBus\d?="\w+"', r'node\1="\2"', text)
    return re.sub(r'(voltageLevelId\d?="V[A-Z])\d+"', r'\1"', text)


def on(bus, side=""):
    return f'bus{side}="{bus}" connectableBus{side}="{bus}"'


def switchyard(retained=True, more="", rest=""):
    names = ("load", "gen", "line", "far", "shunt", "idle", "vsc", "border", "leg1", "leg2", "svc", "watched")
    switches = [switch(own, 0, node, retained=retained) for node, own in enumerate(names, 3)]
    switches += [switch("feed", 0, 1, False, retained=retained), switch("town", 0, 2, False, retained=retained)]
    switches += [switch("bay", 0, 20, kind="DISCONNECTOR", retained=False), switch("behind", 20, 21), more]
    converter = '<vscConverterStation id="{}" voltageRegulatorOn="false" lossFactor="1" reactivePowerSetpoint="30" {}/>'
    body = [
        load("L", "B2", 200), load("L2", "B3", 100), load("L3", "B21", 10), gen("G2", "B4", 100),
        gen("IDLE", "B8", 0, low=50, regulates=False, q=40), converter.format("CB", on("B9")),
        f'<shuntCompensator id="SH" sectionCount="1" voltageRegulatorOn="false" {on("B7")}>'
        '<shuntLinearModel bPerSection="0.0005" maximumSectionCount="1"/></shuntCompensator>',
        f'<boundaryLine id="X" p0="70" q0="10" r="1" x="10" g="0" b="0.0001" {on("B10")}/>',
        '<staticVarCompensator id="SVC" bMin="-0.002" bMax="0.002" reactivePowerSetpoint="50"'
        f' regulationMode="REACTIVE_POWER" regulating="true" {on("B13")}/>',
    ]  # fmt: skip
    legs = " ".join(
        f'r{k}="1" x{k}="20" g{k}="0" b{k}="0.0001" ratedU{k}="400" voltageLevelId{k}="V{bus}" {on(bus, k)}'
        for k, bus in enumerate(("B11", "B12", "C2"), 1)
    )
    levels = [
        level("A", gen("G", "A", 200) + converter.format("CA", on("A"))),
        station("B", switches, "".join(body)),
        station("C", [switch("near", 0, 1), switch("leg3", 0, 2), switch("mill", 0, 3, False)], load("L4", "C3", 0)),
        f'<threeWindingsTransformer id="T" ratedU0="400" {legs}/>',
    ]
    lines = line("AB", "A", "B1", 350) + line("AB2", "A", "B5", 350) + line("BC", "B6", "C1") + line("AB3", "A", "B14")
    link = (
        '<hvdcLine id="DC" r="1" nominalV="400" convertersMode="SIDE_1_RECTIFIER_SIDE_2_INVERTER"'
        ' activePowerSetpoint="40" maxP="100" converterStation1="CA" converterStation2="CB"/>'
    )
    return at_nodes(network("".join(levels), lines + link + rest + ANGLE.format("AB3")))


def closed(text, *switches):
    for own in switches:
        text, count = re.subn(f'(<switch id="{own}" [^>]*open=")true', r"\1false", text)
        assert count
    return text


def answer(grid, scenario=None):
    grid = solver.read_grid(grid.encode()) if isinstance(grid, str) else grid
    result, changed = solver.check(grid, scenario, as_dispatched=True), apply_scenario(grid, scenario)
    tables = (changed.loads, changed.generators, changed.branches, changed.dc_lines)
    in_service = {each for table in tables for each in itertools.compress(table.labels.ids, table.in_service)}
    return result.verdict, result.load_mw, round(result.as_dispatched["losses_mw"], 5), in_service


OPEN = re.findall(r'<switch id="(\w+)" [^>]*open="true"', switchyard())
SEVERAL = [("far", "near"), ("bay", "behind"), ("leg1", "leg3"), tuple(OPEN)]


@pytest.mark.parametrize("retained", [True, False])
def test_closing_any_switch_gives_the_answer_of_the_file_with_it_closed(retained):
    text, verdicts = switchyard(retained), set()
    grid = solver.read_grid(text.encode())
    for switches in [*zip(OPEN), *SEVERAL]:
        ids, expected = [f"switch:{each}" for each in switches], answer(closed(text, *switches))
        assert answer(grid, {"in_service": ids}) == expected, switches
        assert answer(grid, {"set": {each: {"closed": True} for each in ids}}) == expected, switches
        verdicts.add(expected[0])
    assert verdicts == {"feasible", "infeasible"}


@pytest.mark.parametrize(
    ("element", "switches"),
    [
        ("load:L2", ["load"]), ("gen:G2", ["gen"]), ("branch:AB2", ["line"]), ("switch:AB2#2", ["line"]),
        ("branch:BC", ["far", "near"]), ("dcline:DC", ["vsc"]), ("boundary_line:X", ["border"]), ("svc:SVC", ["svc"]),
        ("trafo3w:T", ["leg1", "leg2", "leg3"]), ("branch:AB3", ["watched"]),
    ],
)  # fmt: skip
def test_in_service_closes_the_breakers(element, switches):
    text = switchyard(retained=False)
    assert answer(text, {"in_service": [element]}) == answer(closed(text, *switches))


def test_in_service_moves_no_disconnector_and_makes_no_choice():
    with pytest.raises(solver.InputError, match=r"load:L3.*close switch:behind and switch:bay"):
        answer(switchyard(), {"in_service": ["load:L3"]})
    assert answer(switchyard(), {"in_service": ["load:L3", "switch:bay"]})[1] == 210
    with pytest.raises(solver.InputError, match=r"load:L2.*close switch:load or switch:second"):
        answer(switchyard(more=switch("second", 1, 3)), {"in_service": ["load:L2"]})


def test_what_is_taken_out_by_name_stays_out():
    grid, out, closing = solver.read_grid(switchyard().encode()), ["load:L2"], ["switch:load"]
    assert answer(grid, {"in_service": closing, "out_of_service": out})[1] == 200
    assert answer(apply_scenario(grid, {"out_of_service": out}), {"in_service": closing})[1] == 200


def test_a_reserve_behind_a_breaker_is_brought_in():
    result = solver.check(switchyard().encode(), {"load_scale": 1.5, "reserve": ["gen:G2"]}, remedy=True)
    assert result.remedy["commit"] == ["gen:G2"]


def test_closing_onto_a_ground_is_refused():
    text = switchyard(more=switch("earth", 0, 30, kind="DISCONNECTOR"))
    text = text.replace('<load id="L"', '<ground id="EARTH" node="30"/><load id="L"')
    assert answer(text, {"in_service": ["switch:gen"]})[0] == "feasible"
    with pytest.raises(solver.UnsupportedError, match="EARTH"):
        answer(text, {"in_service": ["switch:earth"]})


def test_a_live_network_is_left_as_it_was():
    live = pypowsybl.network.load_from_string("grid.xiidm", switchyard(retained=False))
    before = live.save_to_string()
    solver.read_grid(live)
    assert live.save_to_string() == before


@pytest.mark.parametrize("element", ["branch:AB", "switch:AB#2"])
def test_an_open_end_is_closed_and_its_angle_limit_then_holds(element):
    levels = level("A", gen("G", "A", 500)) + level("B", load("L", "B", 500))
    text = network(levels, line("AB", "A", "B") + line("AB2", "A", "B") + ANGLE.format("AB"))
    opened = text.replace('bus2="B" ', "", 1)
    assert answer(opened)[0] == "feasible" and answer(text)[0] == "infeasible"
    assert answer(opened, {"in_service": [element]}) == answer(text)


def feeder(is_open, connected="true", **rating):
    breaker = equipment("Breaker", "BR", ["C2", "C3"], {"Switch.retained": "true", **rating}, {"Switch.open": is_open})
    town = equipment("EnergyConsumer", "M", ["C3"], {}, {"EnergyConsumer.p": 30, "EnergyConsumer.q": 0}, connected)
    node = thing("ConnectivityNode", "C3", {"ConnectivityNode.ConnectivityNodeContainer": "#V2"})
    return cgmes(EQ=node + breaker["EQ"] + town["EQ"], SSH=breaker["SSH"] + town["SSH"])


@pytest.mark.parametrize(
    ("is_open", "connected", "element"),
    [("true", "true", "switch:BR"), ("false", "false", "load:M"), ("true", "false", "load:M")],
)
def test_a_cgmes_feeder_is_connected(is_open, connected, element):
    grid = solver.read_grid(feeder(is_open, connected))
    assert answer(grid)[1] == 40
    assert answer(grid, {"in_service": [element]}) == answer(solver.read_grid(feeder("false")))


@pytest.mark.parametrize("truth", ["1", "\n true\n", "TRUE", "<![CDATA[ 1]]>"])
def test_any_spelling_of_truth_is_read_in_cgmes(truth):
    assert solver.check(feeder("false", truth)).load_mw == 70
    assert solver.check(feeder(truth)).load_mw == 40


def test_a_truth_that_pypowsybl_would_misread_is_refused(monkeypatch):
    assert "ACDCTerminal.connected" in refusal(feeder("false", "yes"))
    assert "load, switch.open" in refusal(switchyard().replace('open="true"', 'open="1"', 1))
    monkeypatch.setattr("solver.formats.powsybl.cgmes.translation.with_plain_booleans", lambda content: content)
    assert "ACDCTerminal.connected" in refusal(feeder("false", "1"))


def test_the_rating_of_a_breaker_is_listed():
    assert unread(feeder("false", **{"Switch.ratedCurrent": 100})) == {"Switch.ratedCurrent": 1}

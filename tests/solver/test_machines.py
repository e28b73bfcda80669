"""Machines, compensators and limits of CGMES and XIIDM give no more than their owner's tool lets them."""

import re

import pytest

import solver
from solver.formats.archive import members, zipped
from solver.scenario.apply import apply_scenario
from tests.solver.test_accounts import FAULTS, LIMIT, refusal, unread

# In node-breaker topology, and without its battery: a line of 0.26 kA feeds 40 MW at C2 from C1.
CGMES = {
    re.search("_([A-Z]+)", name)[1]: re.sub(r'<cim:(PowerElec|Battery|Terminal \S+_TM").*', "", text.decode())
    for name, text in members((FAULTS / "battery_charging.zip").read_bytes())
}


def cgmes(without="", more=(), **added):
    files = {name: CGMES[name].replace("</rdf:RDF>", added.get(name, "") + "</rdf:RDF>") for name in ("EQ", "SSH")}
    return zipped([*((f"{name}.xml", text.replace(without, "").encode()) for name, text in files.items()), *more])


def level(bus, body):
    topology = f'<busBreakerTopology><bus id="{bus}"/></busBreakerTopology>'
    return f'<voltageLevel id="V{bus}" nominalV="400" topologyKind="BUS_BREAKER">{topology}{body}</voltageLevel>'


def gen(own, bus, p, low=0, regulates=True, q=0, more=""):
    return (
        f'<generator id="{own}" energySource="OTHER" minP="{low}" maxP="1000" targetP="{p}" targetQ="{q}" {more}'
        f' targetV="400" voltageRegulatorOn="{str(regulates).lower()}" bus="{bus}" connectableBus="{bus}">'
        '<minMaxReactiveLimits minQ="-500" maxQ="500"/></generator>'
    )


def load(own, bus, p):
    return f'<load id="{own}" loadType="UNDEFINED" p0="{p}" q0="0" bus="{bus}" connectableBus="{bus}"/>'


def line(own, first, second, amperes=None, limits=""):
    ends = " ".join(
        f'g{k}="0" b{k}="0.00005" voltageLevelId{k}="V{bus}" bus{k}="{bus}" connectableBus{k}="{bus}"'
        for k, bus in enumerate((first, second), 1)
    )
    limits += f'<currentLimits permanentLimit="{amperes}"/>' if amperes else ""
    group = f'<operationalLimitsGroup1 id="D">{limits}</operationalLimitsGroup1>'
    return f'<line id="{own}" r="2" x="40" {ends} selectedOperationalLimitsGroupIds1="D">{group}</line>'


def network(levels, rest):
    return (
        '<network xmlns="http://www.powsybl.org/schema/iidm/1_17" id="n" caseDate="2026-01-01T00:00:00.000Z"'
        ' forecastDistance="0" sourceFormat="test" minimumValidationLevel="STEADY_STATE_HYPOTHESIS">'
        f'<substation id="S">{levels}</substation>{rest}</network>'
    )


def town(body, mw=200, **limits):
    """The line carries some 250 MW."""
    levels = level("A", gen("G", "A", 300)) + level("B", load("L", "B", mw) + body)
    return network(levels, line("AB", "A", "B", **(limits or {"amperes": 350}))).encode()


def thing(kind, own, values, key='ID="_'):
    def attribute(name, value):
        if (value := str(value))[0] not in "#@":
            return f"<cim:{name}>{value}</cim:{name}>"
        address = f"#_{value[1:]}" if value[0] == "#" else f"http://iec.ch/TC57/CIM100#{value[1:]}"
        return f'<cim:{name} rdf:resource="{address}"/>'

    return f'<cim:{kind} rdf:{key}{own}">{"".join(attribute(*each) for each in values.items())}</cim:{kind}>'


def equipment(kind, own, nodes, fixed, state, connected="true"):
    found = {
        "EQ": thing(kind, own, {"IdentifiedObject.name": own, "Equipment.EquipmentContainer": "#V2", **fixed}),
        "SSH": thing(kind, own, state, 'about="#_'),
    }
    for k, node in enumerate(nodes, 1):
        ends = {"Terminal.ConductingEquipment": f"#{own}", "Terminal.ConnectivityNode": f"#{node}"}
        found["EQ"] += thing("Terminal", f"{own}{k}", ends | {"ACDCTerminal.sequenceNumber": k})
        found["SSH"] += thing("Terminal", f"{own}{k}", {"ACDCTerminal.connected": connected}, 'about="#_')
    return found


def machine(kind, mode, p, unit=None, regulates=False):
    fixed = {"SynchronousMachine.type": f"@SynchronousMachineKind.{kind}"}
    fixed |= {"SynchronousMachine.minQ": -5, "SynchronousMachine.maxQ": 5}
    fixed |= {"RotatingMachine.GeneratingUnit": "#U"} if unit else {}
    fixed |= {"RegulatingCondEq.RegulatingControl": "#RC"} if regulates else {}
    state = {"RotatingMachine.p": p, "RotatingMachine.q": 0, "RegulatingCondEq.controlEnabled": str(regulates).lower()}
    state["SynchronousMachine.operatingMode"] = f"@SynchronousMachineOperatingMode.{mode}"
    found = equipment("SynchronousMachine", "M", ["C2"], fixed, state)
    if unit:
        limits = {"GeneratingUnit.minOperatingP": unit[0], "GeneratingUnit.maxOperatingP": unit[1]}
        found["EQ"] += thing("HydroGeneratingUnit", "U", limits)
    return cgmes(**found)


def range_of(content, quantity, element="gen:M"):
    gens = solver.read_grid(content).generators
    return tuple(getattr(gens, f"{side}_{quantity}")[gens.labels.ids.index(element)] for side in ("min", "max"))


def says(content, words):
    return any(words in each for each in solver.read_grid(content).warnings)


def test_a_pump_is_held_at_its_draw():
    for content in (town(gen("M", "B", -30, 10, False), 240), machine("generatorOrMotor", "motor", 30, (10, 40))):
        assert range_of(content, "p_mw") == (-30, -30) and says(content, "draw power")
        assert solver.check(content).verdict == "infeasible"
    assert range_of(town(gen("M", "B", -30, -50)), "p_mw") == (-50, 1000)


def test_a_condenser_gives_no_power_while_it_runs_as_one():
    found = [range_of(town(gen("M", "B", p, more='isCondenser="true"')), "p_mw") for p in (0, 50)]
    found += [
        range_of(machine("generatorOrCondenser", mode, 0, (0, 40)), "p_mw") for mode in ("condenser", "generator")
    ]
    assert found == [(0, 0), (0, 1000), (0, 0), (0, 40)]


def test_a_motor_needs_no_generating_unit():
    assert solver.check(machine("motor", "motor", 30)).load_mw == 70
    regulating = machine("motor", "motor", 30, regulates=True)
    assert (range_of(regulating, "p_mw"), range_of(regulating, "q_mvar")) == ((-30, -30), (-5, 5))


def test_one_limit_on_q_holds_without_the_other():
    content = cgmes(without="<cim:SynchronousMachine.minQ>-50</cim:SynchronousMachine.minQ>")
    assert range_of(content, "q_mvar", "gen:G") == (-float("inf"), 50) and says(content, "A limit on Q is missing")


@pytest.mark.parametrize("kind", ["PowerElectronicsConnection", "ExternalNetworkInjection"])
@pytest.mark.parametrize(("stated", "expected"), [({}, (-2, -2)), ({"maxQ": 9}, (-2, 9))])
def test_what_does_not_regulate_gets_no_range_from_a_missing_limit(kind, stated, expected):
    fixed = {f"{kind}.{name}": value for name, value in stated.items()}
    content = cgmes(**equipment(kind, "M", ["C2"], fixed, {f"{kind}.p": 30, f"{kind}.q": 2}))
    assert (range_of(content, "p_mw"), range_of(content, "q_mvar")) == ((-30, -30), expected)
    assert says(content, "A limit on Q is missing")


def test_a_generating_induction_machine_does_not_scale_with_the_load():
    for p, scaled in ((-30, -30), (30, 60)):
        added = equipment("AsynchronousMachine", "M", ["C2"], {}, {"RotatingMachine.p": p, "RotatingMachine.q": 0})
        loads = apply_scenario(solver.read_grid(cgmes(**added)), {"load_scale": 2}).loads
        assert loads.p_mw[loads.labels.rows["load:M"]] == scaled


def test_an_svc_keeps_its_set_q():
    content = town(
        '<staticVarCompensator id="SVC" bMin="-0.002" bMax="0.002" reactivePowerSetpoint="250"'
        ' regulationMode="REACTIVE_POWER" regulating="true" bus="B" connectableBus="B"/>'
    )
    scenarios = (None, {"out_of_service": ["svc:SVC"]}, {"set": {"svc:SVC": {"q_mvar": 20}}})
    assert [solver.check(content, each).verdict for each in scenarios] == ["infeasible", "feasible", "feasible"]


def test_an_emergency_rating_does_not_hide_a_limit_on_active_power():
    limits = (
        '<activePowerLimits permanentLimit="260"/><apparentPowerLimits permanentLimit="250">'
        '<temporaryLimit name="a while" acceptableDuration="600" value="400"/></apparentPowerLimits>'
    )
    content = town("", 300, limits=limits)
    assert solver.check(content).verdict == "infeasible"
    with pytest.raises(solver.UnsupportedError, match=r"branch:AB.*emergency"):
        solver.check(content, {"ratings": "emergency"})
    assert solver.check(content.replace(b'"260"', b'"400"'), {"ratings": "emergency"}).verdict == "feasible"


def test_a_limit_on_a_container_is_listed():
    holder = thing("OperationalLimitSet", "S", {"OperationalLimitSet.Equipment": "#LINE"})
    content = cgmes(EQ=thing("Line", "LINE", {}) + holder + LIMIT.format("CurrentLimit", "S"))
    assert unread(content) == {"CurrentLimit on a Line": 1}


@pytest.mark.parametrize(("amperes", "verdict"), [(70, "feasible"), (50, "infeasible")])
def test_the_far_limit_of_a_transformer_at_a_boundary_is_at_its_own_voltage(amperes, verdict):
    """40 MW are 58 A at 400 kV."""
    header = CGMES["EQ"][: CGMES["EQ"].index("</md:FullModel>")].replace("CoreEquipment", "EquipmentBoundary")
    nodes = thing("Line", "XL", {"IdentifiedObject.name": "XL"})
    nodes += thing("BaseVoltage", "BV4", {"BaseVoltage.nominalVoltage": 400})
    nodes += (
        '<eu:BoundaryPoint rdf:ID="_BP"><eu:BoundaryPoint.ConnectivityNode rdf:resource="#_C9"/></eu:BoundaryPoint>'
    )
    nodes += thing(
        "ConnectivityNode", "C9", {"IdentifiedObject.name": "C9", "ConnectivityNode.ConnectivityNodeContainer": "#XL"}
    )
    boundary = f"{header.replace('hill-EQ', 'hill-BD')}</md:FullModel>{nodes}</rdf:RDF>"
    container, exchange = "Equipment.EquipmentContainer", {"EquivalentInjection.p": 40, "EquivalentInjection.q": 0}
    parts = [
        equipment("PowerTransformer", "T", ["C9", "C1"], {container: "#S1"}, {}),
        equipment(
            "EquivalentInjection", "X", ["C9"], {container: "#XL", "ConductingEquipment.BaseVoltage": "#BV4"}, exchange
        ),
    ]
    added = {name: "".join(each[name] for each in parts) for name in ("EQ", "SSH")}
    for k, kv in enumerate((400, 110), 1):
        values = {"PowerTransformer": "#T", "ratedU": kv, "r": 0, "x": 10 * (k == 1), "b": 0, "g": 0}
        values = {f"PowerTransformerEnd.{name}": value for name, value in values.items()}
        values |= {"TransformerEnd.endNumber": k, "TransformerEnd.Terminal": f"#T{k}"}
        added["EQ"] += thing("PowerTransformerEnd", f"E{k}", values)
    added["EQ"] += thing("OperationalLimitSet", "S", {"OperationalLimitSet.Terminal": "#T1"})
    added["EQ"] += LIMIT.format("CurrentLimit", "S").replace(">9<", f">{amperes}<")
    content = cgmes(more=[("boundary.xml", boundary.encode())], **added)
    assert solver.check(content, {"load_scale": 0.1}).verdict == verdict


@pytest.mark.parametrize("own", ["TAP", "R"])  # the second is also the id of a region
def test_too_many_steps_are_refused_before_pypowsybl_makes_them(own, monkeypatch):
    monkeypatch.setattr("solver.formats.powsybl.cgmes.read.network_of", None)
    changer = thing("RatioTapChanger", own, {"TapChanger.lowStep": 0, "TapChanger.highStep": 2_000_000_000})
    assert "TapChanger.highStep" in refusal(cgmes(EQ=changer))


def test_a_shunt_may_have_any_number_of_equal_sections():
    content = town(
        '<shuntCompensator id="SH" sectionCount="1" voltageRegulatorOn="false" bus="B" connectableBus="B">'
        '<shuntLinearModel bPerSection="1e-12" maximumSectionCount="2147483647"/></shuntCompensator>'
    )
    assert solver.check(content, {"movable": "all"}).verdict == "feasible"

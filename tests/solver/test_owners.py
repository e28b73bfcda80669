"""Random grids in the operators' formats, against pypowsybl's load flow and security analysis, both ways."""

import functools
from collections import Counter

import pypowsybl
import pytest

import solver
from solver.formats.accounts.schema import MODELLED, schema
from solver.formats.archive import zipped
from tests.support.owners import load_flow
from tests.support.owners.cgmes import Cgmes
from tests.support.owners.comparison import compare
from tests.support.owners.raw import Raw
from tests.support.owners.ucte import Ucte
from tests.support.owners.xiidm import Xiidm

CASES = {"xiidm": Xiidm, "cgmes": Cgmes, "psse": Raw, "ucte": Ucte}
# By format: what its case takes after the seed. The quick seeds reach only the first few.
FORMS = {
    "xiidm": [
        (17, True), (17, False), (15, True), (9, False), (0, True), (17, True, "JIIDM"), (17, False, "BIIDM"),
        *((version, version % 2 == 0) for version in range(1, 17)),
    ],
    "cgmes": [(3, True), (2, False), (2, True)],
    "psse": [(36,), (23,), (35, True), (33,), (26,), (30,), (35,), (24,), (25,), (29,), (31,), (32,), (34,)],
    "ucte": [()],
}  # fmt: skip
QUICK = {"xiidm": range(7), "cgmes": range(4), "psse": range(8), "ucte": range(4)}
SLOW = {"xiidm": range(7, 23), "cgmes": range(4, 12), "psse": range(8, 39), "ucte": range(4, 24)}

ONLY_IN_A_TRIP = "it only serves contingencies, which have tests of their own"
ONLY_AS_DISPATCHED = "it only serves the power flow at the present set-points, while these tests replay a regime"
ONLY_TO_SELECT = "it only serves `monitored`, `dispatchable` or `switchable`, which have tests of their own"
NOT_GENERATED = {
    "xiidm": {
        "only a converter of a detailed DC grid has numbered terminals, and that is refused": "from.number to.number",
        ONLY_IN_A_TRIP: "busbarSection.name switch.fictitious",
        ONLY_TO_SELECT: "area area.areaType area.id substation.country voltageLevelRef voltageLevelRef.id",
        ONLY_AS_DISPATCHED: """extension:activePowerControl extension:activePowerControl.droop
            extension:activePowerControl.maxTargetP extension:activePowerControl.minTargetP
            extension:activePowerControl.participate extension:coordinatedReactiveControl
            extension:coordinatedReactiveControl.qPercent extension:voltageRegulation.id
            extension:voltageRegulation.terminalRef""",
    },
    "cgmes": {
        "abstract, with no modelled attribute": """Conductor ConnectivityNodeContainer Curve DCConductingEquipment
            EnergyConnection EquipmentContainer EquivalentEquipment PowerSystemResource""",
        ONLY_AS_DISPATCHED: "SynchronousMachine.qPercent",
        ONLY_TO_SELECT: "ControlArea ControlArea.type",
    },
    "psse": {
        ONLY_IN_A_TRIP: "bus.area bus.owner bus.zone subswd.type",
        ONLY_TO_SELECT: "sysswd.stype",
        ONLY_AS_DISPATCHED: "facts.fcreg facts.rmpct generator.rmpct",
    },
    "ucte": {},
}


def case_of(name, seed):
    return CASES[name](seed, *FORMS[name][seed % len(FORMS[name])])


@functools.cache
def compared(name, seed):
    """What the file holds, and its verdict."""
    case = case_of(name, seed)
    return case.contents(), compare(case, time_limit_s=20)


@pytest.mark.parametrize(("name", "seed"), [(name, seed) for name in QUICK for seed in QUICK[name]])
def test_a_random_grid_is_the_one_that_pypowsybl_reads(name, seed):
    assert compared(name, seed)[1] != "undecided"


@pytest.mark.parametrize("name", QUICK)
def test_both_verdicts_occur(name):
    assert {compared(name, seed)[1] for seed in QUICK[name]} == {"feasible", "infeasible"}


@pytest.mark.parametrize("name", QUICK)
def test_the_files_hold_all_that_is_modelled(name):
    modelled = {
        (kind, field)
        for kind, listed in schema(name).items()
        for field, treatment in {"": listed.treatment, **listed.fields}.items()
        if treatment == MODELLED
    }
    missing = modelled.difference(*(compared(name, seed)[0] for seed in QUICK[name]))
    excused = {each for names in NOT_GENERATED[name].values() for each in names.split()}
    assert {".".join(filter(None, each)) for each in missing} == excused


@pytest.mark.slow
@pytest.mark.parametrize("name", SLOW)
def test_more_random_grids(name):
    """A search among narrow limits and whole steps may be long, and it is not what is tested here."""
    verdicts = Counter()
    for seed in SLOW[name]:
        print("seed", seed)
        verdicts[compare(case_of(name, seed), time_limit_s=1)] += 1
    assert verdicts["feasible"] and verdicts["infeasible"]


def test_a_symmetrical_shifter_needs_no_state_variables():
    case = Cgmes(0)
    grid = solver.read_grid(zipped([(name, text) for name, text in case.files().items() if "_SV" not in name]))
    step = case.objects["symmetrical_PhaseTapChangerSymmetrical"]["TapChanger.step"]
    assert grid.devices["trafo:symmetrical"].position == step


def test_an_equivalent_is_free_while_it_regulates_and_else_held_whatever_its_curve():
    case = Cgmes(0)

    def is_held():
        gens = solver.read_grid(case.content()).generators
        return gens.held_q[gens.labels.ids.index("gen:neighbour")]

    assert not is_held()
    case.objects["neighbour"] |= {
        "EquivalentInjection.regulationStatus": False,
        "EquivalentInjection.q": case.objects["neighbour_sv"]["SvPowerFlow.q"],
    }
    for k in range(3):
        case.objects[f"neighbour_point{k}"] |= {"CurveData.y1value": 500 + 9 * k, "CurveData.y2value": 600}
    assert is_held() and solver.check(case.content()).verdict == "feasible"


def test_a_group_with_no_temporary_limit_allows_no_overload():
    text = pypowsybl.network.create_eurostag_tutorial_example1_network().save_to_string("XIIDM")
    groups = """ selectedOperationalLimitsGroupIds1="lenient,strict">
        <iidm:operationalLimitsGroup1 id="lenient"><iidm:currentLimits permanentLimit="90">
        <iidm:temporaryLimit name="a while" acceptableDuration="600" value="2000"/>
        </iidm:currentLimits></iidm:operationalLimitsGroup1>
        <iidm:operationalLimitsGroup1 id="strict"><iidm:currentLimits permanentLimit="100"/>
        </iidm:operationalLimitsGroup1></iidm:line>"""
    line = '<iidm:line id="rated" r="3" x="33" bus1="NHV1" voltageLevelId1="VLHV1" bus2="NHV2" voltageLevelId2="VLHV2"'
    text = text.replace("</iidm:network>", f"{line}{groups}</iidm:network>")
    verdicts = [
        solver.check(each.encode(), {"ratings": "emergency"}).verdict for each in (text, text.replace(",strict", ""))
    ]
    assert verdicts == ["infeasible", "feasible"]


@pytest.mark.parametrize("state", ["on standby", "at a set Q", "switched off"])
def test_an_svc_gives_in_pypowsybl_what_the_regime_has_it_give(state):
    network = pypowsybl.network.create_four_substations_node_breaker_network()
    network.update_static_var_compensators(id="SVC", b_min=0, b_max=0.001, target_q=0)
    bounds = {"low_voltage_threshold": 300, "low_voltage_setpoint": 390}
    bounds |= {"high_voltage_threshold": 500, "high_voltage_setpoint": 410}
    network.create_extensions("standbyAutomaton", id="SVC", b0=-0.002, standby=state == "on standby", **bounds)
    if state != "on standby":
        network.update_static_var_compensators(
            id="SVC", regulation_mode="REACTIVE_POWER", regulating=state == "at a set Q"
        )
    result = solver.check(network, {"set": {"svc:SVC": {"position": 150}}, "locked": ["svc:SVC"]}).to_dict()
    result["regime"]["positions"].append({"id": "svc:SVC", "position": 150})
    solver.write_regime(network, result)
    load_flow.solve(network, load_flow.settings())
    mvar_per_siemens = abs(400 * load_flow.voltages(network)["S4VL1_0"]) ** 2
    expected = 0.001 * 149 / 200 - 0.002 * (state == "on standby")
    assert load_flow.outputs(network)["SVC"].imag == pytest.approx(expected * mvar_per_siemens, abs=0.05)

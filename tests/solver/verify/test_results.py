"""`verify` on true results that are then made false in one way."""

import dataclasses
import functools
import operator

import pytest

import solver
from solver.actions import Stop
from solver.audit.orders import orders_hold
from solver.audit.same import require_same
from solver.evidence.read import read_regime
from solver.grid.devices import VoltageControl
from solver.grid.elements import Labels, Switches
from solver.model import build_network
from solver.network.permits import is_locked, may_shed
from solver.scenario.apply import apply_scenario
from tests.solver.verify.support import DC_LINE, Answer, network_of, rejection
from tests.support.cases import bus, by_id, case, gen, line, overloaded_line

GONE = object()
HOLDS = "The regime meets the AC equations and every limit to 1e-06 per unit."
TAPS = {"min_ratio": 0.9, "max_ratio": 1.1, "positions": 5}
ENDS = [{"id": "dcline:1", "end": end, "from_vm_pu": vm, "to_vm_pu": 0} for end, vm in (("from", 1), ("to", 1.01))]
SMALL_LINK = [1, 2, 1, 0, 0, 0, 0, 1, 1.01, 0, 2, 0, 0, 0, 0, 0, 0]
TOWN = case(
    [bus(1, kind=3), bus(2, 20, 5), bus(3, 30, 10), bus(4, 15), bus(5)],
    [gen(1, p=10), gen(2, 20, p=15), gen(3, 9, on=0), gen(4, 0, -10, (-4, 0), p=-5)],
    [line(1, 2, 200), line(2, 3, 100), line(3, 4)],
    dcline=[DC_LINE],
)
# It needs a tap, a stop, curtailment and shedding, each in an island of its own.
TROUBLED = case(
    [
        bus(1, kind=3, low=1, high=1), bus(2, 40, 40, low=0.99),
        bus(3, 30, kind=3), bus(4, 20, kind=3), bus(5, kind=3), bus(6, 80, 10), bus(7, 5), bus(8, -30),
        bus(9, 1, kind=3),
    ],
    [gen(1), gen(3, 20), gen(3, 50, on=0), gen(4, 50, 5), gen(4, 90, 60), gen(5), gen(3, 1, on=0), gen(9, 10, -5)],
    [line(1, 2, x=0.1), line(5, 6, 50), line(5, 7), line(8, 9)],
)  # fmt: skip


def trouble():
    return {"reserve": ["gen:3"], "set": {"branch:1": TAPS}}


def moving():
    return {"movable": ["branch:1"], "set": {"branch:1": TAPS, "branch:2": TAPS}}


def feasible():
    return Answer(TOWN, moving, objective="nearest")


def short():
    return Answer(overloaded_line(), remedy=True)


def plan():
    return Answer(TROUBLED, trouble, remedy="plan")


def cured():
    buses = [bus(1, kind=3), bus(2, 150, 10, kind=2), bus(3, 5, 9, low=1.01)]
    grid = case(
        buses, [gen(1, p=155), gen(2, 120), gen(3, 0, q=(0, 5))], [line(1, 2, 100), line(1, 3)], dcline=[SMALL_LINK]
    )
    return Answer(grid, ramping, as_dispatched=True)


def ordered(element, before, after):
    return {"id": element, "from_p_mw": before, "to_p_mw": after, "delta_p_mw": after - before}


def ramping():
    return {"reach": {"minutes": 60, "ramp_percent_per_min": 1}, "set": {"branch:2": TAPS}}


def widened():
    return Answer(case([bus(1, 20, kind=3)], [gen(1, 90, 60)], []), remedy=True)


def with_change(answer, path, value):
    *parents, last = (int(each) if each.lstrip("-").isdigit() else each for each in path.split("."))
    holder = functools.reduce(operator.getitem, parents, answer.result)
    if value is GONE:
        del holder[last]
    else:
        holder[last] = value(holder[last]) if callable(value) else value
    return answer


def test_true_results_hold_and_say_what_was_not_checked():
    assert feasible().verified() == (True, f"{HOLDS} Not checked: 'summary' and 'warnings'.")
    answer = short()
    margin = (
        f"The certificate proves that no regime exists, with a margin of {answer.result['certificate']['margin']:.4g}."
    )
    rest = "Not checked: 'summary', the remedy's summary and the bottlenecks' shares and labels."
    assert answer.verified() == (True, f"{margin} The remedy gives a regime within limits. {rest}")
    answer.result = {"verdict": "infeasible", "certificate": answer.result["certificate"]}
    assert answer.verified() == (True, margin)
    both = {
        "verdict": "feasible",
        "regime": feasible().result["regime"],
        "bottlenecks": [1],
        "certificate": {"buses": []},
    }
    assert solver.verify(TOWN, both, moving()).detail == f"{HOLDS} Not checked: 'bottlenecks' and 'certificate'."
    steps = plan().result["remedy"]
    assert all(steps[key] for key in ("positions", "stop", "curtail", "shed", "at_least_mw"))
    assert plan().verified().valid and widened().verified().valid and widened().result["remedy"]["at_least_mw"] is None


def test_a_result_object_is_taken_and_its_margin_is_on_the_base_of_the_file():
    grid = solver.read_grid(overloaded_line())
    grid = dataclasses.replace(grid, file_base_mva=400.0)
    result = solver.check(grid)
    assert f"a margin of {result.certificate['margin']:.4g}." in solver.verify(grid, result).detail


def test_undecided_is_never_valid_but_its_remedy_is_checked():
    answer = with_change(short(), "verdict", "undecided")
    valid, detail = answer.verified()
    assert not valid and detail.startswith(
        "An undecided result has no evidence for a verdict. The remedy gives a regime"
    )


@pytest.mark.parametrize("result", [None, [], {}, {"verdict": "fine"}])
def test_what_is_no_result_is_bad_input(result):
    with pytest.raises(solver.InputError) as error:
        solver.verify(short().grid, result)
    assert str(error.value) == "result: expected a result whose verdict is feasible, infeasible or undecided"


def moved(position, **more):
    return [{"id": "branch:1", "position": position, **more}]


def lemma(**changes):
    return [{"id": "branch:2", "end": "to", "bound": "max_q", "value": 1, "buses": [], "branches": []} | changes]


def nudged(by):
    return lambda value: value + by


NO_NUMBER = "is missing or not a finite number."
NO_LIST = "Expected an object with a list of objects, "
NO_SUBJECT = "In lemma 1: It needs the id of a branch, an `end` and a `bound`."
NO_KIND = "An imbalance is a shortage or a surplus, in MW or Mvar."
OTHER_GRID = "The scenario does not lead to the grid that the actions do."
NOT_TO_STOP = "which is a reference, or no running generator with a minimum."
NOT_TO_CUT = "which stands twice, or has nothing that may be taken off."
NOT_WIDER = "The remedy's `widen` has '{}', which stands twice, or whose {} may not move so."
FALSE = [
    (feasible, "regime", None, "The result has no regime. Ask for it with detail=full."),
    (feasible, "regime", 7, NO_LIST + "`buses`."),
    (feasible, "regime.buses", {}, NO_LIST + "`buses`."),
    (feasible, "regime.generators.0", 1, NO_LIST + "`generators`."),
    (feasible, "regime.buses.1", GONE, "bus:2 is missing from `buses`."),
    (feasible, "regime.generators.1", GONE, "gen:2 is missing from `generators`."),
    (feasible, "regime.dc_lines", GONE, "dcline:1 is missing from `dc_lines`."),
    (feasible, "regime.buses.1.id", "bus:1", "`buses` lists 'bus:1' twice, or the grid has no such element."),
    (feasible, "regime.buses.1.id", "bus:9", "`buses` lists 'bus:9' twice, or the grid has no such element."),
    (feasible, "regime.buses.1.id", [], "`buses` lists [] twice, or the grid has no such element."),
    (feasible, "regime.branches.1.id", "x", "`branches` lists 'x' twice, or the grid has no such element."),
    *(
        (feasible, "regime.buses.1.vm_pu", each, "The vm_pu of bus:2 " + NO_NUMBER)
        for each in (GONE, "1", True, -1e200)
    ),
    (feasible, "regime.buses.1.vm_pu", lambda vm: -vm, "bus:2 has a negative voltage."),
    (feasible, "regime.buses.1.vm_pu", 0, "The active power balance of bus:"),
    (feasible, "regime.buses.2.va_degree", nudged(0.01), "The active power balance of bus:3 is missed"),
    (feasible, "regime.generators.1.q_mvar", nudged(1), "The reactive power balance of bus:2 is missed"),
    (feasible, "regime.generators.2.q_mvar", nudged(1.1e-4), "gen:4 does not keep its power factor."),
    (feasible, "regime.generators.2.q_mvar", nudged(0.9e-4), None),
    (feasible, "regime.dc_lines.0.q_to_mvar", nudged(1), "The reactive power balance of bus:4 is missed"),
    (feasible, "regime.dc_lines.0.loss_mw", nudged(1), "The loss_mw of dcline:1 is "),
    *(
        (feasible, f"regime.branches.1.{each}", nudged(1), f"The {each} of branch:2 is ")
        for each in ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar", "loading_percent")
    ),
    (feasible, "regime.branches.1.p_to_mw", "1", "The p_to_mw of branch:2 " + NO_NUMBER),
    (feasible, "regime.branches", GONE, None),
    (feasible, "regime.buses", lambda buses: [*buses, {"id": "bus:5", "vm_pu": -1}], None),
    (feasible, "regime.positions", moved(3), None),
    (feasible, "regime.positions", [{"id": "branch:2", "position": 3}], None),
    (feasible, "regime.positions", moved(2), "The active power balance of bus:"),
    (feasible, "regime.positions", moved(6), "branch:1, position: expected one of its positions, from 1 to 5, got 6"),
    (feasible, "regime.positions", moved(3, exact_position=3.4), "branch:1, position: expected one of its positions"),
    (
        feasible,
        "regime.positions",
        moved(3, exact_position=3.6),
        "The position of 'branch:1' is not the one nearest to its exact_position.",
    ),
    (feasible, "regime.positions", moved(None), "The position of branch:1 " + NO_NUMBER),
    (feasible, "regime.positions", [{"id": "branch:2", "position": 2}], "'branch:2' is not a device that may move."),
    (feasible, "regime.positions", [{"id": "branch:3", "position": 2}], "'branch:3' is not a device that may move."),
    (feasible, "load_mw", 65.0011, "The load_mw of the result is 65.0011, and should be 65.0."),
    (feasible, "load_mw", 64.9989, "The load_mw of the result is 64.9989, and should be 65.0."),
    (feasible, "load_mw", "65", "The load_mw of the result is '65', and should be 65.0."),
    *((feasible, "load_mw", each, None) for each in (65.0009, 64.9991, 65, GONE)),
    (feasible, "moves", None, None),
    (feasible, "moves", [], "The regime moves gen:"),
    (feasible, "moves", lambda moves: moves * 2, "`moves` lists 'gen:"),
    (feasible, "moves", [{"id": "gen:3"}], "`moves` lists 'gen:3' twice, or the regime does not move it."),
    *(
        (feasible, f"moves.0.{each}", nudged(1), f"The {each} of the move of gen:")
        for each in ("from_p_mw", "to_p_mw", "delta_p_mw")
    ),
    (short, "certificate", None, "The result has no certificate. Ask for it with detail=full."),
    (short, "certificate.buses", [], "The margin is -"),
    (short, "certificate.buses.0.p", None, "The p of bus:"),
    (short, "certificate.branches.0.floor", 1, NO_LIST + "`floors`."),
    (short, "certificate.branches.0.floor", {"real": "x"}, "The real of branch:2 " + NO_NUMBER),
    (short, "certificate.lemmas", None, None),
    (short, "certificate.lemmas", 1, NO_LIST + "`lemmas`."),
    *(
        (short, "certificate.lemmas", lemma(**each), NO_SUBJECT)
        for each in ({"id": "bus:1"}, {"end": "up"}, {"bound": "p"})
    ),
    (short, "certificate.lemmas", lemma(value=None), "In lemma 1: The value of branch:2 " + NO_NUMBER),
    (short, "certificate.lemmas", lemma(buses=[{"id": "bus:1", "v": 1}]), "The margin of lemma 1 is -1.210e+00"),
    (short, "imbalance.at_least", 999, "The certificate proves a shortage of 2"),
    (short, "imbalance.at_least", 0, "The certificate proves a shortage of 2"),
    (short, "imbalance.at_least", 0.5, None),
    (short, "imbalance.at_least", GONE, "The at_least " + NO_NUMBER),
    (short, "imbalance.kind", "surplus", "The certificate proves a surplus of 0 MW, and not that of `imbalance`."),
    *(
        (short, path, value, NO_KIND)
        for path, value in (("imbalance.kind", []), ("imbalance.unit", "kW"), ("imbalance", 1))
    ),
    (widened, "imbalance.at_least", 40.00003, None),
    (
        widened,
        "imbalance.at_least",
        40.00005,
        "The certificate proves a surplus of 40 MW, and not that of `imbalance`.",
    ),
    (short, "bottlenecks.0.value", 90, "'branch:2' has no limit 'max_s_mva' of 90."),
    (short, "bottlenecks.0.id", "branch:1", "'branch:1' has no limit 'max_s_mva' of 100."),
    (short, "bottlenecks.0.limit", "size", "'branch:2' has no limit 'size' of 100."),
    (short, "bottlenecks.0.value", 100.000001, "'branch:2' has no limit 'max_s_mva' of 100."),
    (short, "bottlenecks.0", {"id": "load:3", "limit": "connection", "value": 0}, "'load:3' has no limit 'connection'"),
    (short, "remedy.curtail", [{"id": "load:3", "p_mw": 1}], "Only a plan may curtail."),
    (short, "remedy", lambda remedy: remedy | {"at_least_mw": 0, "certificate": {}}, "The multipliers are all zero"),
    (short, "remedy.at_least_mw", GONE, None),
    (widened, "remedy.widen", lambda widen: widen * 2, NOT_WIDER.format("gen:1", "min_p_mw")),
    *(
        (
            widened,
            "remedy.widen",
            [{"id": element, "limit": name, "value": old, "new_value": new}],
            NOT_WIDER.format(element, name),
        )
        for element, name, old, new in (
            ("bus:1", "max_vm_pu", 1.1, 1.05),
            ("bus:1", "min_vm_pu", 0.9, 0.9),
            ("load:1", "p_mw", 20, 70),
        )
    ),
    (short, "remedy", 1, "The remedy is no object."),
    (short, "remedy.regime", None, "In the remedy's regime: " + NO_LIST + "`buses`."),
    (short, "remedy.regime.buses.2.vm_pu", nudged(0.01), "In the remedy's regime: The active power balance"),
    (short, "remedy.shed_mw", 1, "The shed_mw of the remedy is 1, and should be 2"),
    (short, "remedy.shed.0.share", 0.9, "The share of the remedy's load:3 is 0.9, and should be 0.1"),
    (short, "remedy.shed.0.name", "another", None),
    (short, "remedy.shed.0.p_mw", -1, "The remedy sheds what load:3 does not have."),
    (short, "remedy.shed.0.p_mw", 120.001, "The remedy sheds what load:3 does not have."),
    (short, "remedy.shed.0.id", "gen:1", "The remedy's `shed` has 'gen:1', " + NOT_TO_CUT),
    (short, "remedy.shed", lambda shed: shed * 2, "The remedy's `shed` has 'load:3', " + NOT_TO_CUT),
    (short, "remedy.at_least_mw", lambda mw: mw * 1.001, "The remedy's certificate proves only 2"),
    (short, "remedy.at_least_mw", None, "The remedy's certificate proves only 2"),
    (short, "remedy.at_least_mw", "1", "The at_least_mw " + NO_NUMBER),
    (short, "remedy.certificate", None, NO_LIST + "`buses`."),
    (
        short,
        "remedy.certificate.buses",
        lambda buses: [each | {"v": 0} for each in buses],
        "The certificate's matrix is not",
    ),
    (short, "remedy", lambda remedy: remedy | {"at_least_mw": 1, "certificate": None}, NO_LIST),
    (short, "remedy", lambda remedy: remedy | {"at_least_mw": 0, "certificate": None}, None),
    (short, "remedy", lambda remedy: {key: remedy[key] for key in ("shed", "regime")}, None),
    (short, "remedy.commit", "gen:1", "The remedy does not fit the grid: commit: expected a list of ids"),
    (widened, "remedy.widen.0.value", 70, "'gen:1' has no limit 'min_p_mw' of 70."),
    (widened, "remedy.widen.0.new_value", 30, "In the remedy's regime: The output limit of gen:1 is missed"),
    (widened, "remedy.widen.0.new_value", None, "The new_value of gen:1 " + NO_NUMBER),
    (plan, "remedy.commit", ["gen:3", "gen:7"], "The remedy's `commit` has 'gen:7', which is not in reserve."),
    *(
        (plan, "remedy.stop", [each], f"The remedy's `stop` has '{each}', " + NOT_TO_STOP)
        for each in ("gen:4", "gen:7", "load:7")
    ),
    (
        plan,
        "remedy.stop",
        GONE,
        "The remedy's `positions` has 'branch:1', which stands twice, or is no device that may move.",
    ),
    (plan, "remedy.positions.0.from_position", 1, "The from_position of the remedy's branch:1 is 1, and should be 3."),
    (
        plan,
        "remedy.positions.0.from_position",
        None,
        "The from_position of the remedy's branch:1 is None, and should be 3.",
    ),
    (plan, "remedy.positions", moved(9), "The remedy does not fit the grid: branch:1, position: expected one of"),
    (plan, "remedy.curtail.0.p_mw", 31, "The remedy curtails what load:8 does not have."),
    (plan, "remedy.curtail.0.id", "load:7", "The remedy's `curtail` has 'load:7', " + NOT_TO_CUT),
    (plan, "remedy.curtail_mw", 0, "The curtail_mw of the remedy is 0, and should be 2"),
    (plan, "remedy.scenario", GONE, None),
    (plan, "remedy.scenario", None, "The plan has no scenario, although one can say all that it does."),
    (plan, "remedy.scenario", {"load_scale": 0}, OTHER_GRID),
    (plan, "remedy.scenario", {"colour": 0}, "The remedy does not fit the grid: colour: is no key of a scenario"),
    (plan, "remedy.scenario.out_of_service", [], OTHER_GRID),
    (plan, "remedy.scenario.movable", "all", OTHER_GRID),
    (plan, "remedy.scenario.set.load:6.p_mw", nudged(1e-5), OTHER_GRID),
    (plan, "remedy.scenario.set.load:6.p_mw", nudged(1e-8), None),
    (plan, "remedy.scenario.set.branch:1.position", 3, OTHER_GRID),
    (plan, "remedy.scenario.set.branch:2", {"max_s_mva": 51}, OTHER_GRID),
    (plan, "remedy.scenario.set.bus:7", {"min_vm_pu": 0.8}, OTHER_GRID),
    (plan, "remedy.scenario.set.bus:7", {"max_vm_pu": 1.2}, OTHER_GRID),
    (plan, "remedy.scenario.set.gen:1", {"max_q_mvar": 301}, OTHER_GRID),
    (plan, "remedy.moves", [{"id": "load:6"}], "`moves` has 'load:6' twice, or it has no such set-point."),
    (cured, "condition", "normal", "As dispatched the grid is curable, and not 'normal'."),
    (cured, "cure", [1], "The cure is no object."),
    (cured, "cure.moves", [], "At the new set-points: The MVA rating of branch:1"),
    (cured, "cure.moves", lambda moves: moves * 2, "`moves` has 'gen:"),
    (cured, "cure.moves", [ordered("gen:2", 0, 72 + 1e-6)], "The move of gen:2 goes beyond its limits or its reach."),
    (cured, "cure.moves", [ordered("gen:1", 155, -1e-6)], "The move of gen:1 goes beyond its limits or its reach."),
    (cured, "cure.moves", [ordered("gen:2", 0, 72 + 1e-10), ordered("gen:1", 155, -1e-10)], OTHER_GRID),
    (cured, "cure.moves", [ordered("dcline:1", 0, 9)], "At the new set-points: The"),
    (cured, "cure.moves", [ordered("dcline:1", 0, 1e5)], "At the new set-points, the power flow has no solution."),
    (cured, "cure.moves", [ordered("dcline:1", 1, 2)], "The from_p_mw of the move of dcline:1 is 1, and should be 0"),
    (cured, "cure.moves", [ordered("branch:2", 0, 1)], "`moves` has 'branch:2' twice"),
    (cured, "cure.moves.0.from_p_mw", 7, "The from_p_mw of the move of gen:"),
    (cured, "cure.moves.0.delta_p_mw", 7, "The delta_p_mw of the move of gen:"),
    (cured, "cure.voltage_moves", [], "At the new set-points: The voltage limit of bus:3"),
    (cured, "cure.voltage_moves.0.to_vm_pu", None, "The to_vm_pu of gen:1 is missing"),
    (cured, "cure.voltage_moves.0.from_vm_pu", 0.5, "The from_vm_pu of the move of gen:1 is 0.5, and should be 1"),
    (cured, "cure.voltage_moves.0.end", "middle", "`voltage_moves` has 'gen:1' twice"),
    (
        cured,
        "cure.voltage_moves",
        ENDS,
        "The remedy does not fit the grid: dcline:1, vm_from_pu",
    ),
    (cured, "cure.voltage_moves", [ENDS[0], ENDS[0]], "`voltage_moves` has 'dcline:1' twice"),
    (cured, "cure.reactive_moves", [{"id": "dcline:1"}], "`reactive_moves` has 'dcline:1' twice"),
    (cured, "cure.reactive_moves", [{"id": "gen:3", "from_q_mvar": 1, "to_q_mvar": 0}], "The from_q_mvar of the move"),
    (cured, "cure.positions", [{"id": "branch:2", "position": 2}], "The remedy's `positions` has 'branch:2'"),
    (cured, "cure.scenario.set.gen:2.p_mw", nudged(1e-5), OTHER_GRID),
    (cured, "cure.scenario.set.gen:2.vm_pu", 1.0123, OTHER_GRID),
    (cured, "cure.scenario.set.gen:3", {"q_mvar": 0.123}, OTHER_GRID),
    (cured, "cure.scenario.reach", None, OTHER_GRID),
]


@pytest.mark.parametrize(
    ("answer", "path", "value", "message"), FALSE, ids=[f"{k} {each[1]}" for k, each in enumerate(FALSE)]
)
def test_a_false_claim_is_rejected_by_its_own_message(answer, path, value, message):
    found = with_change(answer(), path, value).rejection()
    assert found is None if message is None else found.startswith(message), found


@pytest.mark.parametrize(
    ("key", "element"), [("positions", "branch:1"), ("stop", "gen:5"), ("curtail", "load:8"), ("shed", "load:6")]
)
def test_no_action_may_touch_what_is_locked(key, element):
    answer = with_change(plan(), "remedy.at_least_mw", 0)
    assert answer.rejection(locked=[element]) == f"The remedy's `{key}` has '{element}', which is locked."


@pytest.mark.parametrize("field", ["p_mw", "min_p_mw"])
def test_nor_may_a_fixed_output_that_is_locked_be_moved_as_a_limit(field):
    answer = Answer(case([bus(1, 20, kind=3)], [gen(1, 60, 60, p=60)], []), remedy=True)
    answer.result["remedy"]["widen"][0] |= {"limit": field, "new_value": 20}
    assert answer.rejection() is None
    assert answer.rejection(locked=["gen:1"]) == "The remedy's `widen` has 'gen:1', which is locked."
    assert widened().rejection(locked=["gen:1"]) is None  # its output is free, so its minimum is a mere limit


def test_a_lock_on_a_part_or_on_its_whole_holds_both():
    grid = solver.read_grid(overloaded_line())
    parts = dataclasses.replace(grid.loads, labels=Labels(["xward:0/a", "xward:0/load", "xward:0/more"]))
    for element in ("xward:0", "xward:0/more"):
        network = build_network(apply_scenario(dataclasses.replace(grid, loads=parts), {"locked": [element]}))
        assert not may_shed(network).any() and all(
            is_locked(network.grid, each) for each in ("xward:0", "xward:0/load")
        )


def test_the_last_generator_of_an_island_is_not_stopped():
    grid = solver.read_grid(case([bus(1, 5, kind=3), bus(2, 5)], [gen(1), gen(2, 90, 60), gen(2, 90, 60)], []))
    network = build_network(dataclasses.replace(grid, rules=grid.rules._replace(needs_forming_source=True)))
    assert rejection(Stop.read, network, {"stop": ["gen:3"]}, True) is None
    found = rejection(Stop.read, network, {"stop": ["gen:2", "gen:3"]}, True)
    assert found == "The remedy stops the last generator of an island."


def test_outside_a_plan_the_bound_holds_wherever_the_devices_stand():
    text = case([bus(1, kind=3, low=1, high=1), bus(2, 200, 200, low=0.99)], [gen(1)], [line(1, 2, x=0.1)])
    answer = Answer(text, tapped, remedy=True)
    remedy = answer.result["remedy"]
    assert remedy["positions"] and remedy["at_least_mw"] > 0 and answer.rejection() is None


@pytest.mark.parametrize(
    ("tolerances", "listed", "holds"), [(0.5, True, True), (0, True, False), (1.9, False, True), (2.1, False, False)]
)
def test_a_move_near_the_tolerance_may_be_listed_or_not(tolerances, listed, holds):
    mw = 50 + 1e-4 * tolerances
    regime = {
        "buses": [{"id": "bus:1", "vm_pu": 1, "va_degree": 0}],
        "generators": [{"id": "gen:1", "p_mw": mw, "q_mvar": 0}],
    }
    result = {"verdict": "feasible", "regime": regime, "moves": [{"id": "gen:1"}] * listed}
    assert solver.verify(case([bus(1, mw, kind=3)], [gen(1, p=50)], []), result).valid == holds


def test_a_large_number_may_be_rounded_to_seven_digits_and_a_name_is_no_claim():
    assert rejection(require_same, {"p": 1e6, "name": "Mill"}, {"p": 1e6 + 0.9, "name": "Hill"}, "load") is None
    assert rejection(require_same, {"p": -1e6}, {"p": -1e6 + 1.1}, "load")


def test_a_bound_that_is_left_out_claims_nothing():
    answer = Answer(overloaded_line(99.5), remedy=True)
    assert 0 < answer.result["remedy"]["at_least_mw"] < 1
    assert with_change(answer, "remedy.at_least_mw", GONE).rejection() is None


def test_a_long_id_is_cut_short_in_a_message():
    answer = with_change(short(), "bottlenecks.0", {"id": "x" * 999})
    assert answer.rejection() == f"The value of {'x' * 60} {NO_NUMBER}"


def test_a_regime_is_read_with_every_device_that_has_moved_and_no_other():
    regime = feasible().result["regime"] | {"positions": [*moved(1), {"id": "branch:2", "position": 3}]}
    assert read_regime(network_of(TOWN, moving()), regime).positions == {"branch:1": 1}
    assert read_regime(network_of(TOWN, moving() | {"movable": "all"}), regime).positions == {
        "branch:1": 1,
        "branch:2": 3,
    }


def test_a_reserve_is_in_service_for_the_regime_and_for_the_bound():
    answer = Answer(case([bus(1, 90, kind=3)], [gen(1, 20), gen(1, 30, on=0)], []), reserving, remedy=True)
    assert answer.result["remedy"]["commit"] == ["gen:2"] and answer.rejection() is None
    assert with_change(answer, "remedy.at_least_mw", 41).rejection().startswith("The remedy's certificate proves only")


def reserving():
    return {"reserve": ["gen:2"]}


def tapped():
    return {"movable": "all", "set": {"branch:1": TAPS}}


def test_a_plan_that_no_scenario_can_say_has_none():
    answer = Answer(
        case([bus(1, kind=3), bus(2, 20)], [gen(1)], [line(1, 2, angles=(-30, -20))]), locking, remedy="plan"
    )
    assert answer.result["remedy"]["scenario"] is None and answer.rejection() is None


def locking():
    return {"locked": ["load:2"]}


def test_cut_off_demand_is_missing_whole():
    grid = solver.read_grid(case([bus(1, kind=3), bus(2, 20), bus(3, 7)], [gen(1)], [line(1, 2, on=0), line(2, 3)]))
    grid = dataclasses.replace(
        grid, loads=dataclasses.replace(grid.loads, current_share=grid.loads.current_share + 0.5)
    )
    result = solver.check(grid).to_dict()
    assert result["imbalance"]["at_least"] == 27 and solver.verify(grid, result).valid
    for wrong in ({"at_least": 27.001}, {"unit": "Mvar"}, {"kind": "surplus"}):
        assert not solver.verify(grid, result | {"imbalance": result["imbalance"] | wrong}).valid


@pytest.mark.parametrize(("mvar", "kind"), [(40, "shortage"), (-40, "surplus")])
def test_an_imbalance_of_reactive_power(mvar, kind):
    answer = Answer(case([bus(1, 5, mvar, kind=3)], [gen(1, q=(-10, 10))], []))
    assert answer.result["imbalance"] == {"kind": kind, "at_least": pytest.approx(30, abs=0.01), "unit": "Mvar"}
    assert answer.rejection() is None and with_change(answer, "imbalance.at_least", 30.1).rejection()


def test_buses_that_a_switch_joins_share_their_voltage_and_price_and_add_their_sigma():
    grid = solver.read_grid(case([bus(1, kind=3), bus(2, 20), bus(3, 100)], [gen(1)], [line(1, 2, 100)]))
    one = grid.buses.in_service[:1]
    grid = dataclasses.replace(
        grid, switches=Switches(Labels(["switch:1"]), one, one * 1, one * 2, one * -1), topologies={}
    )
    regime, proof = (solver.check(grid, {"load_scale": scale}).to_dict() for scale in (0.5, 1))
    for result, key, field, what in (
        (regime, "regime", "vm_pu", "voltage"), (regime, "regime", "va_degree", "voltage"),
        (proof, "certificate", "p", "price"), (proof, "certificate", "q", "price"),
    ):  # fmt: skip
        record, scenario = by_id(result[key]["buses"])["bus:2"], {"load_scale": 0.5 if key == "regime" else 1}
        assert solver.verify(grid, result, scenario).valid
        record[field], true = record[field] + (1e-4 if key == "regime" else 1e-12), record[field]
        assert (
            solver.verify(grid, result, scenario).detail
            == f"bus:2 has another {what} than a bus that a closed switch joins it to."
        )
        record[field] = true
    buses, detail = by_id(proof["certificate"]["buses"]), solver.verify(grid, proof).detail
    buses["bus:2"]["v"], buses["bus:3"]["v"] = buses["bus:2"]["v"] + 1, -1
    assert solver.verify(grid, proof).detail == detail


def test_a_cure_must_leave_no_load_without_a_reference():
    link = [1, 2, 1, 20, 0, 0, 0, 1, 1, 0, 50, -20, 20, -20, 20, 0, 0]
    answer = Answer(case([bus(1, 5, kind=3), bus(2, 20)], [gen(1)], [], dcline=[link]), as_dispatched=True)
    found = with_change(answer, "cure", {"scenario": {}}).rejection()
    assert found == "At the new set-points, the power flow leaves load with no reference."


def test_a_true_cure_says_what_was_checked():
    answer = cured()
    found = solver.verify(answer.grid, answer.result, answer.scenario)
    assert found.detail.startswith(f"{HOLDS} With the cure, the power flow is within limits. Not checked: ")
    assert found.detail.endswith("and the cure's summary.")


def test_a_cure_states_its_devices_truly():
    grid = case([bus(1, kind=3, high=1), bus(2, 50, 40, low=0.99)], [gen(1, p=50)], [line(1, 2)])
    answer = with_change(Answer(grid, moving_one, as_dispatched=True), "cure.positions.0.from_position", 1)
    assert answer.rejection().startswith("The from_position of the cure's branch:1 is 1")


def moving_one():
    return {"movable": "all", "set": {"branch:1": TAPS}}


def test_a_compensator_has_a_target_and_no_other_set_point():
    grid = apply_scenario(
        solver.read_grid(TOWN), {"set": {"shunt:2": {"min_q_mvar": 0, "max_q_mvar": 9, "positions": 2}}}
    )
    device = grid.devices["shunt:2"]._replace(voltage_control=VoltageControl(1, 1.02))
    network = build_network(dataclasses.replace(grid, devices={"shunt:2": device}))
    target = {"id": "shunt:2", "from_vm_pu": 1.03, "to_vm_pu": 1}
    assert "is 1.03, and should be 1.02" in rejection(orders_hold, network, {"voltage_moves": [target]})
    assert "no such set-point" in rejection(orders_hold, network, {"moves": [ordered("shunt:2", 1.02, 1)]})


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_cure_may_not_move_what_is_fixed():
    network = network_of(case([bus(1, kind=3), bus(2, 20)], [gen(1), gen(2, q=(0, 0))], [line(1, 2)]))
    moves = {"reactive_moves": [{"id": "gen:2", "from_q_mvar": 0, "to_q_mvar": 5}]}
    assert rejection(orders_hold, network, moves).startswith("At the new set-points: The output limit of gen:2")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_source_with_no_target_so_far_may_state_any_voltage():
    network = network_of(case([bus(1, kind=3), bus(2, 20)], [gen(1), gen(2)], [line(1, 2)]))
    move = {"id": "gen:2", "from_vm_pu": 0.99, "to_vm_pu": 1}
    assert rejection(orders_hold, network, {"voltage_moves": [move]}) is None
    assert "not a finite number" in rejection(orders_hold, network, {"voltage_moves": [move | {"from_vm_pu": None}]})

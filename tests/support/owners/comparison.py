"""Hold one random grid against pypowsybl, both ways."""

import re

import numpy as np
import pytest

import solver
from solver.hosting import describe
from tests.support.owners import load_flow
from tests.support.owners.draws import Draws

SAME_MVA, SAME_PU = 0.01, 2e-5
_KINDS = {
    "max_i_ka": "flow", "max_s_mva": "flow", "min_vm_pu": "low voltage", "max_vm_pu": "high voltage",
    "min_angle_degree": "angle", "max_angle_degree": "angle", "min_p_mw": "p", "max_p_mw": "p", "min_q_mvar": "q",
    "max_q_mvar": "q",
}  # fmt: skip


class Case:
    """A grid that pypowsybl has solved, with limits drawn around that state."""

    has_saved_state, has_zip_loads = True, False

    def __init__(self, seed):
        self.draws = Draws(seed)

    def content(self):
        """The file that gridproof reads."""
        raise NotImplementedError

    def contents(self):
        """The pairs of a kind and a field in that file, as the format's table calls them. A kind's own field is ""."""
        raise NotImplementedError

    def owners(self):
        """The same grid in pypowsybl."""
        raise NotImplementedError

    def displace(self):
        """Put the regulating devices elsewhere, so that the solved state has to be found again."""
        raise NotImplementedError

    def replayed(self, result, emergency):
        solver.write_regime(network := self.owners(), result)
        return network

    def subject(self, element):
        """What an id of either tool stands for. The parts of `tie1` are called `tie1_1`, or `tie_line:tie1/1`."""
        return re.split("[_/#]", element.rpartition(":")[2])[0]

    def voltages(self, network):
        return {self.subject(bus): voltage for bus, voltage in load_flow.voltages(network).items()}

    def bands(self, emergency):
        """Buses with voltage limits of their own. pypowsybl has one pair for a whole level."""
        return []

    def passed_limits(self, network, parameters, emergency=False):
        found = {(self.subject(own), kind) for own, kind in load_flow.passed_limits(network, parameters, emergency)}
        voltages = self.voltages(network)
        for bus, (low, high) in self.bands(emergency):
            beyond = {"low voltage": low - abs(voltages[bus]), "high voltage": abs(voltages[bus]) - high}
            found |= {(bus, kind) for kind, excess in beyond.items() if excess > load_flow.PASSED_SHARE}
        return found

    def is_told(self, subject):
        """Whether the file's state tells how near this element is to its limits."""
        return True


def compare(case, time_limit_s):
    """The verdict, once it has stood the comparison."""
    grid = solver.read_grid(case.content())
    is_clean = _compare_the_state(case, grid)
    assert is_clean or case.draws.mood in ("pinched", "choked")
    if case.draws.mood == "displaced":
        case.displace()
        grid = solver.read_grid(case.content())
    emergency = case.draws.chance(0.3)
    scenario = {"movable": "all" if case.draws.chance(0.3) else "regulating"}
    scenario |= {"ratings": "emergency"} if emergency else {}
    result = solver.check(grid, scenario, time_limit_s=time_limit_s)
    assert not (is_clean and result.verdict == "infeasible"), result.summary
    if result.verdict == "feasible":
        _compare_the_regime(case, result.to_dict(), emergency)
    return result.verdict


def _compare_the_state(case, grid):
    """It balances here, and passes the same limits. So a limit that the reader dropped shows, whatever the verdict."""
    network = case.owners()
    parameters = load_flow.settings(not case.has_saved_state, not case.has_saved_state, case.has_zip_loads)
    assert abs(load_flow.solve(network, parameters)) < SAME_MVA
    if case.has_saved_state:
        ours = describe(grid)["saved_state"]
        assert ours["largest_mismatch_mva"] < SAME_MVA, (ours["largest_mismatch_mva"], ours["at"])
    else:
        ours = solver.check(grid, as_dispatched=True, time_limit_s=1).as_dispatched
        assert ours["losses_mw"] == pytest.approx(case.losses_mw(network), abs=SAME_MVA)
    theirs = case.passed_limits(network, parameters)
    passed = {(case.subject(each["id"]), _KINDS[each["limit"]]) for each in ours["violations"]}
    differ = {each for each in passed ^ theirs if case.is_told(each[0])}
    differ -= {(subject, "q") for subject, kind in theirs if kind == "p"}  # a curve ends with the range of P
    assert not differ, f"passed only here: {differ & passed}; only in pypowsybl: {differ & theirs}"
    return not theirs


def _compare_the_regime(case, result, emergency):
    network, parameters = case.replayed(result, emergency), load_flow.settings(zip_loads=case.has_zip_loads)
    left_mw = load_flow.solve(network, parameters)
    theirs = case.voltages(network)
    pairs = [
        (subject, bus["vm_pu"] * np.exp(1j * np.radians(bus["va_degree"])))
        for bus in result["regime"]["buses"]
        if bus["vm_pu"] and bus["id"].startswith("bus:") and (subject := case.subject(bus["id"])) in theirs
    ]
    assert {subject for subject, _ in pairs} == theirs.keys()
    turn = np.exp(1j * np.angle(theirs[pairs[0][0]] / pairs[0][1]))
    apart = {subject: abs(voltage * turn - theirs[subject]) for subject, voltage in pairs}
    assert max(apart.values()) < SAME_PU, sorted(apart.items(), key=lambda each: -each[1])[:3]
    assert abs(left_mw) < SAME_MVA, left_mw
    assert not (passed := case.passed_limits(network, parameters, emergency)), (passed, emergency)

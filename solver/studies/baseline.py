"""What a case's power flow passes, held against what the base case's does."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from solver.arrays import Reals
from solver.explain.summary import violated_sentence
from solver.limits import GAUGED, Loading, Passed, Reading
from solver.limits.connection import CUT_OFF, Connection
from solver.network.kept import with_room_to_share
from solver.network.network import Network
from solver.network.outages import VOLTAGE
from solver.power_flow.newton import PowerFlow
from solver.power_flow.violations import HELD_BY_THE_FLOW, violation_of
from solver.records import CaseResult, Limit, Violation
from solver.studies.cases import Case
from solver.studies.records import case_record

WORSE, LEAST_WORSE = 0.01, 1e-4  # a violation is new if it grows by this share of its limit; and where that is 0


class Finding(NamedTuple):
    is_new: bool
    severity: float
    violation: Violation


class Baseline:
    def __init__(self, network: Network, flow: PowerFlow) -> None:
        self._network, self._passed = with_room_to_share(network), set[tuple[str, str]]()
        self._limits: dict[tuple[int, int, bool], tuple[Limit, float | None]] = {}
        self._readings: dict[tuple[int, bool], tuple[Reals, Reals]] = {}
        self._loading = flow.point and Loading.of(network, flow.point, flow.dispatch.supplied)
        found = self.findings(network, flow)
        self._passed = {(each.violation["id"], each.violation["limit"]) for each in found}
        cut_off = Connection().passed(network, self._loading) if self._loading else ()
        self.cut_off = [self.of_cut_off(each) for each in cut_off]

    def findings(self, network: Network, flow: PowerFlow) -> list[Finding]:
        """Of a case with a network of its own."""
        if flow.point is None:
            return []
        network = with_room_to_share(network)
        loading = Loading.of(network, flow.point, flow.dispatch.supplied)
        found = [self.of_cut_off(each) for each in Connection().passed(network, loading)]
        for code, kind in GAUGED.items():
            for reading in kind.missed(network, loading):
                limit, row = kind.limit(network, reading.row, reading.upper), reading.row
                before = self._before(code, self._own_node(network, row) if code == VOLTAGE else row, reading.upper)
                found.append(self._finding(kind.stated(network, limit, reading), before, reading.sign))
        return [each for each in found if each.violation["limit"] != HELD_BY_THE_FLOW]

    def of_reading(self, code: int, reading: Reading) -> Finding:
        """On the base case's network. Many outages pass the same few limits, so these are kept."""
        kind, place = GAUGED[code], (code, reading.row, reading.upper)
        if (known := self._limits.get(place)) is None:
            known = self._limits[place] = kind.limit(self._network, *place[1:]), self._before(*place)
        return self._finding(kind.stated(self._network, known[0], reading), known[1], reading.sign)

    def of_cut_off(self, passed: Passed) -> Finding:
        was_cut_off = (passed.limit["id"], CUT_OFF) in self._passed
        return self._finding(passed, 0.0 if was_cut_off else passed.limit["value"], -1)

    def _finding(self, passed: Passed, before: float | None, sign: int) -> Finding:
        violation = violation_of(passed)
        violation["before"] = before
        if before is None or (violation["id"], violation["limit"]) not in self._passed:
            return Finding(True, passed.severity, violation)
        growth = (1 if violation["limit"] == "ramp_mw_per_min" else sign) * (passed.actual - before)
        return Finding(growth >= max(WORSE * abs(violation["value"]), LEAST_WORSE), passed.severity, violation)

    def _own_node(self, network: Network, node: int) -> int:
        own = self._network.topology.node_of_bus
        bus = int(np.argmax(network.topology.node_of_bus == node))
        return int(own[bus]) if bus < len(own) else len(own)

    def _before(self, code: int, row: int, upper: bool) -> float | None:
        kind, network, loading = GAUGED[code], self._network, self._loading
        if loading is None:
            return None
        if (code, upper) not in self._readings:
            self._readings[code, upper] = kind.readings(network, loading, upper)
        value, bound = self._readings[code, upper]
        if row >= len(value) or not math.isfinite(bound[row]) or (code == VOLTAGE and not loading.supplied[row]):
            return None
        reading = Reading(row, upper, float(value[row]), float(bound[row]))
        return float(kind.stated(network, kind.limit(network, row, upper), reading).actual)


def flow_record(case: Case, findings: Iterable[Finding], converged: bool = True) -> CaseResult:
    """Of a case that is not secure as dispatched, before any cure is sought."""
    found = sorted(findings, key=lambda each: (not each.is_new, -each.severity))
    violations, new = [each.violation for each in found], sum(each.is_new for each in found)
    record = case_record(case, "undecided", violated_sentence(violations, new, converged), "not_sought")
    record["security"], record["converged"], record["new_violations"] = "violated", converged, new
    record["violations"], record["cut_off_mw"] = violations, 0.0
    return record


def as_secure(record: CaseResult) -> CaseResult:
    record["security"], record["converged"], record["new_violations"], record["violations"] = "secure", True, 0, []
    return record


def with_flow(record: CaseResult, flow: CaseResult) -> CaseResult:
    record["converged"], record["new_violations"] = flow["converged"], flow["new_violations"]
    record["violations"], record["cut_off_mw"] = flow["violations"], flow["cut_off_mw"]
    return record

"""A random CGMES set with its solved state and its limits. pypowsybl reads its twin."""

from xml.etree import ElementTree

import numpy as np

from solver.formats.archive import zipped
from tests.support.owners import cgmes_text, load_flow
from tests.support.owners.cgmes_grid import KV, TERTIARY_CLOCK, Builder, of
from tests.support.owners.cgmes_twin import twin_of
from tests.support.owners.comparison import Case

# By class: those that declare its output, and its limits on Q.
_SOURCES = {
    "SynchronousMachine": ("RotatingMachine", "SynchronousMachine"),
    **{
        kind: (kind, kind) for kind in ("ExternalNetworkInjection", "PowerElectronicsConnection", "EquivalentInjection")
    },
}
_CURVES = {
    "SynchronousMachine": "InitialReactiveCapabilityCurve",
    "EquivalentInjection": "ReactiveCapabilityCurve",
    "VsConverter": "CapabilityCurve",
}
_BRANCHES = ("ACLineSegment", "SeriesCompensator", "EquivalentBranch", "PowerTransformer")


class Cgmes(Case):
    def __init__(self, seed, version=3, has_nodes=True):
        """`version` is 2 for 2.4.15, or 3."""
        super().__init__(seed)
        self.version, self.has_nodes = version, has_nodes
        builder = Builder(self.draws, version, has_nodes)
        self.objects, self._add = builder.objects, builder.add
        solved = load_flow.dispatch(self.owners())
        outputs, voltages = load_flow.outputs(solved), self.voltages(solved)
        self._save_state(outputs, voltages)
        self._limit_types()
        self._rate_branches(solved)
        self._bound_voltages(voltages)
        self._bound_sources(outputs)

    def _of(self, *kinds):
        return [(own, each) for own, each in self.objects.items() if each["kind"] in kinds]

    def _files(self, objects):
        return {
            f"grid_{profile}.xml": cgmes_text.document(
                profile, lines, self.version, self.has_nodes, supersedes="earlier" * (profile == "SSH")
            )
            for profile, lines in cgmes_text.profiles(objects, self.version).items()
        }

    def files(self):
        """With an earlier hypothesis, which the present one supersedes."""
        load = {"loadT": self.objects["loadT"] | of("EnergyConsumer", p=900)}
        lines = cgmes_text.profiles(load, self.version)["SSH"]
        return self._files(self.objects) | {
            "earlier_SSH.xml": cgmes_text.document("SSH", lines, self.version, self.has_nodes, "earlier")
        }

    def content(self):
        return zipped(list(self.files().items()))

    def contents(self):
        found = set()
        for each in (each for text in self.files().values() for each in ElementTree.fromstring(text)):
            names = [inner.tag.rpartition("}")[2].partition(".") for inner in each.iter()]
            found |= {(kind, field) for kind, _, declared in names for field in ("", declared)}
        return found

    def owners(self):
        network = load_flow.loaded(self._files(twin_of(self.objects)))
        # pypowsybl's import loses the regulation of an equivalent inside the grid.
        network.update_generators(id="neighbour", voltage_regulator_on=True)
        return network

    def is_told(self, subject):
        """A saved state takes the Q of these as it comes."""
        return subject not in ("regulatingBorder", "link")

    def displace(self):
        for each in self.objects.values():
            if each.get("TapChanger.controlEnabled"):
                each["TapChanger.step"] = self.draws.randint(1, each["TapChanger.highStep"])
            elif "ShuntCompensator.sections" in each and each["RegulatingCondEq.controlEnabled"]:
                each["ShuntCompensator.sections"] = self.draws.randint(0, 3)

    def _save_state(self, outputs, voltages):
        cut_off = {self.objects[f"cutOff{k}_t1"]["Terminal.TopologicalNode"][1:] for k in range(3)}
        for own, each in list(self.objects.items()):
            if each["kind"] == "TopologicalNode" and own not in cut_off and (level := self.subject(own)) in KV:
                state = {"v": abs(voltages[level]) * KV[level], "angle": np.degrees(np.angle(voltages[level]))}
                state["angle"] -= 30 * TERTIARY_CLOCK * (level == "T")  # as a tool that heeds vector groups saves it
                self._add("SvVoltage", f"{own}_sv", of("SvVoltage", TopologicalNode=f"#{own}", **state))
            elif "ShuntCompensator.sections" in each:
                kind, state = (
                    "SvShuntCompensatorSections",
                    {"ShuntCompensator": f"#{own}", "sections": each["ShuntCompensator.sections"]},
                )
                self._add(kind, f"{own}_sv", of(kind, **state))
            elif own in outputs and f"{own}_t2" not in self.objects:
                self._add(
                    "SvPowerFlow",
                    f"{own}_sv",
                    of("SvPowerFlow", Terminal=f"#{own}_t1", p=-outputs[own].real, q=-outputs[own].imag),
                )
                if each["kind"] in _SOURCES:
                    each[f"{_SOURCES[each['kind']][0]}.p"] = -outputs[own].real

    def _limit_types(self):
        field, choices = ("limitType", "LimitTypeKind") if self.version == 2 else ("kind", "LimitKind")
        for own, direction in (
            ("patl", "absoluteValue"),
            ("tatl", "absoluteValue"),
            ("highVoltage", "high"),
            ("lowVoltage", "low"),
        ):
            values = {field: f"@{choices}.{own}", "direction": f"@OperationalLimitDirectionKind.{direction}"}
            values |= {"acceptableDuration": 600} if own == "tatl" else {}
            values |= {"isInfiniteDuration": own != "tatl"} if self.version == 3 else {}
            self._add(
                "OperationalLimitType", own, of("OperationalLimitType", **values), {"IdentifiedObject.name": "A type"}
            )

    def _set(self, **place):
        return self._add("OperationalLimitSet", f"set{len(self.objects)}", of("OperationalLimitSet", **place))

    def _limit(self, kind, holder, limit_type, value):
        """In version 3 the hypothesis overrides the normal value."""
        values = of(kind, value=value, **{"normalValue": 1.3 * value} if self.version == 3 else {})
        links = of("OperationalLimit", OperationalLimitSet=holder, OperationalLimitType=f"#{limit_type}")
        self._add(kind, f"limit{len(self.objects)}", values, links)

    def _rate_branches(self, solved):
        draws, flows = self.draws, load_flow.flows(solved)
        for own, each in self._of(*_BRANCHES):
            by_side = {side: flows[own, side] for side in "123" if (own, side) in flows}
            if not by_side:  # it ends on the boundary
                inner = "2" if self.objects[f"{own}_t1"]["Terminal.TopologicalNode"].startswith("#X") else "1"
                by_side = {inner: flows[own, ""]}
            elif own == "line0" or (each["kind"] == "ACLineSegment" and draws.chance(0.2)):
                most = max(flow.amperes for flow in by_side.values())
                self._limit("CurrentLimit", self._set(Equipment=f"#{own}"), "patl", draws.ceiling(most))
                continue
            for side, flow in by_side.items():
                for _ in range(draws.choice([0, 1, 1, 2])):
                    holder = self._set(Terminal=f"#{own}_t{side}")
                    self._limit("CurrentLimit", holder, "patl", amperes := draws.ceiling(flow.amperes))
                    self._limit("CurrentLimit", holder, "tatl", 1.1 * amperes)
                    if draws.chance(0.3):
                        self._limit("ApparentPowerLimit", holder, "patl", mva := draws.ceiling(flow.mva))
                        self._limit("ActivePowerLimit", holder, "patl", 2 * mva)  # one that could bind is refused

    def _bound_voltages(self, voltages):
        for k, (level, kv) in enumerate(KV.items()):
            low, high = (kv * each for each in self.draws.band(abs(voltages[level]), 0.1))
            if k % 2:
                self.objects[level] |= of("VoltageLevel", lowVoltageLimit=low, highVoltageLimit=high)
            else:
                holder = self._set(Terminal=f"#{level}_bar_t1")
                self._limit("VoltageLimit", holder, "lowVoltage", low)
                self._limit("VoltageLimit", holder, "highVoltage", high)

    def _bound_sources(self, outputs):
        draws = self.draws
        for own, each in self._of(*_SOURCES, "VsConverter"):
            if own not in outputs or own in ("stopped", "fixedNeighbour", "link_2"):
                continue
            kind, output = each["kind"], outputs[own]
            units = [unit for name, unit in self.objects.items() if name.startswith(f"{own}_unit")]
            low, high = draws.band(output.real, abs(output.real))
            if kind == "ExternalNetworkInjection":
                each |= of(kind, minP=low, maxP=high)
            for unit in units if kind == "PowerElectronicsConnection" else ():
                unit |= of("PowerElectronicsUnit", minP=low / len(units), maxP=high / len(units))
            for unit in units if kind == "SynchronousMachine" else ():
                unit |= of("GeneratingUnit", minOperatingP=low, maxOperatingP=high)
            low, high = draws.band(output.imag, 100)
            if own in ("unit0", "neighbour", "link_1"):
                self._curve(own, each, draws.curve(output.real, low, high))
            else:
                each |= of(kind, minQ=low, maxQ=high)

    def _curve(self, own, each, points):
        curve = self._add(
            "VsCapabilityCurve" if each["kind"] == "VsConverter" else "ReactiveCapabilityCurve", f"{own}_curve"
        )
        each[f"{each['kind']}.{_CURVES[each['kind']]}"] = curve
        for k, (p, low, high) in enumerate(points):
            self._add("CurveData", f"{own}_point{k}", of("CurveData", Curve=curve, xvalue=p, y1value=low, y2value=high))

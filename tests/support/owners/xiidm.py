"""A random IIDM grid with its limits, as pypowsybl saves it in any version and encoding."""

import re
from xml.etree import ElementTree

import numpy as np

from solver.formats.archive import members
from tests.support.owners import load_flow
from tests.support.owners.comparison import Case
from tests.support.owners.xiidm_grid import HIGH, KV, NAMESPACE, Builder, add, ohms, text_of

_SIDES = {"line": "12", "twoWindingsTransformer": "12", "threeWindingsTransformer": "123", "boundaryLine": [""]}
_IDLE = ("stopped", "stoppedWithQ", "condenser", "unitOff")


class Xiidm(Case):
    def __init__(self, seed, version=17, has_nodes=False, encoding="XIIDM"):
        super().__init__(seed)
        self.version, self.has_nodes, self.encoding = version, has_nodes, encoding
        # An old version loses some values, so what is solved has been through it.
        self.root = Builder(self.draws, version, has_nodes).root
        self._save()
        solved = load_flow.dispatch(self.owners())
        text = solved.save_to_string("XIIDM").replace(f'xmlns:iidm="{NAMESPACE}"', "")
        self.root = ElementTree.fromstring(re.sub("(</?)iidm:", r"\1", text))
        self._move_the_slack()
        self._rate_branches(load_flow.flows(solved))
        self._bound_voltages(voltages := self.voltages(solved))
        self._bound_sources(solved, voltages)
        self._save()

    def _save(self):
        options = {"version": f"1.{self.version}", "iidm-version-incompatibility-behavior": "LOG_ERROR"}
        saved = load_flow.loaded({"grid.xiidm": text_of(self.root)}).save_to_binary_buffer(
            self.encoding, {f"iidm.export.xml.{name}": value for name, value in options.items()}
        )
        self._content = members(saved.getvalue())[0][1]

    def content(self):
        return self._content

    def contents(self):
        return set(_contents(ElementTree.fromstring(self._content))) if self.encoding == "XIIDM" else set()

    def owners(self):
        return load_flow.loaded({f"grid.{self.encoding.lower()}": self._content})

    def is_told(self, subject):
        """A saved state takes the Q of these as it comes."""
        return subject not in ("regulatingBorder", "link")

    def displace(self):
        for each in self.root.iter():
            if "TapChanger" in each.tag and each.get("regulating") == "true":
                step = self.draws.randrange(len(each.findall("step")))
                each.set("tapPosition", str(int(each.get("lowTapPosition", 0)) + step))
            elif each.tag == "shuntCompensator" and each.get("voltageRegulatorOn") == "true":
                each.set("sectionCount", str(self.draws.randint(0, 2)))
        self._save()

    def _move_the_slack(self):
        """To the end of a line, so that it has a side."""
        holder = self.root.find("extension/{*}slackTerminal/..")
        holder.remove(slack := holder.find("{*}slackTerminal"))
        if not len(holder):
            self.root.remove(holder)
        add(add(self.root, "extension", id=HIGH[0]), slack.tag, id="line0", side="ONE")

    def _rate_branches(self, flows):
        """A group that is not selected has limits that nothing could keep."""
        draws = self.draws
        for branch in [each for each in self.root.iter() if each.tag in _SIDES]:
            is_whole = branch.get("id") in ("star", "both", "line0", "border")
            for side in (side for side in _SIDES[branch.tag] if is_whole or draws.chance(0.6)):
                flow, selected = flows[branch.get("id"), side], ["summer", "outage"][: draws.randint(1, 2)]
                branch.set(f"selectedOperationalLimitsGroupIds{side}", ",".join(selected))
                add(add(branch, f"operationalLimitsGroup{side}", id="winter"), "currentLimits", permanentLimit=0.1)
                for name in selected:
                    group = add(branch, f"operationalLimitsGroup{side}", id=name)
                    if is_whole or draws.chance(0.4):
                        self._limits(group, "apparentPowerLimits", mva := draws.ceiling(flow.mva))
                        add(group, "activePowerLimits", permanentLimit=2 * mva)  # one that could bind is refused
                    if is_whole or draws.chance(0.8):
                        self._limits(group, "currentLimits", draws.ceiling(flow.amperes))

    def _limits(self, group, kind, permanent):
        limits = add(group, kind, permanentLimit=permanent)
        for seconds, factor in ((1200, self.draws.uniform(1.02, 1.2)), (60, 1.5))[: self.draws.randint(0, 2)]:
            add(limits, "temporaryLimit", name=f"{seconds} s", acceptableDuration=seconds, value=permanent * factor)

    def _bound_voltages(self, voltages):
        for level in self.root.iter("voltageLevel"):
            low, high = self.draws.band(abs(voltages[own := level.get("id")]), 0.1)
            level.attrib |= {"lowVoltageLimit": str(low * KV[own]), "highVoltageLimit": str(high * KV[own])}
        first = next(each for each in self.root.iter("line") if each.get("id") == "line0")
        one, two = (first.get(f"voltageLevelId{side}") for side in "12")
        for own, start, end, terminals in (
            ("across", one, two, ({"id": "line0", "side": "ONE"}, {"id": "line0", "side": "TWO"})),
            ("afar", "T", far := self.draws.choice(HIGH), ({"id": "loadT"}, {"id": f"load{far}"})),
        ):
            low, high = self.draws.band(np.degrees(np.angle(voltages[end] / voltages[start])), 3)
            if own == "afar":
                low, high = self.draws.choice([(low, None), (None, high)])
            limit = add(self.root, "voltageAngleLimit", id=own, lowLimit=low, highLimit=high)
            for tag, terminal in zip(("from", "to"), terminals, strict=True):
                add(limit, tag, **terminal)

    def _bound_sources(self, solved, voltages):
        draws, outputs = self.draws, load_flow.outputs(solved)
        # These give their set Q whatever their limits. The oldest versions cannot mark a condenser.
        stopped = ["stopped", "stoppedWithQ", *["condenser"] * (self.version < 2)]
        for level, each in [(at.get("id"), each) for at in self.root.iter("voltageLevel") for each in at]:
            own, output = each.get("id"), outputs.get(each.get("id"))
            if output is None:
                continue
            if each.tag in ("generator", "battery") and own not in _IDLE:
                # Under a positive minimum, a battery at rest would be a unit that has not started.
                low, high = (draws.band if output.real else draws.roomy_band)(output.real, max(abs(output.real), 20))
                each.attrib |= {"minP": str(low), "maxP": str(high)}
            if each.tag == "staticVarCompensator" and each.get("regulating") == "true":
                b = output.imag / 100 / abs(voltages[level]) ** 2
                low, high = draws.roomy_band(b, 0.3)
                widening = 0.01 if self.root.find(f"extension[@id='{own}']") is None else 0.1  # for a fixed part
                each.attrib |= {
                    "bMin": str((low - widening) / ohms(level)),
                    "bMax": str((high + widening) / ohms(level)),
                }
            elif each.tag == "boundaryLine" and own == "regulatingBorder":
                self._bound_q(
                    each,
                    float(each.get("generationTargetP")),
                    draws.roomy_band(self._far_q(each, output, voltages[level]), 60),
                )
            elif each.tag in ("generator", "battery", "vscConverterStation") and own not in stopped:
                is_fixed = each.tag == "vscConverterStation" and each.get("voltageRegulatorOn") == "false"
                self._bound_q(each, output.real, (draws.roomy_band if is_fixed else draws.band)(output.imag, 60))

    @staticmethod
    def _far_q(border, output, voltage):
        """pypowsybl does not report what the generation beyond a border gives."""
        r, x, g, b, q0 = (float(border.get(name)) for name in ("r", "x", "g", "b", "q0"))
        kv = voltage * 400
        current = (-output / kv).conjugate() - (g + 1j * b) * kv
        return q0 - ((kv - (r + 1j * x) * current) * current.conjugate()).imag

    def _bound_q(self, source, p, band):
        source.remove(source.find("minMaxReactiveLimits"))
        low, high = min(band[0], band[1] - 2), band[1]  # with under 1 Mvar, pypowsybl would not let it regulate
        if self.draws.chance():
            add(source, "minMaxReactiveLimits", minQ=low, maxQ=high)
        else:
            curve = add(source, "reactiveCapabilityCurve")
            for point in self.draws.curve(p, low, high):
                add(curve, "point", **dict(zip(("p", "minQ", "maxQ"), point, strict=True)))


def _contents(element):
    """An extension has the attributes and the elements inside it as its fields, at any depth."""

    def name_of(each):
        return each.tag.rpartition("}")[2]

    yield from ((name_of(element), field) for field in ("", *element.attrib))
    for child in element:
        if name_of(element) != "extension":
            yield from _contents(child)
            continue
        fields = [field for inner in child.iter() for field in (name_of(inner), *inner.attrib)]
        yield from ((f"extension:{name_of(child)}", field) for field in ("", *fields))

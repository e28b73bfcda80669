"""A random XIIDM network with every kind of equipment, and with no limits yet."""

import itertools
from xml.etree import ElementTree

NAMESPACE = "http://www.powsybl.org/schema/iidm/1_17"
_OURS, _OLDER = "http://www.powsybl.org/schema/iidm/ext/", "http://www.itesla_project.eu/schema/iidm/ext/"
_EXTENSIONS = {
    "hvdcAngleDroopActivePowerControl": _OLDER + "hvdc_angle_droop_active_power_control/1_0",
    "hvdcOperatorActivePowerRange": _OLDER + "hvdc_operator_active_power_range/1_0",
    "referencePriorities": _OURS + "reference_priorities/1_0",
    "standbyAutomaton": _OLDER + "standby_automaton/1_0",
    "substationPosition": _OURS + "substation_position/1_0",
    "threeWindingsTransformerPhaseAngleClock": _OURS + "three_windings_transformer_phase_angle_clock/1_0",
    "twoWindingsTransformerPhaseAngleClock": _OURS + "two_windings_transformer_phase_angle_clock/1_0",
    "voltageRegulation": _OURS + "voltage_regulation/1_1",
}
HIGH, MIDDLE = [f"H{k}" for k in range(7)], [f"M{k}" for k in range(6)]
KV = dict.fromkeys(HIGH, 400) | dict.fromkeys(MIDDLE, 225) | {"T": 63, "U": 24, "V": 150}
KV["M5"] = 220  # so that lines join unlike levels


def add(parent, tag, **attributes):
    stated = {name: value for name, value in attributes.items() if value is not None}
    as_text = {name: str(value).lower() if isinstance(value, bool) else str(value) for name, value in stated.items()}
    return ElementTree.SubElement(parent, tag, as_text)


def text_of(root):
    return ElementTree.tostring(root).replace(b"<network ", f'<network xmlns="{NAMESPACE}" '.encode(), 1)


def ohms(level):
    """Of one per unit."""
    return KV[level] ** 2 / 100


class Builder:
    def __init__(self, draws, version, has_nodes):
        """`version` is the minor one. What it cannot hold is left out."""
        self.draws, self.version, self.has_nodes = draws, version, has_nodes
        header = {"id": "random", "caseDate": "2025-01-01T00:00:00Z", "forecastDistance": "0", "sourceFormat": "test"}
        self.root = ElementTree.Element("network", header, minimumValidationLevel="STEADY_STATE_HYPOTHESIS")
        self.station = add(self.root, "substation", id="S")
        self._numbers, self._extensions = itertools.count(2), []
        self.levels = {level: self._level(level) for level in KV}
        self._unregulated = draws.shuffled(HIGH[1:] + MIDDLE)  # the first is regulated from afar
        for step in (self._loads, self._lines, self._transformers, self._machines, self._shunts, self._borders):
            step()
        self._links()
        self._extend("S", "substationPosition", [("coordinate", {"longitude": 2.3, "latitude": 48.8})])
        self.root.extend(self._extensions)

    def _level(self, level):
        draws, kind = self.draws, "NODE_BREAKER" if self.has_nodes else "BUS_BREAKER"
        element = add(self.station, "voltageLevel", id=level, nominalV=KV[level], topologyKind=kind)
        topology = add(element, "nodeBreakerTopology" if self.has_nodes else "busBreakerTopology")
        coupler = {"id": f"{level}_coupler", "name": "Coupler", "kind": "BREAKER", "open": False, "retained": True}
        unlisted = {"fictitiousP0": draws.near(3), "fictitiousQ0": draws.near(1)} if level == "M1" else {}
        if self.has_nodes:
            for node in (0, 1):
                add(topology, "busbarSection", id=f"{level}_bar{node}", node=node)
            add(topology, "switch", **coupler | {"retained": draws.chance()}, node1=0, node2=1)
            if unlisted:
                add(topology, "inj", node=0, **unlisted)
        else:
            add(topology, "bus", id=f"{level}_0", name="Busbar", **unlisted)
            add(topology, "bus", id=f"{level}_1")
            add(topology, "switch", **coupler, bus1=f"{level}_0", bus2=f"{level}_1")
        return element

    def _end(self, level, side="", connected=True):
        bar, found = self.draws.randrange(2), {f"voltageLevelId{side}": level} if side else {}
        if not self.has_nodes:
            bus = f"{level}_{bar}"
            return found | {f"connectableBus{side}": bus, f"bus{side}": bus if connected else None}
        node, topology = next(self._numbers), self.levels[level][0]
        if connected and self.draws.chance(0.2):
            add(topology, "internalConnection", node1=bar, node2=node)
        else:
            state = {"kind": "BREAKER", "open": not connected, "retained": self.draws.chance(0.1)}
            add(topology, "switch", id=f"{level}_bay{node}", node1=bar, node2=node, **state)
        return found | {f"node{side}": node}

    def _at(self, level, tag, own, connected=True, **attributes):
        level = level or self.draws.choice(HIGH + MIDDLE)
        return add(self.levels[level], tag, id=own, name=own.title(), **self._end(level, "", connected), **attributes)

    def _between(self, parent, tag, own, levels, open_side=None, **attributes):
        for side, level in enumerate(levels, 1):
            attributes |= self._end(level, str(side), open_side not in (side, "all"))
        return add(parent, tag, id=own, name=own.title(), **attributes)

    def _extend(self, own, name, children=(), **attributes):
        self._extensions.append(holder := ElementTree.Element("extension", id=own))
        extension = add(holder, f"{{{_EXTENSIONS[name]}}}{name}", **attributes)
        for tag, values in children:
            add(extension, f"{{{_EXTENSIONS[name]}}}{tag}", **values)

    def _regulated(self):
        """A level that nothing regulates yet, and a voltage for it."""
        level = self._unregulated.pop()
        return level, KV[level] * self.draws.uniform(1, 1.02)

    def _loads(self):
        for level in [*HIGH, *MIDDLE, "T"]:
            self._at(level, "load", f"load{level}", p0=self.draws.near(35), q0=self.draws.near(8))
        self._at(None, "load", "loadOff", False, p0=500, q0=100)

    def _series(self, level, side=""):
        return {f"r{side}": self.draws.near(0.005) * ohms(level), f"x{side}": self.draws.near(0.06) * ohms(level)}

    def _shunt(self, level, b, side=""):
        return {f"g{side}": self.draws.near(0.002) / ohms(level), f"b{side}": self.draws.near(b) / ohms(level)}

    def _lines(self):
        draws = self.draws
        closed = [(f"line{k}", ends, None) for k, ends in enumerate(draws.mesh(HIGH) + draws.mesh(MIDDLE))]
        for own, ends, side in closed + [(f"openLine{side}", draws.sample(HIGH, 2), side) for side in (1, 2, "all")]:
            values = self._series(ends[0]) | self._shunt(ends[0], 0.02, "1") | self._shunt(ends[0], 0.02, "2")
            self._between(self.root, "line", own, ends, side, **values)

    def _changer(self, transformer, kind, side="", count=7, regulating=False):
        draws, low = self.draws, self.draws.randint(-3, 1)
        mode, value = ("VOLTAGE", 225) if kind == "ratio" else ("ACTIVE_POWER_CONTROL", 10)
        changer = add(
            transformer,
            f"{kind}TapChanger{side}",
            lowTapPosition=low,
            tapPosition=low + draws.randrange(count // 4, count - count // 4),
            loadTapChangingCapabilities=True,
            regulating=regulating,
            regulationMode=mode,
            regulationValue=value,
            targetDeadband=1,
        )
        add(changer, "terminalRef", id=transformer.get("id"), side="TWO")
        slopes = {name: draws.within(10) for name in "rxgb"}
        for place in (2 * k / (count - 1) - 1 for k in range(count)):
            turn = {"rho": 1 + 0.03 * place} if kind == "ratio" else {"rho": 1 + 0.002 * place, "alpha": 2 * place}
            add(changer, "step", **turn, **{name: slope * place for name, slope in slopes.items()})

    def _rated(self, level):
        return KV[level] * self.draws.uniform(0.99, 1.01)

    def _two_windings(self, own, ends=None, open_side=None):
        ends = ends or self.draws.shuffled([self.draws.choice(HIGH), self.draws.choice(MIDDLE)])
        values = self._series(ends[1]) | self._shunt(ends[1], -0.01)
        values |= {"ratedU1": self._rated(ends[0]), "ratedU2": self._rated(ends[1])}
        return self._between(self.station, "twoWindingsTransformer", own, ends, open_side, **values)

    def _three_windings(self, own, open_side=None):
        ends, values = (self.draws.choice(HIGH), self.draws.choice(MIDDLE), "T"), {}
        for side, level in zip("123", ends, strict=True):
            values |= self._series("H0", side) | self._shunt("H0", -0.01, side) | {f"ratedU{side}": self._rated(level)}
        return self._between(self.station, "threeWindingsTransformer", own, ends, open_side, ratedU0=400, **values)

    def _transformers(self):
        draws = self.draws
        self._changer(self._two_windings("fine"), draws.choice(["ratio", "phase"]), count=321, regulating=True)
        both, regulating = self._two_windings("both"), draws.choice(["ratio", "phase", None])  # IIDM allows one
        for kind in ("ratio", "phase"):
            self._changer(both, kind, regulating=kind == regulating)
        self._changer(self._two_windings("tapped"), "ratio", regulating=True)
        self._two_windings("halfOpen", open_side=draws.choice([1, 2]))
        self._two_windings("stepUp", ("U", "H0"))
        self._extend("stepUp", "twoWindingsTransformerPhaseAngleClock", phaseAngleClock=11)
        star = self._three_windings("star")
        for side, kind in itertools.product("123", ("ratio", "phase")):
            if self.version >= 1 or (kind == "ratio" and side != "1"):
                self._changer(star, kind, side, regulating=(side, kind) == ("2", "ratio"))
        self._three_windings("legOpen", draws.randint(1, 3))
        self._extend("star", "threeWindingsTransformerPhaseAngleClock", phaseAngleClockLeg2=1, phaseAngleClockLeg3=5)

    def _source(self, *place, **attributes):
        add(source := self._at(*place, **attributes), "minMaxReactiveLimits", minQ=-900, maxQ=900)
        return source

    def _generator(self, own, p, level=None, kv=None, connected=True, **more):
        values = {"energySource": "OTHER", "minP": 0, "maxP": 600, "targetP": p, "targetQ": self.draws.within(10)}
        values |= {"voltageRegulatorOn": kv is not None, "targetV": kv} | more
        return self._source(level, "generator", own, connected, **values)

    def _machines(self):
        draws = self.draws
        for k in range(2):
            self._generator(f"unit{k}", draws.near(150), *self._regulated())
        self._extend("unit0", "referencePriorities", [("referencePriority", {"id": "unit0", "priority": 1})])
        self._extend(
            "line0", "referencePriorities", [("referencePriority", {"id": "line0", "side": "ONE", "priority": 2})]
        )
        remote = self._generator("remote", draws.near(100), "U", 404, equivalentLocalTargetV=24.5)
        add(remote, "regulatingTerminal", id="stepUp", side="TWO")
        self._generator("fixed", draws.near(60))
        self._generator("unitOff", 300, connected=False)
        self._generator("stopped", 0, None, minP=400, targetQ=0)
        level = draws.choice(HIGH)
        self._generator("stoppedWithQ", 0, level, KV[level] if draws.chance() else None, minP=400)
        is_condenser = self.version >= 13 and draws.chance(0.7)
        self._generator(
            "condenser", 0, *self._regulated(), minP=50, isCondenser=is_condenser, fictitious=not is_condenser
        )
        for own, (level, kv) in (("battery", (None, None)), ("regulatingBattery", self._regulated())):
            self._source(level, "battery", own, minP=-60, maxP=60, targetP=draws.within(20), targetQ=draws.within(5))
            if kv:
                self._extend(own, "voltageRegulation", voltageRegulatorOn=True, targetV=kv)

    def _shunts(self):
        draws = self.draws
        for own, most in (("bank", 4), ("fineBank", 400), ("bankOff", 2), ("unevenBank", 3)):
            level, regulates = draws.choice(MIDDLE), draws.chance(0.7)
            control = {"voltageRegulatorOn": regulates, "targetV": KV[level], "targetDeadband": 2}
            bank = self._at(
                level, "shuntCompensator", own, own != "bankOff", sectionCount=draws.randint(0, most), **control
            )
            g, b = 0.002 / most / ohms(level), draws.choice([-0.2, 0.2]) / most / ohms(level)
            if own == "unevenBank" and self.version >= 3:
                model = add(bank, "shuntNonLinearModel")
                for k in range(1, most + 1):
                    add(model, "section", g=g * k, b=b * (k + draws.within(0.4)))
            else:
                add(bank, "shuntLinearModel", gPerSection=g, bPerSection=b, maximumSectionCount=most)
        for own in ("svc", "standbySvc", "svcOfQ", "svcOff"):
            level, kv = self._regulated() if own in ("svc", "standbySvc") else (draws.choice(HIGH), None)
            self._at(
                level,
                "staticVarCompensator",
                own,
                bMin=-3 / ohms(level),
                bMax=3 / ohms(level),
                regulating=own != "svcOff",
                regulationMode="VOLTAGE" if kv else "REACTIVE_POWER",
                voltageSetpoint=kv,
                reactivePowerSetpoint=draws.within(15),
            )
            if own == "standbySvc" or (own != "svc" and draws.chance()):
                bounds = {"lowVoltageThreshold": 0.9, "lowVoltageSetPoint": 0.95}
                bounds |= {"highVoltageThreshold": 1.1, "highVoltageSetPoint": 1.05}
                waits, b0 = bool(kv) and draws.chance(), draws.within(0.1) / ohms(level)
                self._extend(
                    own, "standbyAutomaton", b0=b0, standby=waits, **{k: v * KV[level] for k, v in bounds.items()}
                )

    def _border(self, own, level, connected=True, **more):
        values = (
            self._series(level) | self._shunt(level, 0.03) | {"p0": self.draws.within(30), "q0": self.draws.within(9)}
        )
        return self._at(level, "boundaryLine", own, connected, **values, **more)

    def _borders(self):
        draws = self.draws
        self._border("border", draws.choice(HIGH))
        self._border("borderOff", draws.choice(HIGH), False)
        for own in ("regulatingBorder", "generatingBorder") * (self.version >= 3):
            generation = {"MinP": 0, "MaxP": 100, "TargetP": draws.near(30), "TargetQ": draws.within(5), "TargetV": 404}
            generation["VoltageRegulationOn"] = own == "regulatingBorder"
            border = self._border(own, draws.choice(HIGH), **{f"generation{k}": v for k, v in generation.items()})
            add(border, "minMaxReactiveLimits", minQ=-900, maxQ=900)
        for own, open_side in (("tie", None), ("halfOpenTie", draws.choice([1, 2]))):
            for side, level in enumerate(draws.sample(HIGH, 2), 1):
                self._border(f"{own}_{side}", level, side != open_side, pairingKey=own)
            add(self.root, "tieLine", id=own, name=own.title(), boundaryLineId1=f"{own}_1", boundaryLineId2=f"{own}_2")

    def _converter(self, own, regulates, connected=True):
        level, kv = self._regulated() if regulates else (None, None)
        values = {"voltageRegulatorOn": regulates, "voltageSetpoint": kv, "reactivePowerSetpoint": self.draws.within(9)}
        self._source(level, "vscConverterStation", own, connected, lossFactor=self.draws.near(1), **values)

    def _links(self):
        draws = self.draws
        level, kv = self._regulated()
        self._two_windings("valves", ("V", level))
        is_remote = self.version >= 6 and draws.chance()
        values = {"voltageRegulatorOn": True, "voltageSetpoint": kv if is_remote else 152, "lossFactor": draws.near(1)}
        station = self._source("V", "vscConverterStation", "link_1", **values)
        if is_remote:
            add(station, "regulatingTerminal", id="valves", side="TWO")
        self._converter("link_2", draws.chance())
        self._converter("blocked_1", draws.chance())
        self._converter("blocked_2", False, connected=False)
        self._converter("unlinked", False)
        for side in "12":
            self._at(None, "lccConverterStation", f"classic_{side}", lossFactor=draws.near(1), powerFactor=0.9)
        for own in ("link", "blocked", "classic"):
            mode = draws.choice(["SIDE_1_RECTIFIER_SIDE_2_INVERTER", "SIDE_1_INVERTER_SIDE_2_RECTIFIER"])
            values = {"r": draws.near(5), "nominalV": 320, "activePowerSetpoint": draws.near(40), "maxP": 100}
            stations = {f"converterStation{side}": f"{own}_{side}" for side in "12"}
            add(self.root, "hvdcLine", id=own, name=own.title(), convertersMode=mode, **values, **stations)
        self._extend("link", "hvdcAngleDroopActivePowerControl", p0=10, droop=50, enabled=False)
        self._extend("link", "hvdcOperatorActivePowerRange", fromCS1toCS2=90, fromCS2toCS1=80)

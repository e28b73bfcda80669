"""A random CGMES set with every class of equipment that its version has, and with no limits yet."""

import itertools

HIGH, MIDDLE = [f"H{k}" for k in range(6)], [f"M{k}" for k in range(5)]
KV = (
    dict.fromkeys(HIGH, 400) | dict.fromkeys(MIDDLE, 225) | {"T": 63, "F": 400}
)  # a tertiary, and one in a foreign region
TERTIARY_CLOCK = 5
CONSUMERS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply")
SWITCHES = ("Switch", "Breaker", "Disconnector", "LoadBreakSwitch", "ProtectedSwitch", "GroundDisconnector")
NEWER_SWITCHES = ("Jumper", "Fuse", "DisconnectingCircuitBreaker")
UNITS = tuple(f"{kind}GeneratingUnit" for kind in ("", "Thermal", "Hydro", "Nuclear", "Wind", "Solar"))


def of(kind, /, **values):
    """Attributes that this class declares."""
    return {f"{kind}.{name}": value for name, value in values.items()}


def ohms(level):
    """Of one per unit."""
    return KV[level] ** 2 / 100


class Builder:
    def __init__(self, draws, version, has_nodes):
        self.draws, self.version, self.has_nodes, self.objects = draws, version, has_nodes, {}
        self._unregulated = draws.shuffled(HIGH + MIDDLE)
        for step in (self._station, self._loads, self._lines, self._transformers, self._machines, self._shunts):
            step()
        self._borders()
        self._links()
        if version == 3:
            self._power_electronics()

    def add(self, kind, own, *attributes, on_boundary=False):
        self.objects[own] = {"kind": kind, "on_boundary": on_boundary, "IdentifiedObject.name": own}
        for each in attributes:
            self.objects[own] |= each
        return f"#{own}"

    def _station(self):
        for own in ("station", "abroad"):
            region = self.add("GeographicalRegion", f"{own}_region")
            part = self.add("SubGeographicalRegion", f"{own}_part", of("SubGeographicalRegion", Region=region))
            self.add("Substation", own, of("Substation", Region=part))
        for kv in sorted(set(KV.values())):
            self.add("BaseVoltage", f"kv{kv}", of("BaseVoltage", nominalVoltage=kv), on_boundary=True)
        for level, kv in KV.items():
            station = "#abroad" if level == "F" else "#station"
            self.add("VoltageLevel", level, of("VoltageLevel", Substation=station, BaseVoltage=f"#kv{kv}"))
            self.add("Bay", f"{level}_bay", of("Bay", VoltageLevel=f"#{level}"))
            self._node(f"{level}_a")
            self._equipment("BusbarSection", f"{level}_bar", [f"{level}_a"])
        system = self.add("CoordinateSystem", "wgs", of("CoordinateSystem", crsUrn="urn:ogc:def:crs:EPSG::4326"))
        place = self.add("Location", "place", of("Location", CoordinateSystem=system, PowerSystemResources="#station"))
        self.add("PositionPoint", "point", of("PositionPoint", Location=place, xPosition=2.3, yPosition=48.8))

    def _node(self, own, container=None):
        """A node's id begins with that of its voltage level. One on the boundary has a line as its container."""
        level, beyond = own.partition("_")[0], container is not None
        held = {"ConnectivityNodeContainer": container or f"#{level}"}
        marked = {"boundaryPoint": True} if beyond and self.version == 2 else {}
        base = f"#kv{KV.get(level, 400)}"
        self.add(
            "TopologicalNode", own, of("TopologicalNode", BaseVoltage=base, **held, **marked), on_boundary=bool(marked)
        )
        if self.has_nodes or beyond:
            values = of("ConnectivityNode", TopologicalNode=f"#{own}", **held, **marked)
            node = self.add("ConnectivityNode", f"{own}_node", values, on_boundary=beyond)
            if beyond and self.version == 3:
                self.add("BoundaryPoint", f"{own}_point", of("BoundaryPoint", ConnectivityNode=node), on_boundary=True)
        return own

    def _equipment(self, kind, own, places, *attributes, open_sides=(), in_service=True):
        """A place is a node or a voltage level. Before version 3, what is out of service has its terminals open."""
        nodes = [place if "_" in place else f"{place}_a" for place in places]
        level = next(level for node in nodes if (level := node.partition("_")[0]) in KV)
        self.add(kind, own, of("Equipment", EquipmentContainer=f"#{level}"), *attributes)
        if self.version == 3:
            self.objects[own] |= of("Equipment", inService=in_service, normallyInService=True)
        for side, node in enumerate(nodes, 1):
            connected = side not in open_sides and (in_service or self.version == 3)
            at = {"TopologicalNode": f"#{node}"} | ({"ConnectivityNode": f"#{node}_node"} if self.has_nodes else {})
            state = of("ACDCTerminal", sequenceNumber=side, connected=connected)
            self.add("Terminal", f"{own}_t{side}", of("Terminal", ConductingEquipment=f"#{own}", **at), state)
        return self.objects[own]

    def _anywhere(self):
        return [self.draws.choice(HIGH + MIDDLE)]

    def _behind_a_switch(self, kind, level, is_open=False, in_service=True):
        node = self._node(f"{level}_{kind}{len(self.objects)}")
        state = of("Switch", open=is_open, normalOpen=not is_open, retained=self.draws.chance())
        bay = of("Equipment", EquipmentContainer=f"#{level}_bay")
        self._equipment(kind, f"switch{len(self.objects)}", [level, node], state, bay, in_service=in_service)
        return [node]

    def _power(self, kind, p, q=None):
        return of(kind, p=self.draws.near(p), q=self.draws.near(p / 4) if q is None else q)

    def _loads(self):
        draws, switches = self.draws, SWITCHES + NEWER_SWITCHES * (self.version == 3)
        shares = {
            f"{letter}Constant{part}": int(part == "Power")
            for letter in "pq"
            for part in ("Power", "Current", "Impedance")
        }
        response = self.add(
            "LoadResponseCharacteristic", "response", of("LoadResponseCharacteristic", exponentModel=False, **shares)
        )
        for level, kind, switch in zip(KV, itertools.cycle(CONSUMERS), itertools.cycle(draws.shuffled(switches))):
            values = self._power("EnergyConsumer", 35) | of("EnergyConsumer", LoadResponse=response)
            self._equipment(kind, f"load{level}", self._behind_a_switch(switch, level), values)
        self._equipment(
            "EnergyConsumer", "loadOff", self._anywhere(), self._power("EnergyConsumer", 500), in_service=False
        )
        self._equipment(
            "EnergySource",
            "source",
            self._anywhere(),
            of("EnergySource", activePower=draws.within(20), reactivePower=draws.within(5)),
        )
        motor = of("AsynchronousMachine", asynchronousMachineType="@AsynchronousMachineKind.motor")
        motor |= of("RegulatingCondEq", controlEnabled=False)
        self._equipment("AsynchronousMachine", "motor", self._anywhere(), self._power("RotatingMachine", 10), motor)
        unlisted = of("SvInjection", TopologicalNode="#M1_a", pInjection=draws.within(3), qInjection=draws.within(1))
        self.add("SvInjection", "unlisted", unlisted)
        # If one of these switches were taken for closed, the capacitor behind it would show.
        for k, kind in enumerate(draws.sample(switches, 3)):
            is_open = k > 0 or self.version == 2
            node = self._behind_a_switch(kind, level := draws.choice(MIDDLE), is_open, in_service=is_open)
            self._equipment("EquivalentShunt", f"cutOff{k}", node, of("EquivalentShunt", g=0, b=1 / ohms(level)))

    def _series(self, kind, level):
        return of(kind, r=self.draws.near(0.005) * ohms(level), x=self.draws.near(0.06) * ohms(level))

    def _line(self, own, ends, level, **state):
        charging = of(
            "ACLineSegment", gch=self.draws.near(0.002) / ohms(level), bch=self.draws.near(0.03) / ohms(level)
        )
        self._equipment("ACLineSegment", own, ends, self._series("ACLineSegment", level), charging, **state)

    def _lines(self):
        draws = self.draws
        for k, ends in enumerate(draws.mesh(HIGH) + draws.mesh(MIDDLE)):
            self._line(f"line{k}", ends, ends[0])
        self._line("openLine", draws.sample(HIGH, 2), "H0", open_sides=[draws.randint(1, 2)])
        self._line("lineOff", draws.sample(HIGH, 2), "H0", in_service=False)
        self._equipment("SeriesCompensator", "reactor", draws.sample(HIGH, 2), self._series("SeriesCompensator", "H0"))
        values = self._series("EquivalentBranch", "M0")
        values |= {f"{name}21": value for name, value in values.items()} | of(
            "ConductingEquipment", BaseVoltage="#kv225"
        )
        self._equipment("EquivalentBranch", "equivalent", draws.sample(MIDDLE, 2), values)

    def _transformer(self, own, ends=None, **state):
        draws = self.draws
        ends = ends or [draws.choice(HIGH), draws.choice(MIDDLE)]
        self._equipment("PowerTransformer", own, ends, **state)
        for side, level in enumerate(ends, 1):
            share = 1 if len(ends) == 3 or side == 1 else draws.choice([0, 0.2])
            values = self._series("PowerTransformerEnd", level)
            values |= of("PowerTransformerEnd", g=draws.near(0.002) / ohms(level), b=-draws.near(0.01) / ohms(level))
            rated = of(
                "PowerTransformerEnd",
                PowerTransformer=f"#{own}",
                ratedU=KV[level] * draws.uniform(0.99, 1.01),
                phaseAngleClock=TERTIARY_CLOCK * (level == "T"),
            )
            place = of("TransformerEnd", endNumber=side, Terminal=f"#{own}_t{side}")
            self.add("PowerTransformerEnd", f"{own}_end{side}", {k: v * share for k, v in values.items()}, rated, place)
        return own

    def _control(self, own, terminal, target, kind="RegulatingControl", mode="voltage"):
        values = of(
            "RegulatingControl",
            Terminal=f"#{terminal}",
            mode=f"@RegulatingControlModeKind.{mode}",
            enabled=True,
            targetValue=target,
            targetValueUnitMultiplier=f"@UnitMultiplier.{'k' if mode == 'voltage' else 'M'}",
            discrete=kind != "RegulatingControl",
            targetDeadband=1,
        )
        return self.add(kind, f"{own}_control", values)

    def _changer(self, kind, transformer, side, *attributes, count=7, regulating=None):
        draws, own, base = (
            self.draws,
            f"{transformer}_{kind}",
            "RatioTapChanger" if "Ratio" in kind else "PhaseTapChanger",
        )
        regulating = draws.chance(0.7) if regulating is None else regulating
        steps = {"lowStep": 1, "highStep": count, "neutralStep": count // 2 + 1, "normalStep": 1}
        values = of(
            "TapChanger",
            step=draws.randint(2, count - 1),
            neutralU=400,
            ltcFlag=True,
            controlEnabled=regulating,
            **steps,
        )
        if regulating:
            target, mode = (225, "voltage") if "Ratio" in kind else (10, "activePower")
            values |= of(
                "TapChanger",
                TapChangerControl=self._control(own, f"{transformer}_t2", target, "TapChangerControl", mode),
            )
        self.add(kind, own, of(base, TransformerEnd=f"#{transformer}_end{side}"), values, *attributes)
        # Without this, pypowsybl would not read the step of a symmetrical one.
        self.add("SvTapStep", f"{own}_sv", of("SvTapStep", TapChanger=f"#{own}", position=values["TapChanger.step"]))

    def _table(self, kind):
        table, slopes = self.add(f"{kind}Table", f"table{kind}"), {name: self.draws.within(3) for name in "rxgb"}
        for step in range(1, 8):
            values = of(
                "TapChangerTablePoint",
                step=step,
                ratio=1 + 0.004 * (step - 4),
                **{k: v * (step - 4) for k, v in slopes.items()},
            )
            own = {f"{kind}Table": table} | ({"angle": 0.6 * (step - 4)} if "Phase" in kind else {})
            self.add(f"{kind}TablePoint", f"table{kind}{step}", values, of(f"{kind}TablePoint", **own))
        return table

    def _transformers(self):
        draws = self.draws

        def side():
            return draws.randint(1, 2)

        def ratio(percent=0.8, **more):
            return of("RatioTapChanger", stepVoltageIncrement=percent, **more)

        def reactances(kind, transformer, end):
            x = self.objects[f"{transformer}_end{end}"]["PowerTransformerEnd.x"]
            return of(kind, xMin=x, xMax=1.2 * x)

        self._changer("RatioTapChanger", self._transformer("fine"), side(), ratio(0.02), count=321, regulating=True)
        self._changer(
            "RatioTapChanger",
            self._transformer("both"),
            side(),
            ratio(RatioTapChangerTable=self._table("RatioTapChanger")),
            regulating=(first := draws.chance()),
        )
        table = of("PhaseTapChangerTabular", PhaseTapChangerTable=self._table("PhaseTapChanger"))
        self._changer("PhaseTapChangerTabular", "both", side(), table, regulating=not first)
        linear = of("PhaseTapChangerLinear", stepPhaseShiftIncrement=draws.near(0.5))
        self._changer(
            "PhaseTapChangerLinear",
            self._transformer("linear"),
            1,
            linear,
            reactances("PhaseTapChangerLinear", "linear", 1),
        )
        for kind, more in (("Symmetrical", {}), ("Asymmetrical", {"windingConnectionAngle": draws.choice([60, 90])})):
            own = self._transformer(kind.lower())
            values = of("PhaseTapChangerNonLinear", voltageStepIncrement=draws.near(0.8)) | reactances(
                "PhaseTapChangerNonLinear", own, 1
            )
            self._changer(f"PhaseTapChanger{kind}", own, 1, values, of(f"PhaseTapChanger{kind}", **more))
        self._transformer("trafoOff", in_service=False)
        self._changer(
            "RatioTapChanger",
            self._transformer("star", [draws.choice(HIGH), draws.choice(MIDDLE), "T"]),
            draws.randint(1, 3),
            ratio(),
        )
        self._transformer("legOpen", [draws.choice(HIGH), draws.choice(MIDDLE), "T"], open_sides=[draws.randint(1, 3)])

    def _regulated(self):
        """A level that nothing regulates yet, and a voltage for it."""
        level = self._unregulated.pop()
        return level, KV[level] * self.draws.uniform(1, 1.02)

    def _regulator(self, kind, own, regulates, *attributes, **state):
        level, kv = self._regulated() if regulates else (self._anywhere()[0], None)
        control = {"RegulatingControl": self._control(own, f"{own}_t1", kv)} if regulates else {}
        return self._equipment(
            kind, own, [level], of("RegulatingCondEq", controlEnabled=regulates, **control), *attributes, **state
        )

    def _machine(self, own, unit, p, regulates=False, least=0, **state):
        kind = "generator" if unit else "condenser"
        values = of("SynchronousMachine", minQ=-900, maxQ=900, referencePriority=int(own == "unit0"))
        values |= of(
            "SynchronousMachine",
            type=f"@SynchronousMachineKind.{kind}",
            operatingMode=f"@SynchronousMachineOperatingMode.{kind}",
        )
        if unit:
            limits = of("GeneratingUnit", minOperatingP=least, maxOperatingP=600, initialP=p)
            values |= of("RotatingMachine", GeneratingUnit=self.add(unit, f"{own}_unit", limits))
        self._regulator(
            "SynchronousMachine",
            own,
            regulates,
            values,
            self._power("RotatingMachine", -p, self.draws.within(8)),
            **state,
        )

    def _machines(self):
        draws, units = self.draws, self.draws.shuffled(UNITS)
        for k in range(4):
            self._machine(f"unit{k}", units[k], 130 if k < 2 else 40, regulates=k < 2)
        self._machine("unitOff", units[4], 300, in_service=False)
        self._machine("stopped", units[5], 0, least=400)
        self._machine("condenser", None, 0, regulates=True)
        limits = {"minP": 0, "maxP": 600, "minQ": -900, "maxQ": 900}
        kind = "ExternalNetworkInjection"
        self._regulator(kind, "external", draws.chance(), of(kind, **limits), self._power(kind, -60, draws.within(8)))
        (level, kv), kind = self._regulated(), "EquivalentInjection"
        self._equivalent("neighbour", level, kv, of(kind, **limits | {"minP": -50, "maxP": 0}))
        self._equivalent("fixedNeighbour", self._anywhere()[0], None)

    def _equivalent(self, own, place, kv, *attributes):
        control = {"regulationCapability": bool(kv), "regulationStatus": bool(kv), "regulationTarget": kv or 0}
        values = self._power("EquivalentInjection", 15) | of("EquivalentInjection", **control)
        if place.startswith("X"):  # the container is that of the line
            self._equipment("EquivalentInjection", own, [place, "H0"], values, *attributes)
            del self.objects[f"{own}_t2"], self.objects[own]["Equipment.EquipmentContainer"]
        else:
            self._equipment("EquivalentInjection", own, [place], values, *attributes)

    def _power_electronics(self):
        for own, units in (("park", ("PhotoVoltaicUnit", "PowerElectronicsWindUnit")), ("store", ("BatteryUnit",))):
            kind = "PowerElectronicsConnection"
            values = of(kind, minQ=-900, maxQ=900) | self._power(kind, -30, self.draws.within(5))
            connection = self._regulator(kind, own, own == "park", values)
            for k, unit in enumerate(units):
                self.add(unit, f"{own}_unit{k}", of("PowerElectronicsUnit", minP=0, maxP=300))
                if own == "park":
                    self.objects[f"{own}_unit{k}"] |= of("PowerElectronicsUnit", PowerElectronicsConnection=f"#{own}")
                else:
                    connection |= of(kind, PowerElectronicsUnit=f"#{own}_unit{k}")

    def _shunts(self):
        draws = self.draws
        for own, kind, most in (("bank", "Linear", draws.choice([4, 400])), ("unevenBank", "Nonlinear", 3)):
            level, regulates = draws.choice(MIDDLE), draws.chance(0.7)
            values = of(
                "ShuntCompensator", maximumSections=most, normalSections=1, sections=draws.randint(0, most), nomU=225
            )
            values |= of(
                "RegulatingCondEq", controlEnabled=regulates, RegulatingControl=self._control(own, f"{own}_t1", 225)
            )
            g, b = 0.002 / most / ohms(level), draws.choice([-0.2, 0.2]) / most / ohms(level)
            if kind == "Linear":
                values |= of("LinearShuntCompensator", gPerSection=g, bPerSection=b)
            self._equipment(f"{kind}ShuntCompensator", own, [level], values)
            for k in range(1, most + 1) if kind == "Nonlinear" else ():
                point = {"NonlinearShuntCompensator": f"#{own}", "sectionNumber": k, "g": g, "b": draws.near(b)}
                self.add("NonlinearShuntCompensatorPoint", f"{own}_{k}", of("NonlinearShuntCompensatorPoint", **point))
        self._equipment(
            "EquivalentShunt",
            "rest",
            ["M0"],
            of("EquivalentShunt", g=0.01 / ohms("M0"), b=draws.within(0.1) / ohms("M0")),
        )
        ratings = {"capacitiveRating": draws.near(200), "inductiveRating": -draws.near(200), "slope": 0, "q": 0}
        values = of("StaticVarCompensator", sVCControlMode="@SVCControlMode.voltage", voltageSetPoint=400, **ratings)
        self._regulator("StaticVarCompensator", "svc", True, values)

    def _borders(self):
        draws = self.draws
        for own, count, kv in (("border", 1, None), ("regulatingBorder", 1, 404), ("tie", 2, None)):
            node = self._node(f"X{own}_a", self.add("Line", f"X{own}", on_boundary=True))
            for k, level in enumerate([draws.choice(HIGH), "F"][:count], 1):
                self._line(f"{own}_{k}", draws.shuffled([level, node]), level)
                self._equivalent(
                    f"{own}_beyond{k}", node, kv, of("EquivalentInjection", minQ=-900, maxQ=900) if kv else {}
                )

    def _direct_node(self, own, unit):
        held = {"DCEquipmentContainer": unit}
        found = {"DCTopologicalNode": self.add("DCTopologicalNode", own, of("DCTopologicalNode", **held))}
        if self.has_nodes:
            found["DCNode"] = self.add("DCNode", f"{own}_node", of("DCNode", **held, **found))
        return of("DCBaseTerminal", **found)

    def _direct_terminal(self, kind, owner, side, node):
        state = of("ACDCTerminal", sequenceNumber=side, connected=True)
        self.add(kind, f"{owner}_dc{side}", of(kind, DCConductingEquipment=f"#{owner}"), node, state)

    def _links(self):
        draws = self.draws
        for own, kind in (("link", "VsConverter"), ("classic", "CsConverter")):
            self.add("DCLineSegment", own, of("DCLineSegment", resistance=draws.near(5)))
            mw, rectifier = draws.near(40), draws.randint(1, 2)
            for side in (1, 2):
                station, sends = f"{own}_{side}", side == rectifier
                mode = of(
                    "DCConverterUnit",
                    operationMode="@DCConverterOperatingModeKind.monopolarGroundReturn",
                    Substation="#station",
                )
                unit = self.add("DCConverterUnit", f"{station}_unit", mode)
                pole, earth = (self._direct_node(f"{station}_{name}", unit) for name in ("pole", "earth"))
                self.add("DCGround", f"{station}_ground", of("DCGround", r=0))
                self._direct_terminal("ACDCConverterDCTerminal", station, 1, pole)
                self._direct_terminal("ACDCConverterDCTerminal", station, 2, earth)
                self._direct_terminal("DCTerminal", own, side, pole)
                self._direct_terminal("DCTerminal", f"{station}_ground", 1, earth)
                values = of(
                    "ACDCConverter",
                    ratedUdc=320,
                    targetPpcc=mw * sends,
                    targetUdc=320 * (not sends),
                    poleLossP=draws.near(0.4),
                )
                values |= of("ACDCConverter", p=mw if sends else -mw, q=draws.near(12)) | of(
                    "Equipment", EquipmentContainer=unit
                )
                level, kv = self._regulated() if station == "link_1" else (self._anywhere()[0], None)
                self._equipment(kind, station, [level], values, self._converter_control(kind, sends, kv))

    def _converter_control(self, kind, sends, kv):
        if kind == "CsConverter":
            mode, control = ("rectifier", "activePower") if sends else ("inverter", "dcVoltage")
            return of(kind, operatingMode=f"@CsOperatingModeKind.{mode}", pPccControl=f"@CsPpccControlKind.{control}")
        return of(
            kind,
            pPccControl=f"@VsPpccControlKind.{'pPcc' if sends else 'udc'}",
            qPccControl=f"@VsQpccControlKind.{'voltagePcc' if kv else 'reactivePcc'}",
            targetQpcc=self.draws.within(9),
            targetUpcc=kv or 0,
        )

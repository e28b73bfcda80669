"""What pypowsybl has made of a CGMES set, held against the set's text."""

import math
from typing import Any

from solver.errors import InputError, UnsupportedError
from solver.formats.powsybl.cgmes import classes
from solver.formats.powsybl.cgmes.equipment import Equipment
from solver.formats.powsybl.cgmes.objects import Object
from solver.formats.powsybl.facts import SIDES, Facts
from solver.formats.powsybl.model import Frame, Tables
from solver.words import some_of


class Imported(Tables):
    def __init__(self, network: Any) -> None:
        super().__init__(network)
        everything, aliases = Frame(network.get_identifiables()), Frame(network.get_aliases())
        self.types = dict(zip(everything.ids, everything.text("type"), strict=True))
        self.owners = dict(zip(aliases.text("alias"), aliases.ids, strict=True))
        self._roles = dict(zip(aliases.text("alias"), aliases.text("alias_type"), strict=True))
        self._at_boundaries = set(self["boundary_lines"].text("CGMES.Terminal_Boundary"))

    def is_at_a_boundary(self, terminal: str) -> bool:
        return terminal in self._at_boundaries

    def side_of(self, terminal: str) -> str:
        role = self._roles.get(terminal, "")
        if role[-1:] not in ("1", "2", "3"):
            raise UnsupportedError("has a limit, and is no end of its branch", terminal)
        return SIDES[int(role[-1]) - 1]


def open_switches(equipment: Equipment, network: Any) -> None:
    """pypowsybl ignores `inService`, and the state of a jumper."""
    switches = network.get_switches(attributes=["open"])
    closed = set(switches.index[~switches["open"]])
    listed = (each for each in equipment.objects.of(*classes.SWITCHES) if each.id in closed)
    if opened := [each.id for each in listed if each.truth("Switch.open", False) or not equipment.is_in_service(each)]:
        network.update_switches(id=opened, open=[True] * len(opened))
    jumpers = (each for each in equipment.objects.of("Jumper") if each.id in switches.index and each.id not in closed)
    if closing := [each.id for each in jumpers if not each.truth("Switch.open", True) and _is_through(equipment, each)]:
        network.update_switches(id=closing, open=[False] * len(closing))


def let_equivalents_regulate(equipment: Equipment, network: Any) -> None:
    """pypowsybl does so only for those on a boundary node."""
    targets = network.get_generators(attributes=["target_v"])["target_v"]
    flags = ("EquivalentInjection.regulationCapability", "EquivalentInjection.regulationStatus")
    with_target = (each for each in equipment.objects.of("EquivalentInjection") if targets.get(each.id, 0) > 0)
    if regulating := [each.id for each in with_target if all(each.truth(flag, False) for flag in flags)]:
        network.update_generators(id=regulating, voltage_regulator_on=[True] * len(regulating))


def _is_through(equipment: Equipment, each: Object) -> bool:
    terminals = equipment.terminals.get(each.id, ())
    return equipment.is_in_service(each) and all(one.truth("ACDCTerminal.connected", True) for one in terminals)


def count_equipment(equipment: Equipment, imported: Imported, facts: Facts) -> None:
    """Refuse what is connected and was not imported, and give the totals of the rest."""
    objects, borders = equipment.objects, _Borders(equipment, imported)
    injections = {**classes.LOADS, **classes.GENERATORS}
    kinds = (*injections, *classes.LINES, "PowerTransformer", *classes.SHUNTS, *classes.SWITCHES, *classes.CONVERTERS)
    facts.out_of_service |= {each.id for each in objects.of("Ground") if not equipment.is_in_service(each)}
    for each in objects.of(*kinds, "DCLineSegment"):
        if not equipment.is_in_service(each):
            facts.out_of_service.add(imported.owners.get(each.id, each.id))
        if each.id in imported.types:
            _count(equipment, imported, facts, each)
        elif each.kind == "EquivalentInjection" and borders.holds(each):
            borders.count(each, facts)
        elif each.kind != "DCLineSegment" and not _changes_nothing(equipment, each):
            _refuse_if_connected(equipment, facts, each)
    for terminal in objects.of("DCTerminal"):
        segment = objects.follow(terminal, "DCTerminal.DCConductingEquipment")
        if segment and segment.kind == "DCLineSegment" and not terminal.truth("ACDCTerminal.connected", True):
            facts.out_of_service.add(segment.id)
    _compare_terminals(equipment, imported)
    _compare_taps(equipment, imported, facts)
    _compare_sections(equipment, imported, facts)


def _power(each: Object) -> complex:
    fields = classes.LOADS.get(each.kind) or classes.GENERATORS[each.kind]
    return complex(*map(each.number, fields))


def _count(equipment: Equipment, imported: Imported, facts: Facts, each: Object) -> None:
    totals, is_connected = facts.totals, equipment.is_connected(each)
    if each.kind in classes.LOADS or each.kind in classes.GENERATORS:
        fields, power = classes.LOADS.get(each.kind) or classes.GENERATORS[each.kind], _power(each)
        for field in (field for field in fields if is_connected and math.isnan(each.number(field))):
            raise InputError("the steady-state hypothesis (SSH) gives it no number", each.id, field)
        if is_connected and imported.types[each.id] == "LOAD":
            totals.loads[f"load:{each.id}"] = power
        elif is_connected:
            totals.generators[f"gen:{each.id}"] = -power
    by_switches = any("Terminal.ConnectivityNode" in one.values for one in equipment.terminals.get(each.id, ()))
    if imported.types[each.id] in ("LOAD", "GENERATOR", "LINE", "TWO_WINDINGS_TRANSFORMER", "SHUNT_COMPENSATOR"):
        totals.in_service[f"{each.kind}:{each.id}"] = None if by_switches and is_connected else is_connected


def _changes_nothing(equipment: Equipment, each: Object) -> bool:
    terminals = equipment.terminals.get(each.id, [])
    if each.kind in classes.LOADS or each.kind == "EquivalentInjection":
        return _power(each) == 0 and not each.truth("EquivalentInjection.regulationStatus", False)
    if each.kind in classes.SWITCHES and (each.truth("Switch.open", False) or not _is_through(equipment, each)):
        return True
    names = ("Terminal.ConnectivityNode", "Terminal.TopologicalNode")
    nodes = [{one.values.get(name) for one in terminals} for name in names]
    is_loop = len(terminals) > 1 and any(len(found) == 1 and None not in found for found in nodes)
    is_charged = any(abs(each.number(f"ACLineSegment.{field}")) > 0 for field in ("bch", "gch"))
    return is_loop and each.kind != "PowerTransformer" and not is_charged


def _refuse_if_connected(equipment: Equipment, facts: Facts, each: Object) -> None:
    terminals = equipment.terminals.get(each.id, [])
    is_adrift = not terminals and equipment.is_in_service(each) and each.kind in classes.LOADS
    if not (equipment.is_connected(each) or is_adrift):
        facts.notes.leave_unread(each.kind, each.id, "disconnected")
        return
    if each.kind in classes.CONVERTERS:
        raise UnsupportedError("this converter's DC link is of a shape that is not modelled", f"converter:{each.id}")
    if loose := [one.id for one in terminals if equipment.node_of(one) is None]:
        message = f"is connected, but no file of the set gives its terminal {some_of(loose)} a node"
        raise InputError(message, each.id, each.kind)
    cause = "it lacks a value that CGMES requires, or stands on a boundary node" if terminals else "it has no terminal"
    raise UnsupportedError(f"is in service, and could not be imported: {cause}", each.id, each.kind)


class _Borders:
    """The equivalents on boundary nodes. Where the set has both halves of the line, they stand for nothing."""

    def __init__(self, equipment: Equipment, imported: Imported) -> None:
        self._equipment, frame = equipment, imported["boundary_lines"]
        self._lines = dict[str, list[tuple[str, str]]]()  # by node: those that end there alone, and their equivalents
        terminals, equivalents = frame.text("CGMES.Terminal_Boundary"), frame.text("CGMES.EquivalentInjection")
        unpaired = frame.flag("connected") & ~frame.flag("paired")
        for line, terminal, equivalent, alone in zip(frame.ids, terminals, equivalents, unpaired, strict=True):
            if alone and (node := self._node(equipment.objects.by_id.get(terminal))):
                self._lines.setdefault(node.id, []).append((line, equivalent))
        self._generates, self._types = set(imported["boundary_lines_generation"].ids), imported.types

    def _node(self, terminal: Object | None) -> Object | None:
        node = terminal and self._equipment.node_of(terminal)
        return self._equipment.objects.follow(node, "ConnectivityNode.TopologicalNode") or node

    def _node_of(self, each: Object) -> Object | None:
        return self._node(next(iter(self._equipment.terminals.get(each.id, ())), None))

    def holds(self, equivalent: Object) -> bool:
        node = self._node_of(equivalent)
        container = node and self._equipment.objects.follow(node, f"{node.kind}.ConnectivityNodeContainer")
        return node is not None and (container is None or self._types.get(container.id) != "VOLTAGE_LEVEL")

    def count(self, equivalent: Object, facts: Facts) -> None:
        node = self._node_of(equivalent)
        lines = self._lines.get(node.id, []) if node else []
        fed = [line for line, named in lines if named == equivalent.id]
        if not self._equipment.is_connected(equivalent):
            facts.out_of_service.add(equivalent.id)
        elif lines and not fed and _power(equivalent) != 0:
            message = f"is a second exchange at the far end of {lines[0][0]}, and only one is imported; add them up"
            raise UnsupportedError(message, equivalent.id, equivalent.kind)
        elif fed and fed[0] in self._generates:
            facts.totals.generators[f"boundary_line:{fed[0]}"] = -_power(equivalent)
        elif fed:  # several lines share it evenly
            facts.totals.loads |= {f"boundary_line:{line}": _power(equivalent) / len(lines) for line in fed}


def _compare_terminals(equipment: Equipment, imported: Imported) -> None:
    """In node-breaker topology, pypowsybl opens a switch of its own for a terminal that it takes for disconnected."""
    frame = imported["switches"]
    for own, is_open in zip(frame.text("CGMES.Terminal"), frame.flag("open"), strict=True):
        terminal = equipment.objects.by_id.get(own)
        if is_open and terminal and terminal.truth("ACDCTerminal.connected", True):
            raise UnsupportedError("is true, and could only be imported as false", own, "ACDCTerminal.connected")


def _compare_taps(equipment: Equipment, imported: Imported, facts: Facts) -> None:
    """pypowsybl puts a changer at its neutral step if it cannot use the stated one, and keeps one of two alike."""
    objects = equipment.objects
    for kind, names in (("Ratio", ("RatioTapChanger",)), ("Phase", classes.PHASE_CHANGERS)):
        frame, changers = imported[f"{kind.lower()}_tap_changers"], dict[str, list[Object]]()
        for each in objects.of(*names):
            end = objects.follow(each, f"{kind}TapChanger.TransformerEnd")
            owner = objects.follow(end, "PowerTransformerEnd.PowerTransformer")
            if owner and equipment.is_connected(owner) and imported.types.get(owner.id, "").endswith("TRANSFORMER"):
                changers.setdefault(owner.id, []).append(each)
        taps, rows = frame["tap"], frame.groups()
        for transformer, listed in changers.items():
            _compare_changers(equipment, facts, listed, [float(taps[row]) for row in rows.get((transformer,), [])])


def _compare_changers(equipment: Equipment, facts: Facts, listed: list[Object], taps: list[float]) -> None:
    def regulates(each: Object) -> bool:
        control = equipment.objects.follow(each, "TapChanger.TapChangerControl")
        is_enabled = control is not None and control.truth("RegulatingControl.enabled", False)
        return is_enabled and each.truth("TapChanger.controlEnabled", False)

    if sum(map(regulates, listed)) > max(len(taps), 1):
        message = "regulates beside another of its kind, which is not modelled"
        raise UnsupportedError(message, listed[-1].id, listed[-1].kind)
    for each in listed:
        step, low, high = (each.number(f"TapChanger.{name}") for name in ("step", "lowStep", "highStep"))
        if step < low or step > high:
            raise InputError(f"is {step:g}, and its steps run from {low:g} to {high:g}", each.id, "TapChanger.step")
        is_lost = len(taps) == len(listed) and not any(abs(tap - step) < 1 for tap in taps) and not math.isnan(step)
        if is_lost or (not taps and high > low):
            message = "could not be imported at its step: it lacks a value that CGMES requires"
            raise UnsupportedError(message, each.id, each.kind)
        if step % 1 > 0:
            facts.notes.leave_unread("the fraction of TapChanger.step", each.id, "between_steps")


def _compare_sections(equipment: Equipment, imported: Imported, facts: Facts) -> None:
    frame = imported["shunt_compensators"]
    for shunt, count in zip(frame.ids, frame["section_count"].tolist(), strict=True):
        each = equipment.objects.by_id.get(shunt)
        if each is not None and equipment.is_connected(each):
            if abs((stated := each.number("ShuntCompensator.sections")) - count) >= 1:
                message = f"is {stated:g}, and could only be imported as {count:g}"
                raise InputError(message, shunt, "ShuntCompensator.sections")
            if stated % 1 > 0:
                facts.notes.leave_unread("the fraction of ShuntCompensator.sections", shunt, "between_steps")

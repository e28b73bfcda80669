"""The files as pypowsybl can import them whole.

It passes over a class that it does not know, and over an object or a set-point that lacks any attribute which its
queries ask for. So such classes are renamed, and such attributes are filled in, where they cannot matter.
"""

import re
import sys
from collections.abc import Iterator
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from solver.formats.accounts.schema import MODELLED, schema
from solver.formats.powsybl.cgmes.classes import CONSUMERS, GENERATORS, SWITCHES
from solver.formats.powsybl.cgmes.equipment import Equipment
from solver.formats.powsybl.cgmes.objects import RDF, Document, Object, Objects
from solver.formats.powsybl.cgmes.values import with_plain_booleans

Addition = tuple[str, str, str]  # its tag, what it is about, and its inside

_RENAMED = {
    "Fuse": "Switch",
    "DisconnectingCircuitBreaker": "Breaker",
    "PowerElectronicsConnection": "ExternalNetworkInjection",
}
_NAMELESS = ("Sv", "FullModel", "CurveData", "Terminal", "NonlinearShuntCompensatorPoint")  # or in no need of a name
_SIDES = {"min": repr(-sys.float_info.max), "max": repr(sys.float_info.max)}  # where there is no limit
_ANY_KIND = "<c:AsynchronousMachine.asynchronousMachineType>motor</c:AsynchronousMachine.asynchronousMachineType>"
_UNREGULATED = {"RegulatingCondEq.controlEnabled": "false"}
_FILLERS = {
    "ACLineSegment": {"ACLineSegment.bch": "0"},
    "SynchronousMachine": {**_UNREGULATED, "SynchronousMachine.referencePriority": "0"},
    "AsynchronousMachine": {**_UNREGULATED, "AsynchronousMachine.asynchronousMachineType": "motor"},
    "PowerElectronicsConnection": _UNREGULATED,
    "ExternalNetworkInjection": {
        **_UNREGULATED,
        **{f"ExternalNetworkInjection.{side}P": none for side, none in _SIDES.items()},
    },
    "LinearShuntCompensator": {**_UNREGULATED, "LinearShuntCompensator.gPerSection": "0"},
    "NonlinearShuntCompensator": _UNREGULATED,
    "StaticVarCompensator": {**_UNREGULATED, "StaticVarCompensator.slope": "0"},
}
_CIM = re.compile(rb"""xmlns(?::\w++)?\s*+=\s*+["'](http://iec\.ch/TC57/(?:\d++/CIM-schema-cim\d++|CIM100)#)""")


def files_for_pypowsybl(documents: list[Document], equipment: Equipment) -> list[tuple[str, bytes]]:
    objects, added = equipment.objects, [list[Addition]() for _ in documents]
    for name in objects.kinds():
        if name in schema("cgmes") and schema("cgmes")[name].treatment == MODELLED:
            for each in objects.of(name):
                if each.about and (missing := _missing(equipment, each)):
                    values = "".join(f"<c:{field}>{escape(value)}</c:{field}>" for field, value in missing.items())
                    added[each.document].append(("r:Description", each.about, values))
    for each in objects.of("SynchronousMachine"):
        added[each.document] += _in_place_of_a_unit(objects, each)
    hypothesis = next(place for place, document in enumerate(documents) if "SSH" in document.profiles)
    added[hypothesis] += _steps_of_symmetrical_shifters(objects)
    renamed = [name for name in _RENAMED if next(objects.of(name), None)]
    files = []
    for place, document in enumerate(documents):
        if document.profiles:
            content = _with_renamed(with_plain_booleans(document.content), renamed)
            files.append((f"grid_{document.profiles[0]}_{place}.xml", _with_added(content, added[place])))
    return files


def _in_place_of_a_unit(objects: Objects, machine: Object) -> Iterator[Addition]:
    """A motor has no generating unit, without which pypowsybl imports only a condenser."""
    is_motor = machine.choice("SynchronousMachine.type") in ("motor", "motorOrCondenser")
    if not is_motor or "RotatingMachine.GeneratingUnit" in machine.values:
        return
    control = objects.follow(machine, "RegulatingCondEq.RegulatingControl")
    if not (control and machine.truth("RegulatingCondEq.controlEnabled", False)):
        yield "c:AsynchronousMachine", machine.about, _ANY_KIND  # which becomes a load
        return
    # A load could not regulate. Limits of 0 and 0 are read as unset, so its P is held.
    unit = f"{machine.about}-unit"
    fields = (f"GeneratingUnit.{each}P" for each in ("minOperating", "maxOperating", "initial"))
    limits = "".join(f"<c:{field}>0</c:{field}>" for field in fields)
    yield "c:GeneratingUnit", unit, f"<c:IdentifiedObject.name>unit</c:IdentifiedObject.name>{limits}"
    yield "r:Description", machine.about, f"<c:RotatingMachine.GeneratingUnit r:resource={quoteattr(unit)}/>"


def _steps_of_symmetrical_shifters(objects: Objects) -> Iterator[Addition]:
    """pypowsybl reads the step of this class only if the state variables have one too."""
    solved = objects.referring("SvTapStep.TapChanger", "SvTapStep")
    for each in objects.of("PhaseTapChangerSymmetrical"):
        if each.id not in solved and np.isfinite(step := each.number("TapChanger.step")):
            values = f"<c:SvTapStep.TapChanger r:resource={quoteattr(each.about)}/>"
            yield "c:SvTapStep", f"{each.about}-step", f"{values}<c:SvTapStep.position>{step}</c:SvTapStep.position>"


def _missing(equipment: Equipment, each: Object) -> dict[str, str]:
    wanted = _FILLERS.get(each.kind, {})
    if not each.kind.startswith(_NAMELESS) and not each.kind.endswith("TablePoint") and each.kind not in SWITCHES:
        wanted = {**wanted, "IdentifiedObject.name": each.id}
    if each.kind in CONSUMERS and "EnergyConsumer.p" in each.values:
        wanted = {**wanted, "EnergyConsumer.q": "0"} if each.number("EnergyConsumer.p") == 0 else wanted
    if each.kind == "PowerElectronicsConnection":
        wanted = wanted | _range_of_units(equipment, each)
    if each.kind in GENERATORS:  # pypowsybl drops one limit on Q with the other
        for side, other in (("min", "max"), ("max", "min")):
            if f"{each.kind}.{other}Q" in each.values and f"{each.kind}.{side}Q" not in each.values:
                wanted = {**wanted, f"{_RENAMED.get(each.kind, each.kind)}.{side}Q": _SIDES[side]}
    return {field: value for field, value in wanted.items() if field not in each.values}


def _range_of_units(equipment: Equipment, connection: Object) -> dict[str, str]:
    """Unless its units all state their limits, it is held."""
    units = [each for each in equipment.units_of(connection) if each.truth("Equipment.inService", True)]
    limits = [sum(each.number(f"PowerElectronicsUnit.{side}P") for each in units) for side in ("min", "max")]
    if not units or np.isnan(limits).any():
        limits = [float(np.nan_to_num(-connection.number("PowerElectronicsConnection.p")))] * 2
    return {"ExternalNetworkInjection.minP": repr(limits[0]), "ExternalNetworkInjection.maxP": repr(limits[1])}


def _with_renamed(content: bytes, names: list[str]) -> bytes:
    for name in names:
        content = re.sub(rb"(</?(?:\w++:)?)%b(?=[\s>/.])" % name.encode(), rb"\1" + _RENAMED[name].encode(), content)
    return content


def _with_added(content: bytes, additions: list[Addition]) -> bytes:
    if not additions or not (cim := _CIM.search(content[:65536])):
        return content
    end = max(found.start() for found in re.finditer(rb"</(?:\w++:)?RDF\s*+>", content))
    spaces = f'xmlns:r="{RDF}" xmlns:c="{cim[1].decode()}"'
    text = "".join(f"<{tag} {spaces} r:about={quoteattr(about)}>{inside}</{tag}>\n" for tag, about, inside in additions)
    return content[:end] + text.encode() + content[end:]

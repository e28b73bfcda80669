"""The files of a CGMES set: their profiles, and whether the set is whole."""

import itertools
import re

from solver.errors import InputError, UnsupportedError, quoted
from solver.formats import limits, xml
from solver.formats.accounts.notes import Notes
from solver.formats.accounts.schema import reasons
from solver.formats.powsybl.cgmes.classes import CONSUMERS, NODES
from solver.formats.powsybl.cgmes.objects import Document, Objects
from solver.words import some_of

# By a word of the profile's address, and in the order of reading: the name by which pypowsybl knows such a file.
IMPORTED = {
    b"EquipmentBoundary": "EQ_BD", b"TopologyBoundary": "TP_BD", b"EquipmentCore": "EQ", b"CoreEquipment": "EQ",
    b"Topology": "TP", b"SteadyStateHypothesis": "SSH", b"StateVariables": "SV",
}  # fmt: skip
_IMMATERIAL = re.compile(rb"DiagramLayout|Dynamics")
_PROFILE = re.compile(rb"""Model\.profile(?:\s*+>|\s++\w++:resource\s*+=\s*+["'])([^<"']++)""")
_MODEL = re.compile(rb"""FullModel\s++\w++:about\s*+=\s*+["']([^"']++)""")
_SUPERSEDES = re.compile(rb"""Model\.Supersedes\s++\w++:resource\s*+=\s*+["']([^"']++)""")
_NEXT_ROOT = re.compile(rb"</\w++:RDF\s*+>\s*+(?=<\?xml|<\w++:RDF)")
_TO_NODE = {
    "Terminal": ("Terminal.TopologicalNode", "Terminal.ConnectivityNode"),
    "ConnectivityNode": ("ConnectivityNode.TopologicalNode",),
    "TopologicalNode": ("TopologicalNode.BaseVoltage",),
    "VoltageLevel": ("VoltageLevel.BaseVoltage",),
    "ACLineSegment": ("ConductingEquipment.BaseVoltage",),
}


def is_cgmes(content: bytes) -> bool:
    head = content[:16384]
    return xml.is_xml(content) and b"iec.ch/TC57" in head and bool(re.search(rb"<(?:\w+:)?RDF\b", head))


def documents_of(files: list[tuple[str, bytes]], notes: Notes) -> list[Document]:
    """In the order of reading. The files are UTF-8."""
    found, superseded = dict[bytes, Document](), set[bytes]()
    for name, whole in files:
        for content in _roots(whole):
            if re.search(rb"<\w++:DifferenceModel\b", content[:65536]):
                raise UnsupportedError(reasons()["difference"].why, quoted(name), "DifferenceModel")
            if not (stated := _PROFILE.findall(content)):
                raise InputError(f"{quoted(name)} states no profile in its header, as CGMES 2.4.15 and 3.0 do")
            if not all(map(_IMMATERIAL.search, stated)):
                named = {next((short for word, short in IMPORTED.items() if word in each), None) for each in stated}
                profiles = tuple(short for short in dict.fromkeys(IMPORTED.values()) if short in named)
                content = xml.plain(quoted(name), content)
                found.setdefault(content, Document(name, profiles, content))
                superseded |= set(_SUPERSEDES.findall(content[:65536])) - set(_MODEL.findall(content[:65536]))
    limits.require_within(sum(each.count(b"<") for each in found), limits.MAX_XML_TAGS, "XML tags")
    for content, document in list(found.items()):
        if len(document.profiles) == 1 and superseded.intersection(_MODEL.findall(content[:65536])):
            notes.leave_unread(found.pop(content).name, "the archive", "superseded")
    order = [*IMPORTED.values(), None]
    documents = sorted(found.values(), key=lambda each: order.index(each.profiles[0] if each.profiles else None))
    _require_profiles(documents)
    return documents


def _roots(content: bytes) -> list[bytes]:
    """Profiles may have been put into one file end to end."""
    cuts = [0, *(found.end() for found in _NEXT_ROOT.finditer(content)), len(content)]
    limits.require_within(len(cuts), 1000, "documents in one file")
    return [content[start:end] for start, end in itertools.pairwise(cuts)]


def _require_profiles(documents: list[Document]) -> None:
    needed = {"EQ": "equipment", "SSH": "steady-state hypothesis"}
    if not any(b":Terminal.ConnectivityNode" in each.content for each in documents if "EQ" in each.profiles):
        needed["TP"] = "topology"
    present = {profile for each in documents for profile in each.profiles}
    if missing := [f"{name} ({short})" for short, name in needed.items() if short not in present]:
        raise InputError(f"the CGMES set lacks its {some_of(missing)} profile; send all its files in one ZIP")


def require_whole(objects: Objects) -> None:
    stated = {"EnergyConsumer.p", "RotatingMachine.p", "Equipment.inService"}
    injections = objects.of(*CONSUMERS, "SynchronousMachine")
    if unset := sorted(each.id for each in injections if stated.isdisjoint(each.values)):
        raise InputError(f"the CGMES set lacks the steady-state hypothesis (SSH) of {some_of(unset, 3)}")
    defined = {each.id for each in objects.of(*NODES, "BaseVoltage")}
    wanted = set[str]()
    for kind, names in _TO_NODE.items():
        wanted |= {each.values[name][1:] for each in objects.of(kind) for name in names if name in each.values}
    if unknown := sorted(wanted - defined):
        raise InputError(
            f"the CGMES set lacks its boundary set (EQ_BD and TP_BD), or has another one: nothing defines"
            f" {some_of(unknown, 3)}. Put it into the ZIP, or send it as the part `boundary`"
        )

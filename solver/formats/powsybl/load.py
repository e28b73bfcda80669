"""Check a CGMES set or an XIIDM file, and hand it to pypowsybl, which loads a broken set without complaint."""

import io
import logging
import re
from typing import Any, NamedTuple

from solver.errors import InputError, UnsupportedError, quoted
from solver.formats import archive
from solver.grid.naming import some_of
from solver.records import Format

INSTALL = "install the extra that reads it: pip install 'gridproof[powsybl]'"
# By a word of the profile's address: the name by which pypowsybl knows such a file. Others are left out.
_PROFILES = {
    b"EquipmentBoundary": "EQ_BD", b"TopologyBoundary": "TP_BD", b"EquipmentCore": "EQ", b"CoreEquipment": "EQ",
    b"SteadyStateHypothesis": "SSH", b"Topology": "TP", b"StateVariables": "SV", b"GeographicalLocation": "GL",
}  # fmt: skip
_OPTIONS = {
    "iidm.import.cgmes.cgm-with-subnetworks": "false",  # merged sets would lose their voltages
    "iidm.import.cgmes.post-processors": "cgmesGLImport",
}
_ID = rb"""rdf:(?:ID|about)\s*=\s*["'](?:#|urn:uuid:)?_?([^"']+)"""
_INJECTION = re.compile(rb"<\w+:(?:EnergyConsumer|ConformLoad|NonConformLoad|SynchronousMachine)\s+" + _ID)
_CONVERTER = re.compile(rb"<\w+:[CV]sConverter\s+" + _ID)
_NODE = re.compile(rb"<\w+:(?:TopologicalNode|ConnectivityNode|BaseVoltage)\s+" + _ID)
_TO_NODE = re.compile(
    rb"""\.(?:TopologicalNode|ConnectivityNode|BaseVoltage)\s+rdf:resource\s*=\s*["'](?:#|urn:uuid:)?_?([^"']+)"""
)


class Loaded(NamedTuple):
    format: Format
    network: Any


def is_cgmes(content: bytes) -> bool:
    return content.lstrip()[:1] == b"<" and b"iec.ch/TC57" in content[:16384]


def is_xiidm(content: bytes) -> bool:
    return content.lstrip()[:1] == b"<" and bool(re.search(rb"<(?:\w+:)?network\b[^>]*/schema/iidm/", content[:16384]))


def load_xiidm(content: bytes) -> Loaded:
    return Loaded("xiidm", _load([("grid.xiidm", _plain_xml("the file", content))], "XIIDM", {}))


def load_cgmes(files: list[tuple[str, bytes]]) -> Loaded:
    """The files are UTF-8."""
    by_profile: dict[str, list[bytes]] = {}
    for name, content in dict.fromkeys(files):
        stated = b" ".join(re.findall(rb"Model\.profile\s*>([^<]*)", content[:65536]))
        profile = next((short for word, short in _PROFILES.items() if word in stated), None)
        if not stated:
            raise InputError(f"{quoted(name)} states no profile in its header, as CGMES 2.4.15 and 3.0 do")
        if profile and (content := _plain_xml(quoted(name), content)) not in by_profile.setdefault(profile, []):
            by_profile[profile].append(content)
    _require_all_parts(by_profile)
    named = [(f"grid_{profile}_{k}.xml", each) for profile, some in by_profile.items() for k, each in enumerate(some)]
    network = _load(named, "CGMES", _OPTIONS if "GL" in by_profile else dict(list(_OPTIONS.items())[:1]))
    stations = (network.get_vsc_converter_stations(attributes=[]), network.get_lcc_converter_stations(attributes=[]))
    for lost in sorted(
        _found(_CONVERTER, by_profile["EQ"]) - {each.lstrip("_") for table in stations for each in table.index}
    ):
        raise UnsupportedError("this converter's DC link is of a shape that is not modelled", f"converter:{lost}")
    return Loaded("cgmes", network)


def _found(pattern: re.Pattern[bytes], files: list[bytes]) -> set[str]:
    return {each.decode() for content in files for each in pattern.findall(content)}


def _require_all_parts(by_profile: dict[str, list[bytes]]) -> None:
    needed = {"EQ": "equipment", "SSH": "steady-state hypothesis"}
    if not any(b":Terminal.ConnectivityNode" in each for each in by_profile.get("EQ", [])):
        needed["TP"] = "topology"
    if missing := [f"{name} ({short})" for short, name in needed.items() if short not in by_profile]:
        raise InputError(f"the CGMES set lacks its {some_of(missing)} profile; send all its files in one ZIP")
    if unset := sorted(_found(_INJECTION, by_profile["EQ"]) - _found(re.compile(_ID), by_profile["SSH"])):
        raise InputError(f"the CGMES set lacks the steady-state hypothesis (SSH) of {some_of(unset, 3)}")
    own, boundary = (
        [each for short in shorts for each in by_profile.get(short, [])]
        for shorts in (("EQ", "TP"), ("EQ_BD", "TP_BD"))
    )
    if unknown := sorted(_found(_TO_NODE, own) - _found(_NODE, own + boundary)):
        raise InputError(
            f"the CGMES set lacks its boundary set (EQ_BD and TP_BD), or has another one: nothing defines"
            f" {some_of(unknown, 3)}. Put it into the ZIP, or send it as the part `boundary`"
        )


def _plain_xml(name: str, content: bytes) -> bytes:
    """With no declaration, since the text is UTF-8 whatever that says."""
    if b"<!DOCTYPE" in content or b"<!ENTITY" in content:
        raise UnsupportedError(f"{name} declares a document type or entities, which no grid needs; remove that")
    if not re.search(rb"</(?:\w+:)?(?:RDF|network)\s*>|<(?:\w+:)?network\b[^>]*/>", content[-4096:]):
        raise InputError(f"{name} is cut short: its root element is not closed")
    return re.sub(rb"\A\s*<\?xml[^>]*\?>", b"", content, count=1)


def _load(files: list[tuple[str, bytes]], what: str, options: dict[str, str]) -> Any:
    for name in ("powsybl", "pypowsybl"):
        logging.getLogger(name).setLevel(logging.ERROR)
    try:
        import pypowsybl
    except ImportError:
        raise UnsupportedError(f"This is {what}; {INSTALL}") from None
    try:
        return pypowsybl.network.load_from_binary_buffer(io.BytesIO(archive.zipped(files)), options)
    except pypowsybl.PyPowsyblError as error:
        raise InputError(f"this {what} cannot be loaded: {' '.join(str(error).split())[:300]}") from None

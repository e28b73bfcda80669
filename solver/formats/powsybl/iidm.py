"""IIDM as XML, as JSON, in binary, or as a live network."""

import json
import re
from typing import Any

import zstandard

from solver.errors import InputError, UnsupportedError
from solver.formats import limits, xml
from solver.formats.accounts.schema import schema
from solver.formats.powsybl.facts import Facts, Loaded
from solver.formats.powsybl.iidm_text import Scanner
from solver.formats.powsybl.load import network_of, require_pypowsybl

BINARY_MARK = b"Binary IIDM"
_OWN_NAMESPACE = re.compile(r".*/schema/iidm/(?:equipment/)?1_\d+")
_STRICT = {"iidm.import.xml.throw-exception-if-extension-not-found": "true"}
_NOT_ELEMENTS = ("version", "extensionVersions")  # of JIIDM's top level
_IRREGULAR = {"fictitiousInjections": "inj", "subnetworks": "network"}


def is_xiidm(content: bytes) -> bool:
    return xml.is_xml(content) and bool(re.search(rb"<(?:\w+:)?network\b[^>]*/schema/iidm/", content[:16384]))


def is_jiidm(document: object) -> bool:
    return isinstance(document, dict) and {"version", "id", "caseDate"} <= document.keys()


def load_xiidm(content: bytes) -> Loaded:
    facts, known = _scanned(xml.plain("the file", content))
    return Loaded("xiidm", network_of([("grid.xiidm", known)], "XIIDM"), facts)


def load_jiidm(document: dict[str, Any]) -> Loaded:
    scanner, header = Scanner(), {key: document.pop(key) for key in _NOT_ELEMENTS if key in document}
    _walk(scanner, "network", document)
    content = json.dumps(header | document).encode()
    return Loaded("xiidm", network_of([("grid.jiidm", content)], "JIIDM"), scanner.facts)


def load_biidm(content: bytes) -> Loaded:
    """The binary form has no text of its own to count. pypowsybl refuses an unknown element, and names an extension."""
    files, unknown = [("grid.biidm", zstandard.compress(content))], None
    try:
        network = network_of(files, "BIIDM", _STRICT)
    except InputError as error:
        network, unknown = network_of(files, "BIIDM"), re.search(r"[Ee]xtensions? \[?([^]]+?)\]? not found", str(error))
    loaded = of_network(network)
    for name in unknown[1].split(", ") if unknown else ():
        loaded.facts.notes.account_for(f"extension:{name}", None, "the file")
    return loaded


def of_network(network: Any) -> Loaded:
    try:
        exported = network.save_to_string("XIIDM").encode()
    except require_pypowsybl("XIIDM").PyPowsyblError as error:
        raise UnsupportedError(f"this network cannot be written as XIIDM, to be counted: {str(error)[:300]}") from None
    return Loaded("xiidm", network, _scanned(exported)[0])


def _scanned(content: bytes) -> tuple[Facts, bytes]:
    """Also the text without the elements that no table lists, which pypowsybl would stumble over."""
    scanner, parser, names = Scanner(), xml.new_parser(), dict[str, tuple[str, str]]()
    kept, resume = list[bytes](), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag not in names:
            namespace, local, prefix = xml.parts_of(tag)
            names[tag] = local, local if _OWN_NAMESPACE.fullmatch(namespace) else f"{prefix}:{local}"
        if not scanner.start(names[tag][0 if scanner.in_extension else 1], attributes):
            kept.append(content[resume : parser.CurrentByteIndex])

    def end(_: str) -> None:
        nonlocal resume
        if not scanner.end():
            at = parser.CurrentByteIndex  # past an empty element, or at the closing tag of another
            is_empty = content.endswith(b"/>", 0, at) and content.rfind(b"<", 0, at) == resume + len(kept[-1])
            resume = at if is_empty else content.index(b">", at) + 1

    parser.StartElementHandler, parser.EndElementHandler = start, end
    xml.parse(parser, "the file", content)
    return scanner.facts, b"".join([*kept, content[resume:]])


def _walk(scanner: Scanner, name: str, node: dict[str, Any]) -> bool:
    """Scan JSON as the XML that it stands for, and take out of it what no table lists. Whether the node stays."""
    children = {key: value if isinstance(value, list) else [value] for key, value in node.items()}
    children = {key: values for key, values in children.items() if all(isinstance(each, dict) for each in values)}
    attributes = {key: _as_text(value) for key, value in node.items() if key not in children}
    kind = None if scanner.in_extension else schema("xiidm").get(name)
    scanner.start(name, attributes)
    for key in attributes.keys() - kind.fields.keys() if kind is not None and not kind.is_opaque else ():
        del node[key]
    for key, values in children.items():
        limits.require_within(len(values), limits.MAX_ROWS, "rows", key[:60])
        child = key if scanner.in_extension else _singular(key)
        is_unknown = not scanner.in_extension and child not in schema("xiidm") and not scanner.is_skipping
        if not all([_walk(scanner, child, each) for each in values]) or (is_unknown and not values):  # noqa: C419
            del node[key]
    return scanner.end()


def _singular(key: str) -> str:
    forms = (key, _IRREGULAR.get(key), key[:-1], key[:-2], key[:-3] + "y", re.sub(r"s(\d)$", r"\1", key))
    return next((form for form in forms if form is not None and form in schema("xiidm")), key)


def _as_text(value: object) -> str:
    if isinstance(value, list):
        return ",".join('"{}"'.format(str(each).replace('"', '""')) for each in value)
    return str(value).lower() if isinstance(value, bool) else str(value)

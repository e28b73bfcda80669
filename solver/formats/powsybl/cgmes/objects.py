"""The objects of a CGMES set, from all its files, with their attributes as text."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import unquote_plus

from solver.errors import InputError, quoted
from solver.formats import limits, xml
from solver.formats.fields import as_number

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_STANDARD = re.compile(r"https?://(?:iec\.ch/TC57/|entsoe\.eu/CIM/SchemaExtension/|cim\.ucaiug\.io/ns)")
_GENERAL = ("Equipment", "ConductingEquipment", "IdentifiedObject", "Description")  # an SSH may call any object so
STATES = {"SSH": "steady-state hypotheses", "TP": "topologies"}  # of these profiles, a set has one for each object


class Document(NamedTuple):
    name: str
    profiles: tuple[str, ...]  # of those that are read; the first names the file for pypowsybl
    content: bytes


@dataclass(slots=True)
class Object:
    """A name from outside the standard has its prefix, as in `acme:Reactor`. A reference is `#` and an id."""

    kind: str
    id: str  # as pypowsybl spells it
    about: str  # as its file does
    document: int  # that defines it
    values: dict[str, str]

    def number(self, attribute: str) -> float:
        return as_number(self.values.get(attribute, ""))

    def has_number(self, attribute: str) -> bool:
        return not math.isnan(self.number(attribute))

    def truth(self, attribute: str, default: bool) -> bool:
        return self.values[attribute].strip().lower() in ("true", "1") if attribute in self.values else default

    def choice(self, attribute: str) -> str:
        """Of an enumeration, without its type."""
        return self.values.get(attribute, "").rpartition(".")[2]


class Objects:
    def __init__(self, documents: list[Document]) -> None:
        self.by_id, self._by_kind = dict[str, Object](), dict[str, list[Object]]()
        self._names = dict[str, str]()
        stated = {profile: dict[tuple[str, str], str]() for profile in STATES}
        for place, document in enumerate(documents):
            has_twin = sum(each.profiles == document.profiles for each in documents) > 1
            self._read(place, document, stated.get(document.profiles[0]) if has_twin and document.profiles else None)
        for each in self.by_id.values():
            self._by_kind.setdefault(each.kind, []).append(each)

    def of(self, *kinds: str) -> Iterator[Object]:
        return (each for kind in kinds for each in self._by_kind.get(kind, ()))

    def kinds(self) -> list[str]:
        return list(self._by_kind)

    def follow(self, source: Object | None, attribute: str) -> Object | None:
        return None if source is None else self.by_id.get(source.values.get(attribute, "#")[1:])

    def referring(self, attribute: str, *kinds: str) -> dict[str, list[Object]]:
        """By the id that they refer to."""
        found: dict[str, list[Object]] = {}
        for each in self.of(*kinds):
            if attribute in each.values:
                found.setdefault(each.values[attribute][1:], []).append(each)
        return found

    def _name(self, tag: str) -> str:
        namespace, local, prefix = xml.parts_of(tag)
        self._names[tag] = local if _STANDARD.match(namespace) or namespace == RDF else f"{prefix}:{local}"
        limits.require_within(len(self._names), limits.MAX_UNKNOWN_NAMES, "kinds of XML tag")
        return self._names[tag]

    def _read(self, place: int, document: Document, stated: dict[tuple[str, str], str] | None) -> None:
        parser, names, depth, text = xml.new_parser(), self._names, 0, list[str]()
        current, resource = Object("", "", "", place, {}), ""

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal depth, current, resource
            depth += 1
            if depth == 3:
                text.clear()
                references = (value for key, value in attributes.items() if " resource " in key)
                resource = next(references, "") if attributes else ""
            elif depth == 2:
                current = self._object(names.get(tag) or self._name(tag), attributes, place)
            elif depth > limits.MAX_NESTING:
                limits.require_within(depth, limits.MAX_NESTING, "levels of nesting", quoted(document.name))

        def end(tag: str) -> None:
            nonlocal depth
            if depth == 3:
                name = names.get(tag) or self._name(tag)
                value = f"#{own_id(resource)}" if resource else "".join(text).strip()
                differs = stated is not None and not _is_same(stated.setdefault((current.id, name), value), value)
                if differs and "Model" not in name:
                    message = f"the set holds two {STATES[document.profiles[0]]} that differ; send one moment's files"
                    raise InputError(message, current.id, name)
                if name in SEVERAL and name in current.values:
                    value = f"{current.values[name]} {value}"
                current.values[name] = value
            depth -= 1

        parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text.append
        xml.parse(parser, quoted(document.name), document.content)

    def _object(self, kind: str, attributes: dict[str, str], place: int) -> Object:
        about, values = "", dict[str, str]()
        for key, value in attributes.items():
            if key.startswith((f"{RDF} ID ", f"{RDF} about ")):
                about = f"#{value}" if " ID " in key else value
            elif not key.startswith("http://www.w3.org/"):  # RDF allows a value to stand in the tag
                values[self._names.get(key) or self._name(key)] = value
        own = own_id(about) or f"{kind} {len(self.by_id) + 1}"
        if (found := self.by_id.get(own)) is None:
            limits.require_within(len(self.by_id), limits.MAX_ROWS, "objects")
            found = self.by_id[own] = Object(kind, own, about, place, values)
        else:
            found.values |= values
            if found.kind in _GENERAL:
                found.kind, found.about, found.document = kind, about, place
        return found


SEVERAL = ("PowerElectronicsConnection.PowerElectronicsUnit", "Model.Supersedes")  # blanks divide their references


def own_id(reference: str) -> str:
    own = reference[reference.find("#") + 1 :].removeprefix("urn:uuid:").removeprefix("_")
    return unquote_plus(own) if "%" in own or "+" in own else own


def _is_same(first: str, second: str) -> bool:
    return first == second or as_number(first) == as_number(second)

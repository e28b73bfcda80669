"""Hold the elements of an IIDM file against the table of its format, and gather what they state."""

import csv
import re

import numpy as np

from solver.errors import InputError, quoted
from solver.formats import limits, xml
from solver.formats.accounts.notes import refuse_unknown
from solver.formats.accounts.schema import Kind, names_a_limit, schema
from solver.formats.fields import as_number, says_something
from solver.formats.powsybl.facts import NO_LIMIT, NO_SIDE, SIDES, Facts

MOST_UNKNOWN = 200_000  # elements, with all that is inside them
_CONNECTS = re.compile(r"(?:bus|connectableBus|node|voltageLevelId)\d?")
_RATING = re.compile(r"(?:current|apparentPower)Limits(\d?)")
_SELECTS = re.compile(r"selectedOperationalLimitsGroupId(s?)(\d?)")
_BOOLEANS = {"open", "retained", "regulating", "voltageRegulatorOn", "voltageRegulationOn", "isCondenser", "enabled"}
_BRANCHES = {
    "line": "branch", "twoWindingsTransformer": "trafo", "threeWindingsTransformer": "trafo3w",
    "boundaryLine": "boundary_line", "danglingLine": "boundary_line",
}  # fmt: skip
_OTHERS = {"shunt": "shunt", "shuntCompensator": "shunt", "staticVarCompensator": "svc", "hvdcLine": "dcline"}

Attributes = dict[str, str]


class Scanner:
    def __init__(self) -> None:
        self._selected = set[tuple[str, str, str]]()
        self.facts, self._kinds = Facts(selected_groups=self._selected), schema("xiidm")
        self._open: list[tuple[str, Attributes]] = []
        self._skipped: int | None = None  # the depth of the element whose inside is not held against the table
        self._unknown: str | None = None  # its name, if no table lists it
        self._extension: int | None = None  # the depth of the open <extension>
        self._rated, self._unknown_count = set[tuple[str, str]](), 0

    @property
    def in_extension(self) -> bool:
        return self._extension is not None

    @property
    def is_skipping(self) -> bool:
        return self._skipped is not None

    def start(self, name: str, attributes: Attributes) -> bool:
        """False for an element that must be left out of the file."""
        depth = len(self._open)
        limits.require_within(depth, limits.MAX_NESTING, "levels of nesting")
        self._open.append((name, attributes))
        if self._skipped is not None:
            if self._unknown is not None:
                self._require_harmless(self._unknown, name, attributes)
        elif self._extension is None:
            if name == "extension":
                self._extension = depth
            if not self._account_for(name, attributes):
                return False
            self._gather(name, attributes)
        elif depth == self._extension + 1:
            self._account_for(f"extension:{name}", attributes)
        else:
            whole = f"extension:{self._open[self._extension + 1][0]}"
            self._account_for_fields(whole, self._kinds[whole], {name: "1", **attributes})
        if self._skipped is None:
            self._require_plain_booleans(name, attributes)
        return True

    def end(self) -> bool:
        """False for an element that must be left out of the file."""
        self._open.pop()
        depth, stays = len(self._open), True
        if self._skipped == depth:
            stays, self._skipped, self._unknown = self._unknown is None or self.in_extension, None, None
        if self._extension == depth:
            self._extension = None
        return stays

    def _require_plain_booleans(self, name: str, attributes: Attributes) -> None:
        """XML Schema allows 1 and blanks, but pypowsybl reads all but the bare word as false."""
        for field in _BOOLEANS.intersection(attributes):
            if (value := attributes[field]).lower() != "true" and value.strip().lower() not in ("false", "0"):
                message = f"is {quoted(value)}, which PowSyBl reads as false; write true or false"
                raise InputError(message, self._place(), f"{name}.{field}")

    def _place(self) -> str:
        groups = "operationalLimitsGroup"
        return next((own["id"] for name, own in reversed(self._open) if "id" in own and groups not in name), "the file")

    def _account_for(self, name: str, attributes: Attributes) -> bool:
        if (kind := self._kinds.get(name)) is None:
            self._require_harmless(name, name, attributes)
            self.facts.notes.list_unknown(name, self._place())
            self._skipped, self._unknown = len(self._open) - 1, name
            return False
        if kind.is_opaque:
            self._skipped = len(self._open) - 1
            is_used = kind.treatment.use == "noted" or any(_is_connected(attributes, end) is not False for end in "12")
            if is_used and name != "ground":  # pypowsybl follows the switches, to tell whether that is connected
                self.facts.notes.account_for(name, kind.treatment, self._place())
        elif not attributes.keys() <= kind.fields.keys():
            self._account_for_fields(name, kind, attributes)
        return True

    def _account_for_fields(self, name: str, kind: Kind, attributes: Attributes) -> None:
        for field, value in attributes.items():
            namespace, local, prefix = xml.parts_of(field)
            plural = field.replace("ies", "y") if field.endswith("ies") else field.removesuffix("s")  # as in JIIDM
            if field in kind.fields or (self.in_extension and plural in kind.fields) or "XMLSchema" in namespace:
                continue
            called = f"{name}.{prefix}:{local}" if prefix else f"{name}.{local}"
            if says_something(value):
                self.facts.notes.account_for(called, None, self._place())
            else:
                self.facts.notes.list_unknown(called, self._place())

    def _require_harmless(self, unknown: str, name: str, attributes: Attributes) -> None:
        self._unknown_count += 1
        limits.require_within(self._unknown_count, MOST_UNKNOWN * (40 if self.in_extension else 1), "unknown elements")
        if any(map(_CONNECTS.fullmatch, attributes)):
            refuse_unknown(unknown, self._place(), "is connected to the grid")
        if any(map(names_a_limit, (name, *(key for key, value in attributes.items() if says_something(value))))):
            refuse_unknown(unknown, self._place(), "seems to be a limit")

    def _gather(self, name: str, attributes: Attributes) -> None:
        totals, own = self.facts.totals, attributes.get("id", "")
        if name == "load":
            totals.loads[f"load:{own}"] = _power(attributes, "p0", "q0")
            totals.in_service[f"load:{own}"] = _is_connected(attributes, "")
        elif name in ("generator", "battery"):
            fields = ("p0", "q0") if "p0" in attributes else ("targetP", "targetQ")
            totals.generators[f"{'gen' if name == 'generator' else name}:{own}"] = _power(attributes, *fields)
        elif name in _OTHERS:
            totals.in_service[f"{_OTHERS[name]}:{own}"] = None
        elif name in _BRANCHES:
            self._gather_branch(_BRANCHES[name], own, attributes)
        elif name in ("minMaxReactiveLimits", "point"):
            self._gather_q_limits(attributes)
        elif rating := _RATING.fullmatch(name):
            self._gather_rating(rating[1], attributes)

    def _gather_branch(self, kind: str, own: str, attributes: Attributes) -> None:
        in_service = self.facts.totals.in_service
        if kind == "trafo3w":
            in_service |= {f"{kind}:{own}/{leg}": _is_connected(attributes, leg) for leg in "123"}
        else:
            ends = [_is_connected(attributes, end) for end in (("",) if kind == "boundary_line" else "12")]
            in_service[f"{kind}:{own}"] = True if True in ends else None if None in ends else False
        for key, value in attributes.items():
            if key.startswith("selected") and (selects := _SELECTS.fullmatch(key)):
                groups = next(csv.reader([value.replace("\n", " ")[:100_000]]), []) if selects[1] else [value]
                self._selected |= {(own, _side(selects[2]), group) for group in groups}

    def _gather_q_limits(self, attributes: Attributes) -> None:
        for name, owner in self._open[-3:-1]:
            if _BRANCHES.get(name) == "boundary_line":
                point = [as_number(attributes.get(field, "0")) for field in ("p", "minQ", "maxQ")]
                earlier = self.facts.boundary_q_limits.get(owner.get("id", ""), np.zeros((0, 3)))
                self.facts.boundary_q_limits[owner.get("id", "")] = np.vstack([earlier, point])

    def _gather_rating(self, number: str, attributes: Attributes) -> None:
        """Before version 1.12 there were no groups."""
        if len(self._open) < 3 or not 0 < as_number(attributes.get("permanentLimit", "")) < NO_LIMIT:
            return
        name, owner = self._open[-2]
        if name.startswith("operationalLimitsGroup"):
            number, group, (name, owner) = name.removeprefix("operationalLimitsGroup"), owner, self._open[-3]
            if (owner.get("id"), _side(number), group.get("id")) not in self._selected:
                return
        if name in _BRANCHES and (end := (f"{_BRANCHES[name]}:{owner.get('id')}", number)) not in self._rated:
            self._rated.add(end)
            self.facts.totals.rated_ends[end[0]] = self.facts.totals.rated_ends.get(end[0], 0) + 1


def _side(number: str) -> str:
    return SIDES[int(number) - 1] if number in ("1", "2", "3") else NO_SIDE


def _power(attributes: Attributes, *fields: str) -> complex:
    return complex(*(as_number(attributes.get(field, "")) for field in fields))


def _is_connected(attributes: Attributes, end: str) -> bool | None:
    return None if f"node{end}" in attributes else f"bus{end}" in attributes

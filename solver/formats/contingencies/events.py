"""The statements between CONTINGENCY and END."""

import re
from collections.abc import Sequence

from solver.arrays import Json
from solver.errors import InputError
from solver.formats.contingencies.amounts import Amounts
from solver.formats.contingencies.equipment import Equipment
from solver.formats.contingencies.lines import BUS, NUMBER, WORD, Line, unquoted

_OPENS = "OPEN|TRIP|DISCONNECT|REMOVE"
_AMOUNT = rf"(?P<amount>{NUMBER}) ?(?P<unit>MW|MVAR|PERCENT|%)"
_QUANTITY = r"(?P<quantity>(?:ACTIVE |REACTIVE )?LOAD|GEN(?:ERATION)?|SHUNT)"
ENDS = rf"(?:BUS )?(?P<i>{BUS}) (?:TO )?(?:BUS )?(?P<j>{BUS})(?: TO (?:BUS )?(?P<k>{BUS}))?"
CIRCUIT = r"(?:CIRCUI?TS?|CKT) "
_BRANCH = re.compile(
    rf"(?P<verb>{_OPENS}|ISOLATE|CLOSE) (?P<kind>BRANCH|LINE|TRANSFORMER|THREEWINDING) (?P<place>FROM|AT) {ENDS}"
    rf"(?: {CIRCUIT}(?P<own>{WORD}))?",
    re.I,
)
_AT_BUS = re.compile(
    rf"(?P<verb>{_OPENS}|ADD|CLOSE) (?P<kind>UNIT|MACHINE|LOAD|SHUNT|SWSHUNT)(?: (?P<own>{WORD}))?"
    rf" (?:FROM|AT|TO) (?:BUS )?(?P<i>{BUS})",
    re.I,
)
_WHOLE_BUS = re.compile(rf"(?:{_OPENS}) BUS (?P<i>{BUS})", re.I)
_BLOCK = re.compile(rf"BLOCK (?P<kind>TWOTERMDC|VSCDC|FACTS) (?P<own>{WORD})", re.I)
_SET = re.compile(rf"(?P<verb>SET) BUS (?P<i>{BUS}) {_QUANTITY} TO {_AMOUNT}", re.I)
_CHANGE = re.compile(
    rf"(?P<verb>CHANGE|ALTER|MODIFY|INCREASE|RAISE|DECREASE|REDUCE) BUS (?P<i>{BUS}) {_QUANTITY} BY {_AMOUNT}", re.I
)
_MOVE = re.compile(rf"MOVE {_AMOUNT} {_QUANTITY} FROM BUS (?P<i>{BUS}) TO BUS (?P<j>{BUS})", re.I)
_FACTOR = re.compile(rf"BUS (?P<i>{BUS}) (?P<amount>{NUMBER})", re.I)
_KINDS = {"UNIT": "gen", "MACHINE": "gen", "LOAD": "load", "TWOTERMDC": "dcline", "VSCDC": "vsc", "FACTS": "facts"}
DISPATCH = " DISPATCH"


def named_branch(equipment: Equipment, found: re.Match[str], one_winding: bool = False) -> str:
    buses = [equipment.bus_number(found[end]) for end in "ijk" if found[end]]
    return (equipment.winding if one_winding else equipment.branch)(buses, unquoted(found["own"]) or "1")


class Events:
    """One contingency, as its statements are read."""

    def __init__(self, equipment: Equipment) -> None:
        self._equipment, self._trip, self._in_service = equipment, list[str](), list[str]()
        self._amounts = Amounts(equipment, self._trip)

    def _list(self, ids: list[str], goes: bool = True) -> None:
        """Of two statements on one element, the later stands."""
        own, other = (self._trip, self._in_service) if goes else (self._in_service, self._trip)
        other[:] = [each for each in other if each not in ids]
        own += ids

    def scenario(self) -> Json:
        optional = {"in_service": self._in_service, "set": self._amounts.values}
        return {"trip": self._trip} | {key: value for key, value in optional.items() if value}

    def read(self, line: Line, dispatch: Sequence[Line] | None) -> None:
        """`dispatch` is the block that follows a statement which ends in that word."""
        statement = line.text if dispatch is None else line.text[: -len(DISPATCH)]
        readers = (
            (_WHOLE_BUS, self._bus), (_AT_BUS, self._at_bus), (_BRANCH, self._branch), (_BLOCK, self._block),
            (_SET, self._change), (_CHANGE, self._change), (_MOVE, self._move),
        )  # fmt: skip
        known = next(((read, found) for pattern, read in readers if (found := pattern.fullmatch(statement))), None)
        if known is None:
            raise line.not_read("equipment to open or close, or a change of load, generation or a shunt")
        factors = [self._factor(each) for each in dispatch or ()]
        try:
            shortfall_mw = known[0](known[1])
            if dispatch is not None:
                if shortfall_mw is None:
                    raise InputError("DISPATCH goes only with a change of load or generation")
                self._amounts.dispatch(shortfall_mw, {self._equipment.bus_number(bus): part for bus, part in factors})
        except InputError as error:
            raise line.error(f"cannot be applied: {error}") from None

    @staticmethod
    def _factor(line: Line) -> tuple[str, float]:
        if not (found := _FACTOR.fullmatch(line.text)):
            raise line.not_read("BUS, its number and its factor")
        return found["i"], float(found["amount"])

    # Each of these returns the MW that the grid then lacks, where the statement tells.

    def _bus(self, found: re.Match[str]) -> None:
        self._trip.append(f"bus:{self._equipment.bus_number(found['i'])}")

    def _block(self, found: re.Match[str]) -> None:
        self._trip.append(self._equipment.by_name(_KINDS[found["kind"].upper()], unquoted(found["own"])))

    def _branch(self, found: re.Match[str]) -> None:
        one_winding = (found["kind"].upper(), found["place"].upper()) == ("THREEWINDING", "AT")
        self._list([named_branch(self._equipment, found, one_winding)], _opens(found))

    def _at_bus(self, found: re.Match[str]) -> float | None:
        equipment, word = self._equipment, found["kind"].upper()
        bus, own, goes = equipment.bus_number(found["i"]), unquoted(found["own"]), _opens(found)
        if word not in _KINDS:
            self._list(equipment.shunts(bus, own, switched=word == "SWSHUNT"), goes)
            return None
        ids, table = equipment.at_bus(kind := _KINDS[word], bus, own), equipment.table(kind)
        self._list(ids, goes)
        rows = [row for each in ids for row in table.labels.rows.get(each, ()) if table.in_service[row] == goes]
        return float(table.p_mw[rows].sum()) * (1 if goes == (kind == "gen") else -1)

    def _change(self, found: re.Match[str]) -> float | None:
        bus, verb = self._equipment.bus_number(found["i"]), found["verb"].upper()
        present, amount = self._amount(found, bus)
        change = amount - present if verb == "SET" else -amount if verb in ("DECREASE", "REDUCE") else amount
        return self._add(_kind(found), bus, change)

    def _move(self, found: re.Match[str]) -> None:
        first, second = (self._equipment.bus_number(found[end]) for end in "ij")
        present, amount = self._amount(found, first)
        if not present and not amount:
            raise InputError(f"bus {first} has nothing to move")
        self._add(_kind(found), first, -amount)
        self._add(_kind(found), second, amount)

    def _amount(self, found: re.Match[str], bus: str) -> tuple[complex, complex]:
        """The part of the bus's power that the statement is about, and the power that it states."""
        quantity, unit, amount = found["quantity"].upper(), found["unit"].upper(), float(found["amount"])
        present = self._amounts.present(_kind(found), bus)
        is_reactive = quantity in ("REACTIVE LOAD", "SHUNT") or (quantity, unit) == ("LOAD", "MVAR")
        if unit == ("MW" if is_reactive else "MVAR"):
            raise InputError(f"expected {'MVAR' if is_reactive else 'MW'} or PERCENT")
        if is_reactive:
            present, one = 1j * present.imag, 1j
        elif quantity == "LOAD" and (present.real or unit != "MW"):  # the power factor stays
            one = present / (present.real or 1)
        else:
            present, one = present.real, 1
        return present, amount * (present / 100 if unit in ("PERCENT", "%") else one)

    def _add(self, kind: str, bus: str, change: complex) -> float | None:
        if kind == "load":
            self._amounts.add_load(bus, change)
            return change.real
        if kind == "gen":
            self._amounts.add_generation(bus, change.real, held=True)
            return -change.real
        self._amounts.add_shunt(bus, change.imag)
        return None


def is_an_event(statement: str) -> bool:
    return any(each.fullmatch(statement) for each in (_WHOLE_BUS, _AT_BUS, _BRANCH, _BLOCK, _SET, _CHANGE, _MOVE))


def _opens(found: re.Match[str]) -> bool:
    return found["verb"].upper() not in ("ADD", "CLOSE")


def _kind(found: re.Match[str]) -> str:
    quantity = found["quantity"].upper()
    return "load" if quantity.endswith("LOAD") else "shunt" if quantity == "SHUNT" else "gen"

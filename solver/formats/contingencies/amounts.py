"""Changes of what a bus draws or generates, as the `set` of a scenario."""

from collections.abc import Mapping

import numpy as np

from solver.arrays import Json, Reals
from solver.errors import InputError
from solver.formats.contingencies.equipment import Equipment


class Amounts:
    """Of one case. Each change starts from what the earlier ones have left."""

    def __init__(self, equipment: Equipment, gone: list[str]) -> None:
        """`gone` is the case's own list of what it takes out, which grows as it is read."""
        self._equipment, self._grid, self._gone = equipment, equipment.grid, gone
        self.values: dict[str, Json] = {}

    def present(self, kind: str, bus: str) -> complex:
        """In MW and Mvar. A shunt's Mvar are those that it gives at 1 per unit."""
        return complex(self._in_use(kind, bus)[1].sum())

    def add_load(self, bus: str, change: complex) -> None:
        """Each load takes its share. If the bus draws none, the first takes all."""
        ids, now = self._in_use("load", bus, needed=bool(change))
        for element, new in zip(
            ids, now + change.real * _shares(now.real) + 1j * change.imag * _shares(now.imag), strict=True
        ):
            self.values[element] = {"p_mw": float(new.real), "q_mvar": float(new.imag)}

    def add_generation(self, bus: str, change_mw: float, held: bool) -> None:
        """What a contingency itself changes is `held` there, or a redispatch would simply undo it."""
        ids, now = self._in_use("gen", bus, needed=bool(change_mw))
        for element, p_mw in zip(ids, (now.real + change_mw * _shares(now.real)).tolist(), strict=True):
            fields = ("p_mw", "min_p_mw", "max_p_mw") if held else self.values.get(element, ("p_mw",))
            self.values[element] = dict.fromkeys(fields, p_mw)

    def add_shunt(self, bus: str, change_mvar: float) -> None:
        ids, now = self._in_use("shunt", bus, needed=bool(change_mvar))
        for element, q_mvar in zip(ids, (now.imag + change_mvar * _shares(now.imag)).tolist(), strict=True):
            self.values[element] = {"min_q_mvar": q_mvar, "max_q_mvar": q_mvar, "positions": 1, "position": 1}

    def dispatch(self, shortfall_mw: float, factors: Mapping[str, float]) -> None:
        """The generators at these buses make it up."""
        if (total := sum(factors.values())) <= 0:
            raise InputError("its DISPATCH has no bus with a positive factor")
        for bus, factor in factors.items():
            self.add_generation(bus, shortfall_mw * factor / total, held=False)

    def _in_use(self, kind: str, bus: str, needed: bool = False) -> tuple[list[str], np.ndarray]:
        table, ids, powers = self._equipment.table(kind), list[str](), list[complex]()
        for row in self._equipment.rows_at(kind, bus):
            element = table.labels.ids[row]
            if table.in_service[row] and element not in self._gone and not self._equipment.is_switched(element):
                ids.append(element)
                powers.append(self._power(kind, row, self.values.get(element, {})))
        if needed and not ids:
            what = {"load": "load", "gen": "generator", "shunt": "fixed shunt"}[kind]
            raise InputError(f"bus {bus} has no {what} in service to take the change")
        return ids, np.array(powers, np.complex128)

    def _power(self, kind: str, row: int, changed: Json) -> complex:
        table = self._equipment.table(kind)
        if kind == "shunt":
            return complex(0, changed.get("min_q_mvar", table.y[row].imag * self._grid.base_mva))
        q_mvar = changed.get("q_mvar", table.q_mvar[row]) if kind == "load" else 0
        return complex(changed.get("p_mw", table.p_mw[row]), q_mvar)


def _shares(present: Reals) -> Reals:
    total = present.sum()
    return present / total if total else (np.arange(len(present)) == 0).astype(float)

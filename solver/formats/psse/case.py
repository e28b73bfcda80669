"""A file's tables, and how its records find their buses."""

from collections import Counter

import numpy as np

from solver.arrays import Flags, Indices, Reals
from solver.errors import InputError
from solver.formats.accounts.notes import Notes
from solver.formats.assembly import repeated
from solver.formats.fields import ListTable, Table
from solver.grid.elements import Labels

ISOLATED = 4
ZERO_IMPEDANCE = 1e-4  # unless the file gives its own THRSHZ


class Case:
    def __init__(self, tables: dict[str, Table], notes: Notes, zero_impedance: float = ZERO_IMPEDANCE) -> None:
        self.tables, self.notes, self.zero_impedance = tables, notes, zero_impedance
        for table in tables.values():
            table.faults = notes.faults
        header, bus = self["caseid"], self["bus"]
        if not len(bus) or len(header) != 1:
            raise InputError("has no records", "caseid" if len(bus) else "bus")
        self.base_mva = float(header.positive("sbase", 100)[0])
        header.refuse(np.array([self.base_mva > 1e9]), "sbase", "expected a base in MVA")
        self.numbers = self.bus_numbers(bus, "ibus")
        bus.ids = [f"bus:{number}" for number in self.numbers.tolist()]
        bus.refuse(repeated(bus.ids), "ibus", "an earlier bus has the same number")
        self.bus_type = bus.code("ide", 1, range(1, ISOLATED + 1))
        bus.idle = self.bus_type == ISOLATED
        self.kv, self._order = bus.number("baskv", 0), np.argsort(self.numbers)
        self.bus_names = [name or None for name in bus.text("name")]

    def __getitem__(self, name: str) -> Table:
        return self.tables.setdefault(name, ListTable(name, [], []))

    def rates_current(self, field: str) -> bool:
        return bool(self["caseid"].number(field, 0)[0] > 0)

    @staticmethod
    def bus_numbers(table: Table, field: str, default: float | None = None) -> Indices:
        """A minus sign marks a branch's metered end."""
        numbers = np.abs(table.number(field, default))
        table.refuse((numbers % 1 != 0) | (numbers > 1e15), field, "expected the number of a bus")
        return numbers.clip(0, 1e15).astype(np.int64)

    def bus_rows(self, table: Table, field: str, used: Flags | bool = True) -> Indices:
        numbers = self.bus_numbers(table, field, 0)
        rows = self._order[np.searchsorted(self.numbers[self._order], numbers).clip(0, len(self._order) - 1)]
        table.refuse((self.numbers[rows] != numbers) & used, field, "the file has no such bus")
        return rows

    def name_rows(self, table: Table, kind: str, circuit: str, *terminals: str) -> None:
        buses = [self.bus_numbers(table, field).tolist() for field in terminals]
        places = buses[0] if len(buses) == 1 else [f"{i}-{j}" for i, j in zip(*buses, strict=True)]
        table.ids = [f"{kind}:{place}-{each}" for place, each in zip(places, table.text(circuit, "1"), strict=True)]

    def connect(self, table: Table, in_service: Flags, *terminals: str) -> Indices:
        """The records' buses. From here on, those that cannot matter are idle."""
        table.idle = ~in_service
        self.tell_apart(table)
        rows = np.column_stack([self.bus_rows(table, field) for field in terminals])
        table.idle = ~in_service | self["bus"].idle[rows].any(axis=1)
        return rows

    def tell_apart(self, table: Table) -> None:
        """Public files repeat a circuit's id, and mean two circuits."""
        again, seen = repeated(table.ids), Counter[str]()
        for row in np.flatnonzero(again).tolist():
            seen[table.ids[row]] += 1
            table.ids[row] += f"#{seen[table.ids[row]] + 1}"
        table.refuse(again & repeated(table.ids) if seen else again, None, "an earlier record has the same id")
        text = "These repeat an earlier record's id, and were read as equipment of their own"
        self.notes.warn(table.ids, again, text)

    def labels_at(self, table: Table, buses: Indices) -> Labels:
        """What has no name of its own takes that of its bus."""
        return Labels(table.ids, [self.bus_names[row] for row in buses.tolist()])

    @property
    def has_saved_state(self) -> bool:
        return bool(np.ptp(self["bus"].number("va", 0, used=False)) > 0)

    def saved_vm(self) -> Reals:
        vm = self["bus"].number("vm", 1, used=False)
        return np.where(vm > 0, vm, 1)


def own_labels(table: Table) -> Labels:
    return Labels(table.ids, [name or None for name in table.text("name")])

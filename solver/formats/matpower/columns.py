"""A case's matrices, with columns under MATPOWER's names and errors that name the row."""

import numpy as np

from solver.arrays import Flags, Indices, Reals
from solver.errors import InputError
from solver.formats import limits
from solver.formats.matpower.values import Struct, known

_NAMES = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX "
    "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1 "
    "MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT",
}
_READ_COLUMNS = {"bus": 13, "gen": 19, "branch": 13, "dcline": 17}
_REQUIRED_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "dcline": 17}
LARGEST_VALUE = 1e15


def _columns(table: str, *spans: range) -> dict[str, int]:
    names = _NAMES[table].split()
    return {names[place]: place + 1 for span in spans or [range(len(names))] for place in span}


# What MATPOWER's index functions return, in their order. For two of them that is not the order of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": {"PQ": 1, "PV": 2, "REF": 3, "NONE": 4} | _columns("bus"),
    "idx_brch": _columns("branch", range(11), range(13, 19), range(11, 13), range(19, 21)),
    "idx_gen": _columns("gen", range(10), range(21, 25), range(10, 21)),
    "idx_cost": {"PW_LINEAR": 1, "POLYNOMIAL": 2, "MODEL": 1, "STARTUP": 2, "SHUTDOWN": 3, "NCOST": 4, "COST": 5},
}
DC_LINE_COLUMNS = _columns("dcline")


class Matrix:
    """A bad cell of an `idle` row stops nothing: it is noted in `faults`, and a harmless value stands in."""

    def __init__(self, case: Struct, table: str, faults: dict[str, InputError], version_1: bool = False) -> None:
        self.table, self._names, self._faults = table, _NAMES[table].split(), faults
        cells = known(case.get(table, np.zeros((0, 0)) if table == "dcline" else ""))
        if not isinstance(cells, np.ndarray):
            raise InputError("the case has no such matrix of numbers", table)
        limits.require_within(len(cells), limits.MAX_ROWS, "rows", table)
        required = _REQUIRED_COLUMNS[table]
        if cells.size and cells.shape[1] < required:
            raise InputError(f"has {cells.shape[1]} columns; expected {' '.join(self._names[:required])}", table)
        self.as_written = cells = cells if cells.size else np.zeros((0, required))
        # Version 1 keeps results where version 2 has capability curves and angle limits.
        kept = required if version_1 else _READ_COLUMNS[table]
        self._cells = np.zeros((_READ_COLUMNS[table], len(cells)))
        self._cells[: min(kept, cells.shape[1])] = cells[:, :kept].T
        self.idle: Flags = np.zeros(len(cells), bool)

    def __len__(self) -> int:
        return int(self._cells.shape[1])

    @property
    def extra_columns(self) -> Reals:
        """Those past the last that MATPOWER has."""
        return self.as_written[:, len(self._names) :]

    def row_id(self, row: int) -> str:
        return f"bus:{self._cells[0, row]:.15g}" if self.table == "bus" else f"{self.table}:{row + 1}"

    def ids(self, rows: Flags) -> list[str]:
        """Of the marked rows that are not idle."""
        return [self.row_id(int(row)) for row in np.flatnonzero(rows & ~self.idle)]

    def raw(self, name: str) -> Reals:
        return self._cells[self._names.index(name)].copy()

    def finite(self, name: str) -> Reals:
        column = self.raw(name)
        bad = ~(np.abs(column) < LARGEST_VALUE)
        self.refuse(bad, name, f"expected a finite number below {LARGEST_VALUE:g}")
        return np.where(bad, 0, column)

    def limit(self, name: str) -> Reals:
        column = self.raw(name)
        self.refuse(np.isnan(column), name, "expected a number, or Inf for no limit")
        return np.where(np.isnan(column), 0, column)

    def bus_rows(self, name: str, bus: "Matrix") -> Indices:
        numbers, wanted = bus.raw("BUS_I"), self.raw(name)
        order = np.argsort(numbers)
        rows = order[np.searchsorted(numbers[order], wanted).clip(max=len(numbers) - 1)]
        self.refuse(numbers[rows] != wanted, name, "expected the number of a bus in the bus table")
        return np.where(numbers[rows] == wanted, rows, np.argmin(bus.idle))

    def refuse(self, bad: Flags, name: str | None, message: str, error: type[InputError] = InputError) -> None:
        for row in np.flatnonzero(bad).tolist():
            text = f"is {self._cells[self._names.index(name), row]:.15g}; {message}" if name else message
            fault = error(text, self.row_id(row), name)
            if not self.idle[row]:
                raise fault
            self._faults.setdefault(self.row_id(row), fault)

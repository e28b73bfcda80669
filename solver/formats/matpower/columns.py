"""A case's matrices, with columns under MATPOWER's names and errors that name the row."""

import numpy as np

from solver.arrays import Flags, Indices, Json, Reals
from solver.errors import InputError
from solver.formats import limits

_NAMES = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
}
_REQUIRED_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "dcline": 17}
LARGEST_VALUE = 1e15


class Matrix:
    def __init__(self, case: Json, table: str) -> None:
        self.table, self._names = table, _NAMES[table].split()
        cells = case.get(table, np.zeros((0, 0)) if table == "dcline" else None)
        if not isinstance(cells, np.ndarray):
            raise InputError("the case has no such matrix of numbers", table)
        limits.require_within(len(cells), limits.MAX_ROWS, "rows", table)
        required = _REQUIRED_COLUMNS[table]
        if cells.size and cells.shape[1] < required:
            raise InputError(f"has {cells.shape[1]} columns; expected {' '.join(self._names[:required])}", table)
        # Version 1 keeps results where version 2 has capability curves and angle limits.
        kept = required if case.get("version") == "1" else len(self._names)
        self._cells = np.zeros((len(self._names), len(cells) if cells.size else 0))
        if cells.size:
            self._cells[: min(kept, cells.shape[1])] = cells[:, :kept].T

    def __len__(self) -> int:
        return int(self._cells.shape[1])

    def row_id(self, row: int) -> str:
        return f"bus:{self._cells[0, row]:.15g}" if self.table == "bus" else f"{self.table}:{row + 1}"

    def raw(self, name: str) -> Reals:
        column: Reals = self._cells[self._names.index(name)].copy()
        return column

    def finite(self, name: str) -> Reals:
        column = self.raw(name)
        self.refuse(~(np.abs(column) < LARGEST_VALUE), name, f"expected a finite number below {LARGEST_VALUE:g}")
        return column

    def limit(self, name: str) -> Reals:
        column = self.raw(name)
        self.refuse(np.isnan(column), name, "expected a number, or Inf for no limit")
        return column

    def bus_rows(self, name: str, numbers: Reals) -> Indices:
        order = np.argsort(numbers)
        wanted = self.raw(name)
        rows = order[np.searchsorted(numbers[order], wanted).clip(max=len(numbers) - 1)]
        self.refuse(numbers[rows] != wanted, name, "expected the number of a bus in the bus table")
        return rows

    def refuse(self, bad: Flags, name: str, message: str, error: type[InputError] = InputError) -> None:
        if bad.any():
            row = int(np.argmax(bad))
            raise error(f"is {self.raw(name)[row]:.15g}; {message}", self.row_id(row), name)

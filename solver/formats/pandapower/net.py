"""The tables and settings of a net, and what reading it has assumed or found at fault."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from solver.arrays import Flags, Indices
from solver.errors import InputError, quoted
from solver.formats.pandapower.options import read_options
from solver.formats.pandapower.table import Table, scalar
from solver.words import some_of


class Net:
    """A table is parsed when it is first asked for, so one that is never needed cannot stop the file."""

    def __init__(self, sources: Mapping[str, Callable[[], Table]], settings: Mapping[str, Any]) -> None:
        self.settings, self.warnings, self._sources = settings, list[str](), sources
        self.options = read_options(settings, self.warnings)
        self._tables: dict[str, Table] = {}

    def __getitem__(self, name: str) -> Table:
        if name not in self._tables:
            self._tables[name] = self._sources[name]() if name in self._sources else Table(name)
        return self._tables[name]

    @property
    def names(self) -> list[str]:
        return list(self._sources)

    @property
    def faults(self) -> dict[str, InputError]:
        return {element: fault for table in self._tables.values() for element, fault in table.faults.items()}

    def setting(self, name: str, default: float) -> float:
        value = scalar(self.settings.get(name, default))
        if type(value) not in (int, float) or not 1e-9 < value < 1e12:
            raise InputError(f"expected a positive number, got {quoted(value)}", field=name)
        return float(value)

    def buses_of(self, table: Table, *columns: str) -> Indices:
        """A column of bus rows for each terminal."""
        return np.column_stack([table.rows_in(self["bus"], column) for column in columns])

    def assume(self, table: Table, rows: Flags, text: str) -> None:
        """Say so, for the marked rows that are in use."""
        if (rows := rows & ~table.idle).any():
            self.warnings.append(f"{text}: {some_of(np.array(table.ids())[rows].tolist(), 5)}.")

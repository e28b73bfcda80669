"""Some rows of a table, under other names for their fields."""

from collections.abc import Mapping

import numpy as np

from solver.arrays import Flags, Reals
from solver.formats.fields import Table


class TableView(Table):
    def __init__(
        self, name: str, source: Table, kept: Flags, renamed: Mapping[str, str], more: Mapping[str, Reals] | None = None
    ) -> None:
        """`renamed` gives the source's field for each of its own. `more` has further ones, with NaN for a blank."""
        super().__init__(name, int(kept.sum()))
        self._source, self._rows, self._renamed, self._more = source, np.flatnonzero(kept), renamed, more or {}

    def fields(self) -> list[str]:
        return []  # they are the source's, whose layout only has known ones

    def surplus(self) -> Flags:
        return self._source.surplus()[self._rows]

    def text(self, field: str, default: str = "") -> list[str]:
        if field in self._more:
            return [default if np.isnan(each) else f"{each:g}" for each in self._more[field].tolist()]
        texts = self._source.text(self._renamed.get(field, ""), default)
        return [texts[row] for row in self._rows.tolist()]

    def values(self, field: str) -> tuple[Reals, Flags]:
        if field in self._more:
            return self._more[field].astype(float), np.isnan(self._more[field])
        values, blank = self._source.values(self._renamed.get(field, ""))
        return values[self._rows], blank[self._rows]

    def line(self, row: int, field: str | None) -> int | None:
        return self._source.line(int(self._rows[row]), None)

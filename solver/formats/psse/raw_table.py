"""One kind of record of a RAW file, as a view of its tokens."""

import numpy as np

from solver.arrays import Flags, Indices, Reals
from solver.formats.fields import Table, as_number, says_something
from solver.formats.psse.tokens import Tokens


class RawTable(Table):
    def __init__(self, name: str, tokens: Tokens, lines: Indices, layout: list[list[str]]) -> None:
        """`lines` has a row for each record, with −1 for a line that it lacks."""
        super().__init__(name, len(lines))
        self._tokens, self._lines = tokens, lines
        self._places = {field: (k, column) for k, line in enumerate(layout) for column, field in enumerate(line)}
        self._first = tokens.first_field[lines]
        self._counts = np.where(lines < 0, 0, tokens.first_field[lines + 1] - self._first)
        self._widths = np.array([len(line) for line in layout])

    def fields(self) -> list[str]:
        return list(self._places)

    def surplus(self) -> Flags:
        found = np.zeros(len(self), bool)
        for row, line in np.argwhere(self._counts > self._widths).tolist():
            found[row] |= any(map(says_something, self._tokens.fields(self._lines[row, line])[self._widths[line] :]))
        return found

    def _cells(self, field: str) -> tuple[Indices, Flags]:
        if field not in self._places:
            return np.zeros(len(self), np.int64), np.zeros(len(self), bool)
        line, column = self._places[field]
        present = column < self._counts[:, line]
        return (self._first[:, line] + column) * present, present

    def text(self, field: str, default: str = "") -> list[str]:
        (cells, present), text = self._cells(field), self._tokens.text
        if not present.any():
            return [default] * len(self)
        starts, ends = (self._tokens.span[cells] * present[:, None]).T.tolist()
        return [text[start:end].decode().strip() or default for start, end in zip(starts, ends, strict=True)]

    def values(self, field: str) -> tuple[Reals, Flags]:
        cells, present = self._cells(field)
        values, blank = np.where(present, self._tokens.value[cells], np.nan), ~present
        for row in np.flatnonzero(np.isnan(values) & present).tolist():
            start, end = self._tokens.span[cells[row]].tolist()
            blank[row] = not (written := self._tokens.text[start:end].strip())
            values[row] = as_number(written.decode())
        return values, blank

    def line(self, row: int, field: str | None) -> int | None:
        return int(max(self._lines[row, self._places.get(field or "", (0, 0))[0]], self._lines[row, 0])) + 1

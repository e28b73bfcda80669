"""The elements that a table's cells name."""

from functools import cached_property

from solver.formats.tables.cells import Cell
from solver.grid.edit import TABLES, own_id, places
from solver.grid.grid import Grid


class Ids:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def of(self, cell: Cell, written: str | None = None) -> str:
        """Letter case and blanks count only where they tell two elements apart. An unknown id stays as it is."""
        if written is None:
            if isinstance(cell.value, str) and self.knows(cell.value):
                return cell.value
            written = cell.sound().text
        if self.knows(element := own_id(self._grid, written, cell.place)):
            return element
        alike = self._by_loose_spelling.get(_loosely(written), set())
        if len(alike) > 1:
            alike = {each for each in alike if each.casefold() == written.casefold()}
        return own_id(self._grid, next(iter(alike)), cell.place) if len(alike) == 1 else written

    def knows(self, element: str) -> bool:
        return bool(places(self._grid, element)) or element in self._grid.interfaces.labels.rows

    @cached_property
    def _by_loose_spelling(self) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {}
        for labels in (getattr(self._grid, table).labels for table in (*TABLES, "interfaces")):
            for each in (*labels.rows, *labels.named):
                found.setdefault(_loosely(each), set()).add(each)
        return found


def _loosely(element: str) -> str:
    """What is left of an id in any case once it has been printed, saved with other line ends, or trimmed."""
    if not element.isprintable():
        element = "".join(each if each.isprintable() else " " for each in element.encode(errors="replace").decode())
    return " ".join(element.casefold().split())

"""Which cells of a scenario's table are changes to its grid.

Setting what is there already is not always harmless: a rating would become that of both ends, an assumed limit a
stated one, and a held unit's limits would undo its new output. So a cell that says what the list of elements says is
left out, unless it is a reading or gives another cell its meaning.
"""

import math
from collections.abc import Mapping

from solver.arrays import Json
from solver.formats.tables.cells import Cell
from solver.formats.tables.changes import put
from solver.formats.tables.headings import TRUTHS
from solver.grid.elements import whole_of
from solver.grid.grid import Grid
from solver.scenario.freedom import DEVICE_FIELDS
from solver.views.inventory import Inventory, Listed

SAME = 1e-9  # a spreadsheet keeps 15 digits, and may write 10 to CSV
P_LIMITS = ("min_p_mw", "max_p_mw")


class Edits:
    """A reading is a load, a held output, or whether something is on. Setting one again has no side effect, and it
    must stand if loads are scaled as well, or if a live state is checked again on a new revision of its grid.
    The list of elements, as a what-if, has no readings: it only repeats the file."""

    def __init__(self, grid: Grid, columns: set[str], is_live: bool) -> None:
        self._grid, self._inventory, self._columns = grid, Inventory(grid), columns
        self._is_list = {"kind", "buses"} <= columns
        self._keeps_readings = is_live or not self._is_list
        self._scenario = Json()
        self._given: dict[tuple[str, int], tuple[str, ...]] = {}  # the fields, by id and its row in the list
        self._service: dict[str, float] = {}
        self._withheld: dict[str, dict[str, float]] = {}
        self._redispatched = set[str]()

    def add(self, element: str, row: Mapping[str, tuple[Cell, float]]) -> None:
        listed = self._inventory.of(element)
        own = self._row_in_list(element, listed, set(row))
        given = self._given.get((element, own), ())
        self._given[element, own] = (*given, *row)
        for field, (cell, value) in row.items():
            if field in given:
                raise cell.error(f"is a second {field} for {element}")
            settable = next((each for each in listed if field in each.values), None)
            stored = listed[own] if own and field in listed[own].values else settable
            if stored is not None and math.isclose(value, stored.values[field], rel_tol=SAME):
                if self._keeps_readings and self._is_reading(element, field, stored, len(listed) > 1):
                    self._put(element, field, value, cell)
                elif field in (*P_LIMITS, "position"):
                    self._withheld.setdefault(element, {})[field] = value
            elif stored is not settable and field != "in_service":
                raise cell.error(f"cannot be changed here; the {field} of {element} is that of its first row")
            elif field == "position" and listed and DEVICE_FIELDS & row.keys() == {"position"}:
                self._put(self._mover_of(element, listed), field, value, cell)
            else:
                self._put(element, field, value, cell)
                self._redispatched.update([element] if field == "p_mw" else [])

    def scenario(self) -> Json:
        for element, withheld in self._withheld.items():
            values = self._scenario.get("set", {}).get(element, {})
            if "position" in withheld and not DEVICE_FIELDS.isdisjoint(values):  # it counts in the new range
                values["position"] = withheld["position"]
            # Limits beside a new set-point stand, unless they are only what the list came with.
            if element in self._redispatched and not (self._is_list and values.keys().isdisjoint(P_LIMITS)):
                values |= {field: withheld[field] for field in P_LIMITS if field in withheld}
        return self._scenario

    def _row_in_list(self, element: str, listed: list[Listed], fields: set[str]) -> int:
        """An id that stands in several tables has a row for each. Their fields tell them apart, or else their order."""
        if not self._is_list or len(listed) < 2:
            return 0
        unlike = [len(each.values.keys() & self._columns ^ fields) for each in listed]
        return min(range(len(listed)), key=lambda row: ((element, row) in self._given, unlike[row]))

    def _mover_of(self, element: str, listed: list[Listed]) -> str:
        """The list has the tap of a three-winding transformer in the row of a winding."""
        is_borrowed = self._is_list and element not in self._grid.devices
        return next((each.device for each in listed if each.device and is_borrowed), element)

    def _put(self, element: str, field: str, value: float, cell: Cell) -> None:
        if field == "in_service":
            before, self._service[element] = self._service.get(element), value
        else:
            before = self._scenario.get("set", {}).get(element, {}).get(field)
        if before is None:
            put(self._scenario, element, field, value)
        elif before != value:
            raise cell.error(f"is a second {field} for {element}")

    def _is_reading(self, element: str, field: str, stored: Listed, is_shared: bool) -> bool:
        values = stored.values
        if field in TRUTHS:  # in the list, the row of one part must not undo what is said of the whole
            return not self._is_list or not (is_shared or whole_of(element) != element)
        if stored.table == "loads":
            return True
        is_held = values.get("min_p_mw") == values.get("p_mw") == values.get("max_p_mw") != 0
        return field == "p_mw" and is_held and bool(values["in_service"]) and not is_shared

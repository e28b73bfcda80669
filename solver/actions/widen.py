"""Move limits. Each kind of limit says where a grid keeps it."""

from typing import Self

from solver.actions.action import Action
from solver.arrays import Json
from solver.evidence.read import finite, objects
from solver.grid.edit import Edit
from solver.grid.grid import Grid
from solver.limits import FIELDS, limit_phrase, stated_limit
from solver.network.network import Network
from solver.network.permits import may_widen
from solver.records import Scenario, Widening
from solver.scenario.apply import settable_fields
from solver.scenario.easing import as_stated
from solver.words import NAMED, some_of, with_unit


class Widen(Action[Widening]):
    key = "widen"

    @classmethod
    def read(cls, network: Network, remedy: Json, in_a_plan: bool) -> Self:
        items = dict[tuple[str, str, float], Widening]()
        for record in objects(remedy, cls.key):
            limit: Widening = {**stated_limit(network, record), "new_value": finite(record, "new_value")}
            if (key := (limit["id"], limit["limit"], limit["value"])) in items or not cls.permits(network.grid, limit):
                why = f"stands twice, or whose {limit['limit']} may not move so"
                raise cls.forbidden(network.grid, limit["id"], why)
            items[key] = limit
        return cls(list(items.values()))

    @staticmethod
    def permits(grid: Grid, limit: Widening) -> bool:
        """A set-point may move either way."""
        name, change = limit["limit"], limit["new_value"] - limit["value"]
        is_wider = change < 0 if name.startswith("min_") else change > 0 if name.startswith(("max_", "ramp_")) else True
        return is_wider and any(FIELDS[name].columns.values()) and may_widen(grid, limit["id"], name)

    def apply(self, grid: Grid) -> Grid:
        edit = Edit(grid)
        for limit in self.items:
            field = FIELDS[limit["limit"]]
            for table, rows in field.places(grid, limit["id"])[:1]:
                for name in field.columns[table]:
                    column, cells = edit.column(table, name), field.cells(rows)
                    column[cells] = field.moved(column[cells], limit["value"], limit["new_value"])
        return edit.done()

    def phrase(self, after: Grid) -> str:
        changes = [f"{limit_phrase(item)} to {with_unit(item['new_value'], item['limit'])}" for item in self.items]
        return f"move {some_of(changes, NAMED)}"

    def write(self, scenario: Scenario, after: Grid) -> bool:
        for limit in self.items:
            (table, _), *_ = FIELDS[limit["limit"]].places(after, limit["id"])
            if limit["limit"] not in settable_fields(table):
                return False
            scenario["set"].setdefault(limit["id"], {})[limit["limit"]] = as_stated(
                after, limit["limit"], limit["new_value"]
            )
        return True

"""What shedding and curtailment have in common: MW are taken off an element, at constant power factor."""

import math
from abc import abstractmethod
from typing import Self, SupportsIndex

import numpy as np

from solver import records
from solver.actions.action import Action
from solver.arrays import Flags, Json, Reals
from solver.errors import RejectedError
from solver.evidence.read import finite, objects
from solver.grid.edit import Edit
from solver.grid.elements import Generators, Loads
from solver.grid.grid import Grid
from solver.network.network import Network
from solver.records import Scenario
from solver.words import NAMED, called, some_of

MOST_DECIMALS = 7
ROUNDING = 1e-9  # of an element's MW, by which a cut may exceed them


class Cut(Action[records.Shed]):
    @staticmethod
    @abstractmethod
    def permitted(network: Network) -> tuple[Flags, Flags]:
        """By load and by generator."""

    @classmethod
    def of(cls, grid: Grid, of_loads: Reals, of_generators: Reals | None = None) -> Self:
        """From MW by row. The largest comes first."""
        tables: list[tuple[Loads | Generators, Reals | None]]
        tables = [(grid.loads, of_loads), (grid.generators, of_generators)]
        items = [_item(table, row, mw[row]) for table, mw in tables if mw is not None for row in np.flatnonzero(mw)]
        return cls(sorted(items, key=lambda item: -item["p_mw"]))

    @classmethod
    def read(cls, network: Network, remedy: Json, in_a_plan: bool) -> Self:
        grid, items = network.grid, list[records.Shed]()
        of_loads, of_generators = cls.permitted(network)
        places: list[tuple[Loads | Generators, Flags]] = [(grid.loads, of_loads), (grid.generators, of_generators)]
        unused = {table.labels.ids[row]: (table, row) for table, rows in places for row in np.flatnonzero(rows)}
        for record in objects(remedy, cls.key):
            if not (cls.in_every_record or in_a_plan):
                raise RejectedError(f"Only a plan may {cls.key}.")
            if (place := unused.pop(element := str(record.get("id")), None)) is None:
                raise cls.forbidden(grid, element, "stands twice, or has nothing that may be taken off")
            items.append(_item(*place, finite(record, "p_mw")))
            if not 0 <= items[-1]["share"] <= 1 + ROUNDING:
                raise RejectedError(f"The remedy {cls.key}s what {element} does not have.")
        return cls(items)

    @property
    def total_mw(self) -> float:
        return float(sum(item["p_mw"] for item in self.items))

    def times(self, factor: float) -> Self:
        """None goes past the whole."""
        return type(self)([_resized(item, factor * item["p_mw"]) for item in self.items])

    def rounded_up(self, share: float) -> Self:
        """To whole MW, or to as few decimals as add no more than this share to the total."""
        for digits in range(MOST_DECIMALS):
            items = [_resized(item, math.ceil(item["p_mw"] * 10**digits) / 10**digits) for item in self.items]
            if sum(item["p_mw"] for item in items) <= (1 + share) * self.total_mw:
                return type(self)(items)
        return self

    def apply(self, grid: Grid) -> Grid:
        edit = Edit(grid)
        for item in self.items:
            table, row, fields = _place(grid, item["id"])
            for field in fields:
                edit.column(table, field)[row] *= max(1 - item["share"], 0)
        return edit.done()

    def phrase(self, after: Grid) -> str:
        return f"{self.key} {self.total_mw:.4g} MW at {some_of([called(item) for item in self.items], NAMED)}"

    def record(self) -> Json:
        return {**super().record(), f"{self.key}_mw": self.total_mw}

    def write(self, scenario: Scenario, after: Grid) -> bool:
        for item in self.items:
            table, row, fields = _place(after, item["id"])
            values = {field: float(getattr(getattr(after, table), field)[row]) for field in fields}
            if "min_q_mvar" in values:  # a scenario's q_mvar sets both limits
                values["q_mvar"], _ = values.pop("min_q_mvar"), values.pop("max_q_mvar")
            scenario["set"].setdefault(item["id"], {}).update(values)
        return True


def _item(table: Loads | Generators, row: SupportsIndex, mw: float) -> records.Shed:
    return {**table.labels.record(row), "p_mw": float(mw), "share": float(mw / abs(table.p_mw[row]))}


def _resized(item: records.Shed, mw: float) -> records.Shed:
    if not 0 < item["share"] < 1:
        return item
    whole = item["p_mw"] / item["share"]
    return {**item, "p_mw": min(mw, whole), "share": min(mw / whole, 1.0)}


def _place(grid: Grid, element: str) -> tuple[str, int, tuple[str, ...]]:
    """Its table and row, and the columns that fall in proportion."""
    if rows := grid.loads.labels.rows.get(element):
        return "loads", rows[0], ("p_mw", "q_mvar")
    gens, row = grid.generators, grid.generators.labels.rows[element][0]
    fixed_q = gens.held_q[row] and gens.min_q_mvar[row] == gens.max_q_mvar[row]
    reactive = ("q_mvar", "min_q_mvar", "max_q_mvar") if fixed_q else ()
    return "generators", row, ("p_mw", "min_p_mw", "max_p_mw", *reactive)

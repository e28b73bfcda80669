"""Several tables of a net make one table of a Grid."""

import dataclasses
from typing import Any, TypeVar

import numpy as np

from solver.arrays import Flags
from solver.formats.pandapower.table import Net, Table
from solver.grid.elements import Labels
from solver.grid.naming import some_of

Part = TypeVar("Part")


def part(kind: type[Part], labels: Labels, keep: Flags | None = None, **columns: Any) -> Part:
    """A single value stands for a whole column."""
    rows = np.arange(len(labels)) if keep is None else np.flatnonzero(keep)
    full = {name: np.full(len(rows), value) if np.ndim(value) == 0 else value[rows] for name, value in columns.items()}
    return kind(labels=Labels([labels.ids[row] for row in rows], [labels.names[row] for row in rows]), **full)  # type: ignore[call-arg]


def stacked(parts: list[Any]) -> Any:
    labels = Labels([i for each in parts for i in each.labels.ids], [n for each in parts for n in each.labels.names])
    names = [field.name for field in dataclasses.fields(parts[0]) if field.name != "labels"]
    return type(parts[0])(
        labels=labels, **{name: np.concatenate([getattr(each, name) for each in parts]) for name in names}
    )


def assume(net: Net, table: Table, rows: Flags, text: str) -> None:
    if rows.any():
        net.warnings.append(f"{text}: {some_of(np.array(table.ids())[rows].tolist(), 5)}.")

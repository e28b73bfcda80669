"""Build the tables of a Grid, each perhaps from several tables of a file."""

import dataclasses
from typing import Any, TypeVar

import numpy as np

from solver.arrays import Flags
from solver.grid.elements import Branches, Generators, Labels

Part = TypeVar("Part")
USUAL_DROOP = 4.0  # percent, which Open Load Flow takes where a file states none


def part(kind: type[Part], labels: Labels, keep: Flags | None = None, **columns: Any) -> Part:
    """A single value stands for a whole column."""
    full = {name: np.full(len(labels), value) if np.ndim(value) == 0 else value for name, value in columns.items()}
    if keep is not None:
        rows = np.flatnonzero(keep)
        labels = Labels([labels.ids[row] for row in rows], [labels.names[row] for row in rows])
        full = {name: column[rows] for name, column in full.items()}
    return kind(labels=labels, **full)  # type: ignore[call-arg]


def joined(labels: list[Labels]) -> Labels:
    return Labels([own for each in labels for own in each.ids], [name for each in labels for name in each.names])


def generators(labels: Labels, keep: Flags | None = None, **columns: Any) -> Generators:
    """Unless the columns say otherwise: sources with no limits and no set-points."""
    unless_given = {
        **dict.fromkeys(("p_mw", "q_mvar", "vm_pu", "held_vm_pu", "held_va_degree"), np.nan),
        **dict.fromkeys(("q_per_p", "ramp_mw_per_min", "q_key", "unregulated_q_mvar"), np.nan),
        **dict.fromkeys(("size_mw", "min_target_mw", "max_target_mw"), np.nan),
        **dict.fromkeys(("min_p_mw", "min_q_mvar"), -np.inf),
        **dict.fromkeys(("max_p_mw", "max_q_mvar", "max_vm_pu"), np.inf),
        **dict.fromkeys(("held_p", "held_q", "reference", "forms_grid"), False),
        **dict.fromkeys(("current_share", "impedance_share"), 0j),
        "sign": 1.0,
        "regulated_bus": -1,
        "droop": 0.0,
        "min_vm_pu": 0.0,
        "assumed": np.zeros((len(labels), 4), bool),
    }
    return part(Generators, labels, keep, **(unless_given | columns))


def branches(labels: Labels, keep: Flags | None = None, **columns: Any) -> Branches:
    """Unless the columns say otherwise: with no limits."""
    unlimited = np.full((len(labels), 2), np.inf)
    unless_given = {
        **dict.fromkeys(("max_s_mva", "max_i_pu", "rated_s_mva", "rated_i_pu"), unlimited),
        **dict.fromkeys(("assumed", "outlives_bus", "tie"), False),
        "angle_degree": unlimited * [-1, 1],
    }
    return part(Branches, labels, keep, **(unless_given | columns))


def stacked(parts: list[Part]) -> Part:
    tables: list[Any] = parts
    names = [field.name for field in dataclasses.fields(tables[0]) if field.name != "labels"]
    columns = {name: np.concatenate([getattr(each, name) for each in tables]) for name in names}
    return part(type(parts[0]), joined([each.labels for each in tables]), **columns)

"""Versions 23 to 26 in today's tables. There a transformer is a branch with a ratio, and a bus may hold its load."""

import itertools
from typing import Any

import numpy as np

from solver.arrays import Flags
from solver.formats.accounts.notes import Notes
from solver.formats.fields import Table
from solver.formats.psse.case import Case
from solver.formats.psse.views import TableView

RATIO_STEP = 0.00625  # the default of STEP
ANGLE_LIMITS = 2.0  # a range that passes this, or reaches 0, is one of degrees


def in_todays_tables(tables: dict[str, Table], notes: Notes) -> Case:
    tables, buses = dict(tables), tables["bus"]
    if "load" not in tables:
        has_load = (buses.number("pl", 0) != 0) | (buses.number("ql", 0) != 0)
        tables["load"] = TableView("load", buses, has_load, {name: name for name in ("ibus", "pl", "ql")})
    if (branches := tables.get("acline")) is not None:
        tapped = (branches.number("ratio", 0) != 0) | (branches.number("angle", 0) != 0)
        tables["acline"] = TableView("acline", branches, ~tapped, {name: name for name in branches.fields()})
        tables["transformer"] = _transformers(branches, tapped, tables.get("adjustment"), notes)
    return Case(tables, notes)


def _transformers(branches: Table, tapped: Flags, adjustments: Table | None, notes: Notes) -> Table:
    """The first bus is the tapped one. A transformer keeps the charging and the shunts that a line would have."""
    renamed = {name: name for name in ("ibus", "jbus", "ckt", "stat", "bpu", "gi", "bi", "gj", "bj")}
    renamed |= {"r1_2": "rpu", "x1_2": "xpu", "ang1": "angle"} | {f"wdg1rate{k}": f"rate{k}" for k in (1, 2, 3)}
    ratio = branches.number("ratio", 0)[tapped]
    columns: dict[str, Any] = {"windv1": np.where(ratio == 0, 1, ratio)}
    if adjustments is not None and len(adjustments):
        place = {key: row for row, key in enumerate(_keys(adjustments))}
        keys = itertools.compress(_keys(branches), tapped)
        rows = np.array([place.pop(key, -1) for key in keys], np.int64)
        for row in place.values():
            notes.leave_unread("adjustment", f"line {adjustments.line(row, None)}", "no_transformer")
        columns |= {name: np.append(values, np.nan)[rows] for name, values in _changers(adjustments).items()}
    return TableView("transformer", branches, tapped, renamed, columns)


def _keys(table: Table) -> list[tuple[frozenset[int], str]]:
    ends = zip(*(Case.bus_numbers(table, end).tolist() for end in ("ibus", "jbus")), strict=True)
    return list(zip(map(frozenset, ends), table.text("ckt", "1"), strict=True))


def _changers(table: Table) -> dict[str, Any]:
    most, least = table.number("rma", 1.5), table.number("rmi", 0.51)
    step, shifts = np.abs(table.number("step", RATIO_STEP)), (least <= 0) | (most > ANGLE_LIMITS)
    controls_flow = table.number("vma", 1.5) > ANGLE_LIMITS
    regulates = (table.number("cntrl", 1) != 0) & (shifts | controls_flow | (table.number("icont", 0) != 0))
    steps = np.rint((most - least) / np.where(step > 0, step, RATIO_STEP / 100))  # a step of 0 is next to continuous
    return {
        "cod1": np.select([shifts, controls_flow], [3, 2], 1) * np.where(regulates, 1, -1),
        "cont1": table.number("icont", 0),
        "rma1": most,
        "rmi1": least,
        "ntp1": np.where(shifts, np.nan, steps + 1),
        "tab1": table.number("table", 0),
    }

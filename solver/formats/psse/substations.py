"""Substations: they give coordinates, and their switches must agree with the buses."""

import numpy as np

from solver.arrays import Indices, Reals
from solver.errors import UnsupportedError
from solver.formats.fields import Table
from solver.formats.psse.case import Case
from solver.grid.grid import Grid
from solver.network.topology import components

_KINDS = {"L": "load", "M": "gen", "F": "shunt", "S": "shunt", "B": "branch", "2": "trafo"}


def coordinates(case: Case, count: int) -> Reals | None:
    stations, nodes = case["sub"], case["subnode"]
    places = np.column_stack([stations.number(field, 0, False) for field in ("long", "lati")])
    if not places.any():
        return None
    known, found = dict(zip(stations.text("isub"), places, strict=True)), np.full((count, 2), np.nan)
    for station, bus in zip(nodes.text("isub"), case.bus_rows(nodes, "ibus"), strict=True):
        if station in known and known[station].any():
            found[bus] = known[station]
    return found


def node_rows(case: Case, table: Table, field: str) -> Indices:
    """A node that the file lacks gets the row after the last."""
    nodes = case["subnode"]
    place = {key: row for row, key in enumerate(zip(nodes.text("isub"), nodes.text("inode"), strict=True))}
    return np.array(
        [place.get(key, len(nodes)) for key in zip(table.text("isub"), table.text(field), strict=True)], np.int64
    )


def refuse_split_buses(case: Case, grid: Grid) -> None:
    """PSS/E makes a bus of each section before it solves. Until then, the bus data do not tell the topology."""
    nodes, switches, terminals = case["subnode"], case["subswd"], case["subterm"]
    if not len(terminals):
        return
    ends = np.column_stack([node_rows(case, switches, end) for end in ("inode", "jnode")])
    live = np.append(nodes.number("stat", 1) > 0, False)
    section = components(len(live), ends, (switches.number("stat", 1) > 0) & live[ends].all(axis=1))[0]
    section = section[node_rows(case, terminals, "inode")]
    bus, first = case.bus_rows(terminals, "ibus"), dict[int, int]()
    terminals.ids = [case["bus"].ids[row] for row in bus]
    used = ~case["bus"].idle[bus] & ~_out_of_service(case, grid)
    sections = zip(used, bus, section, strict=True)
    split = np.array([uses and first.setdefault(at, own) != own for uses, at, own in sections])
    message = "open switches divide this bus; solve the case in PSS/E, which makes a bus of each section, and save it"
    terminals.refuse(split, None, message, UnsupportedError)


def _out_of_service(case: Case, grid: Grid) -> Reals:
    tables, terminals = (grid.loads, grid.generators, grid.shunts, grid.branches), case["subterm"]
    out = {table.labels.ids[row] for table in tables for row in np.flatnonzero(~table.in_service)}
    found, columns = [], map(terminals.text, ("type", "ibus", "jbus", "eqid"))
    for kind, near, far, own in zip(*columns, strict=True):
        places = (f"{near}-{far}", f"{far}-{near}") if kind in ("B", "2") else (near,)
        found.append(any(f"{_KINDS.get(kind)}:{place}-{own}" in out for place in places))
    return np.array(found)

"""The nodes, switches and terminals of a network's node-breaker voltage levels."""

from collections.abc import Iterator

import numpy as np

from solver.arrays import Indices
from solver.formats.powsybl.branches import Wiring
from solver.formats.powsybl.model import WITH_TERMINALS, Frame, Model
from solver.formats.protection import AT_ONE_BUS, Links, protection_of, terminal_at
from solver.grid.elements import Labels
from solver.grid.grid import Grid
from solver.grid.protection import NO_SWITCH, LinkKind, Protection
from solver.network.topology import components

_LEVEL_STRIDE = 2**32  # a node's key is its level times this, plus its number within the level


def read_protection(model: Model, wiring: Wiring, grid: Grid) -> Protection | None:
    levels = np.flatnonzero(np.array(model.levels.text("topology_kind"), str) == "NODE_BREAKER")
    if not len(levels):
        return None
    links = Links._make(map(np.concatenate, zip(_switches(model, grid), _wires(model, levels), strict=True)))
    places = {
        (name, side): _places(model, model[name], side) for name, (_, sides) in WITH_TERMINALS.items() for side in sides
    }
    keys = np.unique(np.concatenate([links.ends.ravel(), *(key[rows] for rows, key, _ in places.values())]))
    links = links._replace(ends=np.searchsorted(keys, links.ends))

    bus, nodes = np.full(len(keys), -1), dict[tuple[str, str], dict[str, int]]()
    for (name, side), (rows, key, at) in places.items():
        node = np.searchsorted(keys, key[rows])
        bus[node] = at[rows]
        nodes[name, side] = dict(zip([model[name].ids[row] for row in rows], node.tolist(), strict=True))
    bus = _with_buses_spread(grid, links, bus)

    sections, rows = model["busbar_sections"].labels("busbar"), places["busbar_sections", ""][0]
    busbars = Labels([sections.ids[row] for row in rows], [sections.names[row] for row in rows])
    busbar_nodes = list(nodes["busbar_sections", ""].values())
    found = [*_injections(grid, nodes), *_branch_ends(wiring, grid, nodes), *_converters(model, nodes)]
    found += _of_buses(model, grid, bus, busbar_nodes)
    return protection_of(grid, bus, links, (terminal_at(grid, *each) for each in found), busbars, busbar_nodes)


def _keys(model: Model, frame: Frame, level: str, node: str) -> Indices:
    """Negative outside node-breaker levels."""
    number = np.nan_to_num(frame[node], nan=-1).astype(np.int64)
    return np.where(number < 0, -1, model.levels.rows_of(frame.text(level)) * _LEVEL_STRIDE + number)


def _places(model: Model, frame: Frame, side: str) -> tuple[Indices, Indices, Indices]:
    """The rows that stand at a node; and by row, the node's key and the bus."""
    key = _keys(model, frame, f"voltage_level{side}_id", f"node{side}")
    bus = model.buses.rows_of(frame.text(f"bus_breaker_bus{side}_id"))
    return np.flatnonzero((key >= 0) & (bus >= 0)), key, bus


def _switches(model: Model, grid: Grid) -> Links:
    frame, couplers = model["switches"], grid.switches
    ends = np.column_stack([_keys(model, frame, "voltage_level_id", f"node{side}") for side in "12"])
    row_of = {couplers.labels.ids[row]: row for row in np.flatnonzero(couplers.other_bus >= 0).tolist()}
    switch = np.array([row_of.get(f"switch:{each}", NO_SWITCH) for each in frame.ids], np.int64)
    breaks = (np.array(frame.text("kind"), str) == "BREAKER") & ~frame.flag("fictitious")
    kept = (ends >= 0).all(axis=1) & (~frame.flag("open") | (switch != NO_SWITCH))
    return Links(ends[kept], np.where(breaks, LinkKind.BREAKER, LinkKind.DISCONNECTOR)[kept], switch[kept])


def _wires(model: Model, levels: Indices) -> Links:
    """The public call builds three data frames for each level, which is slow in a large file."""
    from pypowsybl._pypowsybl import get_node_breaker_view_internal_connections

    found = []
    for level in levels.tolist():
        columns = get_node_breaker_view_internal_connections(model.network._handle, model.levels.ids[level])
        numbers = {column.name: np.array(column.data, np.int64) for column in columns}
        found.append(level * _LEVEL_STRIDE + np.column_stack([numbers["node1"], numbers["node2"]]))
    ends = np.concatenate(found)
    return Links(ends, np.full(len(ends), LinkKind.WIRE), np.full(len(ends), NO_SWITCH))


def _with_buses_spread(grid: Grid, links: Links, bus: Indices) -> Indices:
    """From the nodes of terminals and couplers to all that are joined to them for good."""
    couples, switches = links.switch != NO_SWITCH, grid.switches
    bus[links.ends[couples]] = np.column_stack([switches.bus, switches.other_bus])[links.switch[couples]]
    part, count = components(len(bus), links.ends, ~couples)
    of_part = np.full(count, -1)
    np.maximum.at(of_part, part, bus)
    return of_part[part]


Nodes = dict[tuple[str, str], dict[str, int]]  # by pypowsybl's table and side, then by own id
Standing = Iterator[tuple[str, int, int, int]]  # table, row, side and node


def _injections(grid: Grid, nodes: Nodes) -> Standing:
    """An idle unit's stand-in is at the unit's node."""
    node_of = dict[str, int]()
    for name, (kind, sides) in WITH_TERMINALS.items():
        if len(sides) == 1 and name != "boundary_lines":
            node_of |= {f"{kind}:{own}": node for own, node in nodes[name, ""].items()}
    node_of |= {stand_in: node_of[element] for stand_in, element in grid.stand_ins.items() if element in node_of}
    for table in AT_ONE_BUS:
        for row, element in enumerate(getattr(grid, table).labels.ids):
            if element in node_of:
                yield table, row, 0, node_of[element]


def _branch_ends(wiring: Wiring, grid: Grid, nodes: Nodes) -> Standing:
    rows = grid.branches.labels.rows
    for name in ("lines", "2_windings_transformers", "3_windings_transformers"):
        kind, sides = WITH_TERMINALS[name]
        for end, side in enumerate(sides):
            suffix, end = (f"/{side}", 0) if kind == "trafo3w" else ("", end)
            for own, node in nodes[name, side].items():
                yield "branches", rows[f"{kind}:{own}{suffix}"][0], end, node
    for own, node in nodes["boundary_lines", ""].items():
        yield "branches", rows[wiring.boundary_ids[own]][0], 0, node


def _converters(model: Model, nodes: Nodes) -> Standing:
    node_of = nodes["vsc_converter_stations", ""] | nodes["lcc_converter_stations", ""]
    for side in range(2):
        for row, station in enumerate(model["hvdc_lines"].text(f"converter_station{side + 1}_id")):
            if station in node_of:
                yield "dc_lines", row, side, node_of[station]


def _of_buses(model: Model, grid: Grid, bus: Indices, busbar_nodes: list[int]) -> Standing:
    """What a bus draws with no equipment stands at a busbar section, or else at any of its nodes."""
    draws = np.nan_to_num([model.buses["fictitious_p0"], model.buses["fictitious_q0"]]).any(axis=0)
    for at in np.flatnonzero(draws & np.isin(np.arange(len(model.buses)), bus)).tolist():
        node = next((each for each in busbar_nodes if bus[each] == at), int(np.argmax(bus == at)))
        yield "loads", grid.loads.labels.rows[f"load:{model.buses.ids[at]}"][0], 0, node

"""The part of a network to draw: all of a small one, or the busbars around some elements."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from solver.arrays import Flags, Indices
from solver.grid.edit import locate
from solver.network.network import Network
from solver.records import Diagram, Link, Node


def diagram(network: Network, focus: Sequence[str], most_nodes: int) -> Diagram:
    """A node is a busbar, named after its first bus. `elements` lists the ids that stand at it."""
    grid, node = network.grid, network.topology.node_of_bus
    equipment = int((~grid.branches.tie).sum())
    links = np.concatenate([network.ends[:equipment], node[grid.dc_lines.bus]])
    shown = np.zeros(network.size, bool)
    shown[_nearest(network, links, focus)[:most_nodes]] = True
    nodes = _busbars(network, shown)
    for inner in links[shown[links] & ~shown[links[:, ::-1]]]:
        nodes[inner]["more_branches"] += 1
    closed = np.r_[network.connected[:equipment].all(axis=1), network.running_dc_lines]
    branches: list[Link] = []
    for row in np.flatnonzero(shown[links].all(axis=1)):
        element = grid.branches.labels.record(row) if row < equipment else grid.dc_lines.labels.record(row - equipment)
        start, end = (nodes[each]["id"] for each in links[row])
        branches.append({**element, "from": start, "to": end, "closed": bool(closed[row])})
    return {"nodes": list(nodes.values()), "branches": branches, "total_nodes": network.size}


def _busbars(network: Network, shown: Flags) -> dict[int, Node]:
    grid, node, nodes = network.grid, network.topology.node_of_bus, dict[int, Node]()
    for row in np.flatnonzero(shown[node]):
        empty: Node = {
            **grid.buses.labels.record(row),
            "kv": float(grid.buses.base_kv[row]),
            "energised": bool(network.energised[node[row]]),
            "load_mw": 0.0,
            "generators": 0,
            "more_branches": 0,
            "elements": [],
        }
        nodes.setdefault(int(node[row]), empty)["elements"].append(grid.buses.labels.ids[row])
    for row in np.flatnonzero(shown[at := network.load_nodes]):
        nodes[at[row]]["elements"].append(grid.loads.labels.ids[row])
        nodes[at[row]]["load_mw"] += float(grid.loads.p_mw[row] * grid.loads.in_service[row])
    for row in np.flatnonzero(shown[at := network.generator_nodes]):
        nodes[at[row]]["elements"].append(grid.generators.labels.ids[row])
        nodes[at[row]]["generators"] += int(network.running_generators[row])
    return nodes


def _nearest(network: Network, links: Indices, focus: Sequence[str]) -> Indices:
    """All nodes, by the number of branches between them and the focus; without one, the best connected node."""
    grid, node = network.grid, network.topology.node_of_bus
    seeds = [
        int(node[bus])
        for element in focus
        for table, rows in locate(grid, element, "focus")
        for bus in (rows if table == "buses" else getattr(grid, table).bus[rows].ravel())
    ] or [int(np.argmax(np.bincount(links.ravel(), minlength=1)))]
    graph = sp.csr_matrix((np.ones(len(links)), (links[:, 0], links[:, 1])), shape=(network.size, network.size))
    return np.argsort(dijkstra(graph, directed=False, indices=seeds, unweighted=True, min_only=True), kind="stable")

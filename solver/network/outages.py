"""Many outages of one network, each as the little that it changes, so that none needs a network of its own.

This covers what most outages do: branch ends open, injections go, and perhaps a part with no life of its own goes
dead. For any other outage `fits` is false, and its network is built whole.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals, marked
from solver.kernels import kernel
from solver.network.demand import split_demand
from solver.network.movable import charging_admittance
from solver.network.network import Dispatch, Network
from solver.network.topology import components

# What a solution may miss. The first voids the others.
UNSOLVED, VOLTAGE, OUTPUT, RATING, CURRENT, ANGLE, INTERFACE = range(7)


class Lost(NamedTuple):
    """What one outage takes, as rows of the grid's tables."""

    ends: Sequence[int] = ()  # 2 · branch + side
    generators: Sequence[int] = ()
    loads: Sequence[int] = ()
    shunts: Sequence[int] = ()
    stranded: Sequence[int] = ()  # loads that stay in service, with nothing to feed them


class Listed(NamedTuple):
    """Some rows for each outage."""

    start: Indices
    row: Indices

    def of(self, outage: int) -> Indices:
        return self.row[self.start[outage] : self.start[outage + 1]]


class Outages(NamedTuple):
    branches: Listed  # that no longer join their ends
    y_self: Complexes  # what is left of each
    nodes: Listed  # that draw less
    less: Complexes  # by so much, as the network's load, current_load and shunt
    stopped: Listed  # controls, and after those the dispatch's compensators
    dead: Listed  # nodes

    @classmethod
    def of_nothing(cls) -> "Outages":
        none = Listed(np.zeros(2, np.int64), np.zeros(0, np.int64))
        return cls(none, np.zeros((0, 2), np.complex128), none, np.zeros((0, 3), np.complex128), none, none)


class Solutions(NamedTuple):
    """Points for batches of outages. The last axis is the lane."""

    outage: Indices  # −1 in a lane that has none
    voltage: Reals  # by node: the real part, the imaginary part and the magnitude
    outputs: Reals  # by control; after those, the susceptance that each compensator adds


class Effects(NamedTuple):
    outages: Outages
    fits: Flags
    cut_off: Listed  # loads that are still in service and draw power, but have no supply
    lost_mw: list[float]  # what those draw, and the loads that went out


class OutageModel:
    """Of the network's largest synchronous area."""

    def __init__(self, network: Network, dispatch: Dispatch, indispensable: Flags) -> None:
        """`indispensable` marks the controls and compensators whose loss changes what the others do."""
        grid, gens, node_of_bus = network.grid, network.grid.generators, network.topology.node_of_bus
        self._network, area, at = network, network.synchronous_area, network.generator_nodes
        self._main = dispatch.supplied & (area == np.argmax(np.bincount(area, dispatch.supplied)))
        self._root = int(np.argmax(dispatch.slack & self._main))
        self._through = network.connected.all(axis=1) & ~grid.branches.tie
        self._drawing = network.served_loads & (grid.loads.p_mw > 0)
        self._consumed_mw = np.where(self._drawing & grid.loads.consumer, grid.loads.p_mw, 0)
        self._generates = marked(at[network.running_generators], network.size)
        self._demand = np.column_stack(split_demand(grid)) * network.served_loads[:, None]
        self._demand[:, 2] = self._demand[:, 2].conj()
        rows = [each.rows[0] for each in dispatch.compensators.devices]
        self._compensator = np.full(len(grid.shunts.bus), -1)
        self._compensator[rows] = len(network.controls.node) + np.arange(len(rows))
        self._indispensable = np.append(indispensable, False)

        # An outage at a border or at a converter may take more with it; see borders.py and links.py.
        linked = marked(node_of_bus[grid.dc_lines.bus[grid.dc_lines.in_service].ravel()], network.size)
        borders = marked([] if grid.rules.borders is None else node_of_bus[grid.rules.borders], network.size)
        self._delicate = (network.energised & ~self._main) | borders
        if grid.rules.converters_keep_q is not None:
            self._delicate |= linked
        self._must_live = dispatch.slack | linked | marked(node_of_bus[grid.buses.reference], network.size)
        self._must_live[at[network.running_generators & (gens.must_draw | gens.reference)]] = True
        self._must_live[dispatch.regulated[dispatch.holds & (dispatch.regulated != network.controls.node)]] = True
        remote = dispatch.compensators.regulated
        self._must_live[remote[(remote >= 0) & (remote != dispatch.compensators.node)]] = True
        sets_limits = ~np.isnan(gens.held_vm_pu) | (gens.min_vm_pu > 0) | (gens.max_vm_pu < np.inf)
        self._must_run = dispatch.references | gens.reference | sets_limits | indispensable[network.layout.q]

    def effects(self, lost: Sequence[Lost]) -> Effects:
        network, grid, count = self._network, self._network.grid, len(lost)
        (of_end, end), (of_gen, gen), (of_load, load), (of_shunt, shunt), (of_stranded, stranded) = (
            _flattened(each) for each in zip(*lost, strict=True)
        )
        of_branch, branch, y_self = self._opened(of_end, end)
        branches = _listed(of_branch, branch, count)
        dead = Listed(*_dead_nodes(network.ends, self._through.copy(), self._main, self._root, branches))
        of_dead = np.repeat(np.arange(count), np.diff(dead.start))

        of_gone, gone = np.concatenate([of_load, of_stranded]), np.concatenate([load, stranded])
        shunt_nodes = network.topology.node_of_bus[grid.shunts.bus[shunt]]
        y = grid.shunts.y[shunt] * (grid.shunts.in_service[shunt] & network.energised[shunt_nodes])
        of_node, node = np.concatenate([of_gone, of_shunt]), np.concatenate([network.load_nodes[gone], shunt_nodes])
        less = np.vstack([self._demand[gone], y[:, None] * [0, 0, 1]])[np.argsort(of_node, kind="stable")]
        compensator = self._compensator[shunt]
        of_stopped = np.concatenate([of_gen, of_gen, of_shunt[compensator >= 0]])
        stopped = np.concatenate([gen, gen + network.layout.q.start, compensator[compensator >= 0]])
        listed = _listed(of_node, node, count), less, _listed(of_stopped, stopped, count)

        of_dark, dark = self._loads_at(of_dead, dead.row)
        pairs = np.concatenate([of_dark, of_stranded]) * len(self._drawing) + np.concatenate([dark, stranded])
        of_cut, cut = np.divmod(np.setdiff1d(pairs, of_load * len(self._drawing) + load), max(len(self._drawing), 1))
        of_cut, cut = of_cut[self._drawing[cut]], cut[self._drawing[cut]]
        of_all, every = np.concatenate([of_cut, of_load]), np.concatenate([cut, load])

        def has(outages: Indices, marks: Flags) -> Flags:
            return marked(outages[marks], count)

        unfit = has(of_branch, self._delicate[network.ends[branch]].any(axis=1)) | has(of_node, self._delicate[node])
        unfit |= has(of_gen, self._must_run[gen] | self._delicate[network.generator_nodes[gen]])
        unfit |= has(of_shunt, self._indispensable[compensator]) | has(of_dead, self._must_live[dead.row])
        unfit |= has(of_dead, self._generates[dead.row]) & marked(of_dark, count)  # an island that may live on
        unfit |= np.bincount(of_all, minlength=count) >= np.count_nonzero(
            self._drawing & self._main[network.load_nodes]
        )
        if grid.rules.percentages is not None:  # they are the mean of what is in service at a bus
            unfit |= marked(np.concatenate([of_gen, of_gone]), count)
        lost_mw = np.bincount(of_all, self._consumed_mw[every], count).astype(float).tolist()
        return Effects(Outages(branches, y_self, *listed, dead), ~unfit, _listed(of_cut, cut, count), lost_mw)

    def _opened(self, of_end: Indices, end: Indices) -> tuple[Indices, Indices, Complexes]:
        network, branches = self._network, max(len(self._through), 1)
        pairs, place = np.unique(of_end * branches + (end >> 1), return_inverse=True)
        outage, branch = np.divmod(pairs, branches)
        connected, y_self = network.connected[branch], network.y_self[branch]
        connected[place, end & 1] = False
        charging = charging_admittance(y_self, network.y_mutual[branch], connected)
        return outage, branch, np.where(self._through[branch, None], charging, y_self * connected)

    def _loads_at(self, outages: Indices, nodes: Indices) -> tuple[Indices, Indices]:
        """The loads that draw power at these nodes, each with its outage."""
        rows = np.flatnonzero(self._drawing)
        rows = rows[np.argsort(self._network.load_nodes[rows], kind="stable")]
        first, last = (np.searchsorted(self._network.load_nodes[rows], nodes, side) for side in ("left", "right"))
        place = np.repeat(np.arange(len(nodes)), last - first)
        return outages[place], rows[first[place] + np.arange(len(place)) - np.searchsorted(place, place)]


def _flattened(lists: Sequence[Sequence[int]]) -> tuple[Indices, Indices]:
    """Each entry's place in `lists`, and the entries."""
    owners = np.repeat(np.arange(len(lists)), [len(each) for each in lists])
    return owners, np.fromiter(itertools.chain.from_iterable(lists), np.int64, len(owners))


def _listed(outages: Indices, rows: Indices, count: int) -> Listed:
    order = np.argsort(outages, kind="stable")
    return Listed(np.searchsorted(outages[order], np.arange(count + 1)), rows[order])


@kernel
def _dead_nodes(ends: Indices, through: Flags, main: Flags, root: int, opened: Listed) -> tuple[Indices, Indices]:
    """Those of the main area that no longer reach its root."""
    start, dead = np.zeros(len(opened.start), np.int64), [np.int64(each) for each in range(0)]
    for outage in range(len(start) - 1):
        rows = opened.row[opened.start[outage] : opened.start[outage + 1]]
        before = through[rows]
        if before.any():
            through[rows] = False
            label, _ = components(len(main), ends, through)
            through[rows] = before
            for node in range(len(main)):
                if main[node] and label[node] != label[root]:
                    dead.append(np.int64(node))
        start[outage + 1] = len(dead)
    return start, np.array(dead)

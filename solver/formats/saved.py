"""The state that a file carries, and how far it is from balancing in our model. That is the test of a reader."""

import dataclasses
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals, sum_by
from solver.evidence.regime import Regime
from solver.grid.devices import Freedom
from solver.grid.grid import Grid
from solver.network.breakers import is_breaker
from solver.network.build import assembled
from solver.network.controls import shared_by_range
from solver.network.naming import node_id
from solver.network.network import Network
from solver.network.topology import components

BALANCED_MVA, BALANCED_SHARE = 5.0, 0.05  # the second is of all load; the smaller counts
SWEEPS = 30
BLURRED_MVA = 1.0  # a branch whose flow the file's digits cannot tell to this much is no test of the reading
UNTOLD_MVA = 1e3  # and one that is blurred by this much has no flow to report
ROUND_BY_CHANCE = 1e-4  # a voltage with fewer digits than that, and than most, is a set-point
DECIMALS = range(3, 9)  # that a file may round its voltages to
UNBALANCED = "The file's own state does not balance"


class Saved(NamedTuple):
    network: Network
    point: Regime
    known: Flags  # the nodes that have a voltage
    mismatch_mva: float
    at: str
    total_mva: float

    @property
    def warning(self) -> str | None:
        network = self.network
        load = np.abs(network.load + network.current_load).sum() * network.grid.base_mva
        if self.mismatch_mva <= min(BALANCED_MVA, BALANCED_SHARE * load or np.inf):
            return None
        return (
            f"{UNBALANCED}: {self.mismatch_mva:.3g} MVA are missing at {self.at}. If it was"
            " saved solved, then the file or this reading of it is wrong, and no verdict on it should be trusted."
        )


@np.errstate(all="ignore")
def saved_state(grid: Grid) -> Saved | None:
    """None for a file with no voltages, or with a flat start. An output that the file lacks takes what is left."""
    grid = grid.solved or grid
    buses = grid.buses
    stated = buses.in_service & (buses.vm_pu > 0) & (buses.vm_pu < 10) & np.isfinite(buses.va_degree)
    if not stated.any() or np.ptp(buses.va_degree[stated]) == 0 or np.isnan(grid.loads.p_mw).any():
        return None
    network = assembled(dataclasses.replace(grid, freedom=Freedom()))
    voltage = np.full(network.size, np.nan + 0j)
    voltage[network.topology.node_of_bus[stated]] = (buses.vm_pu * np.exp(1j * np.radians(buses.va_degree)))[stated]
    voltage[~network.energised] = 1
    output = _outputs(network)
    blur = np.abs(network.y_mutual[:, 0]) * _rounding(network, stated)[network.ends].max(axis=1)
    blur[is_breaker(grid.branches) | (blur * grid.base_mva > UNTOLD_MVA)] = np.inf
    blur[~network.connected.all(axis=1) | np.isnan(voltage[network.ends]).any(axis=1)] = 0
    voltage = _with_hidden_nodes(network, voltage, output)
    if not (known := ~np.isnan(voltage) & network.energised).any():
        return None
    if (untold := np.isinf(blur)).any():
        y_self, y_mutual = network.y_self.copy(), network.y_mutual.copy()
        y_self[untold], y_mutual[untold] = grid.branches.y_shunt[untold], 0
        network = dataclasses.replace(network, y_self=y_self, y_mutual=y_mutual)
    output, size = _imbalance(network, voltage, output, blur)
    voltage = np.where(known | ~network.energised, voltage, np.nan)
    point = Regime(np.abs(voltage), np.angle(voltage), output)
    size *= grid.base_mva
    return Saved(network, point, known, float(size.max()), node_id(network, int(size.argmax())), float(size.sum()))


def _rounding(network: Network, stated: Flags) -> Reals:
    """By node: the last digit of its voltage in the file, per unit. It is written per unit or in kV, with degrees."""
    buses, found = network.grid.buses, np.full(network.size, 10.0 ** -DECIMALS[-1])
    vm, kv = buses.vm_pu[stated], buses.base_kv[stated]
    for written, per_unit in ((vm, 1), (vm * kv, 1 / kv), (buses.va_degree[stated], np.pi / 180)):
        step = np.zeros(len(vm))
        for decimals in reversed(DECIMALS):
            step[np.abs(written - np.round(written, decimals)) < 1e-11] = 10.0**-decimals
        step = np.nan_to_num(step * per_unit, posinf=0)
        usual = np.quantile(step, 0.25, method="lower")
        np.maximum.at(found, network.topology.node_of_bus[stated], step.clip(usual, max(usual, ROUND_BY_CHANCE)))
    return found


def _imbalance(network: Network, voltage: Complexes, output: Reals, blur: Reals) -> tuple[Reals, Reals]:
    """The outputs, and by node the size of the mismatch. `blur` is what rounding may add to each branch's flow.

    Nodes that a blurred branch joins must balance together, and each alone as far as the digits tell.
    """
    blurred, by_node = blur * network.grid.base_mva > BLURRED_MVA, _mismatch(network, voltage, np.nan_to_num(output))
    group = components(network.size, network.ends, blurred)[0]
    alone = _with_open_outputs_set(network, output, by_node, np.arange(network.size))[1]
    allowed = np.bincount(network.ends[blurred].ravel(), 2 * blur[blurred].repeat(2), network.size)
    output, together = _with_open_outputs_set(network, output, sum_by(group, by_node, network.size), group)
    size = np.clip(np.abs(together)[group], np.abs(alone) - allowed, np.abs(alone))
    return output, np.nan_to_num(size, posinf=0, neginf=0)


def _outputs(network: Network) -> Reals:
    grid, controls = network.grid, network.controls
    gens, lines, p = grid.generators, grid.dc_lines, grid.generators.p_mw
    if grid.rules.needs_forming_source:  # there p_mw is a set-point, which a slack does not keep
        p = np.where(gens.reference, np.nan, p)
    stated = network.layout.vector(p, gens.q_mvar, lines.p_mw, np.nan) / grid.base_mva
    fixed = np.isnan(stated) & (controls.lower == controls.upper)
    return np.where(network.running_controls, np.where(fixed, controls.lower, stated), 0)


def _mismatch(network: Network, voltage: Complexes, output: Reals) -> Complexes:
    controls, near, vm = network.controls, voltage[network.ends], np.abs(voltage)
    far = np.where(network.y_mutual != 0, network.y_mutual * near[:, ::-1], 0)
    power = np.where(network.connected, near * (network.y_self * near + far).conj(), 0)
    mismatch = network.load + (network.current_load + network.shunt.conj() * vm) * vm
    mismatch += sum_by(network.ends.ravel(), power.ravel(), network.size)
    mismatch -= sum_by(controls.node, controls.gain * output, network.size)
    return mismatch - np.bincount(controls.far_node, controls.far_gain * output, network.size)


def _with_hidden_nodes(network: Network, voltage: Complexes, output: Reals) -> Complexes:
    """Kirchhoff's law gives a node with no voltage its own, if its neighbours and its injections are known."""
    if not (hidden := np.isnan(voltage)).any():
        return voltage
    controls, ends, size = network.controls, network.ends.ravel(), network.size
    fed = np.where(network.y_mutual != 0, network.y_mutual * voltage[network.ends[:, ::-1]], 0)
    fed, own = sum_by(ends, fed.ravel(), size)[hidden], (sum_by(ends, network.y_self.ravel(), size) + network.shunt)
    drawn = (network.load - sum_by(controls.node, controls.gain * output, size))[hidden]
    found, voltage = -fed / own[hidden], voltage.copy()
    for _ in range(SWEEPS if drawn.any() else 0):
        found = -(fed + (drawn / found).conj()) / own[hidden]
    voltage[hidden] = np.where(np.isfinite(found), found, np.nan)
    return voltage


def _with_open_outputs_set(
    network: Network, output: Reals, mismatch: Complexes, group: Indices
) -> tuple[Reals, Complexes]:
    """Those of a node share by their ranges."""
    controls, output, rows = network.controls, output.copy(), np.flatnonzero(np.isnan(output))
    reactive, by_row = controls.gain.real[rows] == 0, mismatch.view(np.float64).copy()
    row = 2 * group[controls.node[rows]] + reactive
    gain = np.where(reactive, controls.gain.imag[rows], controls.gain.real[rows])
    needed = np.nan_to_num(by_row[row])
    low, high = np.sort(np.array([controls.lower[rows], controls.upper[rows]]) * gain, axis=0)
    output[rows] = shared_by_range(needed, low, high, row) / gain
    by_row[row] = 0
    return output, by_row.view(np.complex128)

"""pandapower's `enforce_q_lims`: a source that cannot hold its voltage stays at its reactive limit.

Which sources those are is found as runpp finds it, by power flows at the present set-points.
"""

import warnings
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from solver.arrays import Complexes, Flags, Reals, sum_by
from solver.grid.network import Network

NEWTON_STEPS = 30


class Saturation(NamedTuple):
    side: Reals  # by node: +1 where its sources stand at their greatest reactive power, −1 at their least
    vm: Reals  # that the power flow gave


def saturated_nodes(network: Network) -> Saturation:
    grid, size, node = network.grid, network.size, network.topology.node_of_bus
    gens, lines, running = grid.generators, grid.dc_lines, network.running_generators
    holds, ends = running & ~np.isnan(gens.vm_pu), network.running_dc_lines
    at = node[np.concatenate([gens.bus[holds], lines.bus[ends].ravel()])]
    least, most = (
        np.bincount(at, np.concatenate([of_gens[holds], of_lines[ends].ravel()]), size) / grid.base_mva
        for of_gens, of_lines in ((gens.min_q_mvar, lines.min_q_mvar), (gens.max_q_mvar, lines.max_q_mvar))
    )
    references = running & gens.reference
    slack = np.isin(np.arange(size), node[gens.bus[references]])
    solved = np.isin(network.synchronous_area, network.synchronous_area[slack]) & network.energised & ~slack
    voltage, side = np.ones(size, np.complex128), np.zeros(size)
    voltage[node[gens.bus[references]]] = np.exp(1j * np.radians(np.nan_to_num(gens.held_va_degree[references])))
    flow = _PowerFlow(network, solved, voltage)
    flow.vm[at] = np.concatenate([gens.vm_pu[holds], lines.vm_pu[ends].ravel()])
    regulated = np.isin(np.arange(size), at) & solved
    while flow.solve(np.where(side > 0, most, np.where(side < 0, least, 0)), solved & ~regulated):
        needed = flow.drawn().imag
        passed = regulated & ((needed > most) | (needed < least))
        if not passed.any():
            break
        side[passed], regulated = np.where(needed > most, 1, -1)[passed], regulated & ~passed
    return Saturation(side, flow.vm)


class _PowerFlow:
    """Newton's method, from the angles that the grid has with no load."""

    def __init__(self, network: Network, solved: Flags, slack_voltage: Complexes) -> None:
        near, far, shape = network.ends.ravel(), network.ends[:, ::-1].ravel(), (network.size, network.size)
        entries = np.concatenate([network.y_self.ravel(), network.y_mutual.ravel()])
        branches = sp.csr_array((entries, (np.tile(near, 2), np.concatenate([near, far]))), shape)
        self._network, self._solved, self._y = network, np.flatnonzero(solved), branches + sp.diags_array(network.shunt)
        self._load = network.load - _scheduled_injections(network)
        idle = slack_voltage * ~solved
        idle[solved] = _solution(branches[self._solved][:, self._solved], -(branches @ idle)[solved])
        self.vm, self._va = np.ones(network.size), np.angle(idle)

    def drawn(self) -> Complexes:
        voltage = self.vm * np.exp(1j * self._va)
        return voltage * (self._y @ voltage).conj() + self._load + self._network.current_load * self.vm

    def solve(self, reactive: Reals, free_voltage: Flags) -> bool:
        angles, magnitudes = self._solved, np.flatnonzero(free_voltage)
        for _ in range(NEWTON_STEPS):
            mismatch = self.drawn() - 1j * reactive
            error = np.concatenate([mismatch.real[angles], mismatch.imag[magnitudes]])
            if not np.abs(error).max(initial=0) > self._network.tolerance / 10:
                return bool(np.isfinite(error).all())
            voltage = self.vm * np.exp(1j * self._va)
            own = sp.diags_array(voltage * (self._y @ voltage).conj())
            mutual = sp.diags_array(voltage) @ (self._y @ sp.diags_array(voltage)).conj()
            by_vm = (own + mutual) @ sp.diags_array(1 / self.vm) + sp.diags_array(self._network.current_load)
            jacobian = sp.hstack([(1j * (own - mutual)).tocsc()[:, angles], by_vm.tocsc()[:, magnitudes]]).tocsr()
            step = _solution(sp.vstack([jacobian.real[angles], jacobian.imag[magnitudes]]), -error)
            self._va[angles] += step[: len(angles)]
            self.vm[magnitudes] += step[len(angles) :]
        return False


def _scheduled_injections(network: Network) -> Complexes:
    grid, node = network.grid, network.topology.node_of_bus
    gens, lines = grid.generators, grid.dc_lines
    output = gens.sign * (np.nan_to_num(gens.p_mw) + 1j * np.nan_to_num(gens.q_mvar)) * network.running_generators
    sent = lines.p_mw * network.running_dc_lines
    at = node[np.concatenate([gens.bus, lines.bus[:, 0], lines.bus[:, 1]])]
    return sum_by(at, np.concatenate([output, -sent, sent * (1 - lines.loss_share)]), network.size) / grid.base_mva


def _solution(matrix: sp.sparray, rhs: Complexes) -> Complexes:
    """NaN for a singular matrix."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return spsolve(sp.csc_matrix(matrix), rhs) if len(rhs) else rhs

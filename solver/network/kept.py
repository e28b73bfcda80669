"""Generators and DC lines that are not dispatchable, and so keep their P.

Which generators are references depends on the islands, so this is done to a network and not to its grid. Where a power
flow shares the imbalance out, it moves these generators too. That is no violation, so such a flow is judged on the
network `with_room_to_share`; if it holds, `solver.model` widens each range just enough to make it a regime.
"""

import dataclasses

import numpy as np

from solver.arrays import Flags, Reals
from solver.network.controls import own_controls
from solver.network.dispatch import references_of
from solver.network.islands import Islands
from solver.network.network import Network
from solver.network.permits import dispatchable_rows


def kept_generators(network: Network) -> Flags:
    if network.grid.freedom.dispatchable is None:
        return np.zeros(len(network.running_generators), bool)
    return ~dispatchable_rows(network.grid, network.grid.generators.labels) & ~references_of(network)


def kept_p_mw(network: Network) -> Reals:
    """By generator, as a power flow takes it."""
    gens = network.grid.generators
    return np.where(np.isnan(gens.p_mw), np.clip(0, gens.min_p_mw, gens.max_p_mw), gens.p_mw)


def with_outputs_kept(network: Network) -> Network:
    """A set-point outside its limits is kept too: it is not ours to correct."""
    grid, gens, lines = network.grid, network.grid.generators, network.grid.dc_lines
    if grid.freedom.dispatchable is None:
        return network
    kept, p_mw = kept_generators(network), kept_p_mw(network)
    # At a constant power factor the limits on Q still bound P, and must leave it a value.
    by_q = np.sort([gens.min_q_mvar / gens.q_per_p, gens.max_q_mvar / gens.q_per_p], axis=0)
    p_mw = np.fmin(np.fmax(p_mw, by_q[0]), by_q[1])
    shared = p_mw[None] if grid.shared_p_mw is None else np.vstack([p_mw, grid.shared_p_mw])
    low, high = np.where(kept, shared.min(axis=0), gens.min_p_mw), np.where(kept, shared.max(axis=0), gens.max_p_mw)
    fixed = ~dispatchable_rows(grid, lines.labels) & ~np.isnan(lines.p_mw)
    least, most = np.where(fixed, lines.p_mw, [lines.min_p_mw, lines.max_p_mw])
    pinned = dataclasses.replace(
        grid,
        generators=dataclasses.replace(gens, min_p_mw=low, max_p_mw=high),
        dc_lines=dataclasses.replace(lines, min_p_mw=least, max_p_mw=most),
    )
    islands = Islands._make(getattr(network, name) for name in Islands._fields)
    controls, capability = own_controls(pinned, network.topology, islands)
    return dataclasses.replace(network, controls=controls, capability=capability)


def shares_out(network: Network) -> bool:
    """Whether a power flow may move a generator that keeps its P."""
    return network.grid.rules.shares_imbalance and network.grid.freedom.dispatchable is not None


def with_shares(network: Network, p_mw: Reals | None) -> Network:
    """Each generator that keeps its P may also lie between that and its values in these rows."""
    if not shares_out(network):
        return network
    return with_outputs_kept(dataclasses.replace(network, grid=dataclasses.replace(network.grid, shared_p_mw=p_mw)))


def with_room_to_share(network: Network) -> Network:
    gens = network.grid.generators
    return with_shares(network, np.array([gens.min_p_mw, gens.max_p_mw])) if shares_out(network) else network

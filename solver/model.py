"""From a grid to the network that verdicts are about.

With pandapower's `enforce_q_lims`, a power flow decides which sources stay at a reactive limit instead of holding their
voltage. The network keeps its rounds, and the verifier goes through them again.
"""

import dataclasses

import numpy as np

from solver.grid.grid import Grid
from solver.network.build import assembled
from solver.network.kept import shares_out, with_room_to_share, with_shares
from solver.network.network import Network, Saturation
from solver.network.reuse import assembled_again
from solver.power_flow.newton import power_flow
from solver.power_flow.violations import as_dispatched


def build_network(grid: Grid) -> Network:
    if grid.shared_p_mw is not None:  # it is of another network's power flow
        grid = dataclasses.replace(grid, shared_p_mw=None)
    network = assembled(grid, _saturation) if grid.rules.voltage_gives_way else assembled_again(grid)
    return _with_normal_flow(network) if shares_out(network) and not grid.freedom.room else network


@np.errstate(all="ignore")  # a power flow may diverge
def _with_normal_flow(network: Network) -> Network:
    """A power flow within limits is a regime, although it gives a share to generators that keep their P."""
    now = as_dispatched(with_room_to_share(network))
    if now.point is None or not now.is_normal:
        return network
    return with_shares(network, now.point.controls[None, network.layout.p] * network.grid.base_mva)


def _saturation(network: Network) -> Saturation:
    flow = power_flow(network)
    return Saturation(flow.side, flow.dispatch, flow.rounds, _saturation)

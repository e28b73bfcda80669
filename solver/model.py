"""From a grid to the network that verdicts are about.

With pandapower's `enforce_q_lims`, a power flow decides which sources stay at a reactive limit instead of holding their
voltage. The network keeps its rounds, and the verifier goes through them again.
"""

from solver.grid.grid import Grid
from solver.network.build import assembled
from solver.network.network import Network, Saturation
from solver.power_flow.newton import power_flow


def build_network(grid: Grid) -> Network:
    return assembled(grid, _saturation if grid.rules.voltage_gives_way else None)


def _saturation(network: Network) -> Saturation:
    flow = power_flow(network)
    return Saturation(flow.side, flow.dispatch, flow.rounds, _saturation)

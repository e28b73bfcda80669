"""From a network's rows back to the user's elements."""

import numpy as np

from solver.network.network import Network


def node_id(network: Network, node: int) -> str:
    return network.grid.buses.labels.ids[int(np.argmax(network.topology.node_of_bus == node))]


def node_called(network: Network, node: int) -> str:
    return network.grid.buses.labels.called(int(np.argmax(network.topology.node_of_bus == node)))


def branch_id(network: Network, branch: int) -> str:
    return network.grid.branches.labels.ids[branch]


def control_id(network: Network, control: int) -> str:
    table, row, _ = network.layout.owner(control)
    return table.labels.ids[row]


def interface_id(network: Network, row: int) -> str:
    return network.grid.interfaces.labels.ids[row]

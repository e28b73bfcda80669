"""From a network's rows back to the user's elements."""

import numpy as np

from solver.grid.elements import DcLines, Generators
from solver.grid.network import Network

LISTED_IDS = 10


def node_id(network: Network, node: int) -> str:
    return network.grid.buses.labels.ids[int(np.argmax(network.topology.node_of_bus == node))]


def branch_id(network: Network, branch: int) -> str:
    return network.grid.branches.labels.ids[branch]


def control_owner(network: Network, control: int) -> tuple[Generators | DcLines, int, str]:
    """The table and row that a control belongs to, and its quantity."""
    gens, lines = network.grid.generators, network.grid.dc_lines
    if control < 2 * len(gens.labels):
        part, row = divmod(control, len(gens.labels))
        return gens, row, ("p_mw", "q_mvar")[part]
    part, row = divmod(control - 2 * len(gens.labels), len(lines.labels))
    return lines, row, ("p_mw", "q_from_mvar", "q_to_mvar")[part]


def control_id(network: Network, control: int) -> str:
    table, row, _ = control_owner(network, control)
    return table.labels.ids[row]


def some_of(ids: list[str], most: int = LISTED_IDS) -> str:
    """A list of ids for a sentence."""
    if len(ids) > most:
        return f"{', '.join(ids[:most])} and {len(ids) - most} more"
    return " and ".join(filter(None, [", ".join(ids[:-1]), *ids[-1:]]))

"""A node's voltage floor and ceiling, or the set-point that a source holds it at."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from solver.arrays import Flags, Reals
from solver.evidence.certificate import Multipliers
from solver.evidence.regime import Regime
from solver.limits.kind import Blame, Field, Gauged, Held, Loading, Passed, Reading, bound_name, limit_of, with_spare
from solver.network.network import Network
from solver.network.outages import VOLTAGE
from solver.records import Limit

SEVERITY = 4  # in the order of violations, a percent of voltage counts as this many of a rating
NARROWEST_BAND = 0.04  # of |V|²: the size of a voltage that is held
REGULATED = 0.5  # of its weight: of the two ends of a voltage drop, the one that no generator regulates is the news
NEAR = 0.005  # per unit: a limit this near is reached
IN_REGION = 0.1  # of the largest price: a node with less is only a neighbour of the region


class Voltage(Gauged):
    fields: ClassVar = {
        "min_vm_pu": Field("{} pu voltage floor", dict.fromkeys(("buses", "generators"), ("min_vm_pu",))),
        "max_vm_pu": Field("{} pu voltage ceiling", dict.fromkeys(("buses", "generators"), ("max_vm_pu",))),
        "vm_pu": Held("{} pu voltage set-point", dict.fromkeys(("generators", "dc_lines"), ("held_vm_pu", "vm_pu"))),
    }

    code = VOLTAGE

    def readings(self, network: Network, loading: Loading, upper: bool) -> tuple[Reals, Reals]:
        return loading.point.vm, network.vm_max if upper else network.vm_min

    def missed(self, network: Network, loading: Loading) -> Iterator[Reading]:
        return self.beyond(network, loading, loading.supplied, loading.voltage_tolerance)

    def limit(self, network: Network, row: int, upper: bool) -> Limit:
        return voltage_limit(network, row, upper)

    def stated(self, network: Network, limit: Limit, reading: Reading) -> Passed:
        return Passed(limit, reading.value, SEVERITY * reading.excess)

    def wider(self, network: Network, loading: Loading, passed: Passed, reading: Reading) -> float:
        return with_spare(reading.value, reading.sign * (passed.limit["limit"] != "vm_pu"))

    def blame(self, network: Network, given: Multipliers, margin: float) -> Iterator[Blame]:
        """A limit's size is the width of its band."""
        controls, low, high, price = network.controls, network.vm_min, network.vm_max, np.abs(given.price)
        band, sigma = np.clip(high**2 - low**2, NARROWEST_BAND, 1), given.voltage * ((given.voltage > 0) | (low > 0))
        band[controls.node[controls.lower < controls.upper]] *= REGULATED
        band[network.topology.node_of_bus[network.grid.buses.internal]] = 0

        def unreached(point: Regime | None) -> Flags:
            if point is None:
                return price < IN_REGION * price.max()
            return np.where(given.voltage > 0, high - point.vm, point.vm - low) > NEAR

        weights = np.abs(sigma) * band
        yield Blame(weights, lambda row: voltage_limit(network, row, sigma[row] > 0), low < high, unreached)


def voltage_limit(network: Network, node: int, upper: bool) -> Limit:
    """The holder of a set-point, or else the bus or generator, that gives the node its limit."""
    grid, at_node = network.grid, network.topology.node_of_bus == node
    value, field = float((network.vm_max if upper else network.vm_min)[node]), bound_name(upper, "vm_pu")
    gens, buses = grid.generators, grid.buses
    for table, running in ((gens, network.running_generators), (grid.dc_lines, network.running_dc_lines[:, None])):
        for place in np.argwhere(running & at_node[table.bus] & (table.held_vm_pu == value)):
            return limit_of(table.labels, place[0], "vm_pu", value)
    own = at_node & (getattr(buses, field) == value)
    if not own.any():
        for row in np.flatnonzero(network.running_generators & at_node[gens.bus] & (getattr(gens, field) == value)):
            return limit_of(gens.labels, row, field, value)
    bus = np.argmax(own if own.any() else at_node)
    return limit_of(buses.labels, bus, field, value, buses.assumed[bus, int(upper)])

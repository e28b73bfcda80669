"""Room in the whole grid's own limits, for the many outages that each take a little of it.

Where an outage adds little to a flow or a voltage, it adds about as much at any dispatch. Narrowing the whole grid's
limit by that costs the search nothing, while a row for each such limit would cost more than all the rest.
"""

import dataclasses

import numpy as np

from solver.arrays import Reals
from solver.limits import GAUGED, Loading
from solver.network.dispatch import references_of
from solver.network.network import Network
from solver.network.outages import CURRENT, RATING, VOLTAGE
from solver.security.screen import Miss, Screen

LITTLE_FLOW, LITTLE_VOLTAGE = 0.03, 0.006  # of a limit, and per unit
SPARE = 1.3  # times what an outage was seen to add
ROUNDING_FLOW, ROUNDING_VOLTAGE, ROUNDING_OUTPUT = 1e-4, 2e-5, 2e-5  # the room that rounded set-points need


class Margins:
    def __init__(self, network: Network) -> None:
        self._flow = np.full(len(network.ends), ROUNDING_FLOW)  # as a share
        self._voltage = np.full((2, network.size), ROUNDING_VOLTAGE)
        self._readings: dict[tuple[int, bool], tuple[Reals, Reals]] = {}

    def start_from(self, screen: Screen) -> None:
        assert screen.flow.point
        network = screen.dispatched
        loading = Loading.of(network, screen.flow.point, screen.flow.dispatch.supplied)
        kinds = (RATING, True), (CURRENT, True), (VOLTAGE, False), (VOLTAGE, True)
        self._readings = {(code, upper): GAUGED[code].readings(network, loading, upper) for code, upper in kinds}

    def take(self, miss: Miss) -> bool:
        """Whether it is little enough, and was not allowed for already."""
        code, row, upper = miss.key
        if (code, upper) not in self._readings:
            return False
        value, bound = (each[row] for each in self._readings[code, upper])
        added = miss.excess + (bound - value if upper else value - bound)
        if code == VOLTAGE and 0 < added < LITTLE_VOLTAGE:
            self._voltage[int(upper), row] = max(self._voltage[int(upper), row], SPARE * added + ROUNDING_VOLTAGE)
        elif code != VOLTAGE and 0 < added < LITTLE_FLOW * bound:
            self._flow[row] = max(self._flow[row], SPARE * added / bound + ROUNDING_FLOW)
        else:
            return False
        return True

    def narrowed(self, network: Network) -> Network:
        low, high = np.minimum(self._voltage, (network.vm_max - network.vm_min).clip(0) / 3)
        controls, kept = network.controls, 1 - self._flow[:, None]
        # The sources that take what rounding leaves are the references, and all that hold a voltage. Those that share
        # it stop at their limits by themselves.
        takes_rest = controls.gain == 1j
        takes_rest[network.layout.p] = references_of(network) & (not network.grid.rules.shares_imbalance)
        room = np.minimum(ROUNDING_OUTPUT, (controls.upper - controls.lower) / 3) * takes_rest
        return dataclasses.replace(
            network,
            vm_min=network.vm_min + low,
            vm_max=network.vm_max - high,
            max_s=network.max_s * kept,
            max_i=network.max_i * kept,
            controls=controls._replace(lower=controls.lower + room, upper=controls.upper - room),
        )

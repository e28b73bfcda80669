"""The least and the most that may cross an interface."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from solver.arrays import TINY, Reals, weighted
from solver.conic.program import ZERO, Block, Program, Solution
from solver.evidence.certificate import Multipliers
from solver.grid.interfaces import PREFIX
from solver.limits.branch import EndTerms
from solver.limits.kind import Blame, Gauged, Loading, Passed, Reading, bound_name, limit_of, with_spare
from solver.network.interfaces import InterfaceLimits
from solver.network.network import Network
from solver.network.outages import INTERFACE
from solver.records import Limit


class Interface(Gauged):
    fields: ClassVar = {}  # `min_p_mw` and `max_p_mw`, which it shares with outputs

    code = INTERFACE

    def readings(self, network: Network, loading: Loading, upper: bool) -> tuple[Reals, Reals]:
        if (interfaces := network.interfaces) is None:
            return np.zeros(0), np.zeros(0)
        flows = interfaces.flows(np.where(loading.live[:, None], loading.power, 0))
        return flows, interfaces.upper if upper else interfaces.lower

    def missed(self, network: Network, loading: Loading) -> Iterator[Reading]:
        if network.interfaces is not None:
            yield from self.beyond(network, loading, network.interfaces.limited, loading.tolerance)

    def limit(self, network: Network, row: int, upper: bool) -> Limit:
        given = network.grid.interfaces
        value = (given.max_p_mw if upper else given.min_p_mw)[row]
        return limit_of(given.labels, row, bound_name(upper, "p_mw"), value)

    def stated(self, network: Network, limit: Limit, reading: Reading) -> Passed:
        severity = reading.excess / max(abs(reading.bound), network.usual_load)
        return Passed(limit, reading.value * network.grid.base_mva, severity)

    def wider(self, network: Network, loading: Loading, passed: Passed, reading: Reading) -> float:
        return with_spare(reading.value, reading.sign) * network.grid.base_mva

    def blame(self, network: Network, given: Multipliers, margin: float) -> Iterator[Blame]:
        """A limit near zero is no small matter, so its size is at least the load that the proof is about."""
        if network.interfaces is None or not given.interface.any():
            return
        on_flow, price = given.interface, np.abs(given.price)
        bound = np.where(on_flow > 0, network.interfaces.upper, network.interfaces.lower)
        load = price @ np.abs(network.load) / max(price.max(), TINY)
        weights = weighted(np.abs(on_flow), np.maximum(np.abs(bound), max(load, network.usual_load)))
        yield Blame(weights, lambda row: self.limit(network, row, bool(on_flow[row] > 0)))


def is_of_an_interface(limit: Limit) -> bool:
    return limit["id"].startswith(PREFIX)


class RelaxedInterfaces:
    """Each flow is a variable of its own, so that only one equation is dense."""

    def __init__(self, program: Program, interfaces: InterfaceLimits, terms: EndTerms, unit: float) -> None:
        self._rows, place = np.unique(interfaces.owner, return_inverse=True)
        self._count, count = len(interfaces.lower), len(self._rows)
        self.columns = np.full(self._count, -1)
        self.columns[self._rows] = flows = program.new_columns(count)
        columns, power = (each.reshape(-1, 4)[interfaces.end] for each in (terms.columns, terms.power))
        rows = np.append(np.repeat(place, 4), np.arange(count))
        values = np.append(interfaces.weight[:, None] * power.real, -np.ones(count))
        program.blocks["flows"] = Block(rows, np.append(columns, flows), values, np.zeros(count), np.zeros(ZERO, int))
        limits = np.array([-interfaces.lower, interfaces.upper])[:, self._rows] / unit
        side, limited = np.nonzero(limits < np.inf)
        program.add("interfaces", flows[limited, None], (1.0 - 2 * side)[:, None], limits[side, limited])

    def multipliers(self, solution: Solution) -> Reals:
        on_flow = np.zeros(self._count)
        on_flow[self._rows] = -solution.duals["flows"]
        return on_flow

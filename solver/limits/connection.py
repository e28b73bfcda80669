"""Demand must be connected to a source."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

import numpy as np

from solver.arrays import Reals
from solver.evidence.certificate import Multipliers
from solver.grid.elements import Labels, Loads
from solver.limits.kind import Blame, Field, Kind, Loading, Passed, limit_of
from solver.network.cut_off import cut_off_demand_mw, least_draw_mw
from solver.network.network import Network
from solver.records import Limit

CUT_OFF = "connection"


class _Demand(Field):
    def values(self, network: Network, table: str, rows: list[int]) -> Reals:
        return np.trim_zeros(cut_off_demand_mw(network)[table][rows])


class Connection(Kind):
    fields: ClassVar = {CUT_OFF: _Demand("cut-off {} MW", {"loads": (), "generators": ()})}

    def passed(self, network: Network, loading: Loading) -> Iterator[Passed]:
        loads = network.grid.loads
        unsupplied = network.served_loads & (loads.p_mw > 0) & ~loading.supplied[network.load_nodes]
        yield from (cut_off(loads, row) for row in np.flatnonzero(unsupplied).tolist())
        drawn = least_draw_mw(network) * ~loading.supplied[network.generator_nodes]
        for row in np.flatnonzero(drawn).tolist():
            yield Passed(_connection(network.grid.generators.labels, drawn, row), 0.0, 1.0)

    def blame(self, network: Network, given: Multipliers, margin: float) -> Iterator[Blame]:
        for table, mw in cut_off_demand_mw(network, given.price.real > 0).items():
            if mw.any():
                yield Blame(mw, partial(_connection, getattr(network.grid, table).labels, mw))


def cut_off(loads: Loads, row: int) -> Passed:
    return Passed(_connection(loads.labels, loads.p_mw, row), 0.0, 1.0)


def _connection(labels: Labels, mw: Reals, row: int) -> Limit:
    return limit_of(labels, row, CUT_OFF, mw[row])

"""Loads, exchanges over borders, and what a bus draws with no equipment."""

import numpy as np

from solver.formats import assembly
from solver.formats.parts import stacked
from solver.formats.powsybl.branches import Wiring
from solver.formats.powsybl.model import Model, otherwise
from solver.formats.powsybl.shunts import compensators_at_a_set_q
from solver.grid.elements import Loads


def read_loads(model: Model, wiring: Wiring, solved: bool = False) -> Loads:
    frame, borders, buses = model["loads"], model["boundary_lines"], model.buses
    bus, connected = model.terminal(frame)
    p, q = (otherwise(frame[name], frame[f"{name}0"]) if solved else frame[f"{name}0"] for name in "pq")
    # Generation does not scale with the load.
    is_source = (frame.was("EnergySource") | frame.was("AsynchronousMachine")) & (frame["p0"] < 0)
    exchange = {"bus": wiring.boundary_bus, "p_mw": borders["p0"], "q_mvar": borders["q0"], "consumer": False}
    own_p, own_q = np.nan_to_num([buses["fictitious_p0"], buses["fictitious_q0"]])
    unlisted = {"bus": np.arange(len(buses)), "p_mw": own_p, "q_mvar": own_q, "consumer": False}
    parts = [
        assembly.loads(frame.labels("load"), in_service=connected, bus=bus, p_mw=p, q_mvar=q, consumer=~is_source),
        assembly.loads(borders.labels("boundary_line"), wiring.unpaired, in_service=wiring.exchanges, **exchange),
        assembly.loads(buses.labels("load"), (own_p != 0) | (own_q != 0), in_service=True, **unlisted),
    ]
    return stacked([*parts, compensators_at_a_set_q(model, solved)])

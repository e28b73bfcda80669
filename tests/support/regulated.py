"""IEEE grids in pypowsybl, with random regulators, shares and limits."""

import random

import numpy as np
import pypowsybl

import solver
from tests.support.owners import load_flow

SETTINGS = load_flow.settings(shared=True)


def regulated(seed):
    draws = random.Random(seed)
    network = draws.choice([pypowsybl.network.create_ieee30, pypowsybl.network.create_ieee57])()
    load_flow.solve(network, SETTINGS)
    units, loads, buses = network.get_generators(), network.get_loads(all_attributes=True), network.get_buses()
    free = [own for own in loads.index if loads.bus_id[own] not in set(units.bus_id)]
    draws.shuffle(free)

    def near(bus):
        return buses.v_mag[bus] * draws.uniform(0.995, 1.01)

    def add_unit(own, at, **more):
        place = {"voltage_level_id": loads.voltage_level_id[at], "bus_id": loads.bus_breaker_bus_id[at]}
        output = {"target_p": draws.uniform(2, 10), "min_p": 0, "max_p": draws.uniform(10, 40), "target_q": 1}
        network.create_generators(id=own, **place, **output, **more)
        network.create_minmax_reactive_limits(id=own, min_q=-draws.uniform(3, 30), max_q=draws.uniform(3, 30))

    for own, p in units.target_p.items():
        network.update_generators(id=own, min_p=0, max_p=p + draws.uniform(60, 200))
    first = units.index[0]
    network.create_minmax_reactive_limits(id=first, min_q=-300, max_q=300)

    # Two units hold the voltage between them.
    lines, by_bus = network.get_lines(), {loads.bus_id[own]: own for own in free}
    sides = np.vstack([lines[["bus1_id", "bus2_id"]], lines[["bus2_id", "bus1_id"]]])
    around = {bus: sorted({far for own, far in sides if own == bus and far in by_bus}) for bus in by_bus}
    middle = draws.choice([bus for bus, others in around.items() if len(others) > 1])
    target, has_keys = near(middle), draws.random() < 0.5
    for k, bus in enumerate(around[middle][:2]):
        add_unit(f"remote{k}", by_bus[bus], voltage_regulator_on=True, target_v=target)
        network.update_generators(id=f"remote{k}", regulated_element_id=by_bus[middle])
        if has_keys:
            network.create_extensions(
                "coordinatedReactiveControl", generator_id=f"remote{k}", q_percent=draws.uniform(20, 80)
            )
    free = [own for own in free if loads.bus_id[own] not in (middle, *around[middle])]

    at = free.pop()
    add_unit("curved", at, voltage_regulator_on=True, target_v=near(loads.bus_id[at]))
    network.create_curve_reactive_limits(id=["curved"] * 3, p=[0, 8, 40], min_q=[-9, -6, -1], max_q=[9, 5, 1])
    at = free.pop()
    add_unit("narrow", at, voltage_regulator_on=True, target_v=near(loads.bus_id[at]))
    network.create_minmax_reactive_limits(id="narrow", min_q=0.8, max_q=1.4)

    kv = network.get_voltage_levels().nominal_v
    for own in ("svc", "standby"):
        at = free.pop()
        level, v = loads.voltage_level_id[at], buses.v_mag[loads.bus_id[at]]
        b = draws.uniform(3, 20) / kv[level] ** 2
        place = {"voltage_level_id": level, "bus_id": loads.bus_breaker_bus_id[at]}
        control = {"regulation_mode": "VOLTAGE", "regulating": True, "target_v": near(loads.bus_id[at]), "target_q": 0}
        network.create_static_var_compensators(id=own, **place, b_min=-b, b_max=b, **control)
    levels = {
        "low_voltage_threshold": 0.99,
        "low_voltage_setpoint": 0.995,
        "high_voltage_setpoint": 1.015,
        "high_voltage_threshold": 1.02,
    }
    network.create_extensions(
        "standbyAutomaton", id="standby", b0=b / 10, standby=True, **{k: v * x for k, x in levels.items()}
    )

    for own in network.get_generators().index[1:]:
        if draws.random() < 0.5:
            network.create_extensions(
                "activePowerControl", id=own, participate=draws.random() < 0.6, droop=draws.uniform(2, 8)
            )
    load_flow.solve(network, SETTINGS)
    lines = network.get_lines()
    count, limits = len(lines), (lines.i1 * [draws.uniform(0.98, 2.5) for _ in lines.index]).tolist()
    network.create_operational_limits(
        element_id=lines.index.tolist(), side=["ONE"] * count, name=["permanent"] * count, type=["CURRENT"] * count,
        value=limits, acceptable_duration=[-1] * count,
    )  # fmt: skip
    return network


def read(network):
    return solver.read_grid(network.save_to_string("XIIDM").encode())

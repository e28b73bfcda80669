"""Carry out a cure's or a plan's scenario in the owner's own model, as a dispatcher would."""

import copy

import pandapower as pp

from tests.support.owners import load_flow


def in_pandapower(net, scenario):
    """Solved."""
    net = copy.deepcopy(net)
    net.load[["p_mw", "q_mvar"]] *= scenario.get("load_scale", 1)
    for element in scenario.get("out_of_service", []):
        table, index = element.split(":")
        net[table].at[int(index), "in_service"] = False
    for element, values in scenario.get("set", {}).items():
        table, index = element.split(":")
        for field, value in values.items():
            column = {"position": "step" if table == "shunt" else "tap_pos"}.get(field, field)
            if column in net[table]:
                scaling = net[table].get("scaling", {}).get(int(index), 1) if field in ("p_mw", "q_mvar") else 1
                net[table].at[int(index), column] = value / scaling
    pp.runpp(net, enforce_q_lims=True, numba=False)
    return net


def in_pypowsybl(network, scenario):
    """In place, and not yet solved."""
    loads, kv = network.get_loads(), network.get_voltage_levels().nominal_v
    network.update_loads(loads[["p0", "q0"]] * scenario.get("load_scale", 1))
    for element in scenario.get("out_of_service", []):
        network.disconnect(element.partition(":")[2])
    buses = network.get_buses()
    for element, values in scenario.get("set", {}).items():
        kind, _, own = element.partition(":")
        if "position" in values and kind != "svc":
            _move(network, kind, own, values["position"])
        elif kind == "load":
            network.update_loads(id=own, p0=values["p_mw"], q0=values["q_mvar"])
        elif kind in ("gen", "svc"):
            table = "generators" if kind == "gen" else "static_var_compensators"
            update = getattr(network, f"update_{table}")
            if "regulated_bus" in values:
                update(id=own, regulated_element_id=own)
            if "vm_pu" in values:
                bus = getattr(network, f"get_{table}")(all_attributes=True).regulated_bus_id[own]
                update(id=own, target_v=values["vm_pu"] * kv[buses.voltage_level_id[bus]])
                if own in network.get_extensions("standbyAutomaton").index:
                    network.update_extensions("standbyAutomaton", id=own, standby=False)
            for field, column in {
                "p_mw": "target_p",
                "q_mvar": "target_q",
                "min_q_mvar": "min_q",
                "max_q_mvar": "max_q",
            }.items():
                if field in values:
                    update(id=own, **{column: values[field]})
        else:
            raise NotImplementedError(element)
    return network


def _move(network, kind, own, position):
    if kind == "shunt":
        network.update_shunt_compensators(id=own, section_count=position)
    elif own in network.get_phase_tap_changers().index:
        network.update_phase_tap_changers(id=own, tap=position)
    else:
        network.update_ratio_tap_changers(id=own, tap=position)


def passed_in_pypowsybl(network):
    settings = load_flow.settings(shared=True)
    load_flow.solve(network, settings)
    return load_flow.passed_limits(network, settings)

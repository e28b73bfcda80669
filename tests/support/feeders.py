"""Radial 20 kV feeders with open ties, and runpp as the judge of each step of a switching."""

import copy

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.topology

from tests.support import nets

RADIAL = {"switchable": "all", "radial": True}


def feeders(loads, ties, ka=0.2):
    """A row of buses for each list of loads, in MW. A cable carries about 7 MW.

    Buses and their lines are numbered from 1, feeder after feeder; the ties follow. Each line has one switch, and
    each bus one load, under the same number.
    """
    net, bus = nets.empty(), 0
    pp.create_buses(net, 1 + sum(map(len, loads)), 20.0, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pairs = []
    for row in loads:
        pairs += [(bus + k if k else 0, bus + k + 1) for k in range(len(row))]
        bus += len(row)
    index = np.arange(1, 1 + len(pairs) + len(ties))
    first, second = np.array(pairs + list(ties)).T
    pp.create_lines_from_parameters(net, first, second, 1.0, 0.2, 0.12, 250, ka, index=index, max_loading_percent=100.0)
    names = [f"S{each}" for each in index]
    pp.create_switches(net, first, index, "l", closed=index <= bus, type="LBS", index=index, name=names)
    p_mw = np.concatenate(loads).astype(float)
    pp.create_loads(net, index[:bus], p_mw, p_mw / 10, index=index[:bus])
    return net


def three_feeders(first=(1, 1, 1), second=(1, 1, 1), third=(1, 1, 1), ties=((3, 6), (1, 9))):
    """Buses 1 to 3, 4 to 6 and 7 to 9. The ties are line:10 and line:11."""
    return feeders([first, second, third], ties)


def out(line, **more):
    return {"out_of_service": [f"line:{line}"], **RADIAL, **more}


def steps_of(order):
    return [("close " if each["closed"] else "open ") + each["id"] for each in order["switch"]]


def loops(net):
    graph = pandapower.topology.create_nxgraph(net)
    return graph.number_of_edges() - len(graph) + nx.number_connected_components(graph)


def state(net):
    """The load that is dark, and the highest loading."""
    pp.runpp(net, numba=False)
    return net.load.p_mw[net.res_bus.vm_pu[net.load.bus].isna().to_numpy()].sum(), net.res_line.loading_percent.max()


def carried_out(net, scenario, plan):
    """As a dispatcher would: the cuts, then each step. Assert that none does harm, and return the net."""
    net = copy.deepcopy(net)
    for element in scenario.get("out_of_service", []):
        table, index = element.split(":")
        net[table].at[int(index), "in_service"] = False
    for cut in plan.get("shed", []):
        net.load.loc[int(cut["id"].partition(":")[2]), ["p_mw", "q_mvar"]] *= 1 - cut["share"]
    dark, loading = state(net)
    for step in plan["switch"]:
        table, index = step["id"].split(":")
        net[table].at[int(index), "closed" if table == "switch" else "in_service"] = step["closed"]
        (was_dark, was_loaded), (dark, loading) = (dark, loading), state(net)
        assert dark <= was_dark + 1e-9 and loading <= max(100.01, 1.01 * was_loaded), step
    assert dark < 1e-9 and loading < 100.01
    return net

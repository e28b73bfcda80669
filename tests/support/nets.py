"""Small pandapower nets of our own, and runpp as the judge of a regime."""

import copy
import functools

import numpy as np
import pandapower as pp

import solver

_empty = functools.cache(pp.create_empty_network)


def empty():
    return copy.deepcopy(_empty())


def cable(net, a, b, km=2.0, ka=0.4, **more):
    return pp.create_line_from_parameters(net, a, b, km, 0.2, 0.12, 250, ka, **more)


def transformer(net, hv, lv, kv=(20, 0.4), mva=0.63, **more):
    return pp.create_transformer_from_parameters(net, hv, lv, mva, *kv, 1.2, 6, 1.1, 0.3, **more)


def feeder(load=2.0):
    """Three 20 kV buses in a row, fed at bus 0 and loaded at bus 2."""
    net = empty()
    pp.create_buses(net, 3, 20.0)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    cable(net, 0, 1)
    cable(net, 1, 2)
    pp.create_load(net, 2, load, load / 4)
    return net


def saved(net):
    return pp.to_json(net).encode()


def reproduced(net, **options):
    """Check the saved net, and hold the regime, or the remedy's, against runpp."""
    result = solver.check(saved(net), **options)
    regime = result.regime or result.remedy["regime"]
    assert solver.verify(net, result, options.get("scenario")).valid
    solver.write_regime(net, result)
    pp.runpp(net, numba=False, tolerance_mva=1e-9, max_iteration=50)
    buses = [bus for bus in regime["buses"] if bus["id"].startswith("bus:")]
    assert len(buses) == net.res_bus.vm_pu.notna().sum()
    for bus in buses:
        theirs = net.res_bus.loc[int(bus["id"][4:])]
        assert abs(_phasor(bus) - _phasor(theirs)) < 1e-5, bus
    loadings = {}
    for branch in regime["branches"]:
        element = branch["id"].partition("/")[0]
        loadings[element] = max(loadings.get(element, 0), branch["loading_percent"] or 0)
    for element, loading in loadings.items():
        table, index = element.split(":")
        if table in ("line", "trafo", "trafo3w"):
            assert abs(np.nan_to_num(net[f"res_{table}"].loading_percent[int(index)], nan=loading) - loading) < 1e-2, (
                element
            )
    return result


def _phasor(bus):
    return bus["vm_pu"] * np.exp(1j * np.radians(bus["va_degree"]))

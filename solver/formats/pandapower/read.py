"""From a pandapower net to a Grid."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from solver.errors import InputError, UnsupportedError
from solver.formats.pandapower.branches import read_branches
from solver.formats.pandapower.defaults import DefaultLimits
from solver.formats.pandapower.demand import VoltageDependence, read_loads, read_shunts
from solver.formats.pandapower.document import UNMODELLED, net_of_json, net_of_object
from solver.formats.pandapower.legacy import modernise
from solver.formats.pandapower.parts import assume, part, stacked
from solver.formats.pandapower.supply import read_dc_lines, read_generators
from solver.formats.pandapower.table import Net
from solver.grid.elements import Buses
from solver.grid.grid import Grid


def grid_from_json(document: Any, defaults: DefaultLimits) -> Grid:
    return _grid(net_of_json(document), defaults)


def grid_from_net(net: Mapping[str, Any], defaults: DefaultLimits) -> Grid:
    return _grid(net_of_object(net), defaults)


def _grid(net: Net, defaults: DefaultLimits) -> Grid:
    modernise(net)
    _account_for_the_rest(net)
    buses = _buses(net, defaults)
    branches, switches = read_branches(net, defaults)
    dependence = VoltageDependence(net)
    loads, generators = read_loads(net, dependence), read_generators(net, dependence)
    shunts, dc_lines = read_shunts(net), read_dc_lines(net)
    base = net.setting("sn_mva", 1)
    return Grid("pandapower", base, buses, branches, loads, generators, shunts, dc_lines, switches, tuple(net.warnings))


def _account_for_the_rest(net: Net) -> None:
    if not len(net["bus"]):
        raise InputError("has no rows", "bus")
    for name in UNMODELLED:
        table = net[name]
        table.refuse(
            table.flag("in_service", True), None, f"is in service, and `{name}` is not modelled", UnsupportedError
        )
        assume(net, table, np.ones(len(table), bool), "Out of service and not modelled, so left out")
    if net.options.get("tdpf"):
        raise UnsupportedError("temperature-dependent power flow is not modelled", "user_pf_options", "tdpf")
    controllers = net["controller"]
    assume(
        net, controllers, np.ones(len(controllers), bool), "Controllers were skipped; taps and set-points stay as saved"
    )


def _buses(net: Net, defaults: DefaultLimits) -> Buses:
    table, sources = net["bus"], net["ext_grid"]
    kv, low, high = table.positive("vn_kv"), table.optional("min_vm_pu"), table.optional("max_vm_pu")
    assume(net, table, np.isnan(low), f"No min_vm_pu is given, so {defaults.min_vm_pu:g} was assumed")
    assume(net, table, np.isnan(high), f"No max_vm_pu is given, so {defaults.max_vm_pu:g} was assumed")
    saved = net["res_bus"]
    vm, va = (
        saved.optional(name) if saved.index == table.index else np.full(len(table), np.nan)
        for name in ("vm_pu", "va_degree")
    )
    va[net["gen"].rows_in(table, "bus")[net["gen"].flag("slack", False)]] = 0
    va[sources.rows_in(table, "bus")] = sources.number("va_degree", 0)
    own = part(
        Buses, table.labels(), in_service=table.flag("in_service"), reference=False, internal=False, base_kv=kv,
        min_vm_pu=np.where(np.isnan(low), np.fmin(defaults.min_vm_pu, high), low),
        max_vm_pu=np.where(np.isnan(high), np.fmax(defaults.max_vm_pu, low), high), vm_pu=vm, va_degree=va,
    )  # fmt: skip
    internal = [
        part(
            Buses,
            net[name].labels(suffix),
            in_service=True,
            reference=False,
            internal=True,
            base_kv=kv[net[name].rows_in(table, column)],
            min_vm_pu=0.0,
            max_vm_pu=np.inf,
            vm_pu=np.nan,
            va_degree=np.nan,
        )
        for name, suffix, column in (("trafo3w", "/star", "hv_bus"), ("xward", "/source", "bus"))
    ]
    buses: Buses = stacked([own, *internal])
    return buses

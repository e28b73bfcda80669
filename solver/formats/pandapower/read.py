"""From a pandapower net to a Grid."""

import contextlib
import dataclasses
import re
from itertools import compress

import numpy as np

from solver.arrays import Reals
from solver.errors import InputError, UnsupportedError
from solver.formats.areas import areas_of
from solver.formats.assembly import inner_buses
from solver.formats.defaults import DefaultLimits
from solver.formats.pandapower.branches import read_branches
from solver.formats.pandapower.demand import read_loads, read_percentages, read_shunts
from solver.formats.pandapower.devices import read_devices
from solver.formats.pandapower.document import TERMINALS, UNMODELLED, unread_equipment
from solver.formats.pandapower.legacy import modernise
from solver.formats.pandapower.net import Net
from solver.formats.pandapower.supply import read_dc_lines, read_generators
from solver.formats.pandapower.table import scalar
from solver.formats.parts import part, stacked
from solver.grid.devices import Freedom
from solver.grid.elements import Buses
from solver.grid.grid import Grid, Rules, SwitchKinds
from solver.network.demand import with_percentages_shared
from solver.network.topology import topology_of
from solver.words import some_of

_FILLER_FLOOR, _FILLER_CEILING = 0, 2  # what create_bus gives the other buses, once one has limits


def grid_of(net: Net, defaults: DefaultLimits) -> Grid:
    if not len(net["bus"]):
        raise InputError("has no rows", "bus")
    _mark_idle_rows(net)
    modernise(net)
    _account_for_the_rest(net)
    buses, loads, (generators, curves) = _buses(net, defaults), read_loads(net), read_generators(net)
    branches, switches = read_branches(net, defaults, generators)
    zones = [*map(scalar, net["bus"].columns.get("zone", []))]
    rules = Rules(
        needs_forming_source=True,
        open_switch_takes_branch_out=net.options.neglect_open_switch_branches,
        voltage_gives_way=net.options.enforce_q_lims,
        percentages=read_percentages(net, loads, generators),
    )
    grid = Grid(
        format="pandapower",
        file_base_mva=net.setting("sn_mva", 1),
        base_mva=net.setting("sn_mva", 1),
        buses=buses,
        branches=branches,
        loads=loads,
        generators=generators,
        shunts=read_shunts(net),
        dc_lines=read_dc_lines(net),
        switches=switches,
        switch_kinds=_switch_kinds(net),
        rules=rules,
        faults=net.faults,
        devices=(devices := read_devices(net)),
        freedom=Freedom(
            automatic=frozenset(key for key, each in devices.items() if key.startswith("svc:") and each.regulating)
        ),
        curves=curves,
        areas=areas_of([*zones, *[None] * (len(buses.labels) - len(zones))]),
        coordinates=_coordinates(net, len(buses.labels)),
    )
    return dataclasses.replace(grid, warnings=(*net.warnings, *_shared_percentages(grid)))


def _switch_kinds(net: Net) -> SwitchKinds:
    """pandapower's types are CB, LS, LBS and DS. A switch with none is taken to be fit for its job."""
    table = net["switch"]
    is_one = [isinstance(kind, str) and kind.strip().upper() == "DS" for kind in table.columns.get("type", [])]
    return SwitchKinds(frozenset(compress(table.ids(), is_one)))


def _mark_idle_rows(net: Net) -> None:
    buses = net["bus"]
    buses.idle = ~buses.flag("in_service")
    for name, terminals in TERMINALS.items():
        table = net[name]
        table.idle = ~table.flag("in_service")
        dead = buses.idle[net.buses_of(table, *terminals)]
        table.idle |= dead.all(axis=1) if name in ("line", "trafo3w") else dead.any(axis=1)


def _account_for_the_rest(net: Net) -> None:
    for name in UNMODELLED:
        table = net[name]
        at_dead_bus = np.append(net["bus"].idle, False)[table.found_in(net["bus"], "bus")]
        active = table.flag("in_service", True) & ~at_dead_bus
        table.refuse(active, None, f"is in service, and `{name}` is not modelled", UnsupportedError)
    if net.options.tdpf:
        lines, message = net["line"], "temperature-dependent power flow is not modelled"
        lines.refuse(lines.flag("tdpf", False), "tdpf", message, UnsupportedError)
    if names := unread_equipment(net):
        text = "These tables look like equipment, and are left out as runpp leaves them"
        net.warnings.append(f"{text}: {some_of(names)}.")
    with contextlib.suppress(InputError):
        controllers = net["controller"]
        text = "Controllers are not run; set-points stay as saved, and so do taps unless they are `movable`"
        net.assume(controllers, controllers.flag("in_service", True), text)


def _shared_percentages(grid: Grid) -> list[str]:
    percentages = grid.rules.percentages
    if percentages is None:
        return []
    shared = with_percentages_shared(grid, topology_of(grid))
    tables = (shared.loads, shared.generators)
    ids = np.array([element for table in tables for element in table.labels.ids])
    applied = np.concatenate([[table.current_share, table.impedance_share] for table in tables], axis=1)
    own = np.zeros_like(applied)
    own[:, percentages.row] = percentages.shares
    differs = np.concatenate([table.in_service for table in tables]) & (np.abs(applied - own).sum(axis=0) > 1e-9)
    text = "As in runpp, the mean ZIP percentages of a busbar's loads apply to all that is fixed there"
    return [f"{text}: {some_of(ids[differs].tolist(), 5)}."] if differs.any() else []


def _buses(net: Net, defaults: DefaultLimits) -> Buses:
    table, sources, gens = net["bus"], net["ext_grid"], net["gen"]
    kv, low, high = table.positive("vn_kv"), table.optional("min_vm_pu"), table.optional("max_vm_pu")
    no_floor, no_ceiling = np.isnan(low) | (low == _FILLER_FLOOR), np.isnan(high) | (high == _FILLER_CEILING)
    net.assume(table, no_floor, f"No min_vm_pu is given (blank or 0), so {defaults.min_vm_pu:g} was assumed")
    net.assume(table, no_ceiling, f"No max_vm_pu is given (blank or 2), so {defaults.max_vm_pu:g} was assumed")
    vm, va = _saved_voltages(net)
    va[gens.rows_in(table, "bus")[gens.flag("slack", False) & ~gens.idle]] = 0
    angles = sources.number("va_degree", 0) * net.options.calculate_voltage_angles
    va[sources.rows_in(table, "bus")[~sources.idle]] = angles[~sources.idle]
    own = part(
        Buses,
        table.labels(),
        in_service=~table.idle,
        reference=False,
        internal=False,
        base_kv=kv,
        min_vm_pu=np.where(no_floor, np.fmin(defaults.min_vm_pu, high), low),
        max_vm_pu=np.where(no_ceiling, np.fmax(defaults.max_vm_pu, low), high),
        assumed=np.column_stack([no_floor, no_ceiling]),
        vm_pu=vm,
        va_degree=va,
    )
    stars, wards = net["trafo3w"], net["xward"]
    star_points = inner_buses(stars.labels("/star"), kv[stars.rows_in(table, "hv_bus")])
    return stacked([own, star_points, inner_buses(wards.labels("/source"), kv[wards.rows_in(table, "bus")])])


def _coordinates(net: Net, count: int) -> Reals | None:
    """From the GeoJSON points of `geo`, or from an older net's bus_geodata."""
    found, buses = np.full((count, 2), np.nan), net["bus"]
    with contextlib.suppress(InputError, ValueError):
        for row, cell in enumerate(buses.columns.get("geo", [])):
            if point := re.search(r"coordinates\W+?\[\s*([-+\d.eE]+),\s*([-+\d.eE]+)", str(cell)[:300]):
                found[row] = float(point[1]), float(point[2])
        if len(old := net["bus_geodata"]) and np.isnan(found).all():
            known = dict(zip(old.index, np.column_stack([old.optional("x"), old.optional("y")]), strict=True))
            found[: len(buses)] = [known.get(index, (np.nan, np.nan)) for index in buses.index]
    return None if np.isnan(found).all() else found


def _saved_voltages(net: Net) -> tuple[Reals, Reals]:
    """They are only a start for the search."""
    with contextlib.suppress(InputError):
        if (saved := net["res_bus"]).index == net["bus"].index:
            return saved.optional("vm_pu"), saved.optional("va_degree")
    return np.full(len(net["bus"]), np.nan), np.full(len(net["bus"]), np.nan)

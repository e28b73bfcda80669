"""External grids, generators, storage, controllable loads and DC lines."""

from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Flags, Reals
from solver.formats.pandapower.branches import ward_sources
from solver.formats.pandapower.curves import curve_points
from solver.formats.pandapower.demand import three_phase
from solver.formats.pandapower.net import Net
from solver.formats.pandapower.table import Table
from solver.formats.parts import generators, stacked
from solver.grid.curves import Curves
from solver.grid.elements import DcLines, Generators

_INFINITY = "to_json saves an infinite limit as a blank"


class _Range(NamedTuple):
    low: Reals
    high: Reals
    held: Flags
    assumed: Flags  # by side


def read_generators(net: Net) -> tuple[Generators, Curves | None]:
    gens, sgens, first = net["gen"], net["sgen"], len(net["ext_grid"])
    points = {first + row: each for row, each in _with_curves(net, gens, np.ones(len(gens), bool)).items()}
    of_sgens = _with_curves(net, sgens, sgens.flag("controllable", False))
    points |= {first + len(gens) + row: each for row, each in of_sgens.items()}
    return _all_generators(net), Curves.of(points)


def _with_curves(net: Net, table: Table, free: Flags) -> dict[int, Reals]:
    """Write each curve's box into the table, or its limits at p_mw where Q is held. Return those of the free."""
    found = curve_points(net, table, free | net.options.enforce_q_lims)
    for side, name in enumerate(("min_q_mvar", "max_q_mvar") if found else (), 1):
        limits, p = table.optional(name), table.optional("p_mw")
        for row, points in found.items():
            widest = points[:, 1].min() if side == 1 else points[:, 2].max()
            limits[row] = widest if free[row] else np.interp(p[row], points[:, 0], points[:, side])
        table.columns[name] = limits.tolist()
    return {row: points for row, points in found.items() if free[row]}


def _all_generators(net: Net) -> Generators:
    unbalanced, wards = net["asymmetric_sgen"], net["xward"]
    p, q = three_phase(net, unbalanced)
    parts = [_external_grids(net, net["ext_grid"]), _gens(net, net["gen"])]
    parts += [_injections(net, net[name], sign) for name, sign in (("sgen", 1.0), ("storage", -1.0), ("load", -1.0))]
    fixed = {"min_p_mw": p, "max_p_mw": p, "min_q_mvar": q, "max_q_mvar": q, "held_p": True, "held_q": True}
    parts.append(_generators(net, unbalanced, p_mw=p, q_mvar=q, **fixed))
    voltage = wards.positive("vm_pu")
    sources = {"bus": ward_sources(net), "min_p_mw": 0.0, "max_p_mw": 0.0, "vm_pu": voltage, "held_vm_pu": voltage}
    return stacked([*parts, _generators(net, wards, **sources)])


def _generators(net: Net, table: Table, keep: Flags | None = None, /, **given: Any) -> Generators:
    place = {"in_service": table.flag("in_service"), "bus": table.rows_in(net["bus"], "bus")}
    return generators(table.labels(), keep, **(place | given))


def _open_range(table: Table, quantity: str, used: Flags | bool = True) -> dict[str, Reals]:
    sides = (("min", -np.inf), ("max", np.inf))
    return {f"{side}_{quantity}": table.optional(f"{side}_{quantity}", bound, used) for side, bound in sides}


def _set_point(table: Table, quantity: str, needed: Flags | bool, clipped: bool) -> Reals:
    """runpp clips to the limits first, and scales then."""
    value = table.number(quantity, used=needed)
    if clipped:
        limits = _open_range(table, quantity)
        value = np.minimum(np.maximum(value, limits[f"min_{quantity}"]), limits[f"max_{quantity}"])
    return value * table.number("scaling", 1)


def _range(net: Net, table: Table, quantity: str, set_point: Reals, free: Flags) -> _Range:
    """A blank limit is none, as in runopp. Where the table has no such column, the set-point stands in."""
    names = (f"min_{quantity}", f"max_{quantity}")
    low, high = (table.optional(name, used=free) for name in names)
    blank = np.column_stack([np.isnan(low), np.isnan(high)]) & free[:, None]
    open_ended = blank & [name in table.columns for name in names]
    if table.name == "gen" and not np.isnan(high).all():  # it is controllable by default, also in a power-flow net
        open_ended &= ~blank.all(axis=1, keepdims=True)
    held = ~free | (blank.all(axis=1) & ~open_ended.any(axis=1))
    table.number(quantity, used=held | (blank & ~open_ended)[:, 1])
    floor = np.fmin(set_point, 0) if quantity == "p_mw" else set_point
    if quantity == "p_mw" and table.name != "storage":  # nobody means a generator to turn into a load without limit
        open_ended[:, 0] = False
    assumed = blank & ~open_ended & ~held[:, None]
    net.assume(table, free & held, f"No limits on {quantity} are given, so it is held at its set-point ({_INFINITY})")
    for side, name in enumerate(names):
        taken = "0" if name == "min_p_mw" else "the set-point"
        net.assume(table, open_ended[:, side] & ~held, f"{name} is blank, which is no limit, as in runopp")
        net.assume(table, assumed[:, side], f"No {name} is given, so {taken} was assumed")
    low, high = np.where(open_ended[:, 0], -np.inf, low), np.where(open_ended[:, 1], np.inf, high)
    bounds = np.where(np.isnan(low), np.fmin(floor, high), low), np.where(np.isnan(high), np.fmax(set_point, low), high)
    low, high = (np.nan_to_num(np.where(held, set_point, bound), posinf=np.inf, neginf=-np.inf) for bound in bounds)
    return _Range(low, high, held, assumed)


def _external_grids(net: Net, table: Table) -> Generators:
    fixed, limits = ~table.flag("controllable", False), _open_range(table, "p_mw") | _open_range(table, "q_mvar")
    voltage = table.positive("vm_pu", used=fixed)
    angle = table.number("va_degree", 0) * net.options.calculate_voltage_angles
    _warn_of_unset_limits(net, table, limits, np.ones(len(table), bool))
    return _generators(
        net,
        table,
        **limits,
        vm_pu=np.where(voltage > 0, voltage, 1),
        held_vm_pu=np.where(fixed, voltage, np.nan),
        held_va_degree=np.where(fixed, angle, np.nan),
        reference=True,
        forms_grid=True,
    )


def _gens(net: Net, table: Table) -> Generators:
    free, slack = table.flag("controllable", True), table.flag("slack", False)
    p = _set_point(table, "p_mw", ~free & ~slack, net.options.enforce_p_lims)
    voltage = table.positive("vm_pu", used=~free)
    active, of_slack = _range(net, table.only(~slack), "p_mw", p, free & ~slack), _open_range(table, "p_mw", slack)
    limits = _open_range(table, "q_mvar")
    limits["min_p_mw"] = np.where(slack, of_slack["min_p_mw"], active.low)
    limits["max_p_mw"] = np.where(slack, of_slack["max_p_mw"], active.high)
    _warn_of_unset_limits(net, table, limits, slack | (p != 0))
    return _generators(
        net,
        table,
        **limits,
        p_mw=p,
        vm_pu=np.where(voltage > 0, voltage, 1),
        assumed=np.column_stack([active.assumed, np.zeros((len(table), 2), bool)]),
        held_p=active.held & ~slack,
        held_vm_pu=np.where(free, np.nan, voltage),
        held_va_degree=np.where(slack & ~free, 0, np.nan),
        min_vm_pu=table.optional("min_vm_pu", 0),
        max_vm_pu=table.optional("max_vm_pu", np.inf),
        reference=slack,
        forms_grid=True,
    )


def _injections(net: Net, table: Table, sign: float) -> Generators:
    """A load is among them only if it is controllable."""
    free, options, sgen = table.flag("controllable", False), net.options, table.name == "sgen"
    p = _set_point(table, "p_mw", ~free, sgen and options.enforce_p_lims)
    q = _set_point(table, "q_mvar", ~free, sgen and options.enforce_q_lims)
    active, reactive = _range(net, table, "p_mw", p, free), _range(net, table, "q_mvar", q, free)
    return _generators(
        net,
        table,
        free if table.name == "load" else None,
        sign=sign,
        p_mw=p,
        q_mvar=q,
        min_p_mw=active.low,
        max_p_mw=active.high,
        min_q_mvar=reactive.low,
        max_q_mvar=reactive.high,
        assumed=np.column_stack([active.assumed, reactive.assumed]),
        held_p=active.held | ((active.low == p) & (active.high == p)),
        held_q=reactive.held,
    )


def _warn_of_unset_limits(net: Net, table: Table, limits: dict[str, Reals], expected_to_work: Flags) -> None:
    for quantity in ("p_mw", "q_mvar"):
        zero = (limits[f"min_{quantity}"] == 0) & (limits[f"max_{quantity}"] == 0)
        net.assume(table, zero & expected_to_work, f"min_{quantity} and max_{quantity} are both 0, and look unset")


def read_dc_lines(net: Net) -> DcLines:
    """With a max_p_mw, a line's power and voltages are free; it keeps its direction. Else they are held."""
    table = net["dcline"]
    p, most, fixed_loss = table.number("p_mw"), table.optional("max_p_mw"), table.number("loss_mw")
    kept, free = 1 - table.number("loss_percent") / 100, ~np.isnan(most)
    table.refuse((kept <= 0) | (kept > 1), "loss_percent", "expected at least 0 and less than 100")
    table.refuse(fixed_loss < 0, "loss_mw", "expected at least 0")
    net.assume(table, ~free, f"No max_p_mw is given, so power and voltages are held at their set-points ({_INFINITY})")
    # The losses are taken from the receiving end, which is the from end for a power of 0 or less.
    backward, kept = p <= 0, np.where(kept > 0, kept, 1)
    sent = np.array([np.abs(p), np.where(free, 0, np.abs(p)), np.where(free, most, np.abs(p))])
    set_point, low, high = np.where(backward, (fixed_loss - kept * sent)[[0, 2, 1]], sent)
    voltage = np.column_stack([table.positive(f"vm_{end}_pu", used=~free) for end in ("from", "to")])

    def both_ends(column: str, default: float) -> Reals:
        return np.column_stack([table.optional(column.format(end), default) for end in ("from", "to")])

    return DcLines(
        labels=table.labels(),
        in_service=table.flag("in_service"),
        bus=net.buses_of(table, "from_bus", "to_bus"),
        p_mw=set_point,
        min_p_mw=low,
        max_p_mw=high,
        loss_mw=np.where(backward, fixed_loss / kept, fixed_loss),
        loss_share=np.where(backward, 1 - 1 / kept, 1 - kept),
        min_q_mvar=both_ends("min_q_{}_mvar", -np.inf),
        max_q_mvar=both_ends("max_q_{}_mvar", np.inf),
        vm_pu=np.where(voltage > 0, voltage, 1),
        held_vm_pu=np.where(free[:, None], np.nan, voltage),
    )

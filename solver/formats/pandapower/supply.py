"""External grids, generators, storage, controllable loads and DC lines."""

from typing import Any

import numpy as np

from solver.arrays import Flags, Reals
from solver.errors import UnsupportedError
from solver.formats.pandapower.branches import ward_sources
from solver.formats.pandapower.demand import VoltageDependence, scaled, three_phase
from solver.formats.pandapower.parts import assume, part, stacked
from solver.formats.pandapower.table import Net, Table
from solver.grid.elements import DcLines, Generators


def read_generators(net: Net, dependence: VoltageDependence) -> Generators:
    injections = [
        _injections(net, net[name], sign, dependence, scaled(net[name], "p_mw"), scaled(net[name], "q_mvar"))
        for name, sign in (("sgen", 1), ("storage", -1), ("load", -1))
    ]
    unbalanced, wards = net["asymmetric_sgen"], net["xward"]
    whole: Generators = stacked([
        _external_grids(net, net["ext_grid"]),
        _gens(net, net["gen"]),
        *injections,
        _injections(net, unbalanced, 1, dependence, *three_phase(net, unbalanced)),
        _generators(net, wards, bus=ward_sources(net), min_p_mw=0.0, max_p_mw=0.0, held_vm_pu=wards.positive("vm_pu")),
    ])  # fmt: skip
    return whole


def _generators(net: Net, table: Table, keep: Flags | None = None, /, **given: Any) -> Generators:
    unless_given = {
        "in_service": table.flag("in_service"), "bus": table.rows_in(net["bus"], "bus"), "sign": 1.0, "p_mw": np.nan,
        "min_p_mw": -np.inf, "max_p_mw": np.inf, "min_q_mvar": -np.inf, "max_q_mvar": np.inf, "held_p": False,
        "held_vm_pu": np.nan, "min_vm_pu": 0.0, "max_vm_pu": np.inf, "current_share": 0j, "impedance_share": 0j,
        "q_per_p": np.nan, "reference": False,
    }  # fmt: skip
    return part(Generators, table.labels(), keep, **(unless_given | given))


def _open_range(table: Table, quantity: str) -> dict[str, Reals]:
    return {
        f"{side}_{quantity}": table.optional(f"{side}_{quantity}", bound)
        for side, bound in (("min", -np.inf), ("max", np.inf))
    }


def _range(net: Net, table: Table, quantity: str, set_point: Reals, free: Flags) -> tuple[Reals, Reals]:
    """A missing limit lets the value go no further than its set-point; a missing minimum of P, down to 0."""
    low, high = table.optional(f"min_{quantity}"), table.optional(f"max_{quantity}")
    neither, one = free & np.isnan(low) & np.isnan(high), free & (np.isnan(low) != np.isnan(high))
    assume(net, table, neither, f"No limits on {quantity} are given, so it is held at its set-point")
    floor = np.minimum(set_point, 0) if quantity == "p_mw" else set_point
    assume(
        net,
        table,
        one,
        f"A missing limit on {quantity} was taken as the set-point{' (a minimum, as 0)' * (quantity == 'p_mw')}",
    )
    low, high = (
        np.where(np.isnan(low), np.fmin(floor, high), low),
        np.where(np.isnan(high), np.fmax(set_point, low), high),
    )
    return np.where(free & ~neither, low, set_point), np.where(free & ~neither, high, set_point)


def _external_grids(net: Net, table: Table) -> Generators:
    if table.flag("in_service").sum() > 1:
        net.warnings.append(
            "The angles between external grids are free: only the first of each island keeps its va_degree."
        )
    held = np.where(table.flag("controllable", False), np.nan, table.positive("vm_pu"))
    return _generators(
        net, table, **_open_range(table, "p_mw"), **_open_range(table, "q_mvar"), held_vm_pu=held, reference=True
    )


def _gens(net: Net, table: Table) -> Generators:
    free, slack, p = table.flag("controllable", True), table.flag("slack", False), scaled(table, "p_mw")
    _refuse_capability_curves(table, np.ones(len(table), bool))
    low, high = _range(net, table, "p_mw", p, free & ~slack)
    stated = _open_range(table, "p_mw")
    return _generators(
        net,
        table,
        p_mw=p,
        min_p_mw=np.where(slack, stated["min_p_mw"], low),
        max_p_mw=np.where(slack, stated["max_p_mw"], high),
        held_p=~slack & (~free | (np.isinf(stated["min_p_mw"]) & np.isinf(stated["max_p_mw"]) & (low == high))),
        **_open_range(table, "q_mvar"),
        held_vm_pu=np.where(free, np.nan, table.positive("vm_pu")),
        min_vm_pu=table.optional("min_vm_pu", 0),
        max_vm_pu=table.optional("max_vm_pu", np.inf),
        reference=slack,
    )


def _injections(net: Net, table: Table, sign: float, dependence: VoltageDependence, p: Reals, q: Reals) -> Generators:
    free = table.flag("controllable", False)
    _refuse_capability_curves(table, free)
    (min_p, max_p), (min_q, max_q) = _range(net, table, "p_mw", p, free), _range(net, table, "q_mvar", q, free)
    return _generators(
        net, table, free if table.name == "load" else None, sign=float(sign), p_mw=p, min_p_mw=min_p, max_p_mw=max_p,
        min_q_mvar=min_q, max_q_mvar=max_q, held_p=(min_p == p) & (max_p == p),
        **dependence.columns(table, table.rows_in(net["bus"], "bus"), ~free),
    )  # fmt: skip


def _refuse_capability_curves(table: Table, rows: Flags) -> None:
    curved = rows & table.flag("reactive_capability_curve", False)
    table.refuse(
        curved,
        "reactive_capability_curve",
        "capability curves are not modelled; give min_q_mvar and max_q_mvar",
        UnsupportedError,
    )


def read_dc_lines(net: Net) -> DcLines:
    """With a max_p_mw, a line's power and voltages are free; it keeps its direction. Else they are held."""
    table = net["dcline"]
    p, most, fixed_loss = table.number("p_mw"), table.optional("max_p_mw"), table.number("loss_mw")
    kept, free = 1 - table.number("loss_percent") / 100, ~np.isnan(most)
    table.refuse((kept <= 0) | (kept > 1), "loss_percent", "expected at least 0 and less than 100")
    table.refuse(fixed_loss < 0, "loss_mw", "expected at least 0")
    assume(net, table, ~free, "No max_p_mw is given, so power and voltages are held at their set-points")
    # runpp takes the losses from the receiving end, which is the from end for a power of 0 or less.
    backward = (p < 0) | ((p == 0) & ~free)
    sent = np.array([np.abs(p), np.where(free, 0, np.abs(p)), np.where(free, most, np.abs(p))])
    set_point, low, high = np.where(backward, (fixed_loss - kept * sent)[[0, 2, 1]], sent)

    def both_ends(column: str, default: float) -> Reals:
        return np.column_stack([table.optional(column.format(end), default) for end in ("from", "to")])

    return DcLines(
        labels=table.labels(),
        in_service=table.flag("in_service"),
        bus=np.column_stack([table.rows_in(net["bus"], f"{end}_bus") for end in ("from", "to")]),
        p_mw=set_point,
        min_p_mw=low,
        max_p_mw=high,
        loss_mw=np.where(backward, fixed_loss / kept, fixed_loss),
        loss_share=np.where(backward, 1 - 1 / kept, 1 - kept),
        min_q_mvar=both_ends("min_q_{}_mvar", -np.inf),
        max_q_mvar=both_ends("max_q_{}_mvar", np.inf),
        held_vm_pu=np.where(
            free[:, None], np.nan, np.column_stack([table.positive(f"vm_{end}_pu") for end in ("from", "to")])
        ),
    )

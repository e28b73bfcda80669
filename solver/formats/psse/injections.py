"""Loads, machines, shunt FACTS devices and shunts."""

import numpy as np

from solver.arrays import Indices, Reals
from solver.errors import UnsupportedError
from solver.formats import assembly
from solver.formats.fields import Table
from solver.formats.parts import generators, part, stacked
from solver.formats.psse.case import Case
from solver.formats.psse.converters import CurrentLimits
from solver.formats.unset import SOME_OUTPUT, has_zero_limits, is_pumping, with_limits_unset, with_pumps_held
from solver.grid.curves import Curves
from solver.grid.devices import MOST_POSITIONS, Device
from solver.grid.elements import Generators, Labels, Loads, Shunts

LOAD_BUS, SWING_BUS = 1, 3
BY_POWER_FACTOR, AT_POWER_FACTOR = 2, 3  # WMOD
LOCKED, CONTINUOUS = 0, 2  # MODSW
NO_LIMIT = 9999.0
HIGHEST_VM_PU = 1.2
MOST_STEPS = 3000  # in a block, where PSS/E allows 9
BLOCKS = range(1, 9)


def read_loads(case: Case) -> Loads:
    """Distributed generation stands beside its load, and does not scale with it."""
    table = case["load"]
    case.name_rows(table, "load", "loadid", "ibus")
    in_service = table.code("stat", 1, range(2)) > 0
    bus = case.connect(table, in_service, "ibus")[:, 0]
    p = np.array([table.number(field, 0) for field in ("pl", "ip", "yp")])
    q = np.array([table.number(field, 0) for field in ("ql", "iq", "yq")])
    q[2] *= -1
    # Parts that cancel at 1 per unit still vary with the voltage, so their sum must not be exactly zero.
    totals = [np.where((each.sum(axis=0) == 0) & each.any(axis=0), 1e-9, each.sum(axis=0)) for each in (p, q)]
    of_p = np.divide(p, totals[0], out=0 * p, where=totals[0] != 0)
    of_q = np.divide(q, totals[1], out=0 * q, where=totals[1] != 0)
    labels, (_, by_current, by_impedance) = case.labels_at(table, bus), of_p + 1j * of_q
    shares = {"current_share": by_current, "impedance_share": by_impedance}
    own = assembly.loads(labels, in_service=in_service, bus=bus, p_mw=totals[0], q_mvar=totals[1], **shares)
    if not (generating := table.number("dgenm", 0) != 0).any():
        return own
    fed = {name: -table.number(field, 0) for name, field in (("p_mw", "dgenp"), ("q_mvar", "dgenq"))}
    beside = Labels([f"dgen{element[4:]}" for element in labels.ids], labels.names)
    return stacked([own, assembly.loads(beside, generating, in_service=in_service, bus=bus, consumer=False, **fed)])


def read_generators(case: Case, converters: CurrentLimits) -> tuple[Generators, Curves | None]:
    table = case["generator"]
    case.name_rows(table, "gen", "machid", "ibus")
    stated = table.code("stat", 1, range(2)) > 0
    bus = case.connect(table, stated, "ibus")[:, 0]
    ignored = ~table.idle & (case.bus_type[bus] == LOAD_BUS)
    case.notes.warn(table.ids, ignored, "Out of service, as in PSS/E, since the bus is of type 1")
    table.idle |= ignored
    p, mode = table.number("pg", 0), table.code("wmod", 0, range(5))
    min_p, max_p = table.number("pb", -NO_LIMIT), table.number("pt", NO_LIMIT)
    min_q, max_q = table.number("qb", -NO_LIMIT), table.number("qt", NO_LIMIT)
    bounded, tied = mode == BY_POWER_FACTOR, mode == AT_POWER_FACTOR
    factor = table.number("wpf", 1, bounded | tied)
    table.refuse((bounded | tied) & ~((np.abs(factor) > 0) & (np.abs(factor) <= 1)), "wpf", "expected a power factor")
    q_per_p = np.nan_to_num(np.sqrt((1 - factor**2).clip(0)) / factor, posinf=0, neginf=0)
    swings = case.bus_type[bus] == SWING_BUS
    pumps = is_pumping(p, min_p, max_p) & ~swings  # at a swing bus, PG is only a result
    min_p, max_p = np.where(pumps, p, [min_p, max_p])
    widest = np.abs(q_per_p) * np.maximum(np.abs(min_p), np.abs(max_p))
    min_q, max_q = np.where(bounded | tied, -widest, min_q), np.where(bounded | tied, widest, max_q)
    plant_share = table.number("rmpct", 100, False) / np.bincount(bus, ~table.idle)[bus].clip(1)
    machines = generators(
        case.labels_at(table, bus),
        in_service=stated & ~ignored,
        bus=bus,
        p_mw=p,
        q_mvar=table.number("qg", 0),
        vm_pu=np.where(tied, np.nan, table.positive("vs", 1, False)),
        regulated_bus=np.where(swings, -1, _regulated(case, table, "ireg", bus)),
        q_key=np.where(plant_share > 0, plant_share, np.nan),
        min_p_mw=min_p,
        max_p_mw=max_p,
        min_q_mvar=min_q,
        max_q_mvar=max_q,
        q_per_p=np.where(tied & (q_per_p != 0), q_per_p, np.nan),
        forms_grid=True,
    )
    machines = with_pumps_held(machines, pumps, case.notes)
    # PSS/E's power flow heeds no limit on P, and none on Q at a swing bus.
    machines = with_limits_unset(machines, "p_mw", swings | (p != 0), swings, case.notes)
    shown = case.has_saved_state & (np.abs(machines.q_mvar) > SOME_OUTPUT)
    plain = ~bounded & ~tied
    machines = with_limits_unset(machines, "q_mvar", plain & (swings | shown), plain, case.notes)
    doubtful = ~table.idle & plain & has_zero_limits(machines, "q_mvar") & (machines.q_mvar != 0)
    case.notes.warn(table.ids, doubtful, "Both limits on Q are 0, and look unset")
    cones = {row: _cone(min_p[row], max_p[row], abs(q_per_p[row])) for row in np.flatnonzero(bounded).tolist()}
    return stacked([machines, _facts_devices(case, converters)]), Curves.of(cones)


def _regulated(case: Case, table: Table, field: str, own: Indices) -> Indices:
    """PSS/E regulates another bus only if that is of type 1 or 2. −1 stands for the own bus."""
    rows = case.bus_rows(table, field, used=False)
    is_named = case.numbers[rows] == case.bus_numbers(table, field, 0)
    return np.where(is_named & (rows != own) & (case.bus_type[rows] < SWING_BUS), rows, -1)


def _cone(least: float, most: float, slope: float) -> Reals:
    p = np.unique([least, np.clip(0, least, most), most])
    return np.column_stack([p, -slope * np.abs(p), slope * np.abs(p)])


def _facts_devices(case: Case, converters: CurrentLimits) -> Generators:
    """SHMX is a current, in MVA at 1 per unit."""
    table = case["facts"]
    names, in_service = table.text("name"), table.number("mode", 1) != 0
    table.ids = [f"facts:{name}" for name in names]
    table.idle = ~in_service
    in_series = case.bus_numbers(table, "jbus", 0) > 0
    table.refuse(in_series, "jbus", "series FACTS devices are not modelled", UnsupportedError)
    bus, most = case.connect(table, in_service, "ibus")[:, 0], np.abs(table.number("shmx", NO_LIMIT))
    limited = (most > 0) & (most < NO_LIMIT)
    labels, current = case.labels_at(table, bus), most / case.base_mva
    # The current is the limit. This one only lets a power flow give up a voltage that is far out of reach.
    most = most * np.where(limited, np.fmax(converters.own.max_vm_pu[bus], HIGHEST_VM_PU), 1)
    limits = {"p_mw": 0.0, "min_p_mw": 0.0, "max_p_mw": 0.0, "min_q_mvar": -most, "max_q_mvar": most}
    share = table.number("rmpct", 100, False)
    control = {"regulated_bus": _regulated(case, table, "fcreg", bus), "q_key": np.where(share > 0, share, np.nan)}
    bus, vm_pu = (
        converters.put_behind(table.ids, "", bus, limited, current, in_service),
        table.positive("vset", 1, False),
    )
    return generators(labels, None, in_service=in_service, bus=bus, vm_pu=vm_pu, **control, **limits)


def read_shunts(case: Case) -> tuple[Shunts, list[Device]]:
    """The switched ones come first."""
    buses, fixed, switched, base = case["bus"], case["fixshunt"], case["swshunt"], case.base_mva
    at_bus = (buses.number("gl", 0) + 1j * buses.number("bl", 0)) / base
    rows = np.flatnonzero(at_bus)
    labels = Labels([f"shunt:{number}-1" for number in case.numbers[rows]])
    old = part(Shunts, labels, in_service=True, bus=rows, y=at_bus[rows])
    for table in (fixed, switched):
        case.name_rows(table, "shunt", "shntid", "ibus")
    taken = {*old.labels.ids, *fixed.ids}
    switched.ids = [f"{element}-switched" if element in taken else element for element in switched.ids]
    parts = []
    for table in (switched, fixed):
        in_service = table.code("stat", 1, range(2)) > 0
        bus = case.connect(table, in_service, "ibus")[:, 0]
        y = (table.number("gl", 0) + 1j * table.number("bl" if table is fixed else "binit", 0)) / base
        parts.append(part(Shunts, case.labels_at(table, bus), in_service=in_service, bus=bus, y=y))
    return stacked([*parts, old]), _switched(case, parts[0])


def _switched(case: Case, shunts: Shunts) -> list[Device]:
    """Positions count from the most inductive."""
    table, devices = case["swshunt"], []
    modes, any_order = table.code("modsw", 1, range(7)), table.number("adjm", 0, False) == 1
    steps, sizes, on = (
        np.array([table.number(f"{field}{k}", default, False) for k in BLOCKS]).T
        for field, default in (("n", 0), ("b", 0), ("s", 1))
    )
    steps = steps.clip(0) * np.cumprod((steps > 0) & (sizes != 0), axis=1) * (on > 0)
    table.refuse((steps > MOST_STEPS).any(axis=1), None, f"has a block of more than {MOST_STEPS:,} steps")
    steps = steps.clip(0, MOST_STEPS).astype(np.int64)
    for row in np.flatnonzero(steps.any(axis=1)).tolist():
        levels, regulating = _levels(steps[row], sizes[row], any_order[row]), bool(modes[row] != LOCKED)
        y = 1j * levels / case.base_mva
        if modes[row] == CONTINUOUS:
            devices.append(assembly.continuous_shunt(shunts.labels, row, y[0], y[-1], shunts.y[row], regulating))
            continue
        if len(y) > MOST_POSITIONS:  # the two ends stay, and a proof rests on those alone
            y = y[np.linspace(0, len(y) - 1, MOST_POSITIONS).astype(np.int64)]
        devices.append(assembly.switched_shunt(shunts.labels, row, y, shunts.y[row], regulating))
    return devices


def _levels(steps: Reals, sizes: Reals, any_order: bool) -> Reals:
    """Reactors come on in their order, and so do capacitors, unless any combination is allowed."""
    each = np.repeat(sizes, steps)
    if any_order and np.prod(steps + 1.0) < 1e5:
        totals = np.zeros(1)
        for count, size in zip(steps, sizes, strict=True):
            totals = np.unique(np.round(totals[:, None] + size * np.arange(count + 1), 9))
        return totals
    return np.concatenate([np.cumsum(each[each < 0])[::-1], [0], np.cumsum(each[each > 0])])

"""Two-terminal and VSC DC lines, at their schedules."""

import numpy as np

from solver.arrays import Flags, Reals
from solver.errors import UnsupportedError
from solver.formats import assembly
from solver.formats.fields import Table
from solver.formats.parts import stacked
from solver.formats.psse.case import Case
from solver.formats.psse.converters import LOWEST_VM_PU, CurrentLimits
from solver.grid.elements import DcLines, Labels

BY_CURRENT = 2  # MDC
HOLDS_DC_VOLTAGE, HOLDS_POWER = 1, 2  # TYPE
HOLDS_AC_VOLTAGE = 1  # MODE
SWEEPS = 50
OVER_RATING = 1.05  # a link is often scheduled at its rating, with the losses on top


def read_dc_lines(case: Case, converters: CurrentLimits) -> DcLines:
    found = [assembly.no_dc_lines()]
    for name, kind in (("twotermdc", "dcline"), ("vscdc", "vsc")):
        if len(table := case[name]):
            table.ids = [f"{kind}:{each}" for each in table.text("name")]
            found.append(_voltage_source(case, table, converters) if kind == "vsc" else _two_terminal(case, table))
    return stacked(found)


def _two_terminal(case: Case, table: Table) -> DcLines:
    """In kV, kA and Ω. A negative SETVL is the power at the inverter."""
    mode = table.code("mdc", 0, range(3))
    ends = case.connect(table, mode > 0, "ipr", "ipi")
    wanted, scheduled = table.number("setvl"), table.positive("vschd")
    resistance, compounding = table.number("rdc"), table.number("rcomp", 0)
    beyond = np.where(wanted > 0, resistance, 0) - compounding  # from where VSCHD holds to where the power does
    current = 2 * np.abs(wanted) / (scheduled + np.sqrt(scheduled**2 + 4 * beyond * np.abs(wanted)))
    current = np.where(mode == BY_CURRENT, np.abs(wanted) / 1000, current)
    table.refuse(~np.isfinite(current), "setvl", "cannot be carried at VSCHD")
    current, vm = np.nan_to_num(current), case.saved_vm()[ends]
    inverter_kv = scheduled - compounding * current
    sent, drawn = _converter(table, "r", 1, inverter_kv + resistance * current, current, vm[:, 0])
    received, also_drawn = _converter(table, "i", -1, inverter_kv, current, vm[:, 1])
    text = "The converters keep the reactive demand that they have at the saved voltages"
    case.notes.warn(table.ids, ~table.idle, text)
    q = -np.column_stack([drawn, also_drawn])
    return assembly.scheduled_dc_lines(
        Labels(table.ids), sent, received, in_service=mode > 0, bus=ends, min_q_mvar=q, max_q_mvar=q
    )


def _converter(table: Table, end: str, sign: int, dc_kv: Reals, current: Reals, vm: Reals) -> tuple[Reals, Reals]:
    """The size of its P on the AC side, and the Q that it draws."""
    has_capacitor = table.number(f"xcap{end}", 0) != 0
    table.refuse(has_capacitor, f"xcap{end}", "commutating capacitors are not modelled", UnsupportedError)
    bridges, resistance, reactance = table.positive(f"nb{end}"), table.number(f"rc{end}", 0), table.number(f"xc{end}")
    valve_kv = vm * table.positive(f"ebas{end}") * table.positive(f"tr{end}", 1) / table.positive(f"tap{end}", 1)
    drop = (3 * reactance / np.pi + sign * 2 * resistance) * current
    angle = np.arccos(np.clip((dc_kv / bridges + drop) / (3 * np.sqrt(2) / np.pi * valve_kv), 0, 1))
    least, most = (np.radians(table.number(f"{field}{end}", default)) for field, default in (("anmn", 0), ("anmx", 90)))
    angle = np.clip(angle, least, np.where(most >= least, most, np.pi / 2))
    over = np.arccos(np.clip(np.cos(angle) - np.sqrt(2) * current * reactance / valve_kv, -1, 1))
    lag = (2 * (over - angle) + np.sin(2 * angle) - np.sin(2 * over)) / (np.cos(2 * angle) - np.cos(2 * over))
    power = dc_kv * current + sign * 2 * bridges * resistance * current**2
    return power, power * np.where(over - angle > 1e-6, lag, np.tan(angle))


def _refuse_lone_converters(case: Case, table: Table, lone: Flags) -> None:
    """With the other end out it carries nothing, so it matters only by holding a voltage or by its idle losses."""
    for k, is_lone in enumerate(lone.T, 1):
        regulates = table.number(f"mode{k}", 1, is_lone) == HOLDS_AC_VOLTAGE
        loses = (table.number(f"aloss{k}", 0, is_lone) != 0) | (table.number(f"minloss{k}", 0, is_lone) != 0)
        is_live = ~case["bus"].idle[case.bus_rows(table, f"ibus{k}", is_lone)] if is_lone.any() else is_lone
        message = (
            "a converter that runs while the other is out of service is not modelled; "
            "enter it as a shunt FACTS device, or block the line with an MDC of 0"
        )
        table.refuse(is_lone & is_live & (regulates | loses), f"type{k}", message, UnsupportedError)


def _voltage_source(case: Case, table: Table, converters: CurrentLimits) -> DcLines:
    """One converter holds the DC voltage, and the other the power that it feeds into the AC grid."""

    def both(field: str, default: float | None = None) -> Reals:
        return np.column_stack([table.number(f"{field}{k}", default) for k in (1, 2)])

    kinds = both("type")
    unblocked = table.code("mdc", 1, range(2)) > 0
    _refuse_lone_converters(case, table, unblocked[:, None] & (kinds != 0) & (kinds[:, ::-1] == 0))
    in_service = unblocked & kinds.all(axis=1)
    ends, rows = case.connect(table, in_service, "ibus1", "ibus2"), np.arange(len(table))
    usual = (np.sort(kinds, axis=1) == (HOLDS_DC_VOLTAGE, HOLDS_POWER)).all(axis=1)
    table.refuse(~usual, "type1", "expected one converter of type 1 and one of type 2", UnsupportedError)
    feeder, set_points, resistance = kinds.argmax(axis=1), both("dcset"), table.number("rdc", 0)
    wanted, dc_kv, current = set_points[rows, feeder], set_points[rows, 1 - feeder], np.zeros(len(rows))
    fixed, by_current, least = both("aloss", 0) / 1000, both("bloss", 0), both("minloss", 0) / 1000
    for _ in range(SWEEPS):
        losses = np.maximum(fixed + by_current * np.abs(current[:, None]), least)
        current = (wanted + losses[rows, feeder]) / (dc_kv - resistance * current)
    fed = np.empty((len(rows), 2))
    fed[rows, feeder], fed[rows, 1 - feeder] = wanted, -dc_kv * current - losses[rows, 1 - feeder]
    too_much = ~np.isfinite(fed).all(axis=1) | ~(dc_kv > 0)
    table.refuse(too_much, "dcset1", "the power cannot be carried at this DC voltage")
    fed = np.nan_to_num(fed)
    regulates, target, rated = both("mode", 1) == HOLDS_AC_VOLTAGE, both("acset", 1), both("smax", 0)
    spare = np.where(rated > 0, np.sqrt((rated**2 - fed**2).clip(0)), np.inf)
    at_factor = np.abs(fed) * np.nan_to_num(np.sqrt((1 - target**2).clip(0)) / target, posinf=0)
    low = np.where(regulates, np.maximum(both("minq", -9999), -spare), at_factor)
    high = np.where(regulates, np.minimum(both("maxq", 9999), spare), at_factor)
    message = "is less than the converter is scheduled to carry, and the cut that PSS/E then makes is not modelled"
    beyond = (rated > 0) & (np.hypot(fed, at_factor * ~regulates) > OVER_RATING * rated)
    # IMAX is in amperes.
    allowed_mva = np.sqrt(3) * case.kv[ends] * both("imax", 0) / 1000
    limited = (allowed_mva > 0) & (LOWEST_VM_PU * allowed_mva < np.hypot(fed, np.maximum(-low, high)))
    for end in (0, 1):
        table.refuse(beyond[:, end], f"smax{end + 1}", message, UnsupportedError)
        limit = allowed_mva[:, end] / case.base_mva
        ends[:, end] = converters.put_behind(table.ids, str(end + 1), ends[:, end], limited[:, end], limit, in_service)
    return assembly.scheduled_dc_lines(
        Labels(table.ids),
        -fed[:, 0],
        fed[:, 1],
        in_service=in_service,
        bus=ends,
        min_q_mvar=low,
        max_q_mvar=high,
        vm_pu=np.where(regulates, target, np.nan),
    )

"""From a MATPOWER case struct to a Grid."""

import numpy as np

from solver.arrays import Flags, Json, Reals
from solver.errors import InputError, UnsupportedError, quoted
from solver.formats.matpower.columns import Matrix
from solver.grid.elements import Branches, Buses, DcLines, Generators, Labels, Loads, Shunts, Switches
from solver.grid.grid import Grid
from solver.grid.naming import some_of

_READ = {"version", "baseMVA", "bus", "gen", "branch", "dcline", "bus_name", "gen_name", "branch_name"}
_HARMLESS = {"gencost", "dclinecost", "areas", "gentype", "genfuel", "order", "et", "success", "f", "iterations"}
_UNMODELLED = {
    "A": "extra linear constraints", "if": "interface flow limits", "reserves": "reserve requirements",
    "softlims": "soft limits", "user_constraints": "extra nonlinear constraints", "userfcn": "callbacks",
    "branch_currents": "current ratings", "busdc": "DC grids", "convdc": "DC grids", "branchdc": "DC grids",
    "dcbus": "DC grids", "dcconv": "DC grids", "dcbranch": "DC grids", "bus3p": "three-phase elements",
}  # fmt: skip
# Tables of PowerModels that change the physics: their columns of buses, and of status.
_UNMODELLED_IN_SERVICE = {"storage": ([0], 16), "switch": ([0, 1], 6)}
_REFERENCE, _ISOLATED = 3, 4


def grid_from_case(case: Json) -> Grid:
    version = case.get("version", "2")
    if isinstance(version, np.ndarray) and version.size == 1:
        version = f"{version.item():g}"
    if not isinstance(version, str) or version not in ("1", "2"):
        raise UnsupportedError(f"is {quoted(version)}; expected '1' or '2'", field="version")
    case = case | {"version": version}
    base = case.get("baseMVA")
    if not isinstance(base, np.ndarray) or base.size != 1 or not 1e-9 < base.item() < 1e9:
        raise InputError("expected one positive number", field="baseMVA")
    base_mva = float(base.item())
    bus, gen, branch, dcline = (Matrix(case, table) for table in ("bus", "gen", "branch", "dcline"))
    numbers, warnings = _bus_numbers(bus), list[str]()
    texts = list(map(str, numbers.astype(np.int64).tolist()))
    buses = _buses(bus, Labels(["bus:" + text for text in texts], _names(case, bus, warnings)))
    _account_for_other_fields(case, numbers[~buses.in_service], warnings)
    everywhere, rows, none = np.ones(len(bus), bool), np.arange(len(bus)), np.zeros(0, np.int64)
    constant_power = np.zeros(len(bus), np.complex128)
    load_labels = Labels(["load:" + text for text in texts], buses.labels.names)
    has_shunt = np.flatnonzero((shunt := bus.finite("GS") + 1j * bus.finite("BS")) != 0)
    shunt_labels = Labels(["shunt:" + texts[row] for row in has_shunt])
    return Grid(
        format="matpower",
        base_mva=base_mva,
        buses=buses,
        branches=_branches(branch, _row_labels(case, branch, warnings), numbers),
        loads=Loads(
            load_labels,
            everywhere,
            rows,
            bus.finite("PD"),
            bus.finite("QD"),
            constant_power,
            constant_power,
            everywhere,
        ),
        generators=_generators(gen, _row_labels(case, gen, warnings), numbers, warnings),
        shunts=Shunts(shunt_labels, everywhere[has_shunt], has_shunt, shunt[has_shunt] / base_mva),
        dc_lines=_dc_lines(dcline, _row_labels(case, dcline, warnings), numbers),
        switches=Switches(Labels([]), none.astype(bool), none, none, none),
        warnings=tuple(warnings),
    )


def _bus_numbers(bus: Matrix) -> Reals:
    if not len(bus):
        raise InputError("has no rows", "bus")
    numbers = bus.finite("BUS_I")
    bus.refuse((numbers < 0) | (numbers != np.floor(numbers)), "BUS_I", "expected a whole number, not negative")
    repeated = np.ones(len(bus), bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    bus.refuse(repeated, "BUS_I", "an earlier bus has the same number")
    return numbers


def _names(case: Json, matrix: Matrix, warnings: list[str]) -> list[str | None] | None:
    names = case.get(f"{matrix.table}_name")
    if names is None:
        return None
    if not isinstance(names, list) or len(names) != len(matrix) or not all(isinstance(n, str) for n in names):
        warnings.append(f"{matrix.table}_name does not hold one name for each row, so it was not used.")
        return None
    return [name.strip() or None for name in names]


def _row_labels(case: Json, matrix: Matrix, warnings: list[str]) -> Labels:
    kind = matrix.table
    return Labels([f"{kind}:{row}" for row in range(1, len(matrix) + 1)], _names(case, matrix, warnings))


def _buses(bus: Matrix, labels: Labels) -> Buses:
    kind = bus.raw("BUS_TYPE")
    bus.refuse(~np.isin(kind, (1, 2, 3, 4)), "BUS_TYPE", "expected 1, 2, 3 or 4")
    return Buses(
        labels=labels,
        in_service=kind != _ISOLATED,
        reference=kind == _REFERENCE,
        internal=np.zeros(len(bus), bool),
        base_kv=np.nan_to_num(bus.raw("BASE_KV")),
        min_vm_pu=bus.limit("VMIN"),
        max_vm_pu=bus.limit("VMAX"),
        vm_pu=bus.raw("VM"),
        va_degree=bus.raw("VA"),
    )


def _branches(branch: Matrix, labels: Labels, numbers: Reals) -> Branches:
    impedance, ratio = branch.finite("BR_R") + 1j * branch.finite("BR_X"), branch.finite("TAP")
    branch.refuse(np.abs(impedance) < 1e-15, "BR_X", "with BR_R also 0 the branch has no admittance")
    branch.refuse((ratio != 0) & (np.abs(ratio) < 1e-9), "TAP", "expected a turns ratio, or 0 for a line")
    series, tap = 1 / impedance, np.where(ratio == 0, 1, ratio) * np.exp(1j * np.radians(branch.finite("SHIFT")))
    to_self = series + 0.5j * branch.finite("BR_B")
    rating = branch.limit("RATE_A")
    branch.refuse(rating < 0, "RATE_A", "expected a positive rating, or 0 for none")
    low, high = branch.limit("ANGMIN"), branch.limit("ANGMAX")
    unlimited = (low == 0) & (high == 0)
    low = np.where(unlimited | (np.abs(low) >= 360), -np.inf, low)
    high = np.where(unlimited | (np.abs(high) >= 360), np.inf, high)
    branch.refuse(low > high, "ANGMAX", "expected at least ANGMIN")
    no_current_limit = np.full((len(branch), 2), np.inf)
    return Branches(
        labels=labels,
        in_service=branch.finite("BR_STATUS") > 0,
        bus=np.column_stack([branch.bus_rows(end, numbers) for end in ("F_BUS", "T_BUS")]),
        y_self=np.column_stack([to_self / np.abs(tap) ** 2, to_self]),
        y_mutual=np.column_stack([-series / tap.conj(), -series / tap]),
        max_s_mva=np.column_stack(2 * [np.where(rating > 0, rating, np.inf)]),
        max_i_pu=no_current_limit,
        rated_i_pu=no_current_limit,
        angle_degree=np.column_stack([low, high]),
        outlives_bus=np.zeros(len(branch), bool),
    )


def _generators(gen: Matrix, labels: Labels, numbers: Reals, warnings: list[str]) -> Generators:
    min_p, max_p, min_q, max_q = (gen.limit(name) for name in ("PMIN", "PMAX", "QMIN", "QMAX"))
    gen.refuse(_has_capability_curve(gen), "PC1", "sloped capability curves are not modelled", UnsupportedError)
    # A dispatchable load keeps the power factor that its one non-zero Q limit has at full demand.
    dispatchable = (min_p < 0) & (max_p == 0) & ((min_q != 0) | (max_q != 0))
    tied = dispatchable & ((min_q == 0) | (max_q == 0)) & np.isfinite([min_p, min_q, max_q]).all(axis=0)
    if loose := [labels.ids[row] for row in np.flatnonzero(dispatchable & ~tied)]:
        warnings.append(
            f"The limits of dispatchable load {some_of(loose)} give no power factor, so Q is free within them."
        )
    q_per_p = np.full(len(gen), np.nan)
    q_per_p[tied] = (min_q[tied] + max_q[tied]) / min_p[tied]
    return Generators(
        labels=labels,
        in_service=gen.finite("GEN_STATUS") > 0,
        bus=gen.bus_rows("GEN_BUS", numbers),
        sign=np.ones(len(gen)),
        p_mw=np.where(np.isfinite(gen.raw("PG")), gen.raw("PG"), np.nan),
        min_p_mw=min_p,
        max_p_mw=max_p,
        min_q_mvar=min_q,
        max_q_mvar=max_q,
        held_p=np.zeros(len(gen), bool),
        held_vm_pu=np.full(len(gen), np.nan),
        min_vm_pu=np.zeros(len(gen)),
        max_vm_pu=np.full(len(gen), np.inf),
        current_share=np.zeros(len(gen), np.complex128),
        impedance_share=np.zeros(len(gen), np.complex128),
        q_per_p=q_per_p,
        reference=np.zeros(len(gen), bool),
    )


def _has_capability_curve(gen: Matrix) -> Flags:
    """Whether the line through (PC1, QC1) and (PC2, QC2) cuts a corner off the box."""
    p1, p2 = gen.raw("PC1"), gen.raw("PC2")
    cuts = np.zeros(len(gen), bool)
    with np.errstate(all="ignore"):
        for side, sign in (("MAX", 1), ("MIN", -1)):
            q1, q2 = gen.raw(f"QC1{side}"), gen.raw(f"QC2{side}")
            for p in (gen.raw("PMIN"), gen.raw("PMAX")):
                cuts |= (q1 != q2) & (sign * (q1 + (p - p1) * (q2 - q1) / (p2 - p1) - gen.raw(f"Q{side}")) < 0)
    sloped: Flags = cuts & (p1 != p2)
    return sloped


def _dc_lines(dcline: Matrix, labels: Labels, numbers: Reals) -> DcLines:
    return DcLines(
        labels=labels,
        in_service=dcline.finite("BR_STATUS") > 0,
        bus=np.column_stack([dcline.bus_rows(end, numbers) for end in ("F_BUS", "T_BUS")]),
        p_mw=dcline.finite("PF"),
        min_p_mw=dcline.limit("PMIN"),
        max_p_mw=dcline.limit("PMAX"),
        loss_mw=dcline.finite("LOSS0"),
        loss_share=dcline.finite("LOSS1"),
        min_q_mvar=np.column_stack([dcline.limit("QMINF"), dcline.limit("QMINT")]),
        max_q_mvar=np.column_stack([dcline.limit("QMAXF"), dcline.limit("QMAXT")]),
        held_vm_pu=np.full((len(dcline), 2), np.nan),
    )


def _account_for_other_fields(case: Json, isolated_buses: Reals, warnings: list[str]) -> None:
    """Refuse what would change the answer, and name whatever else was not read."""
    unread = []
    for name, value in case.items():
        if name in _READ or name in _HARMLESS or not (value.size if isinstance(value, np.ndarray) else len(value)):
            continue
        if name in _UNMODELLED:
            raise UnsupportedError(f"{_UNMODELLED[name]} are not modelled", name)
        if name in _UNMODELLED_IN_SERVICE:
            bus_columns, status = _UNMODELLED_IN_SERVICE[name]
            if not isinstance(value, np.ndarray) or value.shape[1] <= status:
                raise UnsupportedError("this table is not modelled", name)
            active = (value[:, status] != 0) & ~np.isin(value[:, bus_columns], isolated_buses).any(axis=1)
            if active.any():
                raise UnsupportedError(f"is in service, and `{name}` is not modelled", f"{name}:{active.argmax() + 1}")
            warnings.append(f"Nothing in the table `{name}` is in service at a live bus, so it was left out.")
        else:
            unread.append(name[:60])
    if unread:
        warnings.append(f"These fields are not part of MATPOWER's case format and were not read: {some_of(unread)}.")

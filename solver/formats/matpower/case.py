"""From a MATPOWER case struct to a Grid."""

import numpy as np

from solver.arrays import Flags, Indices, Reals
from solver.errors import InputError, UnsupportedError, quoted
from solver.formats import assembly, parts
from solver.formats.areas import areas_of
from solver.formats.defaults import DefaultLimits
from solver.formats.matpower.columns import Matrix
from solver.formats.matpower.fields import account_for_extra_columns, account_for_other_fields
from solver.formats.matpower.interfaces import read_interfaces
from solver.formats.matpower.values import Struct, known
from solver.formats.parts import generators, part
from solver.grid.curves import Curves
from solver.grid.devices import Emergency
from solver.grid.elements import Branches, Buses, DcLines, Generators, Labels, Loads, Shunts, Switches
from solver.grid.grid import Grid, Groups, Rules
from solver.network.topology import components
from solver.words import some_of

_PV, _REFERENCE, _ISOLATED = 2, 3, 4
_VERSION_2_GEN_COLUMNS = 21


def grid_from_case(case: Struct, defaults: DefaultLimits) -> Grid:
    base = known(case.get("baseMVA", ""))
    if not isinstance(base, np.ndarray) or base.size != 1 or not 1e-9 < base.item() < 1e9:
        raise InputError("expected one positive number", field="baseMVA")
    reader, base_mva, none = _Reader(case), float(base.item()), np.zeros(0, np.int64)
    buses = reader.buses(defaults)
    account_for_other_fields(case, reader.bus.raw("BUS_I")[~buses.in_service], reader.warnings)
    branches = reader.branches()
    reader.warn_of_several_references(buses, branches)
    interfaces = read_interfaces(case, len(branches.labels), reader.warnings)
    return Grid(
        format="matpower",
        file_base_mva=base_mva,
        base_mva=base_mva,
        buses=buses,
        branches=branches,
        loads=reader.loads(buses),
        generators=reader.generators(buses),
        shunts=reader.shunts(buses, base_mva),
        dc_lines=reader.dc_lines(),
        switches=Switches(Labels([]), closed=none.astype(bool), bus=none, other_bus=none, branch_end=none),
        rules=Rules(),
        faults=reader.faults,
        warnings=tuple(reader.warnings),
        emergency=reader.emergency(),
        curves=reader.curves,
        interfaces=interfaces,
        areas=areas_of(reader.bus.raw("BUS_AREA").tolist()),
        groups=Groups(reader.bus.raw("BUS_AREA"), reader.bus.raw("ZONE"), np.full(len(buses.labels), np.nan)),
    )


def _is_version_1(case: Struct) -> bool:
    if "version" not in case:  # then MATPOWER goes by the generators' columns
        gen = case.get("gen")
        return isinstance(gen, np.ndarray) and gen.shape[1] < _VERSION_2_GEN_COLUMNS
    version = known(case["version"])
    if isinstance(version, np.ndarray) and version.size == 1:
        version = f"{version.item():g}"
    if not isinstance(version, str) or version.partition(".")[0] not in ("1", "2"):
        raise UnsupportedError(f"is {quoted(version)}; expected '1' or '2'", field="version")
    return version == "1"


class _Reader:
    def __init__(self, case: Struct) -> None:
        self._case, self._version_1 = case, _is_version_1(case)
        self.faults, self.warnings = dict[str, InputError](), list[str]()
        self.bus = self._matrix("bus")
        self.curves: Curves | None = None  # once the generators are read

    def buses(self, defaults: DefaultLimits) -> Buses:
        bus = self.bus
        if not len(bus):
            raise InputError("has no rows", "bus")
        numbers, kind = bus.finite("BUS_I"), bus.finite("BUS_TYPE")
        bus.refuse((numbers < 0) | (numbers != np.floor(numbers)), "BUS_I", "expected a whole number, not negative")
        repeated = np.ones(len(bus), bool)
        repeated[np.unique(numbers, return_index=True)[1]] = False
        bus.refuse(repeated, "BUS_I", "an earlier bus has the same number")
        bus.idle = kind == _ISOLATED
        account_for_extra_columns(bus, self.warnings)
        low, high = bus.limit("VMIN"), bus.limit("VMAX")
        unset = (low == 0) & (high == 0)
        band = f"{defaults.min_vm_pu:g} to {defaults.max_vm_pu:g}"
        self._warn(bus, unset, f"VMIN and VMAX are both 0 and look unset, so {band} was assumed")
        return part(
            Buses,
            Labels([f"bus:{number}" for number in numbers.astype(np.int64).tolist()], self._names(bus)),
            in_service=~bus.idle,
            reference=kind == _REFERENCE,
            internal=False,
            base_kv=np.nan_to_num(bus.raw("BASE_KV"), posinf=0, neginf=0),
            min_vm_pu=np.where(unset, defaults.min_vm_pu, low),
            max_vm_pu=np.where(unset, defaults.max_vm_pu, high),
            assumed=np.column_stack([unset, unset]),
            vm_pu=bus.raw("VM"),
            va_degree=bus.raw("VA"),
        )

    def loads(self, buses: Buses) -> Loads:
        labels = Labels(["load" + bus[3:] for bus in buses.labels.ids], buses.labels.names)
        p, q = self.bus.finite("PD"), self.bus.finite("QD")
        return assembly.loads(labels, in_service=True, bus=np.arange(len(self.bus)), p_mw=p, q_mvar=q)

    def shunts(self, buses: Buses, base_mva: float) -> Shunts:
        power = self.bus.finite("GS") + 1j * self.bus.finite("BS")
        rows = np.flatnonzero(power)
        labels = Labels(["shunt" + buses.labels.ids[row][3:] for row in rows])
        return part(Shunts, labels, in_service=True, bus=rows, y=power[rows] / base_mva)

    def branches(self) -> Branches:
        branch = self._matrix("branch")
        in_service, ends = self._connect(branch, "BR_STATUS", "F_BUS", "T_BUS")
        odd = ~np.isin(branch.raw("BR_STATUS"), (0, 1))
        if odd.any():
            ids = some_of([branch.row_id(int(row)) for row in np.flatnonzero(odd)])
            self.warnings.append(f"BR_STATUS was read as 1 if positive, else as 0; MATPOWER multiplies by it: {ids}.")
        impedance, ratio = branch.finite("BR_R") + 1j * branch.finite("BR_X"), branch.finite("TAP")
        shorted, no_ratio = np.abs(impedance) < 1e-50, np.abs(ratio) < 1e-9
        branch.refuse(shorted, "BR_X", "with BR_R also 0 the branch has no admittance")
        branch.refuse(no_ratio & (ratio != 0), "TAP", "expected a turns ratio, or 0 for a line")
        series = 1 / np.where(shorted, 1, impedance)
        tap = np.where(no_ratio, 1, ratio) * np.exp(1j * np.radians(branch.finite("SHIFT")))
        by_end = np.column_stack([np.abs(tap) ** -2, np.ones(len(branch))])
        charging = 0.5j * branch.finite("BR_B")[:, None]
        rating = branch.limit("RATE_A")
        branch.refuse(rating < 0, "RATE_A", "expected a positive rating, or 0 for none")
        return parts.branches(
            self._labels(branch),
            in_service=in_service,
            bus=ends,
            y_self=(series[:, None] + charging) * by_end,
            y_mutual=np.column_stack([-series / tap.conj(), -series / tap]),
            y_shunt=charging * by_end,
            max_s_mva=np.where(rating[:, None] > 0, rating[:, None], np.full((len(branch), 2), np.inf)),
            angle_degree=self._angle_limits(branch),
        )

    def emergency(self) -> Emergency | None:
        """RATE_B, or RATE_C where that is not given."""
        branch, none = self._matrix("branch"), np.full(len(self.bus), np.nan)
        rating = _first_positive(branch.raw("RATE_B"), branch.raw("RATE_C"))[:, None] * np.ones(2)
        return None if np.isnan(rating).all() else Emergency(rating, np.nan * rating, none, none)

    def _angle_limits(self, branch: Matrix) -> Reals:
        if self._version_1 and branch.as_written.shape[1] == 13:
            low, high = branch.as_written[:, 11:].T
            text = "In a case of version 1, as MATPOWER reads this one, columns 12 and 13 are no angle limits"
            looks_limited = (low < high) & ((low > -360) | (high < 360))
            self._warn(branch, looks_limited, f"{text}; add mpc.version = '2' if they are")
        low, high = branch.limit("ANGMIN"), branch.limit("ANGMAX")
        unlimited = (low == 0) & (high == 0)
        low = np.where(unlimited | (np.abs(low) >= 360), -np.inf, low)
        high = np.where(unlimited | (np.abs(high) >= 360), np.inf, high)
        branch.refuse(low > high, "ANGMAX", "expected at least ANGMIN")
        return np.column_stack([low, high])

    def generators(self, buses: Buses) -> Generators:
        gen = self._matrix("gen")
        in_service, at = self._connect(gen, "GEN_STATUS", "GEN_BUS")
        min_p, max_p = gen.limit("PMIN"), gen.limit("PMAX")
        min_q, max_q = gen.limit("QMIN").copy(), gen.limit("QMAX").copy()
        curves = _sloped_curves(gen, [min_p, max_p, min_q, max_q])
        for row, points in curves.items():
            min_q[row], max_q[row] = points[:, 1].min(), points[:, 2].max()
        curves = {row: points for row, points in curves.items() if np.ptp(points[:, 1:], axis=0).any()}
        no_p, no_q, reference = (min_p == 0) & (max_p == 0), (min_q == 0) & (max_q == 0), buses.reference[at[:, 0]]
        self._warn(gen, no_p & (reference | (np.abs(gen.raw("PG")) > 0)), "PMIN and PMAX are both 0, and look unset")
        self._warn(gen, no_q & (reference | (np.abs(gen.raw("QG")) > 0)), "QMIN and QMAX are both 0, and look unset")
        # A dispatchable load keeps the power factor that its one non-zero Q limit has at full demand.
        dispatchable = (min_p < 0) & (max_p == 0) & ~no_q
        tied = dispatchable & ((min_q == 0) | (max_q == 0)) & np.isfinite([min_p, min_q, max_q]).all(axis=0)
        text = "A dispatchable load's limits give no power factor, so Q is free within them"
        self._warn(gen, dispatchable & ~tied, text)
        is_curved = np.isin(np.arange(len(gen)), list(curves))
        gen.refuse(tied & is_curved, "PC1", "a dispatchable load's sloped curve is not modelled", UnsupportedError)
        regulates = np.isin(self.bus.raw("BUS_TYPE"), (_PV, _REFERENCE))[at[:, 0]]
        self.curves = Curves.of(curves)
        return generators(
            self._labels(gen),
            in_service=in_service,
            bus=at[:, 0],
            p_mw=np.where(np.isfinite(gen.raw("PG")), gen.raw("PG"), np.nan),
            q_mvar=np.where(np.isfinite(gen.raw("QG")), gen.raw("QG"), np.nan),
            vm_pu=np.where(regulates, _first_positive(gen.raw("VG")), np.nan),
            ramp_mw_per_min=_first_positive(gen.raw("RAMP_10") / 10, gen.raw("RAMP_30") / 30, gen.raw("RAMP_AGC")),
            min_p_mw=min_p,
            max_p_mw=max_p,
            min_q_mvar=min_q,
            max_q_mvar=max_q,
            q_per_p=np.where(tied, (min_q + max_q) / min_p, np.nan),
            forms_grid=True,
        )

    def dc_lines(self) -> DcLines:
        dcline = self._matrix("dcline")
        in_service, ends = self._connect(dcline, "BR_STATUS", "F_BUS", "T_BUS")
        return DcLines(
            labels=self._labels(dcline),
            in_service=in_service,
            bus=ends,
            p_mw=np.where(np.isfinite(dcline.raw("PF")), dcline.raw("PF"), np.nan),
            min_p_mw=dcline.limit("PMIN"),
            max_p_mw=dcline.limit("PMAX"),
            loss_mw=dcline.finite("LOSS0"),
            loss_share=dcline.finite("LOSS1"),
            min_q_mvar=np.column_stack([dcline.limit("QMINF"), dcline.limit("QMINT")]),
            max_q_mvar=np.column_stack([dcline.limit("QMAXF"), dcline.limit("QMAXT")]),
            vm_pu=np.column_stack([_first_positive(dcline.raw(name)) for name in ("VF", "VT")]),
            held_vm_pu=np.full((len(dcline), 2), np.nan),
        )

    def warn_of_several_references(self, buses: Buses, branches: Branches) -> None:
        if buses.reference.sum() > 1:
            closed = branches.in_service & buses.in_service[branches.bus].all(axis=1)
            area = components(len(self.bus), branches.bus, closed)[0]
            shared = buses.reference & (np.bincount(area, buses.reference)[area] > 1)
            self._warn(self.bus, shared, "The angles between these reference buses are free, while MATPOWER holds them")

    def _matrix(self, table: str) -> Matrix:
        return Matrix(self._case, table, self.faults, self._version_1)

    def _connect(self, matrix: Matrix, status: str, *terminals: str) -> tuple[Flags, Indices]:
        """Which rows are in service, and their buses. From here on, rows that cannot matter are idle."""
        in_service = matrix.finite(status) > 0
        matrix.idle = ~in_service
        rows = np.column_stack([matrix.bus_rows(name, self.bus) for name in terminals])
        matrix.idle = ~in_service | self.bus.idle[rows].any(axis=1)
        account_for_extra_columns(matrix, self.warnings)
        return in_service, rows

    def _labels(self, matrix: Matrix) -> Labels:
        return Labels([f"{matrix.table}:{row}" for row in range(1, len(matrix) + 1)], self._names(matrix))

    def _names(self, matrix: Matrix) -> list[str | None] | None:
        names = self._case.get(f"{matrix.table}_name")
        if names is None:
            return None
        if not isinstance(names, list) or len(names) != len(matrix) or not all(isinstance(n, str) for n in names):
            self.warnings.append(f"{matrix.table}_name does not hold one name for each row, so it was not used.")
            return None
        return [str(name).strip() or None for name in names]

    def _warn(self, matrix: Matrix, rows: Flags, text: str) -> None:
        if ids := matrix.ids(rows):
            self.warnings.append(f"{text}: {some_of(ids)}.")


def _first_positive(*columns: Reals) -> Reals:
    """NaN where none is."""
    return np.select([column > 0 for column in columns], columns, np.nan)


def _sloped_curves(gen: Matrix, box: list[Reals]) -> dict[int, Reals]:
    """The lines through (PC1, QC1) and (PC2, QC2), over the range of P. The box is that of P, then of Q."""
    p1, p2, found = gen.raw("PC1"), gen.raw("PC2"), {}
    for row in np.flatnonzero(np.abs(p2 - p1) > 0).tolist():
        min_p, max_p, min_q, max_q = (float(np.clip(each[row], -1e9, 1e9)) for each in box)
        starts, ends = (np.array([gen.raw(f"QC{k}{side}")[row] for side in ("MIN", "MAX")]) for k in (1, 2))
        slopes = (ends - starts) / (p2[row] - p1[row])
        crossing = (starts[0] - starts[1]) / (slopes[1] - slopes[0])
        bends = p1[row] + np.append(([min_q, max_q] - starts) / slopes, crossing)
        p = np.unique(np.clip([min_p, max_p, *bends[np.isfinite(bends)]], min_p, max_p))
        low, high = starts[:, None] + slopes[:, None] * (p - p1[row])
        if (low > min_q).any() or (high < max_q).any():
            found[row] = np.column_stack([p, np.maximum(low, min_q), np.minimum(high, max_q)])
    return found

"""Small grids with next to no load, whose source can absorb a chosen share of their line charging.

What it would have to absorb comes from SciPy, on equations of their own.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from tests.support.cases import bus, case, gen, line

BASE_MVA, LOW, HIGH = 100.0, 0.9, 1.1
LEVELS = {380: "1", 220: "2", 110: "5", 27: "7"}  # with their digits in a UCTE code
OVERHEAD, CABLE = (0.03, 0.3, 3.8), (0.03, 0.13, 70.0)  # Ω, Ω and µS a kilometre
SPREADS = (0, 1e-3, 0.03, 0.3, 0.3)  # of SciPy's starts, around flat voltages


class Line(NamedTuple):
    a: int
    b: int
    r_ohm: float
    x_ohm: float
    b_us: float
    amperes: float  # 0 for no limit


class Unit(NamedTuple):
    bus: int
    min_mw: float
    max_mw: float
    min_mvar: float
    max_mvar: float


class IdleGrid(NamedTuple):
    kv: int
    loads: np.ndarray  # MVA, by bus
    lines: list[Line]
    units: list[Unit]  # the first is the source
    ucte: bool  # else MATPOWER, where a line's limit is on power

    def absorbing(self, mvar):
        return self._replace(units=[self.units[0]._replace(min_mvar=-mvar), *self.units[1:]])

    @property
    def text(self):
        return _ucte(self) if self.ucte else _matpower(self)


def idle_grid(seed):
    """Every number is rounded to fit its column in UCTE."""
    rng = np.random.default_rng(seed)
    size, kv = int(rng.integers(2, 7)), int(rng.choice(list(LEVELS)))
    pairs = [(int(rng.integers(k)), k) for k in range(1, size)]
    pairs += [tuple(map(int, rng.choice(size, 2, replace=False))) for _ in range(rng.choice([0, 0, 1, 2]))]
    lines, rated = [], rng.random() < 0.5
    for a, b in pairs:
        per_km, longest = (CABLE, 25) if rng.random() < 0.4 else (OVERHEAD, 150)
        r, x, charging = (
            np.array(per_km) * rng.uniform([0.5, 0.8, 0.8], [4, 1.2, 1.2]) * longest ** rng.uniform(-0.2, 1)
        )
        lines.append(Line(a, b, round(r, 3), round(x, 3), round(charging, 2), rated * rng.choice([800, 2000])))
    charging_mvar = sum(each.b_us for each in lines) * 1e-6 * kv**2
    drawn = rng.choice([0, 1e-4, 1e-3, 1e-2, 0.1]) * charging_mvar * rng.random(size) * (rng.random(size) < 0.7)
    loads = (drawn * rng.choice([1, 1 + 0.3j, 1j])).round(4)
    most = min(round(charging_mvar * rng.choice([0.5, 3, 100]) + 0.01, 2), 9999)
    units = [Unit(0, -most * rng.integers(2), most, -np.inf, most)]
    if rng.random() < 0.4:
        mw, mvar = (charging_mvar * rng.choice([0, 1e-3, 0.1], 2) * [10, 1]).round(3).clip(0, 999)
        mvar = max(mvar, 0.001 * (seed % 2))  # in UCTE, limits of 0 and 0 on a regulating unit count as unset
        units.append(Unit(size - 1, -mw, mw, -mvar, mvar))
    return IdleGrid(kv, loads + 0j, lines, units, ucte=bool(seed % 2))


def least_absorbed_mvar(grid):
    """By the source, with every other limit met. None if SciPy finds no such regime."""
    size, ends = len(grid.loads), np.array([each[:2] for each in grid.lines])
    r, x, b, amperes = np.array([each[2:] for each in grid.lines]).T[..., None]
    unit = float(b.sum()) * 1e-6 * grid.kv**2  # all powers are in shares of the charging
    series, shunt = grid.kv**2 / (r + 1j * x) / unit, 0.5e-6j * b * grid.kv**2 / unit
    limit = np.where(amperes > 0, _mva(grid, amperes), 1e3 * unit) / unit
    drop = min(1 / np.abs(series).min(), 1)  # the size of voltage differences
    at, limits = [each.bus for each in grid.units], np.array([each[1:] for each in grid.units]) / unit

    def flows(z):
        apart = drop * np.append(0, z[1:size] + 1j * z[size : 2 * size - 1])  # from the source, so that nothing cancels
        voltage = z[0] + apart
        current = series * (apart[ends] - apart[ends[:, ::-1]]) + shunt * voltage[ends]
        return np.abs(voltage), current, voltage[ends] * current.conj()

    def balance(z):
        missing = grid.loads / unit
        np.add.at(missing, ends, flows(z)[2])
        np.add.at(missing, at, -z[2 * size - 1 :: 2] - 1j * z[2 * size :: 2])
        return missing.view(float)

    def room(z):
        vm, current, power = flows(z)
        return np.concatenate([vm - LOW, HIGH - vm, 1 - np.abs((current if grid.ucte else power) / limit) ** 2], None)

    bounds, found = [(None, None)] * (2 * size - 1) + limits.reshape(-1, 2).tolist(), []
    for start in np.random.default_rng(0).normal(0, SPREADS, (len(bounds), len(SPREADS))).T:
        z = minimize(
            lambda z: -z[2 * size],
            np.append(1, start[1:]),
            method="SLSQP",
            bounds=bounds,
            constraints=[{"type": "eq", "fun": balance}, {"type": "ineq", "fun": room}],
            options={"ftol": 1e-9},
        ).x
        if np.abs(balance(z)).max() < 1e-6 and room(z).min() > -1e-6:
            found.append(-z[2 * size] * unit)
    return min(found, default=None)


def _mva(grid, amperes):
    return np.sqrt(3) * grid.kv * amperes / 1e3


def _matpower(grid):
    ohms = grid.kv**2 / BASE_MVA
    return case(
        [bus(k + 1, s.real, s.imag, 1 if k else 3, LOW, HIGH) for k, s in enumerate(grid.loads)],
        [gen(each.bus + 1, each.max_mw, each.min_mw, (each.min_mvar, each.max_mvar)) for each in grid.units],
        [
            line(a + 1, b + 1, _mva(grid, amperes), r / ohms, x / ohms, charging * 1e-6 * ohms)
            for a, b, r, x, charging, amperes in grid.lines
        ],
    )


def _ucte(grid):
    def columns(values, width):
        return " ".join(f"{value + 0.0:.6f}"[:width] for value in values)

    codes, units = [f"FNODE{k}{LEVELS[grid.kv]}1" for k in range(len(grid.loads))], {u.bus: u for u in grid.units}
    rows = ["##C 2007.05.01", "##N", "##ZFR"]
    for k, (code, load) in enumerate(zip(codes, grid.loads, strict=True)):
        limits = [-limit for limit in units[k][1:]] if k in units else []
        kind = 3 if k == 0 else 2 if k in units else 0
        rows.append(
            f"{code} {'':12} 0 {kind} {columns([grid.kv], 6)} {columns([load.real, load.imag, 0, 0, *limits], 7)}"
        )
    rows.append("##L")
    for order, each in enumerate(grid.lines, 1):
        impedance, limit = columns([each.r_ohm, each.x_ohm], 6), int(each.amperes) or ""
        rows.append(f"{codes[each.a]} {codes[each.b]} {order} 0 {impedance} {columns([each.b_us], 8)} {limit:>6}")
    return "\n".join([*rows, "##T", "##R", ""]).encode()

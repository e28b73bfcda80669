"""Transformers of two and three windings, in every code, with their correction tables and tap changers.

Each becomes legs: bus, magnetising admittance, ratio, impedance, and a second ratio or the star point.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.errors import UnsupportedError
from solver.formats import assembly
from solver.formats.psse.case import Case, own_labels
from solver.formats.psse.lines import Ratings, rates_of, ratings_of
from solver.grid.devices import MOST_POSITIONS, Device
from solver.grid.elements import Branches, Buses, Labels

IN_KV, OF_NOMINAL = 2, 3  # CW
SYSTEM_BASE, WATTS = 1, 3  # CZ
SHIFTING, REGULATING = (3, 5), (1, 2, 3, 5)  # COD
OPENS_WINDING = (4, 2, 3)  # STAT, by winding
THINNED = f"Of its more than {MOST_POSITIONS} positions, {MOST_POSITIONS} evenly spread ones are modelled"


class Transformers(NamedTuple):
    branches: Branches
    ratings: Ratings
    star_points: Buses
    devices: list[Device]  # their rows count from the first transformer


class _Legs(NamedTuple):
    record: Indices
    winding: Indices
    impedance: Complexes
    magnetising: Complexes
    ratio: Reals  # per unit of the bus's base voltage
    degree: Reals
    far_ratio: Reals
    table: Indices
    per_written: Reals  # a ratio for each unit of the file's
    per_tabled: Reals  # and for each unit of a correction table's
    code: Indices
    least: Reals
    most: Reals
    positions: Indices
    rates: Reals


def read_transformers(case: Case) -> Transformers:
    return _Reader(case).read()


class _Reader:
    def __init__(self, case: Case) -> None:
        self._case, self._table = case, case["transformer"]
        table, third = self._table, case.bus_numbers(self._table, "kbus", 0)
        case.name_rows(table, "trafo", "ckt", "ibus", "jbus")
        self._three = three = third > 0
        for row in np.flatnonzero(three):
            first, second, circuit = table.ids[row].removeprefix("trafo:").split("-", 2)
            table.ids[row] = f"trafo3w:{first}-{second}-{third[row]}-{circuit}"
        self._status = table.code("stat", 1, range(5))
        table.idle = self._status == 0
        self._buses = np.column_stack([case.bus_rows(table, f"{end}bus", three | (end != "k")) for end in "ijk"])
        table.idle |= ~three & case["bus"].idle[self._buses[:, :2]].any(axis=1)
        table.refuse(assembly.repeated(table.ids), None, "an earlier record has the same buses and id")
        self._corrections = _corrections(case)

    def read(self) -> Transformers:
        case, three, legs, labels = self._case, self._three, self._legs(), own_labels(self._table)
        starred, star = three[legs.record], len(case.numbers) + np.cumsum(three) - 1
        ids = [
            f"{labels.ids[record]}/{winding + 1}" if is_leg else labels.ids[record]
            for record, winding, is_leg in zip(legs.record.tolist(), legs.winding.tolist(), starred, strict=True)
        ]
        rows = Labels(ids, [labels.names[record] for record in legs.record])
        status, far = self._status[legs.record], np.where(starred, star[legs.record], self._buses[legs.record, 1])
        ratings = ratings_of(
            case, legs.rates, case.rates_current("xfrrat"), np.column_stack([starred | True, ~starred])
        )
        branches = assembly.branches(
            rows,
            self._admittances(legs),
            in_service=(status > 0) & ~(starred & (status == np.array(OPENS_WINDING)[legs.winding])),
            bus=np.column_stack([self._buses[legs.record, legs.winding], far]),
            max_s_mva=ratings.max_s_mva,
            max_i_pu=ratings.max_i_pu,
        )
        stars = Labels([f"{labels.ids[row]}/star" for row in np.flatnonzero(three)])
        points = assembly.inner_buses(stars, case.kv[self._buses[three, 0]])
        return Transformers(branches, ratings, points, self._devices(legs, rows, labels))

    def _legs(self) -> _Legs:
        table, three = self._table, self._three
        between = [self._impedance(pair, three | (pair == "1_2")) for pair in ("1_2", "2_3", "3_1")]
        stars = [(between[k] + between[k - 1] - between[k - 2]) / 2 for k in range(3)]
        first, second, third = (self._winding(k, stars[k]) for k in range(3))
        tabled = (first.table > 0) | (second.table > 0) | (third.table > 0)
        message = "corrections of the impedances between buses are not modelled"
        table.refuse(three & tabled & (table.number("zcod", 0, three) == 1), "zcod", message, UnsupportedError)
        first = first._replace(
            impedance=np.where(three, first.impedance, between[0]),
            magnetising=self._magnetising(),
            far_ratio=np.where(three, 1, second.ratio),
        )
        keep = np.concatenate([three | True, three, three])
        legs = _Legs._make(np.concatenate(each)[keep] for each in zip(first, second, third, strict=True))
        return _rows(legs, np.lexsort((legs.winding, legs.record)))

    def _impedance(self, pair: str, used: Flags) -> Complexes:
        table, base = self._table, self._case.base_mva
        code, r, x = (
            table.code("cz", 1, range(1, 4)),
            table.number(f"r{pair}", 0, used),
            table.number(f"x{pair}", None, used),
        )
        own = table.positive(f"sbase{pair}", base, used & (code != SYSTEM_BASE))
        r = np.where(code == WATTS, r / (1e6 * own), r)
        table.refuse(
            used & (code == WATTS) & (np.abs(x) < r), f"x{pair}", "is less than the load loss makes its resistance"
        )
        x = np.where(code == WATTS, np.sign(x) * np.sqrt((x**2 - r**2).clip(0)), x)
        return (r + 1j * x) * np.where(code == SYSTEM_BASE, 1, base / own)

    def _nominal(self, winding: int, used: Flags) -> Reals:
        """The winding's voltage over that of its bus."""
        nominal, kv = self._table.number(f"nomv{winding + 1}", 0, used), self._case.kv[self._buses[:, winding]]
        self._table.refuse(used & (nominal > 0) & ~(kv > 0), f"nomv{winding + 1}", "needs the BASKV of its bus")
        return np.divide(nominal, kv, out=np.ones(len(kv)), where=(nominal > 0) & (kv > 0))

    def _magnetising(self) -> Complexes:
        table, base = self._table, self._case.base_mva
        first, second = table.number("mag1", 0), table.number("mag2", 0)
        in_watts = (table.code("cm", 1, range(1, 3)) == 2) & ((first != 0) | (second != 0))
        own = table.positive("sbase1_2", base, in_watts)
        loss = first / (1e6 * own)
        converted = (loss - 1j * np.sqrt((second**2 - loss**2).clip(0))) * own / base / self._nominal(0, in_watts) ** 2
        return np.where(in_watts, converted, first + 1j * second)

    def _winding(self, winding: int, impedance: Complexes) -> _Legs:
        """The second winding of two has only its ratio."""
        table, k, count = self._table, winding + 1, len(self._table)
        present, whole = self._three | (winding < 2), self._three | (winding == 0)
        code, kv = table.code("cw", 1, range(1, 4)), self._case.kv[self._buses[:, winding]]
        table.refuse(present & (code == IN_KV) & ~(kv > 0), "cw", "a ratio in kV needs the BASKV of each bus")
        kv = np.where(kv > 0, kv, 1)
        per_written = np.select(
            [code == IN_KV, code == OF_NOMINAL], [1 / kv, self._nominal(winding, present & (code == OF_NOMINAL))], 1
        )
        unit, numbers = np.where(code == IN_KV, kv, 1), table.code(f"tab{k}", 0, range(10**6), whole) * whole
        self._case.warn(
            table.ids,
            ~table.idle & (numbers > 0) & ~np.isin(numbers, list(self._corrections)),
            "The correction table is not in the file, so none was applied",
        )
        return _Legs(
            record=np.arange(count),
            winding=np.full(count, winding),
            impedance=impedance,
            magnetising=np.zeros(count, np.complex128),
            ratio=table.positive(f"windv{k}", unit, present) * per_written,
            degree=table.number(f"ang{k}", 0, whole),
            far_ratio=np.ones(count),
            table=numbers,
            per_written=per_written,
            per_tabled=np.where(code == OF_NOMINAL, per_written, 1),
            code=table.code(f"cod{k}", 0, range(-5, 6), whole),
            least=table.number(f"rmi{k}", 0.9 * unit, False),
            most=table.number(f"rma{k}", 1.1 * unit, False),
            positions=table.number(f"ntp{k}", 33, False).clip(0, 1e6).astype(np.int64),
            rates=rates_of(table, f"wdg{k}rate", whole),
        )

    def _admittances(self, legs: _Legs) -> Complexes:
        """A table whose points reach below 0.5 or above 1.5 is one of angles."""
        impedance = legs.impedance.copy()
        for number in self._corrections.keys() & set(legs.table.tolist()):
            (points, factors), rows = self._corrections[number], legs.table == number
            place = legs.degree if points[0] < 0.5 or points[-1] > 1.5 else legs.ratio / legs.per_tabled
            impedance[rows] *= np.interp(place[rows], points, factors)
        into = 1 / (legs.ratio * np.exp(1j * np.radians(legs.degree)))
        return assembly.two_port(impedance, into, 1 / legs.far_ratio, outer=(legs.magnetising, 0))

    def _devices(self, legs: _Legs, labels: Labels, records: Labels) -> list[Device]:
        """Positions count from RMI. A transformer with one changer lends it its own id."""
        shifting = np.isin(np.abs(legs.code), SHIFTING)
        rows = np.flatnonzero(
            (legs.code != 0) & (legs.positions > 1) & (legs.most > legs.least) & (shifting | (legs.least > 0))
        )
        counts = np.minimum(legs.positions[rows], MOST_POSITIONS)
        owner, place = assembly.spread(counts)
        every, shifts = _rows(legs, rows[owner]), shifting[rows[owner]]
        steps = np.rint(place * (every.positions - 1) / (counts[owner] - 1))
        setting = every.least + steps * (every.most - every.least) / (every.positions - 1)
        moved = every._replace(
            ratio=np.where(shifts, every.ratio, setting * every.per_written),
            degree=np.where(shifts, setting, every.degree),
        )
        present = (np.where(shifting, legs.degree, legs.ratio / legs.per_written) - legs.least)[rows]
        present = 1 + present * ((legs.positions - 1)[rows] / (legs.most - legs.least)[rows])
        alone = np.bincount(legs.record[rows], minlength=len(records)) == 1
        found = zip(
            rows.tolist(),
            present.tolist(),
            assembly.by_device(self._admittances(moved), counts),
            assembly.by_device(steps + 1, counts),
            strict=True,
        )
        return [
            Device(
                element=records.record(legs.record[row]) if alone[legs.record[row]] else labels.record(row),
                table="branches",
                rows=np.array([row]),
                numbers=numbers.ravel().astype(np.int64),
                values=values,
                position=float(round(position)) if abs(position - round(position)) < 0.02 else position,
                regulating=legs.code[row] in REGULATING,
                warning=THINNED if legs.positions[row] > MOST_POSITIONS else None,
            )
            for row, position, values, numbers in found
        ]


def _rows(legs: _Legs, rows: Indices) -> _Legs:
    return _Legs._make(each[rows] for each in legs)


def _corrections(case: Case) -> dict[int, tuple[Reals, Complexes]]:
    table, found = case["impcor"], {}
    numbers, points = table.code("itable", 0, range(10**6)), table.number("tap", 0)
    factors = table.number("refact", 0) + 1j * table.number("imfact", 0)
    for number in np.unique(numbers[factors != 0]).tolist():
        rows = np.flatnonzero((numbers == number) & (factors != 0))
        rows = rows[np.argsort(points[rows], kind="stable")]
        found[number] = points[rows], factors[rows]
    return found

"""Transformers of two and three windings, in every code.

Each becomes legs: bus, magnetising admittance, ratio, impedance, and a second ratio or the star point.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.errors import UnsupportedError
from solver.formats import assembly
from solver.formats.psse.case import Case, own_labels
from solver.formats.psse.lines import Ratings, rates_of, ratings_of
from solver.formats.psse.taps import Legs, read_corrections, tap_changers
from solver.grid.devices import Device
from solver.grid.elements import Branches, Buses, Labels

IN_KV, OF_NOMINAL = 2, 3  # CW
SYSTEM_BASE, WATTS = 1, 3  # CZ
HOLDS_VOLTAGE = 1  # COD
OPENS_WINDING = (4, 2, 3)  # STAT, by winding


class Transformers(NamedTuple):
    branches: Branches
    ratings: Ratings
    star_points: Buses
    devices: list[Device]  # their rows count from the first transformer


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
        case.tell_apart(table)
        self._status = table.code("stat", 1, range(5))
        table.idle = self._status == 0
        self._buses = np.column_stack([case.bus_rows(table, f"{end}bus", three | (end != "k")) for end in "ijk"])
        table.idle |= ~three & case["bus"].idle[self._buses[:, :2]].any(axis=1)
        self._corrections = read_corrections(case)

    def read(self) -> Transformers:
        case, three, legs, labels = self._case, self._three, self._legs(), own_labels(self._table)
        starred, star = three[legs.record], len(case.numbers) + np.cumsum(three) - 1
        ids = [
            f"{labels.ids[record]}/{winding + 1}" if is_leg else labels.ids[record]
            for record, winding, is_leg in zip(legs.record.tolist(), legs.winding.tolist(), starred, strict=True)
        ]
        rows = Labels(ids, [labels.names[record] for record in legs.record])
        status, far = self._status[legs.record], np.where(starred, star[legs.record], self._buses[legs.record, 1])
        rated_ends = np.column_stack([starred | True, ~starred])
        ratings = ratings_of(case, legs.rates, case.rates_current("xfrrat"), rated_ends)
        branches = assembly.branches(
            rows,
            legs.admittances(self._corrections),
            in_service=(status > 0) & ~(starred & (status == np.array(OPENS_WINDING)[legs.winding])),
            bus=np.column_stack([self._buses[legs.record, legs.winding], far]),
            max_s_mva=ratings.max_s_mva,
            max_i_pu=ratings.max_i_pu,
        )
        stars = Labels([f"{labels.ids[row]}/star" for row in np.flatnonzero(three)])
        points = assembly.inner_buses(stars, case.kv[self._buses[three, 0]])
        return Transformers(branches, ratings, points, tap_changers(legs, self._corrections, rows, labels))

    def _legs(self) -> Legs:
        table, three = self._table, self._three
        between = [self._impedance(pair, three | (pair == "1_2")) for pair in ("1_2", "2_3", "3_1")]
        stars = [(between[k] + between[k - 1] - between[k - 2]) / 2 for k in range(3)]
        first, second, third = (self._winding(k, stars[k]) for k in range(3))
        tabled = (first.table > 0) | (second.table > 0) | (third.table > 0)
        message = "corrections of the impedances between buses are not modelled"
        table.refuse(three & tabled & (table.number("zcod", 0, three) == 1), "zcod", message, UnsupportedError)
        shunts = [table.number(f"g{end}", 0) + 1j * table.number(f"b{end}", 0) for end in "ij"]
        first = first._replace(
            impedance=np.where(three, first.impedance, between[0]),
            magnetising=np.column_stack([self._magnetising() + shunts[0], shunts[1]]),
            charging=0.5j * table.number("bpu", 0),
            far_ratio=np.where(three, 1, second.ratio),
        )
        keep = np.concatenate([three | True, three, three])
        legs = Legs._make(np.concatenate(each)[keep] for each in zip(first, second, third, strict=True))
        return legs.rows(np.lexsort((legs.winding, legs.record)))

    def _impedance(self, pair: str, used: Flags) -> Complexes:
        table, base = self._table, self._case.base_mva
        code = table.code("cz", 1, range(1, 4))
        r, x = table.number(f"r{pair}", 0, used), table.number(f"x{pair}", None, used)
        own = table.positive(f"sbase{pair}", base, used & (code != SYSTEM_BASE))
        r = np.where(code == WATTS, r / (1e6 * own), r)
        message = "is less than the load loss makes its resistance"
        table.refuse(used & (code == WATTS) & (np.abs(x) < r), f"x{pair}", message)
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

    def _control(self, k: int, used: Flags) -> Indices:
        """COD, which is negative where the control is off. That of a voltage needs a bus; those of flows need none."""
        case, table = self._case, self._table
        code = table.code(f"cod{k}", 0, range(-5, 6), used)
        controlled, blank = table.values(f"cont{k}")
        is_named = np.isnan(controlled) & ~blank  # a bus's name may stand for its number
        has_bus = is_named | np.isin(np.abs(controlled), case.numbers[~case["bus"].idle])
        aimless = used & (code == HOLDS_VOLTAGE) & ~has_bus
        text = f"COD{k} is 1, but CONT{k} names no bus in service, so the tap does not regulate"
        case.notes.warn(table.ids, aimless & ~table.idle, text)
        return np.where(aimless, -code, code)

    def _winding(self, winding: int, impedance: Complexes) -> Legs:
        """The second winding of two has only its ratio."""
        table, k, count = self._table, winding + 1, len(self._table)
        present, whole = self._three | (winding < 2), self._three | (winding == 0)
        code, kv = table.code("cw", 1, range(1, 4)), self._case.kv[self._buses[:, winding]]
        table.refuse(present & (code == IN_KV) & ~(kv > 0), "cw", "a ratio in kV needs the BASKV of each bus")
        kv = np.where(kv > 0, kv, 1)
        nominal = self._nominal(winding, present & (code == OF_NOMINAL))
        per_written = np.select([code == IN_KV, code == OF_NOMINAL], [1 / kv, nominal], 1)
        unit, numbers = np.where(code == IN_KV, kv, 1), table.code(f"tab{k}", 0, range(10**6), whole) * whole
        missing = ~table.idle & (numbers > 0) & ~np.isin(numbers, list(self._corrections))
        self._case.notes.warn(table.ids, missing, "The correction table is not in the file, so none was applied")
        return Legs(
            record=np.arange(count),
            winding=np.full(count, winding),
            impedance=impedance,
            magnetising=np.zeros((count, 2), np.complex128),
            charging=np.zeros(count, np.complex128),
            ratio=table.positive(f"windv{k}", unit, present) * per_written,
            degree=table.number(f"ang{k}", 0, whole),
            far_ratio=np.ones(count),
            table=numbers,
            per_written=per_written,
            per_tabled=np.where(code == OF_NOMINAL, per_written, 1),
            code=self._control(k, whole),
            least=table.number(f"rmi{k}", 0.9 * unit, False),
            most=table.number(f"rma{k}", 1.1 * unit, False),
            positions=table.number(f"ntp{k}", 33, False).clip(0, 1e6).astype(np.int64),
            rates=rates_of(table, f"wdg{k}rate", whole),
        )

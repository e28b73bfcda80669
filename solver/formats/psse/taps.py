"""A transformer's legs at any ratio or angle: their correction tables, and their tap changers."""

from functools import partial
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.formats import assembly
from solver.formats.psse.case import Case
from solver.grid.devices import MOST_POSITIONS, Arcs, Device, Unlisted
from solver.grid.elements import Labels

SHIFTING, REGULATING = (3, 5), (1, 2, 3, 5)  # COD
USUAL_POSITIONS = 33  # the default of NTP
PIECES = 1024  # of a shifter's range, over each of which its corrected impedance barely changes

Corrections = dict[int, tuple[Reals, Complexes]]  # by table: its points and their factors


class Legs(NamedTuple):
    record: Indices
    winding: Indices
    impedance: Complexes
    magnetising: Complexes  # by end
    charging: Complexes  # at each end of the impedance; only the oldest versions have any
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

    @property
    def shifts(self) -> Flags:
        return np.isin(np.abs(self.code), SHIFTING)

    def rows(self, rows: Indices) -> "Legs":
        return Legs._make(each[rows] for each in self)

    def at(self, positions: Reals) -> "Legs":
        setting = self.least + (positions - 1) * (self.most - self.least) / (self.positions - 1)
        ratio = np.where(self.shifts, self.ratio, setting * self.per_written)
        return self._replace(ratio=ratio, degree=np.where(self.shifts, setting, self.degree))

    def factors(self, corrections: Corrections) -> Complexes:
        """A table whose points reach below 0.5 or above 1.5 is one of angles."""
        found = np.ones(len(self.table), np.complex128)
        for number in corrections.keys() & set(self.table.tolist()):
            (points, factors), rows = corrections[number], self.table == number
            place = self.degree if points[0] < 0.5 or points[-1] > 1.5 else self.ratio / self.per_tabled
            found[rows] = np.interp(place[rows], points, factors)
        return found

    def admittances(self, corrections: Corrections) -> Complexes:
        into = 1 / (self.ratio * np.exp(1j * np.radians(self.degree)))
        impedance = self.impedance * self.factors(corrections)
        charging = (self.charging, self.charging)
        return assembly.two_port(impedance, into, 1 / self.far_ratio, charging, self.magnetising.T)


def read_corrections(case: Case) -> Corrections:
    table, found = case["impcor"], {}
    numbers, points = table.code("itable", 0, range(10**6)), table.number("tap", 0)
    factors = table.number("refact", 0) + 1j * table.number("imfact", 0)
    for number in np.unique(numbers[(factors != 0) & (numbers > 0)]).tolist():  # a TAB of 0 names no table
        rows = np.flatnonzero((numbers == number) & (factors != 0))
        rows = rows[np.argsort(points[rows], kind="stable")]
        found[number] = points[rows], factors[rows]
    return found


def tap_changers(legs: Legs, corrections: Corrections, labels: Labels, records: Labels) -> list[Device]:
    """Positions count from RMI. A transformer with one changer lends it its own id.

    PSS/E moves a phase shifter continuously, so there NTP only numbers the positions.
    """
    shifts = legs.shifts
    legs = legs._replace(positions=np.where(shifts & (legs.positions < 2), USUAL_POSITIONS, legs.positions))
    has_range = (legs.positions > 1) & (legs.most > legs.least) & (shifts | (legs.least > 0))
    rows = np.flatnonzero((legs.code != 0) & has_range)
    counts = np.minimum(legs.positions[rows], MOST_POSITIONS)
    owner, place = assembly.spread(counts)
    every = legs.rows(rows[owner])
    listed = 1 + np.rint(place * (every.positions - 1) / (counts[owner] - 1))
    present = (np.where(shifts, legs.degree, legs.ratio / legs.per_written) - legs.least)[rows]
    present = 1 + present * ((legs.positions - 1)[rows] / (legs.most - legs.least)[rows])
    alone = np.bincount(legs.record[rows], minlength=len(records)) == 1
    by_position = assembly.by_device(every.at(listed).admittances(corrections), counts)
    found = zip(rows.tolist(), present.tolist(), by_position, assembly.by_device(listed, counts), strict=True)
    has_unlisted = shifts | (legs.positions > MOST_POSITIONS)
    return [
        Device(
            element=records.record(legs.record[row]) if alone[legs.record[row]] else labels.record(row),
            table="branches",
            rows=np.array([row]),
            numbers=numbers.ravel().astype(np.int64),
            values=values,
            position=float(round(position)) if abs(position - round(position)) < 0.02 else position,
            regulating=legs.code[row] in REGULATING,
            unlisted=_unlisted(legs.rows(np.array([row])), corrections) if has_unlisted[row] else None,
        )
        for row, position, values, numbers in found
    ]


def _unlisted(leg: Legs, corrections: Corrections) -> Unlisted:
    continuous = bool(leg.shifts[0])
    arcs = partial(_arcs, leg, corrections) if continuous else None
    return Unlisted(partial(_values_at, leg, corrections), continuous, arcs)


def _copies(leg: Legs, count: int) -> Legs:
    return leg.rows(np.zeros(count, np.int64))


def _values_at(leg: Legs, corrections: Corrections, positions: Reals) -> Complexes:
    return _copies(leg, len(positions)).at(positions).admittances(corrections)[:, None]


def _arcs(leg: Legs, corrections: Corrections) -> Arcs:
    """One arc for the whole range, unless a table changes the impedance along it."""
    least, most, number = float(leg.least[0]), float(leg.most[0]), int(leg.table[0])
    if number not in corrections:
        middle = leg._replace(degree=np.array([(least + most) / 2]))
        return Arcs.of(middle.admittances(corrections)[:, None], np.radians(most - least) / 2)
    edges = np.union1d(np.linspace(least, most, PIECES + 1), corrections[number][0].clip(least, most))
    factors = _copies(leg, len(edges))._replace(degree=edges).factors(corrections)
    # While the factor runs along a line, its inverse stays in the triangle of its two ends and their tangents.
    start, end = factors[:-1], factors[1:]
    apex = 2 * (start * end.conj()).real / (start + end).conj()
    corners = _copies(leg, 3 * len(start))
    corners = corners._replace(
        degree=np.repeat((edges[:-1] + edges[1:]) / 2, 3),
        impedance=corners.impedance * np.column_stack([start, apex, end]).ravel(),
    )
    values = corners.admittances({})
    by_piece = values[:, :2].reshape(-1, 3, 2, 2)
    spread = (np.abs(by_piece - np.roll(by_piece, 1, axis=1)) ** 2).sum(axis=2).max(axis=1)
    return Arcs.of(values[:, None], np.repeat(np.radians(np.diff(edges)) / 2, 3), np.repeat(spread, 3, axis=0))

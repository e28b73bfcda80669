"""Lines and switching devices, and the ratings of any branch."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Reals
from solver.formats import assembly
from solver.formats.fields import Table
from solver.formats.parts import part
from solver.formats.psse.case import Case, own_labels
from solver.grid.elements import Branches, Shunts, Switches
from solver.grid.grid import SwitchKinds

DISCONNECTOR = 3  # STYPE


class Ratings(NamedTuple):
    """By branch and end. No normal rating is an infinite one, and no short-term rating is NaN."""

    max_s_mva: Reals
    max_i_pu: Reals
    short_s_mva: Reals
    short_i_pu: Reals


class Lines(NamedTuple):
    branches: Branches
    ratings: Ratings
    couplers: Switches
    shunts: Shunts  # of the couplers, whose ids they share, so that they go out with them


def rates_of(table: Table, prefix: str = "rate", used: Flags | bool = True) -> Reals:
    """The normal rating, and the second one or else the third. Zero is none."""
    normal, second, third = (table.number(f"{prefix}{k}", 0, used) for k in (1, 2, 3))
    table.refuse((normal < 0) & used, f"{prefix}1", "expected a positive rating, or 0 for none")
    return np.column_stack([normal, np.where(second > 0, second, third)])


def ratings_of(case: Case, rates: Reals, as_current: bool, ends: Flags | bool = True) -> Ratings:
    """A rating in current is written as MVA at 1 per unit."""
    normal = np.where((rates[:, [0, 0]] > 0) & ends, rates[:, [0]], np.inf)
    short = np.where((rates[:, [1, 1]] > 0) & ends, rates[:, [1]], np.nan)
    if as_current:
        return Ratings(normal + np.inf, normal / case.base_mva, short * np.nan, short / case.base_mva)
    return Ratings(normal, normal + np.inf, short, short * np.nan)


def read_lines(case: Case) -> list[Lines]:
    line, device = case["acline"], case["sysswd"]
    case.name_rows(line, "branch", "ckt", "ibus", "jbus")
    case.name_rows(device, "switch", "ckt", "ibus", "jbus")
    return [_lines(case, line), _lines(case, device)]


def read_switch_kinds(case: Case) -> SwitchKinds:
    table = case["sysswd"]
    return SwitchKinds(frozenset(compress(own_labels(table).ids, table.number("stype", 1, used=False) == DISCONNECTOR)))


def _lines(case: Case, table: Table) -> Lines:
    """What has no impedance joins its buses. With a rating it stays a branch, so that the rating holds."""
    in_service = table.code("stat", 1, range(3)) > 0
    ends = case.connect(table, in_service, "ibus", "jbus")
    impedance = table.number("rpu", 0) + 1j * table.number("xpu", 1e-4 if table.name == "sysswd" else None)
    shorted = (impedance.real == 0) & (np.abs(impedance.imag) <= case.zero_impedance)
    shunts = [
        table.number(f"g{end}", 0) + 1j * (table.number(f"b{end}", 0) + table.number("bpu", 0) / 2) for end in "ij"
    ]
    rates = _rates(case, table)
    fused, labels = shorted & ~(rates[:, 0] > 0), own_labels(table)
    ratings = ratings_of(case, rates, case.rates_current("nxfrat"))
    values = assembly.two_port(np.where(shorted, 0, impedance), outer=shunts)
    limits = {"max_s_mva": ratings.max_s_mva, "max_i_pu": ratings.max_i_pu}
    kept, closed, y = ~fused if fused.any() else None, in_service & ~table.idle, shunts[0] + shunts[1]
    return Lines(
        branches=assembly.branches(labels, values, kept, in_service=in_service, bus=ends, **limits),
        ratings=Ratings._make(each[~fused] for each in ratings),
        couplers=assembly.couplers(labels, in_service, ends, fused),
        shunts=part(Shunts, labels, fused & (y != 0), in_service=closed, bus=ends[:, 0], y=y),
    )


def _rates(case: Case, table: Table) -> Reals:
    """From version 36 a switching device names a set of ratings."""
    rates, sets = rates_of(table), case["swdratings"]
    if table.name == "sysswd" and any(names := table.text("rsetnam")):
        known = dict(zip(sets.text("rsetnam"), rates_of(sets), strict=True))
        unknown = np.array([bool(name) and name not in known for name in names])
        table.refuse(unknown, "rsetnam", "the file has no such set")
        return np.array([known.get(name, own) for name, own in zip(names, rates, strict=True)])
    return rates

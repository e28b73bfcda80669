"""From a PSS/E case to a Grid."""

import dataclasses

import numpy as np

from solver.arrays import Reals
from solver.formats import assembly
from solver.formats.accounts.totals import require_agreement
from solver.formats.areas import areas_of
from solver.formats.defaults import DefaultLimits
from solver.formats.parts import stacked
from solver.formats.psse import accounts, substations
from solver.formats.psse.case import Case
from solver.formats.psse.converters import CurrentLimits
from solver.formats.psse.dc_lines import read_dc_lines
from solver.formats.psse.injections import SWING_BUS, read_generators, read_loads, read_shunts
from solver.formats.psse.lines import Ratings, read_lines, read_switch_kinds
from solver.formats.psse.protection import read_protection
from solver.formats.psse.transformers import read_transformers
from solver.grid.devices import Emergency, Freedom
from solver.grid.elements import Buses, Labels
from solver.grid.grid import Grid, Groups, Rules


def grid_of(case: Case, defaults: DefaultLimits) -> Grid:
    accounts.refuse_the_unmodelled(case)
    own, transformers, lines = _buses(case, defaults), read_transformers(case), read_lines(case)
    converters = CurrentLimits([], [], stacked([own, transformers.star_points]))
    (generators, curves), (shunts, switched) = read_generators(case, converters), read_shunts(case)
    loads, dc_lines = read_loads(case), read_dc_lines(case, converters)
    buses = stacked([converters.own, *converters.buses])
    by_kind = zip(transformers.ratings, *(each.ratings for each in lines), strict=True)
    ratings = Ratings._make(map(np.concatenate, by_kind))
    branches = stacked([transformers.branches, *(each.branches for each in lines), *converters.branches])
    accounts.account_for_tables(case)
    grid = Grid(
        format="psse",
        file_base_mva=case.base_mva,
        base_mva=case.base_mva,
        buses=buses,
        branches=branches,
        loads=loads,
        generators=generators,
        shunts=stacked([shunts, *(each.shunts for each in lines)]),
        dc_lines=dc_lines,
        switches=stacked([each.couplers for each in lines]),
        switch_kinds=read_switch_kinds(case),
        rules=Rules(regains_voltage=True),
        faults=case.notes.faults,
        warnings=case.notes.warnings,
        unread=case.notes.unread,
        devices={device.element["id"]: device for device in (*transformers.devices, *switched)},
        freedom=Freedom("regulating"),
        emergency=_emergency(case, ratings, len(buses.labels), len(branches.labels)),
        curves=curves,
        coordinates=substations.coordinates(case, len(buses.labels)),
        groups=(groups := _groups(case, len(buses.labels))),
        areas=areas_of(groups.area.tolist()),
    )
    substations.refuse_split_buses(case, grid)
    require_agreement(accounts.totals_of(case), grid)
    return dataclasses.replace(grid, protection=read_protection(case, grid))


def _groups(case: Case, buses: int) -> Groups:
    stars = np.full(buses - len(case.numbers), np.nan)
    return Groups._make(np.append(case["bus"].number(field, 1, used=False), stars) for field in Groups._fields)


def _limit(case: Case, field: str) -> Reals:
    values = case["bus"].number(field, 0)
    return np.where(values > 0, values, np.nan)


def _buses(case: Case, defaults: DefaultLimits) -> Buses:
    table = case["bus"]
    return assembly.buses(
        Labels(table.ids, case.bus_names),
        _limit(case, "nvlo"),
        _limit(case, "nvhi"),
        defaults,
        case.notes,
        in_service=~table.idle,
        reference=case.bus_type == SWING_BUS,
        base_kv=case.kv,
        vm_pu=table.number("vm", 1, False),
        va_degree=table.number("va", 0, False),
    )


def _emergency(case: Case, ratings: Ratings, buses: int, branches: int) -> Emergency | None:
    stars = np.full(buses - len(case.numbers), np.nan)
    low, high = (np.append(_limit(case, field), stars) for field in ("evlo", "evhi"))
    converters = np.full((branches - len(ratings.short_s_mva), 2), np.nan)
    mva, current = np.vstack([ratings.short_s_mva, converters]), np.vstack([ratings.short_i_pu, converters])
    found = Emergency(mva, current, low, high)
    return None if all(np.isnan(each).all() for each in found) else found

"""From a PSS/E case to a Grid."""

import numpy as np

from solver.arrays import Reals
from solver.errors import UnsupportedError
from solver.formats import assembly
from solver.formats.defaults import DefaultLimits
from solver.formats.parts import stacked
from solver.formats.psse import substations
from solver.formats.psse.case import Case
from solver.formats.psse.dc_lines import read_dc_lines
from solver.formats.psse.injections import SWING_BUS, read_generators, read_loads, read_shunts
from solver.formats.psse.lines import Ratings, read_lines
from solver.formats.psse.transformers import read_transformers
from solver.grid.devices import Emergency, Freedom
from solver.grid.elements import Buses, Labels
from solver.grid.grid import Grid, Rules

_UNMODELLED = (
    ("ntermdc", "mdc", 0, "multi-terminal DC lines"),
    ("gne", "stat", 1, "GNE devices"),
    ("indmach", "stat", 1, "induction machines"),
)


def grid_of(case: Case, defaults: DefaultLimits) -> Grid:
    _refuse_the_unmodelled(case)
    own, transformers, lines = _buses(case, defaults), read_transformers(case), read_lines(case)
    buses = stacked([own, transformers.star_points])
    (generators, curves), (shunts, switched) = read_generators(case), read_shunts(case)
    ratings = Ratings._make(
        map(np.concatenate, zip(transformers.ratings, *(each.ratings for each in lines), strict=True))
    )
    loads, dc_lines = read_loads(case), read_dc_lines(case)
    grid = Grid(
        format="psse",
        file_base_mva=case.base_mva,
        base_mva=case.base_mva,
        buses=buses,
        branches=stacked([transformers.branches, *(each.branches for each in lines)]),
        loads=loads,
        generators=generators,
        shunts=stacked([shunts, *(each.shunts for each in lines)]),
        dc_lines=dc_lines,
        switches=stacked([each.couplers for each in lines]),
        rules=Rules(),
        faults=case.faults,
        warnings=tuple(case.warnings),
        devices={device.element["id"]: device for device in (*transformers.devices, *switched)},
        freedom=Freedom("regulating"),
        emergency=_emergency(case, ratings, len(buses.labels)),
        curves=curves,
        coordinates=substations.coordinates(case, len(buses.labels)),
    )
    substations.refuse_split_buses(case, grid)
    return grid


def _refuse_the_unmodelled(case: Case) -> None:
    for name, status, default, what in _UNMODELLED:
        table = case[name]
        in_service = table.number(status, default) != 0
        if name == "indmach":
            case.name_rows(table, name, "imid", "ibus")
            in_service &= ~case["bus"].idle[case.bus_rows(table, "ibus", in_service)]
        else:
            table.ids = [f"{name}:{each}" for each in table.text("name")]
        table.refuse(in_service, None, f"is in service, and {what} are not modelled", UnsupportedError)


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
        case,
        in_service=~table.idle,
        reference=case.bus_type == SWING_BUS,
        base_kv=case.kv,
        vm_pu=table.number("vm", 1, False),
        va_degree=table.number("va", 0, False),
    )


def _emergency(case: Case, ratings: Ratings, buses: int) -> Emergency | None:
    stars = np.full(buses - len(case.numbers), np.nan)
    low, high = (np.append(_limit(case, field), stars) for field in ("evlo", "evhi"))
    found = Emergency(ratings.short_s_mva, ratings.short_i_pu, low, high)
    return None if all(np.isnan(each).all() for each in found) else found

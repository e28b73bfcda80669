"""Hold a PSS/E case against the table of its format, and count its totals."""

import numpy as np

from solver.arrays import Complexes, Flags, Reals
from solver.errors import UnsupportedError
from solver.formats.accounts.notes import refuse_unknown
from solver.formats.accounts.schema import Treatment, schema
from solver.formats.accounts.totals import Totals
from solver.formats.fields import Table, says_something
from solver.formats.psse.case import Case

# Of the tables that are refused: the field that says whether a record is in service, and its default.
_STATUS = {"ntermdc": ("mdc", 0), "gne": ("stat", 1), "indmach": ("stat", 1)}
LAST_FIELD = "a value after the last field"


def refuse_the_unmodelled(case: Case) -> None:
    for name, (status, default) in _STATUS.items():
        table = case[name]
        in_service = table.number(status, default) != 0
        if name == "indmach":
            case.name_rows(table, name, "imid", "ibus")
            in_service &= ~case["bus"].idle[case.bus_rows(table, "ibus", in_service)]
        else:
            table.ids = [f"{name}:{each}" for each in table.text("name")]
        table.refuse(in_service, None, schema("psse")[name].treatment.why, UnsupportedError)


def account_for_tables(case: Case) -> None:
    """After the case is read, when it is known which records are idle."""
    for name, table in case.tables.items():
        kind = schema("psse").get(name)
        if kind is None and len(table):
            in_service = table.number("stat", 1, used=False) != 0
            if in_service.any() and any("bus" in field or field.endswith("node") for field in table.fields()):
                refuse_unknown(name, table.place(int(in_service.argmax())), "is connected to the grid")
            case.notes.account_for(name, None, table.place(0), len(table))
        elif kind is not None and not kind.is_opaque:
            for field in table.fields():
                _account_for_field(case, table, field, kind.fields.get(field.partition(":")[0]))
            if (surplus := table.surplus()).any():
                case.notes.list_unknown(f"{name}: {LAST_FIELD}", table.place(int(surplus.argmax())), int(surplus.sum()))


def _account_for_field(case: Case, table: Table, field: str, treatment: Treatment | None) -> None:
    if field.startswith("uuid") or (treatment is not None and treatment.use in ("modelled", "immaterial")):
        return
    used = np.array([says_something(each) for each in table.text(field)], bool)
    if treatment is not None and treatment.use == "refused":
        table.refuse(used, field, treatment.why, UnsupportedError)
    elif (used & ~table.idle).any():
        rows = np.flatnonzero(used & ~table.idle)
        case.notes.account_for(f"{table.name}.{field}", treatment, table.place(rows[0]), len(rows))
    elif used.any() and treatment is None:
        case.notes.list_unknown(f"{table.name}.{field}", table.place(int(used.argmax())), int(used.sum()))


def totals_of(case: Case) -> Totals:
    """From the records as they are written."""
    loads, machines, totals = case["load"], case["generator"], Totals()
    demand = _sum(loads, "pl", "ip", "yp") + 1j * (_sum(loads, "ql", "iq") - _sum(loads, "yq"))
    totals.loads = _by_id(loads, demand)
    totals.generators = _by_id(machines, _sum(machines, "pg") + 1j * _sum(machines, "qg"))
    for name, rating in (("acline", "rate1"), ("sysswd", "rate1"), ("transformer", "wdg1rate1")):
        table = case[name]
        whole: Flags = ~table.idle & (_sum(table, "kbus") == 0)
        totals.in_service |= {table.ids[row]: True for row in np.flatnonzero(whole).tolist()}
        rated = (_sum(table, rating) > 0) * (1 + whole) * ~table.idle
        totals.rated_ends |= {table.ids[row]: int(rated[row]) for row in np.flatnonzero(rated).tolist()}
    return totals


def _sum(table: Table, *fields: str) -> Reals:
    return np.nansum([table.values(field)[0] for field in fields], axis=0)


def _by_id(table: Table, powers: Complexes) -> dict[str, complex]:
    return {each: power for each, power, idle in zip(table.ids, powers.tolist(), table.idle, strict=True) if not idle}

"""The fields and columns that a case has beyond MATPOWER's own: refused if they change the physics, else named."""

import numpy as np

from solver.arrays import Reals
from solver.errors import UnsupportedError
from solver.formats.matpower.columns import Matrix
from solver.formats.matpower.values import Struct, Unknown, known
from solver.words import some_of

_READ = {"version", "baseMVA", "bus", "gen", "branch", "dcline", "if"}
_HARMLESS = {"areas", "order", "et", "success", "f", "iterations", "x", "mu", "var", "nle", "nli", "lin", "raw", "om"}
_HARMLESS_PARTS = ("cost", "name", "coord", "geo", "type", "fuel", "_id", "area", "zone", "label")
_UNMODELLED = {
    "A": "extra linear constraints",
    "reserves": "reserve requirements",
    "softlims": "soft limits",
    "user_constraints": "extra nonlinear constraints",
    "userfcn": "callbacks",
    "branch_currents": "current ratings",
    "bus3p": "three-phase elements",
    **dict.fromkeys(("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch"), "DC grids"),
}
# Tables of PowerModels that change the physics: their columns of buses, and of status.
_UNMODELLED_IN_SERVICE = {"storage": ([0], 16), "switch": ([0, 1], 6)}
# MATPOWER-FUBM adds 16 columns to a branch. These mark a converter, and give it a susceptance and losses.
_FUBM_COLUMNS, _CONVERTER_COLUMNS = 16, [4, 5, 11, 12, 13, 14]


def account_for_other_fields(case: Struct, isolated_buses: Reals, warnings: list[str]) -> None:
    unread = []
    for name, value in case.items():
        if name in _READ or not (value.size if isinstance(value, np.ndarray) else len(value)):
            continue
        if name in _UNMODELLED:
            raise UnsupportedError(f"{_UNMODELLED[name]} are not modelled", name)
        if name in _UNMODELLED_IN_SERVICE:
            (bus_columns, status), table = _UNMODELLED_IN_SERVICE[name], known(value)
            if not isinstance(table, np.ndarray) or table.shape[1] <= status:
                raise UnsupportedError("this table is not modelled", name)
            active = (table[:, status] != 0) & ~np.isin(table[:, bus_columns], isolated_buses).any(axis=1)
            if active.any():
                raise UnsupportedError(f"is in service, and `{name}` is not modelled", f"{name}:{active.argmax() + 1}")
        elif isinstance(value, np.ndarray | dict | Unknown) and not _is_harmless(name):
            unread.append(name[:60])
    if unread:
        text = "Any equipment or limits in these fields are left out, as MATPOWER leaves them"
        warnings.append(f"{text}: {some_of(unread)}.")


def _is_harmless(name: str) -> bool:
    return name in _HARMLESS or any(part in name.lower() for part in _HARMLESS_PARTS)


def account_for_extra_columns(matrix: Matrix, warnings: list[str]) -> None:
    extra = matrix.extra_columns != 0
    if matrix.table == "branch" and extra.shape[1] >= _FUBM_COLUMNS - 1:
        converter = extra[:, _CONVERTER_COLUMNS].any(axis=1)
        message = "columns 22 to 37 make this branch an AC/DC converter, which is not modelled"
        matrix.refuse(converter, None, message, UnsupportedError)
    if extra[~matrix.idle].any():
        first = matrix.as_written.shape[1] - extra.shape[1] + 1
        warnings.append(f"MATPOWER's `{matrix.table}` has no column {first}. From there on, the columns were not read.")

"""A case's field `if`, as MATPOWER's toggle_iflims reads it: sums of the from ends' P, each with a sign."""

import numpy as np

from solver.arrays import Reals
from solver.errors import InputError, TooLargeError
from solver.formats.matpower.values import IFLIMS_OFF, Struct, known
from solver.grid.interfaces import NO_INTERFACES, Interface, Interfaces
from solver.scenario.interfaces import MOST_INTERFACES

HELD = "The limits of `if` hold for the AC flows, although MATPOWER keeps them only in a DC OPF after toggle_iflims."
TURNED_OFF = "The file turns toggle_iflims off, so the interfaces of `if` have no limits."


def read_interfaces(case: Struct, branches: int, warnings: list[str]) -> Interfaces:
    given = known(case.get("if", {}))
    if not (given.size if isinstance(given, np.ndarray) else len(given)):
        return NO_INTERFACES
    if not isinstance(given, dict) or "map" not in given:
        raise InputError("expected a struct with `map` and `lims`", field="if")
    members, limits = _table(given, "map", 2), _table(given, "lims", 3)
    number, branch = members.T
    is_wrong = (branch % 1 != 0) | (np.abs(branch) < 1) | (np.abs(branch) > branches)
    _refuse(is_wrong, "map", f"expected the number of a branch from 1 to {branches}, with a sign")
    _refuse(~np.isin(limits[:, 0], number), "lims", "its interface has no branch in `if.map`")
    is_first = np.isin(np.arange(len(limits)), np.unique(limits[:, 0], return_index=True)[1])
    _refuse(~is_first, "lims", "an earlier row has the same interface")
    if len(numbers := np.unique(number).tolist()) > MOST_INTERFACES:
        raise TooLargeError(f"more than the limit of {MOST_INTERFACES:,} interfaces", field="if")
    if is_off := IFLIMS_OFF in given:
        limits = limits[:0]
    low, high = limits[:, 1:].T
    _refuse((low > high) | (low == np.inf) | (high == -np.inf), "lims", "its limits leave no value between them")
    warnings += [TURNED_OFF] if is_off else [HELD] * bool(len(limits))
    limits_of, ends = {row[0]: row[1:] for row in limits.tolist()}, 2 * (np.abs(branch).astype(np.int64) - 1)
    return Interfaces.of(
        {
            f"{each:.0f}": Interface(ends[number == each], np.sign(branch[number == each]), *limits_of.get(each, ()))
            for each in numbers
        }
    )


def _table(given: Struct, name: str, width: int) -> Reals:
    table = known(given.get(name, np.zeros(0)))
    if not isinstance(table, np.ndarray) or (table.size and table.shape[1] != width):
        raise InputError(f"expected a matrix of {width} columns", field=f"if.{name}")
    table = table.reshape(-1, width).astype(float)
    is_wrong = np.isnan(table).any(axis=1) | ~(np.abs(table[:, 0]) < 1e15) | (np.rint(table[:, 0]) != table[:, 0])
    _refuse(is_wrong, name, "expected numbers, of which the first is the whole number of an interface")
    return table


def _refuse(bad: np.ndarray, name: str, message: str) -> None:
    if bad.any():
        raise InputError(f"in row {bad.argmax() + 1}, {message}", field=f"if.{name}")

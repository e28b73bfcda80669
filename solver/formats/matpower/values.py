"""What a case file's variables and fields hold."""

from typing import NamedTuple

from solver.arrays import Reals
from solver.errors import InputError


class NotUnderstoodError(InputError):
    """A value cannot be worked out. That stops the file only if the grid depends on the value."""


class Unknown(NamedTuple):
    """Stands for such a value, and says why."""

    cause: InputError


# A two-dimensional array of numbers or truth values, a string, a cell array's entries, or a struct.
Value = Reals | str | list["Value"] | dict[str, "Value"] | Unknown
Struct = dict[str, Value]
IFLIMS_OFF = "turned off"  # a field of `if` that no script can name: toggle_iflims leaves it there
VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch")


def known(value: Value) -> Value:
    if isinstance(value, Unknown):
        raise NotUnderstoodError(value.cause.message, line=value.cause.line)
    return value

"""A live state sets P and Q of every load, so those entries of `set` are taken all at once."""

import struct
from collections.abc import Iterable, Mapping
from itertools import compress, repeat
from typing import Any

import numpy as np

from solver.grid.edit import LARGEST_VALUE, Edit


def set_plain_loads(edit: Edit, changes: Mapping[str, Any]) -> Iterable[tuple[str, Any]]:
    """Return the entries that are left. If one is at fault, that is all of them, so that the error can name it."""
    labels, count = edit.grid.loads.labels, len(changes)
    rows = np.fromiter(map(labels.row_of.get, changes, repeat(-1)), np.int64, count)
    values, rest = list(changes.values()), []
    try:
        is_plain = (rows >= 0) & (np.fromiter(map(len, values), np.int64, count) == 2)
        if not is_plain.all():
            rest, values = list(compress(changes.items(), ~is_plain)), list(compress(values, is_plain))
        numbers = [each["p_mw"] for each in values] + [each["q_mvar"] for each in values]
        powers = np.frombuffer(struct.pack(f"{len(numbers)}d", *numbers))
    except (TypeError, LookupError, struct.error):
        return changes.items()
    has_flag = any(
        isinstance(numbers[at], bool | np.bool_) for at in np.flatnonzero((powers == 0) | (powers == 1)).tolist()
    )
    # Under another of its names, a load may be set twice, and then the later entry stands.
    has_alias = any(each not in labels.row_of and ("@" in str(each) or each in labels.rows) for each, _ in rest)
    if not numbers or has_flag or has_alias or not np.abs(powers).max() <= LARGEST_VALUE:
        return changes.items()
    edit.column("loads", "p_mw")[rows[is_plain]], edit.column("loads", "q_mvar")[rows[is_plain]] = powers.reshape(2, -1)
    return rest

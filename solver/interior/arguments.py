"""Check the arrays that a caller gives."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from solver.arrays import Reals
from solver.errors import InputError, TooLargeError
from solver.linalg.general import Matrix

LARGEST = 1e100
MOST_ROWS = 1_000_000  # and columns


def matrix(a: Any, columns_if_empty: int = 0) -> Matrix:
    """From rows, an array, a SciPy sparse matrix or {"shape", "row", "col", "data"}."""
    if isinstance(a, Mapping):
        a = _from_triplets(a)
    if sp.issparse(a):
        a = sp.csr_array(a, dtype=np.float64)
        _finite(a.data, "A")
        return a
    dense = _array(a, "A", "rows of numbers, all of one length")
    if dense.shape == (0,):
        dense = dense.reshape(0, columns_if_empty)
    if dense.ndim != 2:
        raise InputError("expected rows of numbers, all of one length", field="A")
    return _finite(dense, "A")


def vector(values: Any, size: int, field: str, counted: str) -> Reals:
    return _finite(_sized(values, size, field, counted), field)


def box(lower: Any, upper: Any, size: int) -> tuple[Reals, Reals]:
    """None, for one bound or all, is infinite."""
    bounds = []
    for values, field, infinite in ((lower, "lower", -np.inf), (upper, "upper", np.inf)):
        values = [None] * size if values is None else values
        if isinstance(values, list | tuple):
            values = [infinite if each is None else each for each in values]
        bound = _sized(values, size, field, "columns")
        _finite(np.where(bound == infinite, 0, bound), field)
        bounds.append(bound)
    if (crossed := bounds[0] > bounds[1]).any():
        j = int(np.argmax(crossed))
        raise InputError(f"is {bounds[0][j]:g}, above upper[{j}] = {bounds[1][j]:g}", field=f"lower[{j}]")
    return bounds[0], bounds[1]


def _array(values: Any, field: str, expected: str) -> Reals:
    try:
        return np.array(values, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"expected {expected}", field=field) from None


def _sized(values: Any, size: int, field: str, counted: str) -> Reals:
    array = _array(values, field, "a list of numbers")
    if array.shape != (size,):
        raise InputError(f"has {array.size} entries, and A has {size} {counted}", field=field)
    return array


def _finite(values: Reals, field: str) -> Reals:
    if (bad := ~(np.abs(values) <= LARGEST)).any():
        place = np.argwhere(bad)[0]
        message = f"is {values[tuple(place)]}; expected a finite number of size at most {LARGEST:g}"
        raise InputError(message, field=field + "".join(f"[{index}]" for index in place))
    return values


def _from_triplets(a: Mapping[str, Any]) -> Matrix:
    if set(a) != {"shape", "row", "col", "data"}:
        raise InputError("expected the keys shape, row, col and data", field="A")
    shape, row, col, data = (_array(a[key], f"A.{key}", "a list of numbers") for key in ("shape", "row", "col", "data"))
    if shape.shape != (2,) or not ((shape >= 0) & (shape == np.floor(shape))).all():
        raise InputError("expected two whole numbers", field="A.shape")
    if shape.max() > MOST_ROWS:
        raise TooLargeError(f"more than the limit of {MOST_ROWS:,} rows or columns", field="A.shape")
    if not row.shape == col.shape == data.shape == (data.size,):
        raise InputError("row, col and data must be lists of one length", field="A")
    for name, index, size in (("row", row, shape[0]), ("col", col, shape[1])):
        if (bad := ~((index >= 0) & (index < size) & (index == np.floor(index)))).any():
            raise InputError(f"expected a whole number from 0 to {size - 1:.0f}", field=f"A.{name}[{np.argmax(bad)}]")
    return sp.coo_array((_finite(data, "A.data"), (row.astype(int), col.astype(int))), shape=tuple(map(int, shape)))

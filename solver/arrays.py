"""Array types, and the one way a kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

# Both hold doubles. NumPy's annotations cannot follow arithmetic that mixes real and complex numbers.
Reals = NDArray[Any]
Complexes = NDArray[Any]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Json = dict[str, Any]

Function = TypeVar("Function", bound=Callable[..., Any])

# Infinite bounds and NaN keep their meaning: "nnan" and "ninf" stay off.
_OPTIONS: Json = {"cache": True, "nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile with free reordering of sums, so that loops vectorize."""
    return cast(Function, numba.njit(fastmath={"contract", "reassoc", "nsz"}, **_OPTIONS)(function))


def exact_kernel(function: Function) -> Function:
    """Compile with each operation rounded as written."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def sum_by(index: Indices, values: Complexes, size: int) -> Complexes:
    total = np.zeros(size, np.complex128)
    np.add.at(total, index, values)
    return total

"""Array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Both hold doubles. NumPy's annotations cannot follow arithmetic that mixes real and complex numbers.
Reals = NDArray[Any]
Complexes = NDArray[Any]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Json = dict[str, Any]
TINY = 1e-300  # keeps a divisor off zero


def sum_by(index: Indices, values: Complexes, size: int) -> Complexes:
    index, values = index.ravel(), values.ravel()
    total = np.empty(size, np.complex128)
    total.real, total.imag = np.bincount(index, values.real, size), np.bincount(index, values.imag, size)
    return total


def marked(index: Indices | list[int], size: int) -> Flags:
    flags = np.zeros(size, bool)
    flags[index] = True
    return flags


def weighted(multiplier: Reals, limit: Reals) -> Reals:
    """Their product, in which a zero multiplier ignores an infinite limit."""
    return multiplier * np.where(multiplier == 0, 0, limit)

"""Voltages from magnitudes and angles, in a loop that vectorizes. The library's sine and cosine do not."""

import math

import numpy as np

from solver.arrays import Complexes, Reals
from solver.kernels import exact_kernel

# A quarter turn in two parts. The first has so few digits that its multiples are exact.
QUARTER, QUARTER_REST = 1.5707963267341256, 6.077100506506192e-11
# Taylor's series in x², highest term first. Within an eighth of a turn, the next term is below the rounding.
SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1))
COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))


@exact_kernel
def phasors(vm: Reals, va: Reals) -> Complexes:
    parts = np.empty(2 * len(vm))
    for i in range(len(vm)):
        turns = np.rint(va[i] * (2 / np.pi))
        x = va[i] - turns * QUARTER - turns * QUARTER_REST
        sine, cosine = 0.0, 0.0
        for k in range(len(SINE)):
            sine, cosine = sine * (x * x) + SINE[k], cosine * (x * x) + COSINE[k]
        sine, quadrant = x * sine, turns - 4 * np.floor(turns / 4)
        is_odd, size = (quadrant == 1) | (quadrant == 3), -vm[i] if quadrant >= 2 else vm[i]
        parts[2 * i], parts[2 * i + 1] = size * (-sine if is_odd else cosine), size * (cosine if is_odd else sine)
    return parts.view(np.complex128)

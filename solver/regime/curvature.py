"""The Hessian of the Lagrangian over θ and V, as 2 x 2 blocks by node and by branch.

With a weight w on a branch end, T = conj(w) m and m ~ V V' e^{j(θ − θ')}, the second derivatives of Re T are

    θθ = θ'θ' = −θθ' = −Re T      θV = −θ'V = −Im T / V      θV' = −θ'V' = −Im T / V'      VV' = Re T / (V V')

A current's mutual part has no factor V, so its terms in V drop out.
"""

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.kernels import kernel
from solver.limits.branch import ANGLE, CURRENT
from solver.regime.equations import Flows, LimitValues
from solver.regime.monitor import LimitRows


@kernel
def curvature_of(
    ends: Indices, flows: Flows, rows: LimitRows, limits: LimitValues, weights: Reals, power_weight: Complexes
) -> tuple[Reals, Reals]:
    """For the Lagrangian weightsᵀ(rows), and `power_weight` on the power of each end, which is overwritten.

    A branch's block has the from end's rows and the to end's columns.
    """
    y_self, shunt = flows.y_self, flows.shunt
    size = len(shunt)
    by_node, by_branch = np.zeros((size, 2, 2)), np.zeros((len(ends), 2, 2))
    price, over_vm = weights[: 2 * size].view(np.complex128), flows.inverse_vm
    current_term = np.zeros(ends.shape, np.complex128)  # T of the current's mutual part
    slope = np.empty(4, np.complex128)
    for row in range(len(rows.kind)):
        eta = weights[2 * size + row]
        if rows.kind[row] == ANGLE or eta <= 0:
            continue
        k, side, near, far = rows.end[row] >> 1, rows.end[row] & 1, limits.near[row], limits.far[row]
        z, m, scale = limits.flow[row], flows.mutual[k, side], eta / limits.value[row]
        if rows.kind[row] == CURRENT:
            m *= over_vm[near]
            current_term[k, side] += scale * np.conj(z) * m
            slope[1] = (z - m) * over_vm[near]
        else:
            power_weight[k, side] += scale * z
            slope[1] = (2 * z - m) * over_vm[near]
        slope[0], slope[2], slope[3] = 1j * m, -1j * m, m * over_vm[far]
        g = limits.gradient
        for a in range(2):  # the curvature of the size of z itself
            for b in range(2):
                by_node[near, a, b] += scale * ((np.conj(slope[a]) * slope[b]).real - g[row, a] * g[row, b])
                by_node[far, a, b] += scale * (
                    (np.conj(slope[2 + a]) * slope[2 + b]).real - g[row, 2 + a] * g[row, 2 + b]
                )
                between = scale * ((np.conj(slope[a]) * slope[2 + b]).real - g[row, a] * g[row, 2 + b])
                by_branch[k, b if side else a, a if side else b] += between
    for i in range(size):
        by_node[i, 1, 1] += 2 * (price[i] * shunt[i]).real
    for k in range(len(ends)):
        for side in range(2):
            near, far = ends[k, side], ends[k, 1 - side]
            weight = price[near] + power_weight[k, side]
            power = np.conj(weight) * flows.mutual[k, side]
            both = power + current_term[k, side]
            by_near_vm, by_far_vm = power.imag * over_vm[near], both.imag * over_vm[far]
            by_node[near, 1, 1] += 2 * (weight * y_self[k, side]).real
            for node, mixed in ((near, -by_near_vm), (far, by_far_vm)):
                by_node[node, 0, 0] -= both.real
                by_node[node, 0, 1] += mixed
                by_node[node, 1, 0] += mixed
            by_branch[k, 0, 0] += both.real
            by_branch[k, side, 1 - side] -= by_far_vm
            by_branch[k, 1 - side, side] += by_near_vm
            by_branch[k, 1, 1] += power.real * over_vm[near] * over_vm[far]
    return by_node, by_branch

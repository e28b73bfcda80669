"""Go through the power flow that has decided which sources stay at a reactive limit."""

import numpy as np

from solver.arrays import sum_by
from solver.errors import RejectedError
from solver.network.naming import node_id
from solver.network.network import Network
from solver.verify.equations import flows_at, mismatch_at


def verify_saturation(network: Network) -> None:
    """Each round must solve the equations, and the nodes that pass a limit in one are those that were switched."""
    if network.saturation is None:
        return
    claimed, dispatch, rounds, _ = network.saturation
    node, fine, side = network.controls.node, network.tolerance, np.zeros(network.size)
    least, most = (
        sum_by(node, np.where(dispatch.holds, each, 0), len(side)).real for each in (dispatch.least, dispatch.most)
    )
    solved, set_point = dispatch.supplied & ~dispatch.slack, np.full(len(side), np.nan)
    for control in np.flatnonzero(dispatch.holds)[::-1]:  # the first at a node stands
        set_point[node[control]] = np.nan_to_num(dispatch.voltage[control], nan=1)
    for vm, va in rounds:
        needed = mismatch_at(network, vm, flows_at(network, vm, va)[2], dispatch.output * ~dispatch.holds)
        given = np.select([side > 0, side < 0], [most, least])
        holding = dispatch.supplied & ~np.isnan(set_point) & (side == 0)
        error = np.where(holding, np.abs(vm - set_point), np.abs(needed.imag - given) * solved)
        if not (np.maximum(error, np.abs(needed.real) * solved) <= fine).all():
            raise RejectedError("The power flow behind the reactive limits does not solve the equations.")
        side += (holding & solved) * np.select([needed.imag > most + fine, needed.imag < least - fine], [1, -1])
    if (wrong := side != claimed).any():
        place = node_id(network, int(np.argmax(wrong)))
        raise RejectedError(f"The power flow does not bear out whether {place} stands at a reactive limit.")

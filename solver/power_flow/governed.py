"""A regime as a dispatch: its sources hold their voltages, and all that have room share an imbalance."""

import numpy as np

from solver.arrays import marked
from solver.evidence.regime import Regime
from solver.network.dispatch import dispatch_of
from solver.network.network import Dispatch, Network, Shares


def dispatch_at(network: Network, regime: Regime) -> Dispatch:
    """Of a network whose devices are in their positions. A power flow with it keeps every source within its limits."""
    controls, layout, owners = network.controls, network.layout, dispatch_of(network)
    has_range, area = controls.lower < controls.upper, network.synchronous_area[controls.node]
    holds, rows = has_range & (controls.gain == 1j), np.flatnonzero((has_range & (controls.gain == 1))[layout.p])
    room = np.minimum(controls.upper - regime.controls, np.abs(network.load).sum())[rows]

    # The reference takes next to nothing, so any will do: the one that is least likely to be cut off.
    degree = np.bincount(network.ends[network.connected.all(axis=1)].ravel(), minlength=network.size)
    candidates = np.flatnonzero((network.running_controls & (controls.gain == 1))[layout.p])
    candidates = candidates[np.argsort(-degree[controls.node[candidates]], kind="stable")]
    first = candidates[np.unique(area[candidates], return_index=True)[1]]
    supplied = marked(area[first], network.size)[network.synchronous_area] & network.energised
    kept = supplied[controls.node[rows]]
    shares = Shares(
        rows[kept], room[kept].clip(0) + network.tolerance, controls.lower[rows[kept]], controls.upper[rows[kept]]
    )

    least, most, curves = controls.lower.copy(), controls.upper.copy(), None
    if (capability := network.capability) is not None:
        least[capability.q_rows], most[capability.q_rows], _, _ = capability.sides(regime.controls)
        box = capability.least_q[:, None], capability.most_q[:, None]
        curves = capability.curves._replace(
            low=capability.curves.low.clip(*box), high=capability.curves.high.clip(*box)
        )
    return owners._replace(
        output=regime.controls,
        voltage=regime.vm[controls.node],
        holds=holds,
        regulated=controls.node,
        least=least,
        most=most,
        references=marked(first, layout.p.stop),
        slack=marked(controls.node[first], network.size),
        supplied=supplied,
        shares=shares,
        curves=curves,
        regains_voltage=True,
    )

"""Cut a proof down to the nodes that carry it."""

import numpy as np

from solver.arrays import Complexes
from solver.proof.lift import Draft, lifted, restricted

KEPT_SHARE = 0.9  # of the margin
THRESHOLDS = (1e-1, 1e-2, 1e-4)  # of the largest price


def pruned(draft: Draft, voltage: Complexes) -> Draft:
    """Drop the prices under the highest threshold that keeps most of the margin."""
    size, kept = np.abs(draft.multipliers.price), 0
    for threshold in THRESHOLDS:
        nodes = size > threshold * size.max()
        if kept < (kept := int(nodes.sum())) < np.count_nonzero(size):
            # Where only noise goes, the proof's own σ still fits.
            rest = restricted(draft.patch, draft.multipliers, nodes)._replace(voltage=draft.multipliers.voltage)
            smaller = lifted(draft.patch, rest, voltage, own_sigma=size[~nodes].max() <= THRESHOLDS[-1] * size.max())
            if smaller.margin >= KEPT_SHARE * draft.margin:
                return smaller.gainful()
    return draft

"""From nearly right multipliers, such as those of a linearization, to a claim about the nonlinear model."""

from typing import NamedTuple

import numpy as np

from solver import trace
from solver.arrays import TINY, Complexes, Flags, Indices, Reals, marked
from solver.errors import RejectedError
from solver.evidence.certificate import SHIFT, Certificate, Multipliers
from solver.kernels import kernel
from solver.limits import BRANCH_KINDS
from solver.limits.branch import WatchedRows
from solver.linalg import hermitian
from solver.linalg.pattern import Pattern
from solver.network.network import Network
from solver.network.topology import components
from solver.proof import form, interfaces
from solver.proof.patch import Patch
from solver.regime.loop import Ray
from solver.verify import verify_certificate

NEGLIGIBLE = 1e-11  # of the largest multiplier
LEAST_PIVOT = 1e-200  # of a node that a claim does not touch
RAISES, BISECTIONS = (-14.0, 2.0), 8  # powers of ten, from rounding to past any use; and to within 15 %


class Draft(NamedTuple):
    """Multipliers on a patch whose M is definite. With a positive margin they are a proof, yet to be verified."""

    patch: Patch
    multipliers: Multipliers
    margins: Reals  # by node

    @property
    def margin(self) -> float:
        margin = float(self.margins.sum())
        return margin if np.isfinite(margin) else -np.inf

    @property
    def shortage(self) -> float:
        """The power that is at least out of place."""
        return self.margin / max(float(np.abs(self.multipliers.price).max()), TINY)

    @property
    def conclusion(self) -> Certificate:
        return self.patch.conclusion(self.multipliers)

    def pockets(self) -> tuple[Indices, int]:
        """Label the sets of nodes that M, a DC line or an interface ties together. Each is a claim of its own."""
        part, (_, used), priced = self.patch.part, self.multipliers.used(), self.multipliers.price != 0
        edges = np.concatenate([part.ends, np.column_stack([part.controls.node, part.controls.far_node])])
        present = priced[edges[:, 0]] | priced[edges[:, 1]]
        present[: len(used)] = (present[: len(used)] | used) & (part.y_mutual[:, 0] != 0)
        ties = interfaces.ties(self.patch, self.multipliers.interface)
        return components(part.size, np.vstack([edges, ties]), np.append(present, np.ones(len(ties), bool)))

    def only(self, nodes: Flags) -> "Draft":
        """Of these whole pockets."""
        return Draft(self.patch, restricted(self.patch, self.multipliers, nodes), np.where(nodes, self.margins, 0))

    def gainful(self) -> "Draft":
        """With only the pockets that have a positive margin, in the island where they add up to most."""
        pocket, count = self.pockets()
        margins = np.bincount(pocket, self.margins, count)
        kept = (margins > 0)[pocket]
        if not kept.any():
            return self
        island = self.patch.network.island[self.patch.part.nodes]
        kept &= island == np.argmax(np.bincount(island[kept], self.margins[kept]))
        kept = marked(pocket[kept], count)[pocket]  # an interface may reach into another island
        return self.only(kept)


def ray_multipliers(network: Network, linearized: Ray) -> Multipliers:
    """Everything but σ. The ray has an entry for each row of the linearization."""
    ray, point, rows, limits, on_interfaces = linearized
    given, balance_rows = Multipliers.zero(network.size, len(network.ends)), 2 * network.size
    scale = -1 / np.abs(ray).max()
    ray, on_interfaces = (np.where(np.abs(each * scale) < NEGLIGIBLE, 0, each * scale) for each in (ray, on_interfaces))
    given.price[:] = ray[:balance_rows].view(np.complex128) * network.energised
    vm = point.vm[np.column_stack([limits.near, limits.far])]
    watched = WatchedRows(rows.end, ray[balance_rows:][: len(rows.end)], limits.flow / limits.value, limits.value, vm)
    for code in np.unique(rows.kind):
        BRANCH_KINDS[code].lift(network, WatchedRows._make(each[rows.kind == code] for each in watched), given)
    return given._replace(interface=on_interfaces)


def lifted(patch: Patch, multipliers: Multipliers, voltage: Complexes, own_sigma: bool = False) -> Draft:
    """Choose σ so that M is positive definite. `voltage` is a guess of its null vector, for all of the network.

    With `own_sigma`, the given σ competes too, raised by the least that makes M factor.
    """
    price, on_flow = form.clamped_prices(patch, multipliers.price), interfaces.usable(patch, multipliers.interface)
    multipliers = multipliers._replace(price=price, interface=on_flow)
    multipliers = form.with_floors_lowered(patch, multipliers)
    (entries, size), near = form.assemble(patch, multipliers), voltage[patch.part.nodes]
    rules, least_pivot = (hermitian.NULL_VECTOR, hermitian.DOMINANT), SHIFT * size + LEAST_PIVOT
    choices = [hermitian.sweep(patch.pattern, entries.copy(), rule, near, least_pivot) for rule in rules]
    if own_sigma:
        # A lemma that follows from a rating alone has next to no prices.
        scale = max(float(np.abs(multipliers.price).max()), float(multipliers.box.max(initial=0)))
        scale = max(scale, float(np.abs(on_flow).max(initial=0)))
        raised = _raised_until_definite(patch.pattern, entries, multipliers.voltage * (size > 0), scale)
        choices += [raised] if len(raised) else []
    shifted = (np.where(size > 0, sigma + SHIFT * (size + np.abs(sigma)), 0) for sigma in choices)
    rivals = (multipliers._replace(voltage=sigma) for sigma in shifted)
    drafts = [Draft(patch, each, form.margin_by_node(patch, each)) for each in rivals]
    return max(drafts, key=lambda draft: draft.margin)


def restricted(patch: Patch, multipliers: Multipliers, nodes: Flags) -> Multipliers:
    """Keep the multipliers of these nodes, and of the branches and interfaces that touch them."""
    ends = patch.part.ends
    rows = (np.flatnonzero(nodes), np.flatnonzero(nodes[ends[:, 0]] | nodes[ends[:, 1]]))
    kept = multipliers.rows(*rows).spread(*rows, (len(nodes), len(ends)))
    return kept._replace(interface=interfaces.touching(patch, kept.interface, nodes))


def accepted(network: Network, certificate: Certificate) -> Certificate | None:
    """The certificate, if the verifier takes it."""
    end = trace.attempt("verifier", len(np.unique(certificate.nodes)))
    try:
        verify_certificate(network, certificate)
    except RejectedError as error:
        end(str(error))
        return None
    end("a proof")
    return certificate


@kernel
def _raised_until_definite(pattern: Pattern, entries: Complexes, sigma: Reals, scale: float) -> Reals:
    """Empty if no raise that was tried made M factor."""
    ones, least = np.ones(len(sigma), np.complex128), np.full(len(sigma), LEAST_PIVOT)
    (low, high), factored = RAISES, False
    for _ in range(BISECTIONS):
        power, trial = (low + high) / 2, entries.copy()
        for i in range(len(sigma)):
            trial[pattern.column_start[i]] += sigma[i] + scale * 10**power
        if hermitian.sweep(pattern, trial, hermitian.GIVEN, ones, least).any():
            low = power
        else:
            high, factored = power, True
    return sigma + scale * 10**high if factored else sigma[:0]

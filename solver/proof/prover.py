"""The sources of a proof without lemmas, cheapest first: lifted rays, relaxations of a region, of the whole grid."""

from functools import cached_property

import numpy as np

from solver import trace
from solver.arrays import Complexes, Flags
from solver.deadline import Deadline
from solver.evidence.certificate import Certificate
from solver.evidence.regime import Regime
from solver.network.network import Network
from solver.proof.lift import Draft, accepted, lifted, ray_multipliers
from solver.proof.patch import Patch, patch_around, whole_patch
from solver.proof.prune import pruned
from solver.proof.region import Ranking, prices_of
from solver.proof.relaxation import ALL_CLIQUES, Relaxation
from solver.regime.loop import Ray

PRICED = 0.01  # of the largest price: less is what the solver's accuracy leaves over
FIRST_REGION, SMALL_REGION, GROWTH = 40, 160, 4  # nodes: the first takes milliseconds, and holds most pockets
FIRST_SHARE = 1 / 128  # of a larger grid, where a relaxation costs about as much as the search before it
RAYS_BEFORE_REGION = 2  # a grid with a regime seldom shows as many
SAME_REGION = 0.1  # with no more than this share of new nodes, a region is not tried again
WHOLE_GRID_SHARE = 0.3  # of the time left, so that lemmas get their turn
SHARPER = 0.5  # of a ray's shortage: a relaxation that proves as much explains it better
REWORDING_SECONDS = 0.1  # the most that a verdict waits for a proof that only explains it better


class Prover:
    def __init__(self, network: Network, deadline: Deadline, near: Regime | None = None) -> None:
        self._network, self._deadline, self._near = network, deadline, near
        self._regions_tried: list[Flags] = []
        self._rays = 0
        self._first = min(max(int(FIRST_SHARE * network.size), FIRST_REGION), SMALL_REGION)
        self.ranking = Ranking(network)
        self.cut_short = False  # a relaxation was left out for lack of time

    @property
    def voltage(self) -> Complexes:
        return np.ones(self._network.size, np.complex128) if self._near is None else self._near.phasors

    @cached_property
    def _whole(self) -> Patch:
        return whole_patch(self._network)

    def note(self, ray: Ray) -> bool:
        """Whether it is of any use."""
        if usable := bool(0 < np.abs(ray.y).max() < np.inf):
            self._near = ray.point
            self.ranking.add(prices_of(self._network, ray.y))
            self.ranking.add_interfaces(np.abs(ray.on_interfaces) > PRICED * np.abs(ray.y).max())
        return usable

    def follow(self, ray: Ray) -> Certificate | None:
        """For each ray of a linearization loop."""
        if not self.note(ray):
            return None
        self._rays += 1
        if self._rays == RAYS_BEFORE_REGION and (proof := self.first_region()):
            return proof
        # One ray is much like the last, so only the first, the second, the fourth and so on are lifted.
        return self._lifted(ray) if self._rays.bit_count() == 1 else None

    def lift(self, ray: Ray) -> Certificate | None:
        return self._lifted(ray) if self.note(ray) else None

    def _lifted(self, ray: Ray) -> Certificate | None:
        end = trace.attempt("lifted ray", self._network.size)
        draft = lifted(self._whole, ray_multipliers(self._network, ray), self.voltage)
        end(f"a margin of {draft.margin:.1e}")
        if not draft.margin > 0 and (self._network.island.max() == 0 or not (draft := draft.gainful()).margin > 0):
            return None
        sharper = self.relaxed(self.ranking.top(self._first))
        if sharper is not None and sharper.shortage > SHARPER * draft.shortage and (proof := self._proof(sharper)):
            return proof
        return self._proof(draft.gainful())

    def first_region(self) -> Certificate | None:
        return self.regions(self._first, self._first)

    def regions(self, most: float, least: int) -> Certificate | None:
        """Relax ever larger regions around the latest rays. Half the grid or more stands for all of it."""
        count, whole = least, False
        while count <= most and not whole:
            whole = 2 * count > self._network.energised.sum()
            if proof := self.region(self._network.energised if whole else self.ranking.top(count)):
                return proof
            count *= GROWTH
        return None

    def region(self, region: Flags) -> Certificate | None:
        few = SAME_REGION * region.sum() * (not region.all())
        if any((region & ~tried).sum() <= few for tried in self._regions_tried):
            return None
        self._regions_tried.append(region)
        return self._proof(self.relaxed(region))

    def whole_grid(self, largest: int) -> Certificate | None:
        if any(tried[self._network.energised].all() for tried in self._regions_tried):
            return None
        return self._proof(self.relaxed(self._network.energised, largest, share=WHOLE_GRID_SHARE))

    def relaxed(self, region: Flags, largest: int = ALL_CLIQUES, share: float = 1.0) -> Draft | None:
        patch, voltage = patch_around(self._network, region), self.voltage
        relaxation = Relaxation(patch, voltage, largest)
        end = trace.attempt("relaxation", patch.part.size)
        if relaxation.expected_seconds > share * self._deadline.left:
            self.cut_short = True
            end(f"left out, as it would take {relaxation.expected_seconds:.2g} s")
            return None
        multipliers = relaxation.least_mismatch(self._deadline)
        draft = multipliers and lifted(patch, multipliers, voltage, own_sigma=True).gainful()
        end("broke down" if draft is None else f"a margin of {draft.margin:.1e}")
        return draft

    def _proof(self, draft: Draft | None) -> Certificate | None:
        if draft is None or not draft.margin > 0:
            return None
        return self._for_active_power(draft) or self._verified(draft)

    def _for_active_power(self, draft: Draft) -> Certificate | None:
        """An island that cannot cover its losses may lack more Mvar than MW. A proof of the MW says more."""
        network, price = self._network, draft.multipliers.price
        island = network.island == network.island[draft.patch.part.nodes[np.argmax(np.abs(price))]]
        wanting = draft.patch.part.nodes[price.real > PRICED * np.abs(price).max()]
        if island[wanting].sum() < island.sum() or np.abs(price.imag).max() < price.real.max():
            return None
        relaxation = Relaxation(patch_around(network, island), self.voltage)
        if relaxation.expected_seconds > min(REWORDING_SECONDS, self._deadline.left):
            return None
        if (multipliers := relaxation.least_mismatch(self._deadline, reactive_weight=0.0)) is None:
            return None
        active = lifted(relaxation.patch, multipliers, self.voltage, own_sigma=True)
        return self._verified(active) if active.margin > 0 else None

    def _verified(self, draft: Draft) -> Certificate | None:
        smaller = pruned(draft, self.voltage)
        proof = accepted(self._network, smaller.conclusion)
        return proof or (None if smaller is draft else accepted(self._network, draft.conclusion))

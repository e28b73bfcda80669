"""The search for a proof that no dispatch serves the outages, resting on as few of them as can be found."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from solver.checks.result import explained
from solver.errors import RejectedError
from solver.evidence.joint import Claim, State
from solver.evidence.regime import Regime
from solver.explain.explanation import Explanation
from solver.network.network import Network
from solver.proof.joint import JointRelaxation
from solver.proof.relaxation import ALL_CLIQUES, SMALL_CLIQUES
from solver.regime.effort import Effort
from solver.regime.start import WarmStart
from solver.security.after import After, states_of
from solver.security.screen import WHOLE_GRID
from solver.studies.cases import Case
from solver.verdict.decide import decide
from solver.verdict.memory import Memory
from solver.verdict.search import Depth
from solver.verify import verify_joint

MOST_STATES = 12  # in one relaxation
TRIED = 4  # exposed outages that are each tried with their rivals, and then with all attempts
ALONE_SHARE, JOINT_SHARE = 0.4, 0.6  # of the time left
REASONS_SHARE, LEAST_REASONS_S = 0.2, 1.0  # once there is a proof, the other outages get this of the time spent

Proof = dict[int, Claim]  # by the position of an outage, or WHOLE_GRID


class Conflicts:
    def __init__(self, base: Network, after: After, cases: list[Case], near: Regime, effort: Effort) -> None:
        self._base, self._after, self._cases, self._near, self._effort = base, after, cases, near, effort
        self._states = {WHOLE_GRID: State(base, np.zeros(len(base.running_generators)))}
        self._memory = Memory(WarmStart.of(base, near))
        self.alone: dict[int, Explanation] = {}  # the outages that have no regime, whatever the dispatch
        self._undecided = list[int]()

    def proof(self, exposed: Sequence[int], rivals: Mapping[int, Sequence[int]]) -> Proof | None:
        """`exposed` has the likeliest first."""
        if self._base.saturation is not None:
            return None
        with self._effort.share(ALONE_SHARE):
            proof = self._each_alone(exposed, Depth.QUICK)
        if proof is None:
            with self._effort.share(JOINT_SHARE):
                proof = self._together(exposed, rivals)
        for position in self._undecided[:TRIED] if proof is None else ():
            with self._effort.share(1 / 2):
                if proof := self._each_alone([position], Depth.THOROUGH):
                    break
        return proof

    def _states_of(self, positions: Iterable[int]) -> list[State]:
        missing = [each for each in positions if each not in self._states]
        self._states |= zip(
            missing, states_of(self._base, self._after, [self._cases[each] for each in missing]), strict=True
        )
        return [self._states[each] for each in positions]

    def _each_alone(self, exposed: Sequence[int], depth: Depth) -> Proof | None:
        proof, deadline, ends = None, self._effort.deadline, np.inf
        for position in exposed:
            if deadline.passed or deadline.elapsed > ends:
                break
            (state,) = states_of(self._base, self._after, [self._cases[position]])
            decision = decide(state.network, self._effort, self._memory, depth)
            if decision.verdict == "undecided" and depth < Depth.THOROUGH:
                self._undecided.append(position)
            if decision.certificate is None:
                continue
            if (words := explained(state.network, decision, self._effort).explanation) is not None:
                self.alone[position] = words
            if proof is None and self._holds(claim := Claim(state, decision.certificate)):
                spent = self._effort.stats()["solve_ms"] / 1e3
                proof, ends = {position: claim}, deadline.elapsed + max(REASONS_SHARE * spent, LEAST_REASONS_S)
        return proof

    def _holds(self, claim: Claim) -> bool:
        try:
            verify_joint(self._base, [claim])
        except RejectedError:  # it leans on a capability curve, which a joint proof does without
            return False
        return True

    def _together(self, exposed: Sequence[int], rivals: Mapping[int, Sequence[int]]) -> Proof | None:
        groups = [[each, *rivals.get(each, ())] for each in exposed[:TRIED]]
        groups.append(
            [each for group in zip(*groups, strict=False) for each in group]
            + [each for group in groups for each in group]
        )
        groups.append(list(range(len(self._cases))) if len(self._cases) < MOST_STATES else [])
        tried = set[frozenset[int]]()
        for group in groups:
            group = list(dict.fromkeys([WHOLE_GRID, *group]))[:MOST_STATES]
            if len(group) > 1 and not any(each >= set(group) for each in tried):
                tried.add(frozenset(group))
                if proof := self._relaxed(group):
                    return self._fewest(proof)
        return None

    def _relaxed(self, positions: Sequence[int]) -> Proof | None:
        deadline, states = self._effort.deadline, self._states_of(positions)
        for largest in (ALL_CLIQUES, SMALL_CLIQUES):
            relaxation = JointRelaxation(self._base, states, self._near, largest)
            if relaxation.expected_seconds < deadline.left:
                found = relaxation.proof(deadline)
                return found and {positions[place]: claim for place, claim in found.items()}
        return None

    def _fewest(self, proof: Proof) -> Proof:
        """Try without each outage, the lightest first."""
        weight = {position: np.abs(claim.certificate.multipliers.price).sum() for position, claim in proof.items()}
        for position in sorted(weight.keys() - {WHOLE_GRID}, key=weight.__getitem__):
            others = [each for each in proof if each not in (position, WHOLE_GRID)]
            if position in proof and others and not self._effort.deadline.passed:
                proof = self._relaxed([WHOLE_GRID, *others]) or proof
        return proof

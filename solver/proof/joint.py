"""A proof about several states: their relaxations side by side, with each generator's P tied to one dispatch."""

from collections.abc import Sequence

import numpy as np

from solver import trace
from solver.conic.program import ZERO, Program, Solution
from solver.deadline import Deadline
from solver.errors import RejectedError
from solver.evidence.joint import Claim, State
from solver.evidence.regime import Regime
from solver.network.network import Network
from solver.proof.lift import lifted
from solver.proof.patch import patch_around
from solver.proof.relaxation import ACCURACY, Relaxation, add_range
from solver.proof.scale import out_of_reach, power_unit
from solver.regime.start import WarmStart, warm_start
from solver.verify import verify_joint

NEGLIGIBLE = 1e-4  # of the largest price: a state with less is tried without
TIES = 3.0  # what the ties between states multiply the time by


class JointRelaxation:
    def __init__(self, whole: Network, states: Sequence[State], near: Regime, largest: int) -> None:
        """`near` is a regime of the whole grid."""
        self._whole, self._states, self._unit = whole, states, power_unit(whole)
        starts = [warm_start(each.network, WarmStart.of(whole, near)) for each in states]
        self._voltages = [
            np.ones(each.network.size, complex) if start is None else start.phasors
            for each, start in zip(states, starts, strict=True)
        ]
        self._relaxations = [
            Relaxation(patch_around(each.network, each.network.energised), voltage, largest, unit=self._unit)
            for each, voltage in zip(states, self._voltages, strict=True)
        ]
        self.expected_seconds = TIES * sum(each.expected_seconds for each in self._relaxations)

    def proof(self, deadline: Deadline) -> dict[int, Claim] | None:
        """By place among the states, for those that it needs. The verifier has accepted it."""
        end = trace.attempt("joint relaxation", sum(each.patch.part.size for each in self._relaxations))
        claims = self._claims(deadline)
        peaks = {place: np.abs(each.certificate.multipliers.price).max(initial=0) for place, each in claims.items()}
        fewer = {place: each for place, each in claims.items() if peaks[place] > NEGLIGIBLE * max(peaks.values())}
        outcome = "broke down"
        for chosen in (fewer, claims)[: 1 + (len(fewer) < len(claims))] if claims else ():
            try:
                end(f"a margin of {verify_joint(self._whole, list(chosen.values())):.1e}")
            except RejectedError as error:
                outcome = str(error)
                continue
            return chosen
        end(outcome)
        return None

    def _claims(self, deadline: Deadline) -> dict[int, Claim]:
        controls, rows, far = self._whole.controls, self._whole.layout.p, out_of_reach(self._whole)
        program, missing = Program(rows.stop), list[np.ndarray]()
        low, high = (
            np.where(np.abs(each) < far, each, each * np.inf) / self._unit
            for each in (controls.lower[rows], controls.upper[rows])
        )
        add_range(program, "dispatch", np.arange(rows.stop), low, high)
        for place, (relaxation, (network, room)) in enumerate(zip(self._relaxations, self._states, strict=True)):
            own, short, outputs = relaxation.with_mismatch()
            first = program.include(own, f"{place}/")
            missing.append(first + short)
            generators = relaxation.patch.control_rows[relaxation.patch.control_rows < rows.stop]
            tied = np.flatnonzero(
                network.running_generators[generators] & (room < high * self._unit - low * self._unit)[generators]
            )
            pairs, allowed = (
                np.column_stack([first + outputs[tied], generators[tied]]),
                room[generators[tied]] / self._unit,
            )
            signs, is_held = np.tile([1.0, -1.0], (len(tied), 1)), allowed == 0
            program.add(f"held {place}", pairs[is_held], signs[is_held], allowed[is_held], ZERO)
            for name, side in (("above", 1), ("below", -1)):
                program.add(f"{name} {place}", pairs[~is_held], side * signs[~is_held], allowed[~is_held])
        objective = np.zeros(program.width)
        objective[np.concatenate(missing)] = 1
        if (solution := program.minimise(objective, deadline, ACCURACY)) is None:
            return {}
        return {place: self._claim(place, solution) for place in range(len(self._states))}

    def _claim(self, place: int, solution: Solution) -> Claim:
        relaxation = self._relaxations[place]
        multipliers = relaxation.multipliers(solution.of(f"{place}/"))
        return Claim(
            self._states[place], lifted(relaxation.patch, multipliers, self._voltages[place], own_sigma=True).conclusion
        )

"""From a point with sliding devices to real positions, of which as few as will do differ from the file's."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from solver.deadline import Deadline
from solver.grid.build import loosened, positioned
from solver.grid.evidence import Regime
from solver.grid.network import Network

NEIGHBOUR_ROUNDS = 3
MOST_NEIGHBOURS = 12  # devices that a round tries to step

Choice = Mapping[str, int | None]  # by id: a place among its positions, or None for where the file has it


class Trial(NamedTuple):
    """The best point with some devices fixed. Its controls hold none of the devices, which are in `places`."""

    point: Regime
    badness: float
    places: Mapping[str, float]


# Given a network whose devices may slide, a start, and whether the answer may be a quick no: a point and its badness.
Solve = Callable[[Network, Regime, bool], tuple[Regime, float]]


@dataclasses.dataclass
class PositionSearch:
    network: Network
    solve: Solve
    tolerated: Callable[[float], float]  # the badness that still counts as no worse than a given one
    deadline: Deadline

    def __post_init__(self) -> None:
        sliding = loosened(self.network).sliding
        assert sliding is not None
        self._devices = {each.element["id"]: each for each in sliding.movable.devices}
        counts = sliding.movable.counts
        self._knots = {element: sliding.knots[k, : counts[k]] for k, element in enumerate(self._devices)}
        self.present = dict(zip(self._devices, sliding.present.tolist(), strict=True))

    def numbers(self, choice: Choice) -> dict[str, int]:
        return {each: int(self._devices[each].numbers[place]) for each, place in choice.items() if place is not None}

    def trial(self, choice: Choice, start: Trial, quick: bool = False) -> Trial:
        """The devices that are not in the choice slide."""
        network, own = (
            loosened(positioned(self.network, self.numbers(choice), held=choice)),
            len(self.network.controls.node),
        )
        free = [each.element["id"] for each in network.sliding.movable.devices] if network.sliding else []
        controls = np.insert(start.point.controls, own, [start.places[each] for each in free])
        point, badness = self.solve(network, start.point._replace(controls=controls), quick)
        places = {**start.places, **dict(zip(free, point.controls[own:].tolist(), strict=False))}
        return Trial(point._replace(controls=np.delete(point.controls, slice(own, own + len(free)))), badness, places)

    def rounded(self, best: Trial) -> tuple[Choice, Trial]:
        """Fix the devices that are nearest to a position, let the others make up for it, and again."""
        choice: dict[str, int | None] = {}
        count, goal = len(self._devices), self.tolerated(best.badness)
        while (free := [each for each in self._devices if each not in choice]) and not self.deadline.passed:
            options = {each: self._nearest(each, best.places[each]) for each in free}
            batch = sorted(free, key=lambda each: options[each][0][0])[:count]
            fixed = {each: options[each][0][1] for each in batch}
            found = self.trial(choice | fixed, best)
            if found.badness > self.tolerated(best.badness):
                if len(batch) > 1:
                    count = len(batch) // 2
                    continue
                for _, place in options[batch[0]][1:2]:
                    if (other := self.trial(choice | {batch[0]: place}, best)).badness < found.badness:
                        fixed, found = {batch[0]: place}, other
            choice, best = choice | fixed, found
        if free:
            return choice, best._replace(badness=np.inf)
        return self._stepped(choice, best, goal)

    def fewest(self, choice: Choice, best: Trial, goal: float) -> tuple[Choice, Trial]:
        """Send devices back to where the file has them, many at a time; then bring the rest as near as they can be."""
        kept = dict(choice)

        def accepted(change: Choice) -> bool:
            nonlocal best
            if self.deadline.passed or (found := self.trial({**kept, **change}, best, quick=True)).badness > goal:
                return False
            kept.update(change)
            best = found
            return True

        moved = sorted(
            (each for each in kept if kept[each] is not None), key=lambda each: self._distance(each, kept[each])
        )
        groups = [moved]
        while groups:
            if (group := groups.pop()) and not accepted(dict.fromkeys(group)) and len(group) > 1:
                groups += [group[len(group) // 2 :], group[: len(group) // 2]]
        for element in moved:
            if (place := kept[element]) is not None:
                knots, home = self._knots[element], self.present[element]
                between = np.flatnonzero((knots - home) * (knots[place] - knots) > 1e-12).tolist()
                between.sort(key=lambda each: self._distance(element, each))
                while between:
                    middle = len(between) // 2
                    between = between[:middle] if accepted({element: between[middle]}) else between[middle + 1 :]
        return kept, best

    def _stepped(self, choice: dict[str, int | None], best: Trial, goal: float) -> tuple[Choice, Trial]:
        """Where rounding has cost something, try each device one step to either side."""
        for _ in range(NEIGHBOUR_ROUNDS):
            before = best.badness
            for element in list(choice)[::-1][:MOST_NEIGHBOURS]:
                now = choice[element]
                here = self.present[element] if now is None else float(self._knots[element][now])
                for _, place in [each for each in self._nearest(element, here) if each[1] != now][:2]:
                    if best.badness <= goal or self.deadline.passed:
                        return choice, best
                    if (found := self.trial(choice | {element: place}, best)).badness < best.badness:
                        choice[element], best = place, found
                        break
            if best.badness >= before:
                break
        return choice, best

    def _nearest(self, element: str, place: float) -> list[tuple[float, int | None]]:
        """Its choices, nearest first, each with its distance in steps."""
        knots, home = self._knots[element], self.present[element]
        step = max(knots[-1] / max(len(knots) - 1, 1), 1e-12)
        options: list[tuple[float, int | None]] = [(abs(home - place) / step, None)]
        options += [
            (abs(knot - place) / step, k) for k, knot in enumerate(knots.tolist()) if abs(knot - home) > 1e-6 * step
        ]
        return sorted(options, key=lambda option: option[0])

    def _distance(self, element: str, place: int | None) -> float:
        return 0.0 if place is None else abs(float(self._knots[element][place]) - self.present[element])

"""From a point with sliding devices to real positions, of which as few as will do differ from the file's."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Set
from typing import NamedTuple

import numpy as np

from solver.deadline import Deadline
from solver.evidence.regime import Regime
from solver.network.build import loosened, positioned
from solver.network.network import Network

NEIGHBOUR_ROUNDS = 3  # of stepping devices to either side; each costs a search for every step
MOST_NEIGHBOURS = 12  # devices that a round tries to step
DECIMALS = 6  # of a continuous device's position
SAME_PLACE = 1e-6  # of a step

Choice = Mapping[str, float | None]  # by id: a position, or None for where the file has it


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
        self._unlisted = set[str]()  # the devices that may also take a position which they do not list

    @staticmethod
    def numbers(choice: Choice) -> dict[str, float]:
        return {each: position for each, position in choice.items() if position is not None}

    def trial(self, choice: Choice, start: Trial, quick: bool = False) -> Trial:
        """The devices that are not in the choice slide."""
        network = loosened(positioned(self.network, self.numbers(choice), held=choice))
        own = len(self.network.controls.node)
        free = [each.element["id"] for each in network.sliding.movable.devices] if network.sliding else []
        controls = np.insert(start.point.controls, own, [start.places[each] for each in free])
        point, badness = self.solve(network, start.point._replace(controls=controls), quick)
        places = {**start.places, **dict(zip(free, point.controls[own:].tolist(), strict=False))}
        return Trial(point._replace(controls=np.delete(point.controls, slice(own, own + len(free)))), badness, places)

    def rounded(self, start: Trial) -> tuple[Choice, Trial]:
        """To listed positions, or where those cost something, to any."""
        found = self._rounded(start)
        if found[1].badness > self.tolerated(start.badness):
            devices = self._devices.items()
            self._unlisted = {element for element, each in devices if each.unlisted and each.unlisted.values_at}
            if self._unlisted and (finer := self._rounded(start))[1].badness < found[1].badness:
                return finer
        return found

    def _rounded(self, best: Trial) -> tuple[Choice, Trial]:
        """Fix the devices that are nearest to a position, let the others make up for it, and again."""
        choice: dict[str, float | None] = {}
        count, goal = len(self._devices), self.tolerated(best.badness)
        while (free := [each for each in self._devices if each not in choice]) and not self.deadline.passed:
            free = [each for each in free if each not in self._unlisted] or free  # the finest make up for the rest
            options = {each: self._nearest(each, best.places[each]) for each in free}
            batch = sorted(free, key=lambda each: options[each][0][0])[:count]
            fixed = {each: options[each][0][1] for each in batch}
            found = self.trial(choice | fixed, best)
            if found.badness > self.tolerated(best.badness):
                if len(batch) > 1:
                    count = len(batch) // 2
                    continue
                for _, position in options[batch[0]][1:2]:
                    if (other := self.trial(choice | {batch[0]: position}, best)).badness < found.badness:
                        fixed, found = {batch[0]: position}, other
            choice, best = choice | fixed, found
        if free:
            return choice, best._replace(badness=np.inf)
        return self._stepped(choice, best, goal)

    def fewest(self, choice: Choice, best: Trial, goal: float, but: Set[str] = frozenset()) -> tuple[Choice, Trial]:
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
            (each for each in self.numbers(kept) if each not in but), key=lambda each: self._distance(each, kept[each])
        )
        groups = [moved]
        while groups:
            if (group := groups.pop()) and not accepted(dict.fromkeys(group)) and len(group) > 1:
                groups += [group[len(group) // 2 :], group[: len(group) // 2]]
        for element in moved:
            if kept[element] is not None:
                knots, home, here = self._knots[element], self.present[element], self._place(element, kept[element])
                between = self._devices[element].numbers[(knots - home) * (here - knots) > 1e-12].tolist()
                between.sort(key=lambda each: self._distance(element, each))
                while between:
                    middle = len(between) // 2
                    between = between[:middle] if accepted({element: between[middle]}) else between[middle + 1 :]
        return kept, best

    def _stepped(self, choice: dict[str, float | None], best: Trial, goal: float) -> tuple[Choice, Trial]:
        """Where rounding has cost something, try each device one step to either side."""
        for _ in range(NEIGHBOUR_ROUNDS):
            before = best.badness
            for element in list(choice)[::-1][:MOST_NEIGHBOURS]:
                now = choice[element]
                options = self._nearest(element, self._place(element, now))
                for _, position in [each for each in options if each[1] != now][:2]:
                    if best.badness <= goal or self.deadline.passed:
                        return choice, best
                    if (found := self.trial(choice | {element: position}, best)).badness < best.badness:
                        choice[element], best = position, found
                        break
            if best.badness >= before:
                break
        return choice, best

    def _nearest(self, element: str, place: float) -> list[tuple[float, float | None]]:
        """Its choices, nearest first, each with its distance in steps."""
        device, knots, home = self._devices[element], self._knots[element], self.present[element]
        step = max(knots[-1] / max(len(knots) - 1, 1), 1e-12)
        places: dict[float, float] = dict(zip(device.numbers.tolist(), knots.tolist(), strict=True))
        if element in self._unlisted:
            exact = float(np.interp(place, knots, device.numbers))
            beside = filter(device.has_position, (round(exact, DECIMALS), math.floor(exact), math.ceil(exact)))
            places |= {device.checked(each): self._place(element, each) for each in beside}
        options: list[tuple[float, float | None]] = [(abs(home - place) / step, None)]
        options += [(abs(at - place) / step, each) for each, at in places.items() if abs(at - home) > SAME_PLACE * step]
        return sorted(options, key=lambda option: option[0])

    def _place(self, element: str, position: float | None) -> float:
        if position is None:
            return self.present[element]
        return float(np.interp(position, self._devices[element].numbers, self._knots[element]))

    def _distance(self, element: str, position: float | None) -> float:
        return abs(self._place(element, position) - self.present[element])

"""Interfaces: limits on a weighted sum of the active power that enters some branch ends."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.arrays import Indices, Reals
from solver.grid.elements import Labels

PREFIX = "interface:"


class Interface(NamedTuple):
    ends: Indices  # 2 · branch + side
    weights: Reals
    min_p_mw: float = -np.inf
    max_p_mw: float = np.inf


@dataclass(frozen=True)
class Interfaces:
    labels: Labels
    min_p_mw: Reals
    max_p_mw: Reals
    owner: Indices  # by member, ascending: the row of its interface
    end: Indices
    weight: Reals

    @classmethod
    def of(cls, by_name: Mapping[str, Interface]) -> "Interfaces":
        listed = [*by_name.values()]
        return cls(
            labels=Labels([PREFIX + name for name in by_name]),
            min_p_mw=np.array([each.min_p_mw for each in listed], float),
            max_p_mw=np.array([each.max_p_mw for each in listed], float),
            owner=np.repeat(np.arange(len(listed)), np.array([len(each.ends) for each in listed], np.int64)),
            end=np.array([end for each in listed for end in each.ends], np.int64),
            weight=np.array([weight for each in listed for weight in each.weights], float),
        )

    def by_name(self) -> dict[str, Interface]:
        limits = zip(self.labels.ids, self.min_p_mw.tolist(), self.max_p_mw.tolist(), strict=True)
        return {
            element.removeprefix(PREFIX): Interface(self.end[self.owner == row], self.weight[self.owner == row], *both)
            for row, (element, *both) in enumerate(limits)
        }


NO_INTERFACES = Interfaces.of({})

"""The closed links as trees: which way each bus is fed, and which links lie on a loop."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Indices
from solver.network.topology import components
from solver.switching.links import Links

ROOT = -1


class Upstream(NamedTuple):
    link: int
    below: int  # its bus on the side away from the supply
    above: int


class Forest:
    """The first tree grows from the references, breadth first."""

    def __init__(self, links: Links, closed: Flags) -> None:
        self._links, self._closed, size = links, closed, links.outside + 1
        self.part: Indices = components(size, links.ends, closed)[0]
        around: list[list[tuple[int, int]]] = [[] for _ in range(size)]
        for link, (first, second) in zip(np.flatnonzero(closed).tolist(), links.ends[closed].tolist(), strict=True):
            around[first].append((second, link))
            around[second].append((first, link))
        self._parent, self._link, self._depth = [ROOT] * size, [ROOT] * size, [-1] * size
        for root in range(size)[::-1]:
            if self._depth[root] < 0:
                self._grow(root, around)

    def _grow(self, root: int, around: list[list[tuple[int, int]]]) -> None:
        self._depth[root], reached = 0, [root]
        for bus in reached:
            for far, link in around[bus]:
                if self._depth[far] < 0:
                    self._parent[far], self._link[far], self._depth[far] = bus, link, self._depth[bus] + 1
                    reached.append(far)

    def paths(self, first: int, second: int) -> tuple[list[Upstream], list[Upstream]]:
        """From each of two buses of one tree, up to where they meet."""
        at, found = [first, second], (list[Upstream](), list[Upstream]())
        while at[0] != at[1]:
            side = int(self._depth[at[1]] > self._depth[at[0]])
            found[side].append(Upstream(self._link[at[side]], at[side], self._parent[at[side]]))
            at[side] = self._parent[at[side]]
        return found

    @cached_property
    def on_a_loop(self) -> Flags:
        """By link: opening it cuts nothing off."""
        looped = self._closed.copy()
        looped[[link for link in self._link if link != ROOT]] = False
        for first, second in self._links.ends[looped].tolist():
            looped[[step.link for path in self.paths(first, second) for step in path]] = True
        return looped

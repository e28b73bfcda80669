"""The inside of substations, where the file tells breakers from disconnectors.

A bus is a set of nodes. Links join the nodes, and equipment stands at them with its terminals.
"""

import dataclasses
import enum
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from solver.arrays import Indices
from solver.grid.elements import Labels

BUSBARS = "busbars"  # in place of a table, as a busbar section has no row in any
NO_SWITCH = -1


class LinkKind(enum.IntEnum):
    WIRE = 0
    DISCONNECTOR = 1  # any switch that cannot break a fault's current
    BREAKER = 2


class Terminal(NamedTuple):
    element: str  # the id of the whole
    table: str
    row: int
    side: int  # 0 for what has only one
    node: int


@dataclass(frozen=True, eq=False)
class Layout:
    """Shared by every scenario of a grid."""

    ends: Indices  # by link: its two nodes
    kind: Indices
    switch: Indices  # by link: its row in the switches, or NO_SWITCH if it is closed for good
    terminals: list[tuple[str, str, int, int, int]]  # as a Terminal has them; plain tuples are quicker to pickle
    busbars: Labels
    anchors: frozenset[int]  # the buses that are a reference, or that something regulates from afar

    def __getstate__(self) -> dict[str, object]:
        """The indexes are quicker to build again than to send."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @cached_property
    def links_at(self) -> dict[int, list[tuple[int, int, int]]]:
        """By node: the far node, the kind and the switch of each link."""
        found: dict[int, list[tuple[int, int, int]]] = {}
        for first, second, kind, switch in zip(
            *self.ends.T.tolist(), self.kind.tolist(), self.switch.tolist(), strict=True
        ):
            found.setdefault(first, []).append((second, kind, switch))
            found.setdefault(second, []).append((first, kind, switch))
        return found

    @cached_property
    def terminals_at(self) -> dict[int, list[Terminal]]:
        found: dict[int, list[Terminal]] = {}
        for terminal in map(Terminal._make, self.terminals):
            found.setdefault(terminal.node, []).append(terminal)
        return found

    @cached_property
    def terminals_of(self) -> dict[str, list[Terminal]]:
        found: dict[str, list[Terminal]] = {}
        for terminals in self.terminals_at.values():
            for terminal in terminals:
                found.setdefault(terminal.element, []).append(terminal)
        return found


class Protection(NamedTuple):
    layout: Layout
    bus: Indices  # by node
    dead: frozenset[int] = frozenset()  # the nodes that an earlier fault has cut off

"""A grid as a graph of buses. Each branch and each coupler is a link, with the operations that open or close it."""

import numpy as np

from solver.actions.switch import Toggle
from solver.arrays import Flags, marked
from solver.grid.grid import Grid
from solver.network.loops import reference_buses
from solver.network.operable import NO_BRANCH, Operable

Choice = frozenset[int]  # the links that change their state


class Links:
    """The branches come first, under their own rows; then the couplers; then one from each reference to `outside`."""

    def __init__(self, grid: Grid, dead: Flags) -> None:
        """A disconnector can open a link only between buses that are `dead`. None is ever closed."""
        branches, switches, operable = grid.branches, grid.switches, Operable(grid)
        self.grid, self.operable, self.outside = grid, operable, len(grid.buses.labels)
        self._count, self._couplers = len(branches.bus), np.flatnonzero(switches.other_bus >= 0)
        references, couplers = reference_buses(grid), self._couplers
        to_outside = np.column_stack([references, np.full(len(references), self.outside)])
        never = np.zeros(len(references), bool)
        self.ends = np.concatenate(
            [branches.bus, np.column_stack([switches.bus, switches.other_bus])[couplers], to_outside]
        )
        self.is_coupler = marked(self._count + np.arange(len(couplers)), len(self.ends))
        # By link: the branch whose flow it carries.
        self.branch = np.concatenate(
            [np.arange(self._count), operable.branch_of[couplers], np.full(len(never), NO_BRANCH)]
        )

        self._at_ends = np.flatnonzero((switches.branch_end >= 0) & ~operable.stands_for_an_end)
        self._conducts = operable.conducts | _waiting_for_a_breaker(grid)
        is_usable = np.append(grid.buses.in_service, True)[self.ends].all(axis=1)
        is_usable[: self._count] &= ~branches.tie
        through = self._conducts & ~self._at_an_end(~switches.closed)
        self.closed = is_usable & np.concatenate([through, switches.closed[couplers], ~never])

        opens, closes, disconnectors = operable.permitted(False), operable.permitted(True), operable.disconnectors
        is_dead = np.append(dead, False)[self.ends].all(axis=1)
        link_of_switch = switches.branch_end // 2
        link_of_switch[couplers] = self._count + np.arange(len(couplers))
        self._opens = opens.switches & (~disconnectors.switches | np.append(is_dead, False)[link_of_switch])
        closes_switch = closes.switches & ~disconnectors.switches
        opens_branch = opens.branches & (~disconnectors.branches | is_dead[: self._count]) & operable.conducts
        opens_branch |= self._at_an_end(self._opens)
        closes_branch = self._conducts | (closes.branches & ~disconnectors.branches)
        closes_branch &= ~self._at_an_end(~switches.closed & ~closes_switch)
        self.can_open = self.closed & np.concatenate([opens_branch, self._opens[couplers], never])
        self.can_close = is_usable & ~self.closed & np.concatenate([closes_branch, closes_switch[couplers], never])

    def closed_with(self, choice: Choice) -> Flags:
        return self.closed ^ marked(list(choice), len(self.closed))

    def toggles(self, choice: Choice) -> list[Toggle]:
        return [toggle for link in sorted(choice) for toggle in self._toggles_of(link)]

    def _toggles_of(self, link: int) -> list[Toggle]:
        """Any one of a branch's switches opens it, and it takes all of them to close it."""
        switches, closing = self.grid.switches, not self.closed[link]
        if self.is_coupler[link]:
            return [Toggle(switches.labels.ids[self._couplers[link - self._count]], closing)]
        own, itself = (
            self._at_ends[switches.branch_end[self._at_ends] // 2 == link],
            self.grid.branches.labels.ids[link],
        )
        if not closing:
            return [Toggle(next((switches.labels.ids[row] for row in own[self._opens[own]]), itself), False)]
        ids = [itself] * (not self._conducts[link]) + [switches.labels.ids[row] for row in own[~switches.closed[own]]]
        return [Toggle(each, True) for each in dict.fromkeys(ids)]

    def _at_an_end(self, switches: Flags) -> Flags:
        """By branch: whether one of these switches stands at an end of it."""
        return marked(self.grid.switches.branch_end[self._at_ends[switches[self._at_ends]]] // 2, self._count)


def _waiting_for_a_breaker(grid: Grid) -> Flags:
    """By branch: it conducts as soon as couplers join its ends to the grid, so the gap is in those."""
    feeders, rows = grid.switchgear.feeders if grid.switchgear else (), grid.branches.labels.rows
    follows = [rows[each.id][0] for each in feeders if each.table == "branches" and each.follows]
    return marked(follows, len(grid.branches.bus))

"""A sweep in pieces that other processes can take."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Json
from solver.grid.grid import Grid
from solver.model import build_network
from solver.network.network import State
from solver.regime.effort import Effort, new_effort
from solver.scenario.apply import apply_scenario
from solver.security.after import After
from solver.security.screen import Outcome, Screen
from solver.security.trial import Trials
from solver.studies.cases import Case

WORTH_SPREADING = 300_000  # outages times nodes: about a tenth of a second, which pays for building the grid anew


class Piece(NamedTuple):
    """It can be pickled."""

    scenario: Mapping[str, Any] | None
    after: After
    changes: Json
    start: State | None
    cases: Sequence[Case]
    time_limit_s: float


class Spread(NamedTuple):
    """A host's other processes."""

    processes: int  # that can work at once, beside the one that searches
    # Start `swept` for each piece, and return at once. Reading the result waits; a piece that failed is left out.
    start: Callable[[list[Piece]], Iterable[list[Outcome]]]


@np.errstate(all="ignore")
def swept(grid: Grid, piece: Piece) -> list[Outcome]:
    effort, base = new_effort(piece.time_limit_s), build_network(apply_scenario(grid, piece.scenario))
    screen = Screen(base, Trials(base, piece.after).levers, piece.after, piece.changes, piece.start)
    return list(screen.outcomes(piece.cases, effort))


def shared_out(
    screen: Screen, cases: Sequence[Case], effort: Effort, scenario: Mapping[str, Any] | None, spread: Spread | None
) -> list[Outcome]:
    """This process takes a piece too, and then whatever the others have not done."""
    count = (
        1
        if spread is None
        else min(spread.processes + 1, math.ceil(len(cases) * screen.dispatched.size / WORTH_SPREADING))
    )
    if spread is None or count < 2 or effort.deadline.passed:
        return list(screen.outcomes(cases, effort))
    common = scenario, screen.after, screen.changes, screen.start
    others = spread.start([Piece(*common, cases[k::count], effort.deadline.left) for k in range(1, count)])
    found = list(screen.outcomes(cases[::count], effort))
    found += [each for piece in others for each in piece]
    done = {each.position for each in found}
    return found + list(screen.outcomes([case for case in cases if case.position not in done], effort))

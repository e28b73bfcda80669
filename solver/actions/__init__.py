"""The kinds of action that a remedy takes, each in a module of its own. `action.py` says what a kind must provide."""

from typing import Any

from solver.actions.action import Action
from solver.actions.commit import Commit
from solver.actions.curtail import Curtail
from solver.actions.move import Move
from solver.actions.shed import Shed
from solver.actions.stop import Stop
from solver.actions.switch import Switch
from solver.actions.widen import Widen
from solver.grid.grid import Grid

__all__ = ["ORDER", "Action", "Commit", "Curtail", "Move", "Shed", "Stop", "Switch", "Widen", "applied"]

ORDER: tuple[type[Action[Any]], ...] = (Move, Switch, Commit, Stop, Curtail, Shed, Widen)  # of resort


def applied(grid: Grid, *actions: Action[Any]) -> Grid:
    for action in filter(None, actions):
        grid = action.apply(grid)
    return grid

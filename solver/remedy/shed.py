"""The two-stage deficit model: shed the least load, then spread it evenly where there is a choice."""

import dataclasses
from typing import NamedTuple

import numpy as np

from solver.arrays import Indices, Reals
from solver.deadline import Urgency
from solver.grid.build import build_network
from solver.grid.controls import local_controls
from solver.grid.demand import split_demand
from solver.grid.evidence import Regime
from solver.grid.grid import Grid
from solver.grid.network import TOLERANCE, Network
from solver.grid.scenario import with_load_shed
from solver.proof.bottlenecks import cut_off_loads
from solver.regime.curved import PRICES, CurvedLoop, Goal
from solver.regime.effort import Effort
from solver.regime.loop import Ray
from solver.regime.start import cold_start
from solver.verdict.search import finished

TIED_EFFECT = 0.04  # loads whose MW relieve the grid this nearly alike are a choice
TIED_TOTAL = 0.012  # totals this near the least count as the least
LINEAR_WEIGHTS = (0.0, 2.0, 20.0)  # of the total beside the spread, until the total is tied
NOTHING = 1e-7  # per unit
ZIP_ROUNDS = 6


class Shedding(NamedTuple):
    shed_mw: Reals  # by load
    network: Network  # with that load gone
    regime: Regime
    ray: Ray | None  # the multipliers of the first stage


def least_shedding(grid: Grid, effort: Effort, spread: bool = True) -> Shedding | None:
    """None if no shedding was found that gives a regime. Only an island that is cut off is given up whole."""
    network, loads = build_network(grid), grid.loads
    sheddable = network.sheddable_loads
    dark = sheddable & cut_off_loads(network)
    rest = build_network(with_load_shed(grid, loads.p_mw * dark))
    found = _Stages(rest, np.flatnonzero(sheddable & ~dark), effort).solve(spread)
    return found and found._replace(shed_mw=found.shed_mw + loads.p_mw * dark)


def shedding_goal(network: Network, rows: Indices, vm: Reals) -> Goal:
    """A control for each load, from nothing to all of it, at a cost of 1. It keeps the load's power factor."""
    node, demand = network.load_nodes[rows], network.grid.loads.p_mw[rows] / network.grid.base_mva
    drawn = sum(part[rows] * vm[node] ** power for power, part in enumerate(split_demand(network.grid)))
    controls = network.controls.joined(local_controls(node, drawn / demand, np.zeros(len(rows)), demand))
    return Goal(controls, np.r_[np.zeros(len(network.controls.node)), np.ones(len(rows))])


class _Stages:
    def __init__(self, network: Network, rows: Indices, effort: Effort) -> None:
        self.network, self.rows, self.effort = network, rows, effort
        self.own = len(network.controls.node)
        self.demand = network.grid.loads.p_mw[rows] / network.grid.base_mva
        loads = network.grid.loads
        self.varies_with_voltage = bool(loads.current_share[rows].any() or loads.impedance_share[rows].any())

    def solve(self, spread: bool) -> Shedding | None:
        network = self.network
        if (network.vm_min > network.vm_max + TOLERANCE).any():
            return None
        start = cold_start(network)
        start = start._replace(controls=np.r_[start.controls, 0 * self.demand])
        for price in PRICES:
            goal = dataclasses.replace(
                shedding_goal(network, self.rows, start.vm), mismatch_price=price, limit_price=price
            )
            least = self._run(goal, start)
            if least.nearly_a_regime:
                with self.effort.share(1, Urgency.HURRY):
                    even = self._spread(least) if spread else None
                if found := even or self._applied(least):
                    return found._replace(ray=least.ray)
        return None

    def _run(self, goal: Goal, start: Regime) -> CurvedLoop:
        """What a voltage-dependent load draws is taken at the last round's voltage, until that stands still."""
        loop = CurvedLoop(self.network, goal, start).run(self.effort)
        for _ in range(ZIP_ROUNDS if self.varies_with_voltage else 0):
            gain = shedding_goal(self.network, self.rows, loop.point.vm).controls.gain
            if np.abs((gain - goal.controls.gain) * loop.point.controls).max() < NOTHING:
                break
            goal = dataclasses.replace(goal, controls=goal.controls._replace(gain=gain), first_mu=1e-5, inset=1e-4)
            loop = CurvedLoop(self.network, goal, loop.point).run(self.effort)
        return loop

    def _spread(self, least: CurvedLoop) -> Shedding | None:
        """Minimise Σ demand · (share shed)² over the loads that are tied; the others stay whole or gone."""
        goal, shed = least.goal, least.point.controls[self.own :]
        if shed.sum() < NOTHING * (1 + len(shed)):
            return self._applied(least, 0 * shed)
        effect = goal.controls.value_at(-least.ray.y[: 2 * self.network.size].view(np.complex128))[self.own :]
        gone = (effect > 1 + TIED_EFFECT) & (shed > 0.99 * self.demand)
        kept = (effect < 1 - TIED_EFFECT) & (shed < 0.01 * self.demand)
        lower, upper = goal.controls.lower.copy(), goal.controls.upper.copy()
        lower[self.own :], upper[self.own :] = self.demand * gone, self.demand * ~kept
        tied = ~gone & ~kept
        usual_share = max(shed[tied].sum() / max(self.demand[tied].sum(), NOTHING), 1e-6)
        narrowed = dataclasses.replace(
            goal, controls=goal.controls._replace(lower=lower, upper=upper), first_mu=1e-3, inset=1e-3
        )

        def evened(linear: float, by_load: Reals | float, start: Regime) -> CurvedLoop | None:
            quadratic = np.r_[np.zeros(self.own), by_load / (self.demand * usual_share * (1 + linear))]
            loop = self._run(
                dataclasses.replace(narrowed, cost=goal.cost * linear / (1 + linear), quadratic=quadratic), start
            )
            tie = loop.point.controls[self.own :].sum() <= (1 + TIED_TOTAL) * shed.sum()
            return loop if tie and loop.nearly_a_regime else None

        for linear in LINEAR_WEIGHTS:
            if loop := evened(linear, 1.0, least.point):
                if linear == 0 and tied.sum() > 1:
                    # Shares now follow the loads' effects. Weighting each by its share (Lawson) levels them.
                    shares = loop.point.controls[self.own :] / self.demand
                    loop = evened(0, (shares / usual_share).clip(0.1, 10), loop.point) or loop
                if found := self._applied(loop):
                    return found
        return None

    def _applied(self, loop: CurvedLoop, shed: Reals | None = None) -> Shedding | None:
        """Take the load off the grid, and let the plain loop and the verifier have the last word."""
        grid, point = self.network.grid, loop.point
        shed = point.controls[self.own :] if shed is None else shed
        for crumb in (100 * NOTHING, NOTHING, 0):  # an interior point sheds a crumb of every load
            shed_mw, whole = np.zeros(len(grid.loads.p_mw)), grid.loads.p_mw[self.rows]
            shed_mw[self.rows] = np.where(
                shed > self.demand - NOTHING, whole, np.where(shed > crumb, shed * grid.base_mva, 0)
            )
            network = build_network(with_load_shed(grid, shed_mw))
            controls = point.controls[: self.own].clip(network.controls.lower, network.controls.upper)
            start = Regime(np.where(network.energised, point.vm, 1), point.va, controls)
            if regime := finished(network, start, self.effort):
                return Shedding(shed_mw, network, regime, None)
        return None

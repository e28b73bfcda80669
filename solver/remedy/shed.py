"""The two-stage deficit model: cut the least, then spread it evenly where there is a choice."""

import dataclasses
from typing import NamedTuple

import numpy as np

from solver.actions import Curtail, Shed, applied
from solver.arrays import Flags, Reals
from solver.deadline import Urgency
from solver.evidence.regime import Regime
from solver.grid.grid import Grid
from solver.model import build_network
from solver.network.build import positioned
from solver.network.cut_off import cut_off_loads
from solver.network.network import TOLERANCE, Network
from solver.network.permits import may_shed
from solver.regime.barrier import PRICES, Barrier, Goal
from solver.regime.effort import Effort
from solver.regime.loop import Ray
from solver.regime.start import cold_start
from solver.remedy.cuts import Cuts, curtailable
from solver.verdict.positions import PositionSearch, Trial
from solver.verdict.regimes import finished, verified

TIED_EFFECT = 0.04  # loads whose MW relieve the grid this nearly alike are a choice
TIED_TOTAL = 0.012  # totals this near the least count as the least
LINEAR_WEIGHTS = (0.0, 2.0, 20.0)  # of the total beside the spread, until the total is tied
NOTHING = 1e-7  # per unit
TOLERATED_CRUMBS = (0.8, 0.3, 0.03)  # of the tolerance
POSITIONS_SHARE = 0.7  # of the time left
SPREAD_SHARE = 0.8  # likewise: where that is not enough, the least cuts are still to be finished
ZIP_ROUNDS = 6  # each gains about two digits
WHOLE = 0.99  # of a load: with this much shed it is gone, and with this much left it is kept
LEAST_SHARE, LEVELLING = 1e-6, (0.1, 10)  # keep the weights of the spread finite, and within a hundredfold
# The first μ and the inset of a run that starts near its end: at other positions, with the spread, at other voltages.
NEARBY, NEARER, NEAREST = (1e-2, 1e-3), (1e-3, 1e-3), (1e-5, 1e-4)


class Shedding(NamedTuple):
    curtail: Curtail
    shed: Shed
    regime: Regime
    ray: Ray | None = None  # the multipliers of the first stage


def least_shedding(grid: Grid, effort: Effort, spread: bool = True, curtail: bool = False) -> Shedding | None:
    """None if no cuts were found that give a regime. Only an island that is cut off is given up whole."""
    network = build_network(grid)
    permitted, cut_off = may_shed(network), cut_off_loads(network)
    dark, rows = Shed.of(grid, grid.loads.p_mw * (permitted & cut_off)), np.flatnonzero(permitted & ~cut_off)
    rest = build_network(dark.apply(grid)) if dark else network
    choices = [Cuts.of_loads(rows)]
    if curtail and len((alone := curtailable(rest, rows[:0])).cost):
        choices = [alone, curtailable(rest, rows)]
    found = next(filter(None, (_least_cuts(rest, cuts, effort, spread) for cuts in choices)), None)
    return found and found._replace(shed=Shed(sorted([*found.shed.items, *dark.items], key=lambda item: -item["p_mw"])))


def _least_cuts(network: Network, cuts: Cuts, effort: Effort, spread: bool) -> Shedding | None:
    """Positions are chosen first, as few moves as leave the cost tied with the least."""
    if (network.vm_min > network.vm_max + TOLERANCE).any():
        return None
    start, numbers = cold_start(network), dict[str, float]()
    start = start._replace(controls=np.append(start.controls, 0 * cuts.cost))
    if network.movable is not None:

        def solve(fixed: Network, point: Regime, quick: bool) -> tuple[Regime, float]:
            loop = _Stages(fixed, cuts, effort).least(point, nearby=bool(point.controls[-len(cuts.cost) :].any()))
            return (point, np.inf) if loop is None else (loop.point, float(loop.goal.cost @ loop.point.controls))

        with effort.share(POSITIONS_SHARE):
            search = PositionSearch(network, solve, lambda cost: (1 + TIED_TOTAL) * cost + NOTHING, effort.deadline)
            sliding = search.trial({}, Trial(start, np.inf, search.present))
            if np.isinf(sliding.badness):
                return None
            choice, best = search.rounded(sliding)
            if np.isfinite(best.badness):
                numbers = search.numbers(search.fewest(choice, best, search.tolerated(best.badness))[0])
    found = _Stages(positioned(network, numbers, held=network.grid.devices), cuts, effort).solve(start, spread)
    return found and found._replace(regime=found.regime._replace(positions=numbers))


class _Stages:
    def __init__(self, network: Network, cuts: Cuts, effort: Effort) -> None:
        self.network, self.cuts, self.effort = network, cuts, effort
        self.own, loads = len(network.controls.node), network.grid.loads
        self.demand = cuts.size_mw(network.grid) / network.grid.base_mva
        self.varies_with_voltage = loads.current_share[cuts.loads].any() or loads.impedance_share[cuts.loads].any()

    def solve(self, start: Regime, spread: bool) -> Shedding | None:
        for price in PRICES:
            if least := self.least(start, prices=(price,)):
                with self.effort.share(SPREAD_SHARE, Urgency.HURRY):
                    even = self._spread(least) if spread else None
                if found := even or self._applied(least):
                    return found._replace(ray=least.ray)
        return None

    def least(self, start: Regime, nearby: bool = False, prices: tuple[float, ...] = PRICES) -> Barrier | None:
        for price in prices:
            goal = dataclasses.replace(self.cuts.goal(self.network, start.vm), mismatch_price=price, limit_price=price)
            loop = self._run(goal.near(*NEARBY) if nearby else goal, start)
            if loop.nearly_a_regime:
                return loop
        return None

    def _run(self, goal: Goal, start: Regime) -> Barrier:
        """What a voltage-dependent load draws is taken at the last round's voltage, until that stands still."""
        loop = Barrier(self.network, goal, start).run(self.effort)
        for _ in range(ZIP_ROUNDS if self.varies_with_voltage else 0):
            gain = self.cuts.goal(self.network, loop.point.vm).controls.gain
            if np.abs((gain - goal.controls.gain) * loop.point.controls).max() < NOTHING:
                break
            goal = dataclasses.replace(goal, controls=goal.controls._replace(gain=gain)).near(*NEAREST)
            loop = Barrier(self.network, goal, loop.point).run(self.effort)
        return loop

    def _spread(self, least: Barrier) -> Shedding | None:
        """Minimise Σ demand · (share shed)² over the loads that are tied; the others stay whole or gone."""
        goal, shed = least.goal, least.point.controls[self.own :]
        if shed.sum() < NOTHING * (1 + len(shed)):
            return self._applied(least, 0 * shed)
        effect = goal.controls.value_at(-least.ray.y[: 2 * self.network.size].view(np.complex128))[self.own :]
        effect, weight = effect / self.cuts.cost, self.cuts.cost
        gone = (effect > 1 + TIED_EFFECT) & (shed > WHOLE * self.demand)
        kept = (effect < 1 - TIED_EFFECT) & (shed < (1 - WHOLE) * self.demand)
        lower, upper = goal.controls.lower.copy(), goal.controls.upper.copy()
        lower[self.own :], upper[self.own :] = self.demand * gone, self.demand * ~kept
        tied = ~gone & ~kept
        usual_share = max(shed[tied].sum() / max(self.demand[tied].sum(), NOTHING), LEAST_SHARE)
        narrowed = dataclasses.replace(goal, controls=goal.controls._replace(lower=lower, upper=upper)).near(*NEARER)

        def evened(linear: float, by_load: Reals | float, start: Regime) -> Barrier | None:
            quadratic = np.r_[np.zeros(self.own), by_load * weight / (self.demand * usual_share * (1 + linear))]
            cost = goal.cost * linear / (1 + linear)
            loop = self._run(dataclasses.replace(narrowed, cost=cost, quadratic=quadratic), start)
            tie = weight @ loop.point.controls[self.own :] <= (1 + TIED_TOTAL) * weight @ shed
            return loop if tie and loop.nearly_a_regime else None

        for linear in LINEAR_WEIGHTS:
            if loop := evened(linear, 1.0, least.point):
                if linear == 0 and tied.sum() > 1:
                    # Shares now follow the loads' effects. Weighting each by its share (Lawson) levels them.
                    shares = loop.point.controls[self.own :] / self.demand
                    loop = evened(0, (shares / usual_share).clip(*LEVELLING), loop.point) or loop
                if found := self._applied(loop):
                    return found
        return None

    def _applied(self, loop: Barrier, shed: Reals | None = None) -> Shedding | None:
        """Take the load off the grid, and let the linearization loop and the verifier have the last word."""
        point = loop.point
        shed = point.controls[self.own :] if shed is None else shed
        apparent = shed * np.abs(loop.goal.controls.gain[self.own :])  # a load may have next to no P beside its Q
        for crumb in (100 * NOTHING, NOTHING, 0):  # an interior point sheds a crumb of every load
            cuts, network = self._with(shed, shed > crumb)
            controls = point.controls[: self.own].clip(network.controls.lower, network.controls.upper)
            start = Regime(np.where(network.energised, point.vm, 1), point.va, controls)
            if regime := finished(network, start, self.effort):
                swept = None if crumb else self._swept(shed, apparent, regime)
                return swept or Shedding(*cuts, regime)
        return None

    def _swept(self, shed: Reals, apparent: Reals, regime: Regime) -> Shedding | None:
        """Among tight limits the loop may fail without the crumbs, though its regime holds without most."""
        for share in TOLERATED_CRUMBS:
            cuts, network = self._with(shed, apparent > share * self.network.tolerance)
            if kept := verified(network, regime, self.effort):
                return Shedding(*cuts, kept)
        return None

    def _with(self, shed: Reals, counted: Flags) -> tuple[tuple[Curtail, Shed], Network]:
        """The cuts, and the network with them made."""
        grid = self.network.grid
        cut_mw = np.where(counted, shed * grid.base_mva, 0)
        cuts = self.cuts.actions(grid, np.where(shed > self.demand - NOTHING, self.cuts.size_mw(grid), cut_mw))
        return cuts, build_network(applied(grid, *cuts))

"""A primal-dual barrier method, for tight cases and for goals with a cost.

It takes one interior step for each linearization, on the same block system as the linearization loop, with the Hessian
of the Lagrangian added to D and the step centred. Power may go missing at any node, at a price, so every linearization
is consistent. Its points are only suggestions: the linearization loop makes regimes of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solver import trace
from solver.arrays import Indices, Reals
from solver.evidence.regime import Regime
from solver.linalg.system import FIXED
from solver.network.controls import Controls, local_controls
from solver.network.network import Network
from solver.regime import sides as side_steps
from solver.regime.border import LinearRows, bordered_system
from solver.regime.effort import Effort
from solver.regime.equations import actual, evaluate, linearized, placed
from solver.regime.linearize import stepped
from solver.regime.loop import Ray
from solver.regime.monitor import Monitor
from solver.regime.start import inside

STEPS = 300  # ends a run that neither settles nor breaks down
PRICES = (100.0, 1e5)  # of a mismatch, beside a cost of 1: the second is for limits that the cost hardly eases
RHO = 3e-8  # caps the weight of a binding limit, past which rounding hides the inertia
LEAST_WEIGHT = 1e-8  # of a column with no bound, so that it can be eliminated
NO_RANGE = 1e-10  # bounds this near each other fix a variable
NEARLY = 100  # tolerances: from here the linearization loop finishes in a step or two
UNITS = (1e-4, 1e4)  # per unit: a mean load outside these is no guide to the scale

# The length of a step. Powers are in typical loads.
TO_BOUNDARY = 0.99  # of the way to the nearest bound, so that the point stays interior
LARGEST_TURN, LARGEST_RISE = 0.4, 0.2  # of a branch's angle and of a voltage: a linearization is trusted this far
HALVINGS, HARMLESS_ERROR = 4, 0.1  # a step is halved so often while it leaves a larger error than this

# The fall of μ in one step, as a factor.
FASTEST_FALL, DAMPED_FALL, SLOWEST_FALL = 0.2, 0.7, 0.9  # after a full step; a damped one; one that leaves an error
MU_BY_RESIDUAL = 0.01  # of the error for each bound, which μ waits for
SETTLED_GAP, SETTLED_RESIDUAL = 3, 1e-7  # times the last μ; and a tenth of the verifier's tolerance

# Damping, which keeps the step's model convex. It grows faster than it fades, so that few factorizations are wasted.
FIRST_DAMPING, HEAVY_DAMPING, NO_DAMPING, MOST_DAMPING = 1e-4, 1e-3, 1e-7, 1e12
FADE, AFTER_HALVING, AFTER_WRONG_INERTIA, AT_THE_END = 4, 4, 8, 16


class Pull(NamedTuple):
    """Toward some values of a search's variables: θ and V by node, then the controls."""

    columns: Indices
    values: Reals
    weight: Reals


@dataclass(frozen=True)
class Goal:
    """Minimise Σ cost · u + ½ quadratic · u² over the controls, and the prices of what is missed."""

    controls: Controls
    cost: Reals
    quadratic: Reals | float = 0.0
    mismatch_price: float = 1.0
    limit_price: float = 10.0  # for passing a branch limit
    voltage_price: float = np.inf  # in units of a typical load
    voltage_cost: Reals | float = 0.0  # by node, of each per unit
    interface_cost: Reals | float = 0.0  # by interface, of its flow
    linear: LinearRows | None = None
    anchor: Pull | None = None  # costs weight · |x − value|; with two rows of values, nothing between them
    spring: Pull | None = None  # costs ½ weight · (x − value)²
    first_mu: float = 0.5  # in units of a typical load
    last_mu: float = 1e-9
    inset: float = 0.05  # of its range, which the start keeps from each limit

    def near(self, first_mu: float, inset: float) -> "Goal":
        """For a start that is near the end already."""
        return replace(self, first_mu=first_mu, inset=inset)


def least_violation(network: Network, price: float = 100.0, limit_price: float = 100.0, first_mu: float = 2.0) -> Goal:
    return Goal(network.controls, np.zeros(len(network.controls.node)), 0.0, price, limit_price, first_mu=first_mu)


class Barrier:
    def __init__(self, network: Network, goal: Goal, start: Regime) -> None:
        self.network, self.goal, self._unit = network, goal, typical_power(network)
        self.mu, self._last_mu = goal.first_mu * self._unit, goal.last_mu * self._unit
        self.settled, self._damping, self._count = False, 0.0, 0
        self._coupled = network.ends[network.y_mutual[:, 0] != 0].T.copy()
        self._start_from(start)
        self._lay_out_costs_and_bounds()

    def _start_from(self, start: Regime) -> None:
        network, goal, controls = self.network, self.goal, self.goal.controls
        vm = inside(start.vm, np.minimum(network.vm_min, network.vm_max), network.vm_max, goal.inset)
        output = inside(placed(network, start).controls, controls.lower, controls.upper, goal.inset)
        point = Regime(vm, start.va, output)
        flows = evaluate(network, controls, actual(network, point))
        self.rows = Monitor(network).update(point, flows.power, threshold=0.0)
        # Dear power would take many short steps to give back, so little of it is borrowed at the start.
        price = goal.mismatch_price
        missing, amounts = _missing_power(flows.mismatch.view(np.float64) / price, self.mu / price)
        self._controls = controls.joined(missing)
        interfaces = network.interfaces
        self._watched = np.zeros(0, bool) if interfaces is None else interfaces.limited | (goal.interface_cost != 0)
        self._system = bordered_system(network, self._controls, self._watched, goal.linear)
        self._point = point._replace(controls=np.r_[point.controls, amounts])
        self._linearize(slack=None)
        self._y = np.zeros(len(self._b))

    def _lay_out_costs_and_bounds(self) -> None:
        network, goal, ranges, columns = self.network, self.goal, self._system.ranges, self._by_column
        lower = columns(-np.inf, voltage=network.vm_min, control=goal.controls.lower, missing=0, limit=ranges.lower)
        upper = columns(np.inf, voltage=network.vm_max, control=goal.controls.upper, limit=ranges.upper)
        voltage_price = np.where(network.energised, goal.voltage_price * self._unit, np.inf)
        prices, bounds = columns(np.inf, voltage=voltage_price, limit=goal.limit_price), np.array([lower, upper])
        if goal.linear is not None:
            prices[len(prices) - len(goal.linear.price) :] = goal.linear.price
        self._fixed = (upper - lower < NO_RANGE) & np.isinf(prices)
        bounds[:, self._fixed] = np.inf
        costs = {"control": goal.cost, "interface": (goal.interface_cost * self._watched)[self._watched]}
        self._cost = columns(0, voltage=goal.voltage_cost, missing=goal.mismatch_price, **costs)
        self._quadratic = columns(0, control=goal.quadratic)
        prices = np.array([prices, prices])
        if (spring := goal.spring) is not None:
            self._quadratic[spring.columns] += spring.weight
            self._cost[spring.columns] -= spring.weight * spring.values
        if (anchor := goal.anchor) is not None:  # two more bounds at the value, both soft
            more, free = np.full((2, 2, len(lower)), np.inf), ~self._fixed[anchor.columns]
            more[0][:, anchor.columns[free]], more[1][:, anchor.columns[free]] = (
                anchor.values[..., free],
                anchor.weight[free],
            )
            bounds, prices = np.vstack([bounds, more[0]]), np.vstack([prices, more[1]])
        self._sides = side_steps.centred_sides(self._x(), bounds, prices, self.mu)

    def _by_column(self, otherwise: float, **by_kind: Reals | float) -> Reals:
        """A value for each column: θ and V by node, the goal's controls, the missing power, the limits' slacks."""
        first_control = 2 * self.network.size
        first_missing = first_control + len(self.goal.controls.node)
        first_limit = first_control + len(self._point.controls)
        first_interface = first_limit + len(self.rows.kind)
        places = {
            "voltage": slice(1, first_control, 2),
            "control": slice(first_control, first_missing),
            "missing": slice(first_missing, first_limit),
            "limit": slice(first_limit, None),
            "interface": slice(first_interface, first_interface + np.count_nonzero(self._watched)),
        }
        values = np.full(first_limit + len(self._slack), float(otherwise))
        for kind, value in by_kind.items():
            values[places[kind]] = value
        return values

    @property
    def point(self) -> Regime:
        """With the goal's controls."""
        return actual(self.network, self._point._replace(controls=self._point.controls[: len(self.goal.controls.node)]))

    @property
    def violations(self) -> Reals:
        """The power that is missing in each balance row, and how far each branch limit is passed."""
        nodes = self.network.size
        given, taken = self._point.controls[-4 * nodes :].reshape(2, -1)
        return np.concatenate([np.abs(given - taken - self._b[: 2 * nodes]), self._system.ranges.passed])

    @property
    def nearly_a_regime(self) -> bool:
        """Near enough for the linearization loop to finish."""
        return bool(self.violations.max(initial=0) < NEARLY * self.network.tolerance)

    @property
    def violated_nodes(self) -> Indices:
        """The node that each entry of `violations` belongs to."""
        return np.concatenate([np.repeat(np.arange(self.network.size), 2), self._system.ranges.node])

    @property
    def gap(self) -> float:
        """About how much the cost can still fall, if the problem is convex near here."""
        return self.mu * len(self._sides.sign)

    @property
    def excess(self) -> float:
        """How many times the violation exceeds what the loop can still hope to take from it."""
        return float(self.violations.sum() / max(self.gap / self.goal.mismatch_price, 3 * self.residual))

    @property
    def residual(self) -> float:
        return float(np.abs(self._b).sum())

    @property
    def ray(self) -> Ray:
        return Ray.of(self._system, self._y, self.point, self.rows)

    def steps(self, effort: Effort) -> Iterator[int]:
        """Step until the point has settled, and pause after each step."""
        end = trace.attempt("barrier method", self.network.size)
        try:
            while self._count < STEPS and not self.settled and not effort.deadline.passed:
                self._count += 1
                effort.linearizations += 1
                if not self._step(effort):
                    effort.numerical_trouble, self._count = True, STEPS
                    return
                yield self._count
        finally:  # a caller may have seen enough before the end
            end(f"a violation of {self.violations.max():.1e} after {self._count} steps")

    def run(self, effort: Effort) -> "Barrier":
        for _ in self.steps(effort):
            pass
        return self

    def _x(self) -> Reals:
        point = self._point
        return np.concatenate([np.column_stack([point.va, point.vm]).ravel(), point.controls, self._slack])

    def _linearize(self, slack: Reals | None) -> None:
        """At the start, each slack has its row's value."""
        network, system, point = self.network, self._system, self._point
        flows = evaluate(network, self._controls, actual(network, point))
        system.move_to(point, flows, self.rows, linearized(network, self._controls, point))
        self._slack = system.ranges.value if slack is None else slack
        self._b = np.concatenate([-flows.mismatch.view(np.float64), self._slack - system.ranges.value])

    def _step(self, effort: Effort) -> bool:
        system, mu = self._system, self.mu
        system.set_curvature(self._y)
        d = self._quadratic + LEAST_WEIGHT
        f = system.transposed_times(self._y) - self._cost - self._quadratic * self._x()
        side_steps.add_to_system(self._sides, mu, d, f)
        d[self._fixed] = FIXED
        if not self._factor(d, effort):
            return False
        step, dy = system.solve(f, self._b)
        if not np.isfinite(step).all():
            return False
        step[self._fixed] = 0  # a unit that is held at 0 MW must not start by a rounding error
        change, primal, dual = side_steps.directions(self._sides, mu, step)
        primal_step = self._move(step, 1 / max(1, primal / TO_BOUNDARY, self._size(step)))
        dual_step = 1 / max(1, dual / TO_BOUNDARY)
        self._y = self._y + dual_step * dy
        gap = side_steps.move(self._sides, change, primal_step, dual_step, mu)
        self.settled = gap < SETTLED_GAP * self._last_mu and np.abs(self._b).max() < SETTLED_RESIDUAL
        # A short or a damped step leaves the point far from the centre, so μ waits for it.
        is_damped = self._damping > HEAVY_DAMPING * self._unit
        share = max(FASTEST_FALL, (1 - min(primal_step, dual_step)) ** 3, DAMPED_FALL * is_damped)
        by_residual = MU_BY_RESIDUAL * self.residual / len(self._sides.sign)
        self.mu = max(share * gap, self._last_mu, min(SLOWEST_FALL * mu, by_residual))
        if self.mu == self._last_mu:  # the cost is reached: stop drifting along directions that do not change it
            self._damping = max(AT_THE_END * self._damping, HEAVY_DAMPING * self._unit)
        return True

    def _size(self, step: Reals) -> float:
        """In units of the largest step that a linearization is trusted for."""
        angle, rise = step[0 : 2 * self.network.size : 2], step[1 : 2 * self.network.size : 2] / self._point.vm
        turn = angle[self._coupled[0]] - angle[self._coupled[1]]
        return float(max(np.abs(turn).max(initial=0) / LARGEST_TURN, np.abs(rise).max() / LARGEST_RISE))

    def _move(self, step: Reals, length: float) -> float:
        """Shorten the step while the equations' error grows past what is still to be gained."""
        point, slack = self._point, self._slack
        allowed = max(self.residual, self.gap, HARMLESS_ERROR * self._unit)
        for _ in range(HALVINGS):
            self._point = stepped(point, length * step)
            self._linearize(slack + length * step[len(step) - len(slack) :])
            if self.residual <= allowed:
                return length
            length /= 2
            self._damping = max(AFTER_HALVING * self._damping, FIRST_DAMPING)
        return 2 * length

    def _factor(self, d: Reals, effort: Effort) -> bool:
        """Damp θ and V until the step's model is convex."""
        self._damping = self._damping / FADE if self._damping > NO_DAMPING else 0.0
        while self._damping < MOST_DAMPING:
            damped = d.copy()
            damped[: 2 * self.network.size] += self._damping
            self._system.factor(damped, RHO)
            effort.iterations += 1
            if self._system.is_convex():
                return True
            self._damping = max(AFTER_WRONG_INERTIA * self._damping, FIRST_DAMPING)
        return False


def typical_power(network: Network) -> float:
    """The mean load or fixed injection, which makes the loop indifferent to the choice of base power."""
    gens = network.grid.generators
    load = np.abs(np.concatenate([network.load, network.controls.lower[network.layout.p][gens.held_p]]))
    load = load[load > 0]
    return float(np.clip(load.mean(), *UNITS)) if len(load) else 1.0


def _missing_power(mismatch: Reals, reach: float) -> tuple[Controls, Reals]:
    """Controls that give power to each balance row and that take it, with centred values that balance it."""
    nodes = len(mismatch) // 2
    node, gain = np.tile(np.repeat(np.arange(nodes), 2), 2), np.tile([1, 1j], nodes)
    controls = local_controls(node, np.r_[gain, -gain], np.zeros(4 * nodes), np.full(4 * nodes, np.inf))
    smaller = 0.5 * (reach + reach**2 / (np.hypot(mismatch, reach) + np.abs(mismatch)))
    return controls, np.r_[smaller + mismatch.clip(0), smaller - mismatch.clip(None, 0)]

"""A convex relaxation of a patch's balance rows. Its duals are the multipliers of a claim.

Everything is linear in W = V Vᴴ. The relaxation has all W that are positive semidefinite on each clique,
within the limits of the patch and the bounds that lemmas have proved. The solver's status decides nothing:
only a margin counts.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.conic.program import ZERO, Block, Program, Solution
from solver.deadline import Deadline
from solver.evidence.certificate import BOUNDS, DISC, ON_POWER, Multipliers
from solver.limits import BRANCH_KINDS
from solver.limits.branch import Relaxed
from solver.limits.current import current_allowance
from solver.limits.interface import RelaxedInterfaces
from solver.network.part import Part
from solver.proof.cliques import cliques_of, cone_rows, end_terms, products_of
from solver.proof.patch import Patch
from solver.proof.scale import power_unit
from solver.proof.split import split_branches, split_shunts

# The clock is read only between iterations, so a relaxation that cannot finish is not started.
SECONDS_A_NODE = 2e-4
SECONDS_A_DENSE_ENTRY = 2e-7  # of the cones and their fill
SECONDS_A_DENSE_STEP = 1e-8  # of eliminating a cone's block
PAIRS, SMALL_CLIQUES, ALL_CLIQUES = 2, 9, 10**6  # choices for the largest order of a cone
MISMATCH_PRICE = 30.0  # beside a cost
ACCURACY = 3e-3  # of the objective
FLOW_ACCURACY = 1e-4  # where the objective is itself the answer
PLAUSIBLE_VM = 0.9  # a guess further off 1 per unit would spoil the scaling
WEAKEST = 1e-6  # admittance of a branch whose losses count; a tie has less


class Extreme(NamedTuple):
    """The multipliers cancel Re(conj(d) · S) − reach · |V|² at one end, where d is the bound's ON_POWER."""

    bound: int
    reach: float
    multipliers: Multipliers


class Looseness(NamedTuple):
    """By branch end, at the relaxation's least losses."""

    ratio: Complexes  # S / |V|²
    excess: Reals  # |I|² / |V|² − |ratio|², which is zero in a regime
    losses: Reals  # that this excess burns
    vm: Reals
    angle: Reals  # by branch
    controls: Reals  # of the patch


class Budget(NamedTuple):
    """The controls may cost no more than this."""

    cost: Reals  # by control of the network
    most: float


class Relaxation:
    """It works in the network's `power_unit`."""

    def __init__(
        self,
        patch: Patch,
        voltage: Complexes,
        largest: int = ALL_CLIQUES,
        budget: Budget | None = None,
        unit: float | None = None,
    ) -> None:
        """`voltage` is near where the relaxation's solution is expected, for all of the network.

        Cliques past the `largest` order are left out, which is weaker and cheaper.
        """
        self.patch, self._cliques = patch, cliques_of(patch, largest)
        orders = self._cliques.orders[self._cliques.orders > 2]
        entries = orders**2.0
        dense = float(entries @ entries + entries.sum() ** 1.5)  # in the cones, and the fill between them
        self.expected_seconds = SECONDS_A_NODE * patch.part.size + SECONDS_A_DENSE_ENTRY * dense
        self.expected_seconds += SECONDS_A_DENSE_STEP * float((entries**3).sum())
        near, self._unit = voltage[patch.part.nodes], unit or power_unit(patch.network)
        self._near = np.where(np.abs(np.abs(near) - 1) < PLAUSIBLE_VM, near, 1)
        self._budget, self._part = budget, _in_units(patch.part, self._unit, patch.far)

    def least_mismatch(
        self, deadline: Deadline, cost: Reals | None = None, reactive_weight: float = 1.0
    ) -> Multipliers | None:
        """With a cost for each control of the network, the least cost instead. At a weight of 0, Mvar are free."""
        program = self._program(mismatch=True, reactive_weight=reactive_weight)
        objective = np.zeros(program.width)
        objective[self._missing] = 1 if cost is None else MISMATCH_PRICE
        if cost is not None:
            objective[self._controls] = cost[self.patch.control_rows]
        solution = program.minimise(objective, deadline, ACCURACY)
        return None if solution is None else self.multipliers(solution)

    def with_mismatch(self) -> tuple[Program, Indices, Indices]:
        """As a part of a larger program. Also the columns of the power that is missing, and those of the controls."""
        program = self._program(mismatch=True)
        return program, self._missing, self._controls

    def most_across(self, interface: int, deadline: Deadline) -> Multipliers | None:
        """Those of the greatest flow, for an interface whose minimum is out of the way."""
        program = self._program(mismatch=False)
        if self._interfaces is None or self._interfaces.columns[interface] < 0:
            return None
        objective = np.zeros(program.width)
        objective[self._interfaces.columns[interface]] = -1
        solution = program.minimise(objective, deadline, FLOW_ACCURACY)
        return solution and self.multipliers(solution)

    def looseness(self, deadline: Deadline) -> Looseness | Multipliers | None:
        """Multipliers if there is no solution."""
        program, terms, y = self._program(mismatch=False), self._terms, np.abs(self._part.y_mutual)
        impedance = np.divide(1, y, out=np.zeros(y.shape), where=y > WEAKEST)
        objective = np.bincount(terms.columns.ravel(), (terms.current * impedance[..., None]).ravel(), program.width)
        solution = program.minimise(objective, deadline, ACCURACY)
        if solution is None or not solution.solved:
            return solution and self.multipliers(solution)
        voltage, power, current = ((each * solution.x[terms.columns]).sum(axis=-1) for each in terms[1:])
        excess = current / voltage - np.abs(power / voltage) ** 2
        ratio, losses = self._unit * power / voltage, self._unit * impedance * excess * voltage
        angle = np.angle((self._across * solution.x[self._own_columns]).sum(axis=-1)[:, 0])
        controls = self._unit * solution.x[self._controls]
        return Looseness(ratio, self._unit**2 * excess, losses, np.sqrt(voltage), angle, controls)

    def extremes(self, branch: int, side: int, deadline: Deadline) -> Iterator[Extreme]:
        """Of S / |V|² at one end of the patch, in each direction."""
        program = self._program(mismatch=False)
        columns, voltage, power, _ = (each[branch, side] for each in self._terms)
        program.scale_constants()
        program.add("unit voltage", columns, voltage[None], -np.ones(1), ZERO)
        for bound in range(len(BOUNDS)):
            objective = np.bincount(columns, -(ON_POWER[bound].conj() * power).real, program.width)
            solution = None if deadline.passed else program.minimise(objective, deadline, ACCURACY)
            if solution is None or not solution.solved:
                return
            yield Extreme(bound, -self._unit * solution.duals["unit voltage"][0], self.multipliers(solution))

    def _program(self, mismatch: bool, reactive_weight: float = 1.0) -> Program:
        part = self._part
        products = products_of(self.patch, self._cliques, part.y_mutual)
        self._terms, self._across = end_terms(products, part.ends, part.y_self, part.y_mutual, self._near)
        program = Program(products.width)
        self._controls, self._own_columns = program.new_columns(len(part.controls.node)), self._terms.columns
        if self.patch.network.movable is not None:
            self._split = split_branches(program, self.patch, self._terms, self._across, self._near, self._unit)
            self._terms = self._split.terms
        self._add_balance(program, mismatch, reactive_weight)
        low, high = ((vm / np.abs(self._near)) ** 2 for vm in (part.vm_min, part.vm_max))
        self._voltage_rows = add_range(program, "voltage", np.arange(part.size), low, high)
        add_range(program, "control", self._controls, part.controls.lower, part.controls.upper)
        self._add_curves(program)
        if self._budget is not None:
            cost, most = self._budget.cost[self.patch.control_rows], self._budget.most / self._unit
            program.add("budget", self._controls, -cost[None], np.array([most]))
        relaxed = Relaxed(program, part, self._terms, self._own_columns, self._across, np.abs(self._near))
        self._dual_readers = [kind.relax(relaxed) for kind in BRANCH_KINDS]
        self._add_boxes(program)
        interfaces = self.patch.interfaces
        self._interfaces = interfaces and RelaxedInterfaces(program, interfaces, self._terms, self._unit)
        (rows, columns, values), orders = cone_rows(products, self._cliques), self._cliques.orders
        program.blocks["products"] = Block(rows, columns, values.real, np.zeros(orders @ orders), orders)
        return program

    def _add_curves(self, program: Program) -> None:
        if (capability := self.patch.network.capability) is None:
            return
        column = np.full(len(self.patch.network.controls.node), -1)
        column[self.patch.control_rows] = self._controls
        columns = column[np.column_stack([capability.curves.rows, capability.q_rows])]
        present = np.flatnonzero(columns[:, 0] >= 0)
        place, on_p, on_q, most = capability.hull(present)
        program.add("curves", columns[present[place]], -np.column_stack([on_p, on_q]), most / self._unit)

    def _add_balance(self, program: Program, mismatch: bool, reactive_weight: float) -> None:
        part, controls, inner, vm = self._part, self._part.controls, self.patch.inner, np.abs(self._near)
        nodes, count = np.arange(part.size), int(inner.sum())
        # For constant-current loads |V| ≈ (|V₀| + W / |V₀|) / 2. The margin is then computed without that.
        half_current = part.current_load * vm / 2
        entries = [
            (np.repeat(part.ends, 4), self._terms.columns, self._terms.power),
            (nodes, nodes, part.shunt.conj() * vm**2 + half_current),
            (controls.node, self._controls, -controls.gain),
            (controls.far_node, self._controls, -controls.far_gain),
        ]
        if self.patch.network.movable is not None:
            entries.append(split_shunts(program, self.patch, self._near, self._unit))
        if mismatch:
            missing = program.new_columns(3 * count).reshape(-1, 3)  # P, Q and a bound on their modulus
            entries.append((np.repeat(nodes[inner], 2), missing[:, :2], np.tile([-1, -1j], count)))
            power, modulus = np.tile([1, 1j * reactive_weight, 0], (count, 1)), np.tile([0.0, 0, 1], (count, 1))
            program.add_moduli("missing", missing, power, modulus, np.zeros(count))
            self._missing = missing[:, 2]
        node, column, value = (np.concatenate(each, axis=None) for each in zip(*entries, strict=True))
        kept = inner[node]
        rows = 2 * (np.cumsum(inner) - 1)[node[kept], None] + np.arange(2)
        load = (part.load + half_current)[inner].view(np.float64)
        values = value[kept].view(np.float64)
        program.blocks["balance"] = Block(rows.ravel(), np.repeat(column[kept], 2), values, load, np.zeros(0, np.int64))

    def _add_boxes(self, program: Program) -> None:
        bounds = self.patch.bounds / self._unit
        self._bounded = bounded = ~np.isnan(bounds)
        self._boxed = boxed = bounded.all(axis=-1)
        if not bounded.any():
            return
        branch, side, bound = np.nonzero(bounded)
        columns, voltage, power, _ = (each[branch, side] for each in self._terms)
        reach = bounds[bounded] * (2 * (bound % 2) - 1)
        values = reach[:, None] * voltage - (ON_POWER[bound, None].conj() * power).real
        program.add("bound", columns, values, np.zeros(len(bound)))

        columns, voltage, power, current = (each[boxed] for each in self._terms)
        min_p, max_p, min_q, max_q = bounds[boxed].T[..., None]
        values = (min_p + max_p) * power.real + (min_q + max_q) * power.imag
        values -= (min_p * max_p + min_q * max_q) * voltage + current
        allowance = current_allowance(self._part.y_mutual[boxed])
        self._disc_scale = scale = np.sqrt(1 + (bounds[boxed] ** 2).max(axis=1) + allowance)
        program.add("disc", columns, values / scale[:, None], allowance / scale)

    def multipliers(self, solution: Solution) -> Multipliers:
        given, duals, (nodes, signs) = self.patch.zero(), solution.duals, self._voltage_rows
        given.price[self.patch.inner] = -duals["balance"].copy().view(np.complex128)
        by_row = signs * np.concatenate([duals["fixed voltage"], duals["voltage"]])
        given.voltage[:] = -np.bincount(nodes, by_row, self._part.size) / np.abs(self._near) ** 2
        for read in self._dual_readers:
            read(solution, given)
        if "split" in duals:
            given.floor[self._split.rows] = self._split.floors(duals["split"])
        if "bound" in duals:
            given.box[..., :DISC][self._bounded] = duals["bound"].clip(0)
            given.box[..., DISC][self._boxed] = duals["disc"].clip(0) / self._disc_scale
        if self._interfaces is not None:
            given = given._replace(interface=self._interfaces.multipliers(solution))
        return given.rebased(self._unit)


def add_range(program: Program, name: str, columns: Indices, low: Reals, high: Reals) -> tuple[Indices, Reals]:
    """Return the variable of each row, and its sign there."""
    fixed: Flags = low >= high
    kinds = [np.flatnonzero(each) for each in (fixed, ~fixed & (high < np.inf), ~fixed & (low > -np.inf))]
    rows, signs = np.concatenate(kinds), np.repeat([-1.0, -1.0, 1.0], [len(each) for each in kinds])
    constant, held = np.where(signs < 0, high[rows], -low[rows]), len(kinds[0])
    program.add(f"fixed {name}", columns[rows[:held], None], signs[:held, None], constant[:held], ZERO)
    program.add(name, columns[rows[held:], None], signs[held:, None], constant[held:])
    return rows, signs


def _in_units(part: Part, unit: float, far: float) -> Part:
    """Also without limits so far off that they would only spoil the scaling."""

    def limit(values: Reals) -> Reals:
        return np.where(np.abs(values) < far, values / unit, np.copysign(np.inf, values))

    scaled = {name: getattr(part, name) / unit for name in ("load", "current_load", "shunt", "y_self", "y_mutual")}
    lower, upper = part.controls.lower, part.controls.upper
    lower, upper = np.minimum(limit(lower), lower / unit), np.maximum(limit(upper), upper / unit)
    controls = part.controls._replace(lower=lower, upper=upper)
    return part._replace(**scaled, max_s=limit(part.max_s), max_i=limit(part.max_i), controls=controls)

"""A convex relaxation of a region's balance rows. Its duals are the multipliers of a certificate.

Everything is linear in W = V Vᴴ. The relaxation minimises the length of the mismatch over all W that are
positive semidefinite on each clique, within the limits of the region's nodes, branches and neighbours.
"""

import dataclasses
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.deadline import Deadline
from solver.grid.evidence import Certificate
from solver.grid.network import Network
from solver.proof.cliques import Products, maximal_cliques
from solver.proof.form import current_allowance, out_of_reach, stiff_ends
from solver.regime.curved import typical_power

# Clarabel looks at the clock only between iterations, so a relaxation that cannot finish is not started.
SECONDS_A_NODE = 3e-4
SECONDS_A_DENSE_ENTRY = 2e-6
MISMATCH_PRICE = 1e3  # beside a cost


class Relaxation:
    """Rows are kept as  constant + matrix · x ∈ cone,  over x = (W, controls, mismatch, length)."""

    def __init__(self, network: Network, region: Flags, semidefinite: bool) -> None:
        self._unit = typical_power(network)
        self.network, self.region = _in_units(network, self._unit), np.flatnonzero(region)
        self.branches = np.flatnonzero((region[network.ends] & network.connected).any(axis=1))
        ends = network.ends[self.branches]
        self.nodes = np.union1d(self.region, ends.ravel())
        self._ends = np.searchsorted(self.nodes, ends)
        pairs = np.unique(np.sort(self._ends[self._ends[:, 0] != self._ends[:, 1]], axis=1), axis=0)
        cliques = maximal_cliques(len(self.nodes), *pairs.T) if semidefinite else list(pairs)
        entries = np.array([len(clique) * (2 * len(clique) + 1) for clique in cliques if len(clique) > 2], float)
        dense = float(entries @ entries + entries.sum() ** 1.5)  # in the cones, and the fill between them
        self.expected_seconds = SECONDS_A_NODE * len(self.nodes) + SECONDS_A_DENSE_ENTRY * dense
        self._cliques, self._inside = cliques, region
        self._blocks: list[tuple[str, Any, Reals]] = []
        self._cones: list[Any] = []

    def solve(self, voltage: Complexes, deadline: Deadline, cost: Reals | None = None) -> Certificate | None:
        """The multipliers, for the least mismatch or the least cost of the controls.

        The solver's status is ignored: only a certificate's margin counts.
        """
        # Of the powers 0, ½ and 1, this is the most accurate.
        stiffness = np.sqrt(np.abs(self.network.y_mutual[self.branches, 0]))
        self._near = np.where(np.abs(np.abs(voltage) - 1) < 0.9, voltage, 1)[self.nodes]
        self._products = Products(self._cliques, self._near, self._ends, stiffness)
        controls = self.network.controls
        self._controls = np.flatnonzero(self._inside[controls.node] | self._inside[controls.far_node])
        self._width = self._products.count + len(self._controls) + 2 * len(self.region) + 1
        near, far = self._ends.ravel(), self._ends[:, ::-1].ravel()
        y_self, y_mutual = (y[self.branches].ravel() for y in (self.network.y_self, self.network.y_mutual))
        power = self._products.times(y_self.conj(), near, near) + self._products.times(y_mutual.conj(), near, far)
        self._balance(power)
        self._ranges()
        self._branch_limits(power)
        self._cones_of_products()
        objective = np.zeros(self._width)
        objective[-1] = 1 if cost is None else MISMATCH_PRICE
        if cost is not None:
            objective[self._products.count :][: len(self._controls)] = cost[self._controls]
        duals = self._run(objective, deadline)
        return self._multipliers(duals) if duals and all(np.isfinite(z).all() for z in duals.values()) else None

    def _add(self, name: str, matrix: Any, constant: Reals | float, cones: list[Any], first_column: int = 0) -> None:
        entries = sp.coo_array(matrix)
        if entries.shape[0]:
            placed = sp.coo_array(
                (entries.data, (entries.row, entries.col + first_column)), (entries.shape[0], self._width)
            )
            self._blocks.append((name, placed, constant + np.zeros(entries.shape[0])))
            self._cones += cones

    def _at_region(self, nodes: Indices, values: Any) -> Any:
        """A matrix that adds column j, times its value, to its node's balance row if there is one."""
        kept = np.flatnonzero(self._inside[nodes])
        place = (np.searchsorted(self.region, nodes[kept]), kept)
        return sp.csr_array(((values * np.ones(len(nodes)))[kept], place), shape=(len(self.region), len(nodes)))

    def _balance(self, power: Any) -> None:
        network, controls, chosen, count = self.network, self.network.controls, self._controls, len(self.region)
        own = np.searchsorted(self.nodes, self.region)
        # For constant-current loads |V| ≈ (|V₀| + W / |V₀|) / 2. The margin is then computed without that.
        half_current, near = network.current_load[self.region] / 2, np.abs(self._near[own])
        drawn = self._at_region(network.ends[self.branches].ravel(), 1.0) @ power
        drawn = drawn + self._products.times(network.shunt[self.region].conj() + half_current / near, own, own)
        given = self._at_region(controls.node[chosen], controls.gain[chosen])
        given = given + self._at_region(controls.far_node[chosen], controls.far_gain[chosen])
        rows, load = sp.hstack([drawn, -given]).tocsr(), network.load[self.region] + half_current * near
        matrix = sp.hstack([sp.vstack([rows.real, rows.imag]), -sp.eye_array(2 * count)])
        self._add("balance", matrix, np.r_[load.real, load.imag], [clarabel.ZeroConeT(2 * count)])
        length_first = sp.eye_array(2 * count + 1).tocsr()[np.roll(np.arange(2 * count + 1), 1)]
        self._add("length", length_first, 0, [clarabel.SecondOrderConeT(2 * count + 1)], self._width - 2 * count - 1)

    def _ranges(self) -> None:
        network, controls, chosen = self.network, self.network.controls, self._controls
        low, high = ((vm[self.nodes] / np.abs(self._near)) ** 2 for vm in (network.vm_min, network.vm_max))
        self._range("voltage", low, high, 0)
        self._range("control", controls.lower[chosen], controls.upper[chosen], self._products.count)

    def _range(self, name: str, low: Reals, high: Reals, first_column: int) -> None:
        """The duals of a range are gathered as the upper bound's less the lower's."""
        fixed, rows = low >= high, sp.eye_array(len(low)).tocsr()
        kinds = (
            (fixed, -1, high, clarabel.ZeroConeT),
            (~fixed & (high < np.inf), -1, high, clarabel.NonnegativeConeT),
            (~fixed & (low > -np.inf), 1, low, clarabel.NonnegativeConeT),
        )
        for chosen, sign, bound, cone in kinds:
            self._add(
                name, sign * rows[np.flatnonzero(chosen)], -sign * bound[chosen], [cone(chosen.sum())], first_column
            )

    def _branch_limits(self, power: Any) -> None:
        network, times, branches = self.network, self._products.times, self.branches
        max_s, max_i = network.max_s[branches].ravel(), network.max_i[branches].ravel()
        stiff = stiff_ends(network)[branches].ravel()
        self._rated, self._limited = np.flatnonzero((max_s < np.inf) | stiff), np.flatnonzero(max_i < np.inf)
        flows, count, at = power[self._rated], len(self._rated), self._ends.ravel()[self._rated]
        # At a stiff end, |S| ≤ Imax |V| ≤ Imax (|V₀| + W / |V₀|) / 2.
        half, vm = np.where(stiff, max_i, 0)[self._rated] / 2, np.abs(self._near[at])
        rows = sp.vstack([times(half / vm, at, at).real, flows.real, flows.imag]).tocsr()
        bound = np.where(stiff[self._rated], half * vm, max_s[self._rated])
        constant = np.column_stack([bound, np.zeros((count, 2))]).ravel()
        self._add(
            "rating",
            rows[np.arange(3 * count).reshape(3, -1).T.ravel()],
            constant,
            count * [clarabel.SecondOrderConeT(3)],
        )

        near, far = self._ends.ravel()[self._limited], self._ends[:, ::-1].ravel()[self._limited]
        own, mutual = (y[branches].ravel()[self._limited] for y in (network.y_self, network.y_mutual))
        squared = times(own * own.conj(), near, near) + times(mutual * mutual.conj(), far, far)
        squared = (squared + times(2 * own * mutual.conj(), near, far)).real
        self._current_scale = np.sqrt(max_i[self._limited] ** 2 + current_allowance(mutual))
        self._add(
            "current",
            sp.diags_array(-1 / self._current_scale) @ squared,
            self._current_scale,
            [clarabel.NonnegativeConeT(len(near))],
        )

        self._windowed = np.flatnonzero(network.convex_angle_windows[branches])
        turn = np.exp(-1j * network.angle_limits[branches[self._windowed]]) * [1, -1]
        a, b = np.repeat(self._ends[self._windowed], 2, axis=0).T
        self._add("angle", times(turn.ravel(), a, b).imag, 0, [clarabel.NonnegativeConeT(len(a))])

    def _cones_of_products(self) -> None:
        for order, members in self._products.by_order.items():
            cone = clarabel.SecondOrderConeT(4) if order == 2 else clarabel.PSDTriangleConeT(2 * order)
            self._add("products", self._products.cone_rows(order), 0, len(members) * [cone])

    def _run(self, cost: Reals, deadline: Deadline) -> dict[str, Reals] | None:
        matrix = sp.csc_matrix(sp.vstack([block for _, block, _ in self._blocks]))
        matrix.eliminate_zeros()
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit, settings.max_threads, settings.max_iter = False, deadline.left, 1, 80
        settings.chordal_decomposition_enable = settings.presolve_enable = False
        settings.tol_gap_rel = 1e-6
        constant = np.concatenate([part for _, _, part in self._blocks])
        quadratic = sp.csc_matrix((self._width, self._width))
        try:
            solution = clarabel.DefaultSolver(quadratic, cost, -matrix, constant, self._cones, settings).solve()
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # how a breakdown inside the solver arrives
                raise
            return None
        z, names = np.array(solution.z), np.repeat([b[0] for b in self._blocks], [len(b[2]) for b in self._blocks])
        duals = {name: z[names == name] for name in ("balance", "rating", "current", "angle")}
        duals["voltage"] = -(matrix.T @ np.where(names == "voltage", z, 0))[: len(self.nodes)]
        return duals

    def _multipliers(self, duals: dict[str, Reals]) -> Certificate:
        certificate, ends = (
            Certificate.zero(self.network),
            np.arange(self.network.ends.size).reshape(-1, 2)[self.branches].ravel(),
        )
        certificate.price[self.region] = [-1, -1j] @ duals["balance"].reshape(2, -1)
        certificate.voltage[self.nodes] = duals["voltage"] * self._unit / np.abs(self._near) ** 2
        certificate.rating.ravel()[ends[self._rated]] = duals["rating"].reshape(-1, 3) @ [0, -1, -1j]
        certificate.current.ravel()[ends[self._limited]] = duals["current"].clip(0) / self._current_scale / self._unit
        certificate.angle[self.branches[self._windowed]] = duals["angle"].reshape(-1, 2).clip(0) * self._unit
        return certificate


def _in_units(network: Network, unit: float) -> Network:
    """With a typical load as 1, and without limits so far off that they would only spoil the scaling."""
    controls, far = network.controls, out_of_reach(network)

    def limit(values: Reals) -> Reals:
        return np.where(np.abs(values) < far, values / unit, np.copysign(np.inf, values))

    scaled = {name: getattr(network, name) / unit for name in ("load", "current_load", "shunt", "y_self", "y_mutual")}
    lower, upper = (
        np.minimum(limit(controls.lower), controls.lower / unit),
        np.maximum(limit(controls.upper), controls.upper / unit),
    )
    controls = controls._replace(lower=lower, upper=upper)
    return dataclasses.replace(
        network, **scaled, max_s=limit(network.max_s), max_i=limit(network.max_i), controls=controls
    )

"""What a dispatch can change, as some of the variables of a search on the whole grid."""

from collections.abc import Mapping

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.evidence.regime import Regime
from solver.network.build import loosened
from solver.network.network import Dispatch, Network
from solver.remedy.set_points import SetPoints


class Levers:
    """In order: set-points of P, set-points of Q, the places of taps and shunts, and the voltages that are held."""

    def __init__(self, set_points: SetPoints) -> None:
        dispatch, controls = set_points.dispatch, set_points.network.controls
        self.network = network = loosened(set_points.network)
        active = np.flatnonzero((controls.gain.real != 0) & (controls.lower < controls.upper))
        self.controls: Indices = np.append(active, set_points.without_curves(set_points.others))
        svc = dispatch.compensators
        self._compensators = {each.element["id"]: len(controls.node) + k for k, each in enumerate(svc.devices)}
        self._movable = network.sliding.movable.devices if network.sliding else []
        # An SVC is no lever of its own: it follows its voltage.
        self.devices = np.flatnonzero([each.element["id"] not in self._compensators for each in self._movable])
        # By holder, as a power flow numbers them: the node whose voltage it holds, or −1.
        regulated = np.append(np.where(set_points.holders, dispatch.regulated, -1), svc.regulated)
        self.nodes: Indices = np.unique(regulated[regulated >= 0])

        self.active, self.places = (
            slice(0, len(active)),
            slice(len(self.controls), len(self.controls) + len(self.devices)),
        )
        self.voltages = slice(self.places.stop, self.places.stop + len(self.nodes))
        self.rows: Indices = np.append(self.controls, len(controls.node) + self.devices)  # in the search's controls
        self.columns: Indices = np.append(2 * network.size + self.rows, 2 * self.nodes + 1)
        self._lever_of = np.where(regulated < 0, -1, self.voltages.start + np.searchsorted(self.nodes, regulated))

    def __len__(self) -> int:
        return len(self.columns)

    def bounds(self, network: Network) -> tuple[Reals, Reals]:
        """In the search's network, perhaps with narrower limits."""
        lower, upper = network.controls.lower[self.rows], network.controls.upper[self.rows]
        return np.append(lower, network.vm_min[self.nodes]), np.append(upper, network.vm_max[self.nodes])

    def values(self, point: Regime) -> Reals:
        """At a point of the search."""
        return np.append(point.controls[self.rows], point.vm[self.nodes])

    def loose(self, regime: Regime) -> Regime:
        """As a point of the search."""
        places = self.places_of(regime.positions)
        return Regime(regime.vm, regime.va, np.append(regime.controls, places))

    def places_of(self, positions: Mapping[str, float]) -> Reals:
        """Of all that can slide. The others are where the file has them."""
        if (sliding := self.network.sliding) is None:
            return np.zeros(0)
        places = sliding.present.copy()
        for k, device in enumerate(self._movable):
            if (position := positions.get(device.element["id"])) is not None:
                places[k] = np.interp(position, device.numbers, sliding.knots[k, : len(device.numbers)])
        return places

    def rounded(self, point: Regime) -> Regime:
        """A point of the search, with each device at its nearest position."""
        if (sliding := self.network.sliding) is None:
            return point
        positions = dict[str, float]()
        for k, (device, place) in enumerate(zip(self._movable, sliding.places(point.controls), strict=True)):
            knots = sliding.knots[k, : len(device.numbers)]
            if device.element["id"] in self._compensators:
                positions[device.element["id"]] = float(np.interp(place, knots, device.numbers))
            elif np.abs(knots - place).min() < abs(sliding.present[k] - place) - 1e-12:
                positions[device.element["id"]] = int(device.numbers[np.argmin(np.abs(knots - place))])
        return Regime(point.vm, point.va, point.controls[: sliding.first_control], positions)

    def targets(self, dispatch: Dispatch, otherwise: Reals) -> Reals:
        """Of the voltages, in a network with the same nodes and holders."""
        stated, targets = np.append(dispatch.voltage, dispatch.compensators.voltage), otherwise.copy()
        known = np.flatnonzero((self._lever_of >= 0) & ~np.isnan(stated))[::-1]
        targets[self._lever_of[known] - self.voltages.start] = stated[known]
        return targets

    def by_controls(self, state: Network, by_power: Complexes, runs: Flags) -> Reals:
        """Slopes, from those with the power that is injected at each node of a state."""
        controls, slopes = state.controls.only(self.controls), np.zeros((len(by_power), len(self)))
        own = (by_power[:, controls.node].conj() * controls.gain).real
        far = by_power.real[:, controls.far_node] * controls.far_gain
        slopes[:, : len(self.controls)] = (own + far) * runs[self.controls]
        return slopes

    def by_places(
        self,
        state: Network,
        phasors: Complexes,
        opened: Indices,
        by_power: Complexes,
        on_ends: Complexes,
        values: Reals,
    ) -> Reals:
        """Slopes with the devices, at these values. `on_ends` is the weight of each branch end's own power."""
        sliding, network = self.network.sliding, self.network
        assert sliding
        controls = np.append(np.zeros(sliding.first_control), sliding.present)
        controls[sliding.first_control + self.devices] = values[self.places]
        change = sliding.admittances(controls, network.y_self, network.y_mutual, network.shunt)[-1]
        slopes, shunts, taps = np.zeros((len(by_power), len(change))), sliding.is_shunt, ~sliding.is_shunt
        branches = sliding.movable.branches[sliding.main_row[taps]]
        near, is_there = phasors[state.ends[branches]], ~np.isin(branches, opened)[:, None]
        mutual = near * (state.y_mutual[branches] * near[:, ::-1]).conj() * is_there
        power = mutual + state.y_self[branches].conj() * np.abs(near) ** 2 * is_there
        weights = on_ends[:, branches] - by_power[:, state.ends[branches]]
        slopes[:, taps] = (weights.conj() * sliding.drawn_by_taps(change, power, mutual)).real.sum(axis=2)
        rows = [each.rows[0] for each, is_shunt in zip(self._movable, shunts, strict=True) if is_shunt]
        at = state.topology.node_of_bus[state.grid.shunts.bus[rows]]
        slopes[:, shunts] = -(by_power[:, at] * change[shunts, 0]).real * np.abs(phasors[at]) ** 2
        return slopes[:, self.devices]

    def of_holders(self, state: Network, compensators: list[str], sources: Indices) -> Indices:
        """For holders as a state's power flow numbers them: the lever, or −1."""
        own = np.array([self._compensators.get(each, -1) for each in compensators], np.int64)
        own = np.append(np.arange(len(state.controls.node)), own)[sources]
        return np.where(own < 0, -1, self._lever_of[own])

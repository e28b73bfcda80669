"""Lines, transformers, boundary and tie lines, with their limits and tap changers.

A leg is a ratio at its first bus, then a shunt, an impedance and another shunt. Three windings are three legs to a
star point, and a boundary line is a leg to a bus of its own, which both halves of a tie line share.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.formats import assembly
from solver.formats.changers import Changer, tap_changer
from solver.formats.parts import joined, part, stacked
from solver.formats.powsybl.angles import read_angle_limits
from solver.formats.powsybl.facts import NO_SIDE, SIDES
from solver.formats.powsybl.model import BASE_MVA, Frame, Model
from solver.formats.powsybl.ratings import read_ratings
from solver.grid.devices import Device
from solver.grid.elements import Branches, Buses, Labels, Shunts, Switches, whole_of
from solver.network.movable import charging_admittance

BOUNDARY_BAND = (0.5, 1.5)  # the neighbour's limits are not ours to keep
FACTORS = 5  # of a step: on the complex ratio, then on r, x, g and b


class Legs(NamedTuple):
    labels: Labels
    keys: list[tuple[str, str]]  # by leg and end, flattened: the id and the side that its limits are listed under
    bus: Indices
    connected: Flags
    waits: Flags  # a switch would connect one of its ends
    impedance: Complexes
    ratio: Complexes
    shunt: Complexes  # by end
    is_transformer: Flags


class _Windings(NamedTuple):
    """Some legs, per unit and before their taps."""

    impedance: Complexes
    ratio: Complexes
    shunt: Complexes  # by end

    def rows(self, rows: slice) -> "_Windings":
        return _Windings._make(each[rows].copy() for each in self)

    def admittances(self, steps: Complexes) -> Complexes:
        """At a step for each leg, or at any number of steps of one leg."""
        r, x, g, b = steps[:, 1:].real.T
        shunt = self.shunt.real * g[:, None] + 1j * self.shunt.imag * b[:, None]
        impedance = self.impedance.real * r + 1j * self.impedance.imag * x
        return assembly.two_port(impedance, self.ratio * steps[:, 0], inner=shunt.T)


class Wiring:
    def __init__(self, model: Model) -> None:
        self._model, self._changers = model, _changers(model)
        self.inner: list[Buses] = []
        self._count = len(model.kv)
        parts = [self._lines(), self._two_windings(), *self._three_windings(), self._boundary_lines()]
        labels = joined([each.labels for each in parts])
        arrays = (np.concatenate(each) for each in list(zip(*parts, strict=True))[2:])
        self._legs = Legs(labels, [key for each in parts for key in each.keys], *arrays)
        self._kv = np.concatenate([model.kv, *(each.base_kv for each in self.inner)])[self._legs.bus]
        self._lopsided = np.arange(len(labels)) >= len(parts[0].labels)  # all but lines have their shunt at one end
        # A star point or a boundary bus is no connection of its own.
        self._in_service = np.logical_or(*(self._legs.connected & (self._legs.bus < len(model.kv))).T)
        self._limits = read_ratings(model, labels, self._legs.keys, self._kv, self._in_service)
        self._ties = read_angle_limits(model)

    def branches(self, halved: bool, solved: bool = False) -> Branches:
        """`halved` puts half the shunt of a transformer or a boundary line at each end of its impedance."""
        legs, limits = self._legs, {"max_s_mva": self._limits[0, 0], "max_i_pu": self._limits[0, 1]}
        values = self._present(halved, solved)
        own = assembly.branches(legs.labels, values, in_service=self._in_service, bus=legs.bus, **limits)
        return stacked([own, self._ties])

    @property
    def has_shunts_to_halve(self) -> bool:
        return bool(self._legs.shunt[self._lopsided].any())

    @property
    def short_term(self) -> Reals:
        """By kind (MVA, current), branch and end."""
        return np.concatenate([self._limits[1, :2], np.full((2, len(self._ties.bus), 2), np.nan)], axis=1)

    @cached_property
    def clock_lags(self) -> Reals:
        """By leg: the hours of its vector group by which its second end lags its first."""
        two, three = (self._model.extension(f"{count}WindingsTransformerPhaseAngleClock") for count in ("two", "three"))
        clocks = {each: (0.0, hours) for each, hours in zip(two.ids, two["phase_angle_clock"].tolist(), strict=True)}
        legs = zip(*(three[f"phase_angle_clock_leg{k}"].tolist() for k in "23"), strict=True)
        of_three = {each: (0.0, *hours) for each, hours in zip(three.ids, legs, strict=True)}
        stated = clocks | of_three | self._model.facts.clocks
        lags = np.zeros(len(self._legs.bus))
        for row in np.flatnonzero(self._legs.is_transformer).tolist():
            (element, side), (_, far) = self._legs.keys[2 * row : 2 * row + 2]
            hours = (*stated.get(element, ()), 0, 0, 0)
            lags[row] = hours[1] - hours[0] if far else -hours[SIDES.index(side)]
        return lags

    def open_legs(self, halved: bool, solved: bool = False) -> tuple[Shunts, dict[str, str]]:
        """An open winding or half of a tie line stays charged. Also the legs that these shunts stand in for."""
        legs, values = self._legs, self._present(halved, solved)
        inner, feeds = legs.bus[:, 1], self._in_service | legs.waits
        is_fed = (np.bincount(inner, feeds)[inner] > feeds) & (inner >= len(self._model.kv))  # by another leg
        is_out = np.array([key[0] in self._model.facts.out_of_service for key in legs.keys[::2]], bool)
        charged = ~self._in_service & is_fed & ~is_out & legs.shunt.any(axis=1)
        y = charging_admittance(values[:, 0], values[:, 1], np.array([False, True]))[:, 1]
        ids = [f"shunt:{each.partition(':')[2]}#open" for each in legs.labels.ids]
        shunts = part(Shunts, Labels(ids), charged, in_service=True, bus=legs.bus[:, 1], y=y)
        return shunts, {ids[row]: legs.labels.ids[row] for row in np.flatnonzero(charged)}

    def open_ends(self) -> Switches:
        legs = self._legs
        may_be_fed = (legs.connected.any(axis=1) | legs.waits) & (legs.bus < len(self._model.kv)).all(axis=1)
        row, end = np.nonzero(~legs.connected & may_be_fed[:, None])
        ids = [f"switch:{legs.labels.ids[k].partition(':')[2]}#{side + 1}" for k, side in zip(row, end, strict=True)]
        return part(Switches, Labels(ids), closed=False, bus=legs.bus[row, end], other_bus=-1, branch_end=2 * row + end)

    def devices(self, halved: bool) -> list[Device]:
        labels, devices, tapped = self._legs.labels, [], self._tapped()
        wholes = [whole_of(labels.ids[row]) for row, _ in tapped]
        several = set(np.array(wholes, str)[assembly.repeated(wholes)])
        windings = self._windings(halved)
        for (row, changers), whole in zip(tapped, wholes, strict=True):
            element = labels.record(row)
            element["id"] = element["id"] if whole in several else whole
            devices.append(tap_changer(element, row, changers, windings.rows(slice(row, row + 1)).admittances))
        return [each for each in devices if len(each.numbers) > 1 or each.unlisted]

    def _tapped(self) -> list[tuple[int, list[Changer]]]:
        legs, found = self._legs, []
        for row in np.flatnonzero(legs.is_transformer).tolist():
            element, side = legs.keys[2 * row]
            if changers := self._changers.get((element, side if legs.keys[2 * row + 1][1] == "" else "")):
                found.append((row, changers))
        return found

    def _windings(self, halved: bool) -> _Windings:
        legs, (first, second) = self._legs, self._kv.T
        shunt = np.where(self._lopsided[:, None] & halved, legs.shunt[:, :1] / 2, legs.shunt)
        base = second**2 / BASE_MVA
        return _Windings(legs.impedance / base, legs.ratio * first / second, shunt * base[:, None])

    def _present(self, halved: bool, solved: bool) -> Complexes:
        steps = np.ones((len(self._legs.bus), FACTORS), np.complex128)
        for row, changers in self._tapped():
            for each in changers:
                steps[row] *= each.at(each.solved if solved and each.solved in each.numbers else each.position)
        return self._windings(halved).admittances(steps)

    def _between(self, frame: Frame, kind: str, ratio: Reals, shunt: Complexes) -> Legs:
        model = self._model
        terminals = zip(model.terminal(frame, "1"), model.terminal(frame, "2"), strict=True)
        bus, connected = (np.column_stack(each) for each in terminals)
        keys = [(each, side) for each in frame.ids for side in SIDES[:2]]
        waits = (model.is_cut_off(frame, "1") | model.is_cut_off(frame, "2")) & model.is_in_service(frame)
        impedance, is_transformer = frame["r"] + 1j * frame["x"], np.full(len(frame), kind == "trafo")
        return Legs(frame.labels(kind), keys, bus, connected, waits, impedance, ratio + 0j, shunt, is_transformer)

    def _lines(self) -> Legs:
        frame = self._model["lines"]
        shunt = np.column_stack([frame[f"g{side}"] + 1j * frame[f"b{side}"] for side in "12"])
        return self._between(frame, "branch", np.ones(len(frame)), shunt)

    def _two_windings(self) -> Legs:
        frame = self._model["2_windings_transformers"]
        shunt = np.outer(frame["g"] + 1j * frame["b"], [1, 0])
        return self._between(frame, "trafo", frame["rated_u2"] / frame["rated_u1"], shunt)

    def _new_buses(self, buses: Buses) -> Indices:
        self.inner.append(buses)
        self._count += len(buses.labels)
        return np.arange(self._count - len(buses.labels), self._count)

    def _to_inner(self, frame: Frame, labels: Labels, side: str, far: Indices, ratio: Reals) -> Legs:
        (bus, connected), listed = self._model.terminal(frame, side), SIDES[int(side) - 1] if side else NO_SIDE
        return Legs(
            labels=labels,
            keys=[(each, end) for each in frame.ids for end in (listed, "")],
            bus=np.column_stack([bus, far]),
            connected=np.column_stack([connected, connected | True]),
            waits=self._model.is_cut_off(frame, side) & self._model.is_in_service(frame),
            impedance=frame[f"r{side}"] + 1j * frame[f"x{side}"],
            ratio=ratio + 0j,
            shunt=np.outer(frame[f"g{side}"] + 1j * frame[f"b{side}"], [1, 0]),
            is_transformer=np.full(len(frame), bool(side)),
        )

    def _three_windings(self) -> list[Legs]:
        frame = self._model["3_windings_transformers"]
        star = self._new_buses(assembly.inner_buses(frame.labels("trafo3w", "/star"), frame["rated_u0"]))
        return [
            self._to_inner(frame, frame.labels("trafo3w", f"/{k}"), k, star, frame["rated_u0"] / frame[f"rated_u{k}"])
            for k in "123"
        ]

    def _boundary_lines(self) -> Legs:
        model, frame, ties = self._model, self._model["boundary_lines"], self._model["tie_lines"]
        (bus, connected), labels = model.terminal(frame), frame.labels("boundary_line")
        far = np.zeros(len(frame), np.int64)
        halves = [frame.rows_of(ties.text(f"boundary_line{k}_id")) for k in "12"]
        middle = self._new_buses(assembly.inner_buses(ties.labels("tie_line", "/middle"), model.kv[bus[halves[0]]]))
        for k, rows in enumerate(halves):
            far[rows] = middle
            for row, element in zip(rows, ties.labels("tie_line", f"/{k + 1}").ids, strict=True):
                labels.ids[row] = element
        self.unpaired = alone = ~np.isin(np.arange(len(frame)), halves)
        lone = np.flatnonzero(alone)
        ends = Labels([f"bus:{frame.ids[row]}" for row in lone], [labels.names[row] for row in lone])
        band = dict(zip(("min_vm_pu", "max_vm_pu"), BOUNDARY_BAND, strict=True))
        far[alone] = self._new_buses(assembly.inner_buses(ends, model.kv[bus[alone]], internal=False, **band))
        equivalents = frame.text("CGMES.EquivalentInjection")
        self.exchanges = connected & np.array([each not in model.facts.out_of_service for each in equivalents], bool)
        self.boundary_bus, self.boundary_ids = far, dict(zip(frame.ids, labels.ids, strict=True))
        return self._to_inner(frame, labels, "", far, np.ones(len(frame)))


def _changers(model: Model) -> dict[tuple[str, str], list[Changer]]:
    """By transformer and side, with the phase shifter first."""
    found: dict[tuple[str, str], list[Changer]] = {}
    for kind in ("phase", "ratio"):
        frame, listed = model[f"{kind}_tap_changers"], model[f"{kind}_tap_changer_steps"]
        ratio = listed["rho"] * np.exp(1j * np.radians(np.nan_to_num(listed["alpha"])))
        steps = np.column_stack([ratio, *(1 + np.nan_to_num(listed[name]) / 100 for name in "rxgb")])
        numbers, rows_of = listed["position"].astype(np.int64), listed.groups("side")
        states = (frame["tap"], frame.flag("regulating"), frame["solved_tap_position"])
        for element, side, position, regulating, solved in zip(frame.ids, frame.text("side"), *states, strict=True):
            rows = sorted(rows_of[element, side], key=numbers.__getitem__)
            changer = Changer(numbers[rows], steps[rows], float(position), bool(regulating), float(solved))
            found.setdefault((element, side), []).append(changer)
    return found

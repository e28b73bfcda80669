"""Lines, transformers, boundary and tie lines, with their limits and tap changers.

A leg is a ratio at its first bus, then a shunt, an impedance and another shunt. Three windings are three legs to a
star point, and a boundary line is a leg to a bus of its own, which both halves of a tie line share.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.formats import assembly
from solver.formats.parts import part
from solver.formats.powsybl.model import BASE_MVA, Frame, Model
from solver.grid.devices import MOST_POSITIONS, Device
from solver.grid.elements import Branches, Buses, Labels, Switches, whole_of

SIDES = ("ONE", "TWO", "THREE")
BOUNDARY_BAND = (0.5, 1.5)  # the neighbour's limits are not ours to keep
STEP_COLUMNS = ("rho", "alpha", "r", "x", "g", "b")


class Legs(NamedTuple):
    labels: Labels
    keys: list[tuple[str, str]]  # by leg and end, flattened: the id and the side that its limits are listed under
    bus: Indices
    connected: Flags
    impedance: Complexes
    ratio: Complexes
    shunt: Complexes  # by end
    is_transformer: Flags


class Changer(NamedTuple):
    numbers: Indices
    steps: Reals  # by position: STEP_COLUMNS
    position: float
    solved: float
    regulating: bool

    def at(self, position: float) -> Reals:
        return self.steps[np.argmax(self.numbers == position)]


class Wiring:
    def __init__(self, model: Model) -> None:
        self._model, self._changers = model, _changers(model)
        self.inner: list[Buses] = []
        self._count = len(model.kv)
        parts = [self._lines(), self._two_windings(), *self._three_windings(), self._boundary_lines()]
        labels = Labels(
            [i for each in parts for i in each.labels.ids], [n for each in parts for n in each.labels.names]
        )
        arrays = (np.concatenate(each) for each in list(zip(*parts, strict=True))[2:])
        self._legs = Legs(labels, [key for each in parts for key in each.keys], *arrays)
        self._kv = np.concatenate([model.kv, *(each.base_kv for each in self.inner)])[self._legs.bus]
        self._lopsided = np.arange(len(labels)) >= len(parts[0].labels)  # all but lines have their shunt at one end
        self._limits = self._read_limits()

    def branches(self, halved: bool, solved: bool = False) -> Branches:
        """`halved` puts half the shunt of a transformer or a boundary line at each end of its impedance."""
        legs, rows = self._legs, np.arange(len(self._legs.bus))
        steps = np.tile([1.0, 0, 0, 0, 0, 0], (len(rows), 1))
        for row, changers in self._tapped():
            for each in changers:
                steps[row] = _combined(
                    steps[row], each.at(each.solved if solved and each.solved in each.numbers else each.position)
                )
        limits = {"max_s_mva": self._limits[0, 0], "max_i_pu": self._limits[0, 1]}
        # A star point or a boundary bus is no connection of its own.
        in_service = (legs.connected & (legs.bus < len(self._model.kv))).any(axis=1)
        return assembly.branches(
            legs.labels, self._admittances(rows, steps, halved), in_service=in_service, bus=legs.bus, **limits
        )

    @property
    def has_shunts_to_halve(self) -> bool:
        return bool(self._legs.shunt[self._lopsided].any())

    @property
    def short_term(self) -> tuple[Reals, Reals]:
        return self._limits[1, 0], self._limits[1, 1]

    def open_ends(self) -> Switches:
        legs = self._legs
        row, end = np.nonzero(
            ~legs.connected & legs.connected[:, ::-1] & (legs.bus < len(self._model.kv)).all(axis=1, keepdims=True)
        )
        ids = [f"switch:{legs.labels.ids[k].partition(':')[2]}#{side + 1}" for k, side in zip(row, end, strict=True)]
        return part(Switches, Labels(ids), closed=False, bus=legs.bus[row, end], other_bus=-1, branch_end=2 * row + end)

    def devices(self, halved: bool) -> list[Device]:
        labels, devices, tapped = self._legs.labels, [], self._tapped()
        wholes = [whole_of(labels.ids[row]) for row, _ in tapped]
        several = set(np.array(wholes, str)[assembly.repeated(wholes)])
        for (row, (moving, *held)), whole in zip(tapped, wholes, strict=True):
            steps, element = moving.steps, labels.record(row)
            for each in held:
                steps = _combined(steps, each.at(each.position))
            if 1 < len(steps) <= MOST_POSITIONS:
                element["id"] = element["id"] if whole in several else whole
                values, warning = (
                    self._admittances(np.full(len(steps), row), steps, halved),
                    "Of its two tap changers, only one moves" if held else None,
                )
                devices.append(
                    Device(
                        element,
                        "branches",
                        np.array([row]),
                        moving.numbers,
                        values[:, None],
                        moving.position,
                        moving.regulating,
                        warning,
                    )
                )
        return devices

    def _tapped(self) -> list[tuple[int, list[Changer]]]:
        legs, found = self._legs, []
        for row in np.flatnonzero(legs.is_transformer).tolist():
            element, side = legs.keys[2 * row]
            if changers := self._changers.get((element, side if legs.keys[2 * row + 1][1] == "" else "")):
                found.append((row, changers))
        return found

    def _admittances(self, rows: Indices, steps: Reals, halved: bool) -> Complexes:
        legs, (rho, alpha, r, x, g, b) = self._legs, steps.T
        impedance, shunt = legs.impedance[rows], legs.shunt[rows]
        impedance = impedance.real * (1 + r / 100) + 1j * impedance.imag * (1 + x / 100)
        shunt = shunt.real * (1 + g[:, None] / 100) + 1j * shunt.imag * (1 + b[:, None] / 100)
        if halved:
            shunt = np.where(self._lopsided[rows, None], shunt[:, :1] / 2, shunt)
        first, second = self._kv[rows].T
        base = second**2 / BASE_MVA
        into = legs.ratio[rows] * rho * np.exp(1j * np.radians(alpha)) * first / second
        return assembly.two_port(impedance / base, into, inner=shunt.T * base)

    def _between(self, frame: Frame, kind: str, ratio: Reals, shunt: Complexes) -> Legs:
        bus, connected = (
            np.column_stack(each) for each in zip(*(self._model.terminal(frame, side) for side in "12"), strict=True)
        )
        keys = [(each, side) for each in frame.ids for side in SIDES[:2]]
        return Legs(
            frame.labels(kind),
            keys,
            bus,
            connected,
            frame["r"] + 1j * frame["x"],
            ratio + 0j,
            shunt,
            np.full(len(frame), kind == "trafo"),
        )

    def _lines(self) -> Legs:
        frame = self._model["lines"]
        shunt = np.column_stack([frame[f"g{side}"] + 1j * frame[f"b{side}"] for side in "12"])
        return self._between(frame, "branch", np.ones(len(frame)), shunt)

    def _two_windings(self) -> Legs:
        frame = self._model["2_windings_transformers"]
        return self._between(
            frame, "trafo", frame["rated_u2"] / frame["rated_u1"], np.outer(frame["g"] + 1j * frame["b"], [1, 0])
        )

    def _new_buses(self, buses: Buses) -> Indices:
        self.inner.append(buses)
        self._count += len(buses.labels)
        return np.arange(self._count - len(buses.labels), self._count)

    def _to_inner(self, frame: Frame, labels: Labels, side: str, far: Indices, ratio: Reals) -> Legs:
        (bus, connected), listed = self._model.terminal(frame, side), SIDES[int(side) - 1] if side else "NONE"
        return Legs(
            labels=labels,
            keys=[(each, end) for each in frame.ids for end in (listed, "")],
            bus=np.column_stack([bus, far]),
            connected=np.column_stack([connected, connected | True]),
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
        (bus, connected), labels, far = (
            model.terminal(frame),
            frame.labels("boundary_line"),
            np.zeros(len(frame), np.int64),
        )
        halves = [frame.rows_of(ties.text(f"boundary_line{k}_id")) for k in "12"]
        middle = self._new_buses(assembly.inner_buses(ties.labels("tie_line", "/middle"), model.kv[bus[halves[0]]]))
        for k, rows in enumerate(halves):
            far[rows] = middle
            for row, element in zip(rows, ties.labels("tie_line", f"/{k + 1}").ids, strict=True):
                labels.ids[row] = element
        self.unpaired = alone = ~np.isin(np.arange(len(frame)), halves)
        ends = Labels(
            [f"bus:{frame.ids[row]}" for row in np.flatnonzero(alone)],
            [labels.names[row] for row in np.flatnonzero(alone)],
        )
        band = dict(zip(("min_vm_pu", "max_vm_pu"), BOUNDARY_BAND, strict=True))
        far[alone] = self._new_buses(assembly.inner_buses(ends, model.kv[bus[alone]], internal=False, **band))
        self.boundary_bus, self.boundary_connected = far, connected
        return self._to_inner(frame, labels, "", far, np.ones(len(frame)))

    def _read_limits(self) -> Reals:
        """By term (permanent, short), kind (MVA, current), leg and end. The short one is the longest that is listed."""
        frame, legs = Frame(self._model.network.get_loading_limits(all_attributes=True)), self._legs
        place, found = {key: k for k, key in enumerate(legs.keys)}, np.full((2, 3, len(legs.keys)), np.nan)
        values, seconds, kinds = (
            frame["value"],
            frame["acceptable_duration"],
            ("APPARENT_POWER", "CURRENT", "ACTIVE_POWER"),
        )
        for (element, side, kind), rows in frame.groups("side", "type").items():
            if (end := place.get((element, side), place.get((element, "NONE")))) is not None:
                permanent = [values[row] for row in rows if seconds[row] < 0 and values[row] > 0]
                short = [values[row] for row in rows if seconds[row] >= 0 and 0 < values[row] < np.inf]
                found[:, kinds.index(kind), end] = min(permanent, default=np.nan), min(short, default=np.nan)
        return self._per_unit(found.reshape(2, 3, -1, 2))

    def _per_unit(self, found: Reals) -> Reals:
        legs = self._legs
        found[0] = np.where(np.isnan(found[0]), np.inf, found[0])
        found[:, 1] *= np.sqrt(3) * self._kv / (1000 * BASE_MVA)
        binding = found[0, 2] < np.minimum(found[0, 0], found[0, 1] * BASE_MVA * BOUNDARY_BAND[1])
        self._model.refuse(
            legs.labels, binding.any(axis=1), "ACTIVE_POWER", "limits on active power alone are not modelled"
        )
        return found


def _combined(steps: Reals, other: Reals) -> Reals:
    combined = ((1 + steps / 100) * (1 + other / 100) - 1) * 100
    combined[..., 0], combined[..., 1] = steps[..., 0] * other[0], steps[..., 1] + other[1]
    return combined


def _changers(model: Model) -> dict[tuple[str, str], list[Changer]]:
    """By transformer and side, with the one that may move first."""
    found: dict[tuple[str, str], list[Changer]] = {}
    for kind in ("phase", "ratio"):
        frame, listed = model[f"{kind}_tap_changers"], model[f"{kind}_tap_changer_steps"]
        steps, numbers = (
            np.nan_to_num(np.column_stack([listed[name] for name in STEP_COLUMNS])),
            listed["position"].astype(np.int64),
        )
        rows_of, states = listed.groups("side"), (frame["tap"], frame["solved_tap_position"], frame.flag("regulating"))
        for element, side, position, solved, regulating in zip(frame.ids, frame.text("side"), *states, strict=True):
            rows = sorted(rows_of[element, side], key=numbers.__getitem__)
            found.setdefault((element, side), []).append(
                Changer(numbers[rows], steps[rows], float(position), solved, bool(regulating))
            )
    return {key: sorted(each, key=lambda changer: not changer.regulating) for key, each in found.items()}

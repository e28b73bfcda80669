"""A remedy: its actions, its sentence, and the scenario that carries it out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from solver.grid.devices import exact_position
from solver.grid.edit import own_id
from solver.grid.evidence import Certificate, Regime
from solver.grid.grid import Grid
from solver.grid.naming import some_of
from solver.grid.network import Network
from solver.proof.sentence import NAMED, called, limit_phrase
from solver.records import DeviceMove, Scenario, Shed, Widening

SETTABLE_LIMITS = (
    "p_mw",
    "q_mvar",
    "min_p_mw",
    "max_p_mw",
    "min_q_mvar",
    "max_q_mvar",
    "max_s_mva",
    "max_i_ka",
    "ramp_mw_per_min",
)


@dataclass(frozen=True)
class Remedy:
    network: Network  # with the remedy applied
    regime: Regime
    positions: list[DeviceMove] = field(default_factory=list)
    commit: list[str] = field(default_factory=list)
    stop: list[str] = field(default_factory=list)
    curtail: list[Shed] = field(default_factory=list)
    shed: list[Shed] = field(default_factory=list)
    widen: list[Widening] = field(default_factory=list)
    at_least_mw: float = 0.0  # infinite where shedding is proved to be of no help
    bound: tuple[Network, Certificate] | None = None  # what proves at_least_mw, with all before shedding applied
    is_plan: bool = False

    @property
    def shed_mw(self) -> float:
        return float(sum(item["p_mw"] for item in self.shed))

    @property
    def curtail_mw(self) -> float:
        return float(sum(item["p_mw"] for item in self.curtail))

    @property
    def only_sheds(self) -> bool:
        """Then its bound is about the grid as it was given."""
        return not (self.commit or self.stop or self.curtail or (self.is_plan and self.positions))

    @property
    def changes_nothing(self) -> bool:
        return self.only_sheds and not (self.shed or self.widen)

    @property
    def summary(self) -> str:
        steps = [f"move {some_of([self._move(each) for each in self.positions], NAMED)}"] if self.positions else []
        steps += [
            f"{verb} {some_of(ids, NAMED)}" for verb, ids in (("bring in", self.commit), ("stop", self.stop)) if ids
        ]
        for verb, total, items in (("curtail", self.curtail_mw, self.curtail), ("shed", self.shed_mw, self.shed)):
            if items:
                steps.append(f"{verb} {total:.4g} MW at {some_of([called(item) for item in items], NAMED)}")
        if self.widen:
            changes = [f"{limit_phrase(item)} to {item['new_value']:.5g}" for item in self.widen]
            why = "shedding load cannot help" if np.isinf(self.at_least_mw) else "no shedding was found that helps"
            move = f"move {some_of(changes, NAMED)}"
            steps.append(move if self.shed else f"{why}; {move}")
        text = ", then ".join(steps)
        return f"{text[:1].upper()}{text[1:]}."

    def _move(self, move: DeviceMove) -> str:
        device, before = self.network.grid.devices[move["id"]], move["from_position"]
        signed = bool(device.numbers[0] < 0)
        old, new = (f"{at:+.10g}" if signed and at else f"{at or 0:.10g}" for at in (before, exact_position(move)))
        word = "step" if device.table == "shunts" else "tap"
        return (
            f"{called(move)} to {word} {new}"
            if before in (None, exact_position(move))
            else f"{called(move)} from {word} {old} to {new}"
        )

    def scenario(self, request: Mapping[str, Any]) -> Scenario | None:
        """None if a limit must be widened that no scenario can set."""
        grid, changes = self.network.grid, dict[str, dict[str, Any]]()
        for element, values in request.get("set", {}).items():
            changes.setdefault(own_id(grid, element, "set"), {}).update(values)
        for move in self.positions:
            changes.setdefault(move["id"], {})["position"] = exact_position(move)
        for cut in self.curtail + self.shed:
            changes.setdefault(cut["id"], {}).update(_output_of(grid, cut["id"]))
        for limit in self.widen:
            if limit["limit"] not in SETTABLE_LIMITS and not limit["id"].startswith("bus:"):
                return None
            changes.setdefault(limit["id"], {})[limit["limit"]] = limit["new_value"]
        switched = {"out_of_service": self.stop, "in_service": self.commit, "reserve": []}
        lists = {
            key: [
                *(each for each in request.get(key, []) if own_id(grid, each, key) not in self.stop + self.commit),
                *more,
            ]
            for key, more in switched.items()
        }
        return {
            key: value
            for key, value in {**request, "set": changes, **lists}.items()
            if value or key not in ("set", *lists)
        }


def _output_of(grid: Grid, element: str) -> dict[str, float]:
    if rows := grid.loads.labels.rows.get(element):
        return {"p_mw": float(grid.loads.p_mw[rows[0]]), "q_mvar": float(grid.loads.q_mvar[rows[0]])}
    gens, row = grid.generators, grid.generators.labels.rows[element][0]
    active = dict.fromkeys(("p_mw", "min_p_mw", "max_p_mw"), float(gens.p_mw[row]))
    fixed = gens.held_q[row] and gens.min_q_mvar[row] == gens.max_q_mvar[row]
    return active | ({"q_mvar": float(gens.min_q_mvar[row])} if fixed else {})


def device_moves(grid: Grid, positions: Mapping[str, float]) -> list[DeviceMove]:
    moves: list[DeviceMove] = []
    for element, position in positions.items():
        device = grid.devices[element]
        before = (
            None if np.isnan(device.position) else int(device.position) if device.position % 1 == 0 else device.position
        )
        moves.append({**device.record(position), "from_position": before})
    return moves

"""New set-points: as records, as a scenario's changes, and in words."""

from collections.abc import Sequence
from typing import NamedTuple

from solver.arrays import Json
from solver.records import Move, ReactiveMove, Scenario, VoltageMove
from solver.words import NAMED, called, some_of


class Orders(NamedTuple):
    """Each has its largest change first."""

    moves: Sequence[Move] = ()
    voltage_moves: Sequence[VoltageMove] = ()
    reactive_moves: Sequence[ReactiveMove] = ()

    def record(self) -> Json:
        return {key: list(items) for key, items in self._asdict().items()}

    def write(self, scenario: Scenario) -> Scenario:
        """Into a scenario whose ids are plain."""

        def fields(element: str) -> Json:
            return scenario.setdefault("set", {}).setdefault(element, {})

        for move in self.moves:
            fields(move["id"])["p_mw"] = move["to_p_mw"]
        for reactive in self.reactive_moves:
            fields(reactive["id"])["q_mvar"] = reactive["to_q_mvar"]
        for voltage in self.voltage_moves:
            fields(voltage["id"])[f"vm_{voltage['end']}_pu" if "end" in voltage else "vm_pu"] = voltage["to_vm_pu"]
            if "regulated_bus" in voltage:
                fields(voltage["id"])["regulated_bus"] = voltage["regulated_bus"]
        return scenario

    def phrases(self) -> list[str]:
        """Instructions, in lower case."""
        raised, lowered = ([_p(each) for each in self.moves if sign * each["delta_p_mw"] > 0] for sign in (1, -1))
        if self.moves and self.moves[0]["delta_p_mw"] < 0:
            power = [("lower", lowered), ("raise", raised)]
        else:
            power = [("raise", raised), ("lower", lowered)]
        targets = [f"{called(each)} to {each['to_vm_pu']:.5g} pu" for each in self.voltage_moves]
        targets += [f"{called(each)} to {each['to_q_mvar']:.6g} Mvar" for each in self.reactive_moves]
        return [f"{verb} {some_of(items, NAMED)}" for verb, items in (*power, ("set", targets)) if items]


def _p(move: Move) -> str:
    return f"{called(move)} to {move['to_p_mw']:.6g} MW"

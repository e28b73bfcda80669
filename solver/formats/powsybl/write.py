"""Put a regime's set-points into a live pypowsybl network."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from solver.arrays import Json
from solver.errors import InputError
from solver.formats.powsybl.facts import SIDES, Facts
from solver.formats.powsybl.model import BASE_MVA, Model
from solver.formats.powsybl.shunts import holds_a_voltage, static_compensators
from solver.grid.elements import whole_of


def is_network(net: object) -> bool:
    return type(net).__module__.startswith("pypowsybl.")


def write_regime(network: Any, regime: Json, remedy: Json) -> None:
    """Each source then regulates its own bus."""
    model = Model(network, Facts())
    vm = {_own(bus["id"]): bus for bus in regime["buses"] if bus["id"].startswith("bus:")}
    known = set(network.get_identifiables().index)
    _refuse_split_buses(vm.keys(), known | set(model.buses.ids))
    cuts = [*remedy.get("shed", []), *remedy.get("curtail", [])]
    switched = [*remedy.get("commit", []), *remedy.get("stop", [])]
    records = (*regime["generators"], *regime.get("positions", []), *cuts, *remedy.get("switch", []))
    for element in [each["id"] for each in records] + switched:
        if _own(element) not in known:
            raise InputError("the network has no such element", element)
    for operation in remedy.get("switch", []):
        _operate(network, operation["id"], operation["closed"])
    for element in switched:
        (network.connect if element in remedy.get("commit", []) else network.disconnect)(_own(element))
    loads = network.get_loads()
    for cut in (each for each in cuts if each["id"].startswith("load:")):
        p, q = loads.loc[_own(cut["id"]), ["p0", "q0"]] * (1 - cut["share"])
        network.update_loads(id=_own(cut["id"]), p0=p, q0=q)

    def kv_at(table: str, own: str) -> float:
        bus = int(model.terminal(model[table])[0][model[table].ids.index(own)])
        return float(vm[model.buses.ids[bus]]["vm_pu"] * model.kv[bus])

    def regulate_converter(own: str) -> None:
        kv = kv_at("vsc_converter_stations", own)
        network.update_vsc_converter_stations(id=own, regulated_element_id=own, target_v=kv)

    for record in regime["generators"]:
        own, output = _own(record["id"]), {"target_p": record["p_mw"], "target_q": record["q_mvar"]}
        if record["id"].startswith("battery:"):
            network.update_batteries(id=own, **output)
            if own in model.extension("voltageRegulation").ids:
                kv = kv_at("batteries", own)
                network.update_extensions("voltageRegulation", id=own, regulated_element_id=own, target_v=kv)
        elif record["id"].startswith("vsc:"):
            regulate_converter(own)
        elif record["id"].startswith("boundary_line:"):
            bus = model.terminal(model["boundary_lines"])[0][model["boundary_lines"].ids.index(own)]
            network.update_boundary_lines_generation(id=own, target_v=float(vm[own]["vm_pu"] * model.kv[bus]))
        elif record["id"].startswith("gen:"):
            network.update_generators(id=own, regulated_element_id=own, target_v=kv_at("generators", own), **output)
    for record in regime.get("dc_lines", []):
        link = network.get_hvdc_lines().loc[_own(record["id"])]
        for station in (link["converter_station1_id"], link["converter_station2_id"]):
            if station in model["vsc_converter_stations"].ids:
                regulate_converter(station)
    for record in regime.get("positions", []):
        _write_position(model, record)
    _write_compensators(model, regime.get("positions", []), lambda own: kv_at("static_var_compensators", own))


def _operate(network: Any, element: str, closed: bool) -> None:
    if element.startswith("switch:") and _own(element) in network.get_switches(attributes=[]).index:
        network.update_switches(id=_own(element), open=not closed)
    elif not (network.connect if closed else network.disconnect)(_own(element)):
        raise InputError(f"pypowsybl cannot {'connect' if closed else 'disconnect'} it by its breakers", element)


def _refuse_split_buses(listed: Iterable[str], known: set[str]) -> None:
    for own in listed:
        if own not in known and own.rpartition("#")[0] in known:
            message = "is part of a bus that a trip has split; open those breakers in the network, and check that"
            raise InputError(message, f"bus:{own}")


def _own(element: str) -> str:
    return whole_of(element).partition(":")[2]


def _write_compensators(model: Model, positions: list[Json], kv_at: Callable[[str], float]) -> None:
    """An SVC that holds a voltage goes on doing so. Another that moved gets its Q: its mode has no fixed part."""
    frame, update = model["static_var_compensators"], model.network.update_static_var_compensators
    (bus, connected), devices = model.terminal(frame), static_compensators(model)[1]
    moved = {each["id"]: each.get("exact_position", each["position"]) for each in positions}
    with_automaton, of_voltage = model.extension("standbyAutomaton").ids, holds_a_voltage(frame)
    for row in np.flatnonzero(connected).tolist():
        own, device = frame.ids[row], devices[row]
        if of_voltage[row]:
            update(id=own, regulated_element_id=own, target_v=kv_at(own))
            if own in with_automaton:  # on standby it would wait for a threshold
                model.network.update_extensions("standbyAutomaton", id=own, standby=False)
        elif (position := moved.get(device.element["id"])) is not None:
            b = np.interp(position, device.numbers, device.values[:, 0].imag)
            q = b * BASE_MVA * (kv_at(own) / model.kv[bus[row]]) ** 2
            update(id=own, regulated_element_id=own, target_q=-q, regulation_mode="REACTIVE_POWER")
            update(id=own, regulating=True)


def _write_position(model: Model, record: Json) -> None:
    """The changer that moves is the one that regulates, and a phase shifter before a ratio changer."""
    element, own, position = record["id"], _own(record["id"]), int(record["position"])
    if element.startswith("shunt:"):
        model.network.update_shunt_compensators(id=own, section_count=position)
    changers = [
        (not regulating, kind, side)
        for kind in ("phase", "ratio")
        if (frame := model[f"{kind}_tap_changers"])
        for each, side, regulating in zip(frame.ids, frame.text("side"), frame.flag("regulating"), strict=True)
        if each == own and (element == whole_of(element) or side == SIDES[int(element[-1]) - 1])
    ]
    if changers:
        _, kind, side = min(changers)
        if side:
            column = f"{kind}_tap_position{SIDES.index(side) + 1}"
            model.network.update_3_windings_transformers(id=own, **{column: position})
        else:
            getattr(model.network, f"update_{kind}_tap_changers")(id=own, tap=position)

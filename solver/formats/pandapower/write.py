"""Put a regime's set-points into a live pandapower net."""

from typing import Any

import numpy as np

from solver.arrays import Json
from solver.errors import InputError
from solver.formats.assembly import CONTINUOUS_POSITIONS
from solver.formats.read import read_grid
from solver.network.demand import busbar_percentages
from solver.network.topology import topology_of

_POWER_COLUMNS = {
    "load": ["p_mw", "q_mvar"],
    "motor": ["loading_percent"],
    "asymmetric_load": [f"{kind}_{phase}_{unit}" for kind, unit in (("p", "mw"), ("q", "mvar")) for phase in "abc"],
}
_POWER_COLUMNS["asymmetric_sgen"] = _POWER_COLUMNS["asymmetric_load"]


def write_regime(net: Any, regime: Json, remedy: Json) -> None:
    records = [*regime["buses"], *regime["generators"], *regime.get("dc_lines", []), *_cuts(remedy)]
    records += [*regime.get("positions", []), *remedy.get("switch", [])]
    for element in [record["id"] for record in records] + remedy.get("commit", []) + remedy.get("stop", []):
        _place(net, element)  # so that a result of another net changes nothing
    _apply_remedy(net, remedy)
    for record in regime.get("positions", []):
        _write_position(net, record)
    buses = {_place(net, bus["id"])[1]: bus for bus in regime["buses"] if bus["id"].startswith("bus:")}
    grid = read_grid(net)
    shares = busbar_percentages(grid, topology_of(grid).node_of_bus)
    for record in regime["generators"]:
        name, index = _place(net, record["id"])
        if name in ("ext_grid", "gen", "sgen", "storage", "load"):
            bus = net[name].at[index, "bus"]
            _write_generator(net[name], index, record, buses[bus], shares[:, net.bus.index.get_loc(bus)])
    for record in regime.get("dc_lines", []):
        table, index = net.dcline, _place(net, record["id"])[1]
        forward = table.at[index, "p_mw"] > 0
        table.at[index, "p_mw"] = max(record["p_mw"], 1e-9) if forward else min(record["p_mw"] - record["loss_mw"], 0)
        for end in ("from", "to"):
            table.at[index, f"vm_{end}_pu"] = buses[table.at[index, f"{end}_bus"]]["vm_pu"]
    for index in net.svc.index[net.svc.controllable.eq(True) & net.svc.bus.isin(buses)] if "svc" in net else ():
        net.svc.at[index, "set_vm_pu"] = buses[net.svc.at[index, "bus"]]["vm_pu"]
    net["res_bus"] = net.res_bus.reindex(net.bus.index)
    for column in ("vm_pu", "va_degree"):
        net.res_bus[column] = [buses[index][column] if index in buses else np.nan for index in net.bus.index]


def _place(net: Any, element: str) -> tuple[str, int]:
    name, _, index = element.partition("/")[0].partition(":")
    if name not in net or not index.lstrip("-").isdigit() or int(index) not in net[name].index:
        raise InputError("the net has no such element", element)
    return name, int(index)


def _apply_remedy(net: Any, remedy: Json) -> None:
    switched = [(each["id"], each["closed"]) for each in remedy.get("switch", [])]
    for element, closed in (*switched, *((each, True) for each in remedy.get("commit", []))):
        name, index = _place(net, element)
        net[name].at[index, "closed" if name == "switch" else "in_service"] = closed
    for element in remedy.get("stop", []):
        name, index = _place(net, element)
        net[name].at[index, "in_service"] = False
    for item in _cuts(remedy):
        name, index = _place(net, item["id"])
        if name in _POWER_COLUMNS:  # a generator's output is in the regime
            net[name].loc[index, _POWER_COLUMNS[name]] *= 1 - item["share"]


def _cuts(remedy: Json) -> list[Json]:
    return [*remedy.get("shed", []), *remedy.get("curtail", [])]


def _write_position(net: Any, record: Json) -> None:
    name, index = _place(net, record["id"])
    table = net[name]
    if name == "svc":  # it gets there by its voltage set-point, and this is where runpp starts
        low, high = table.loc[index, ["min_angle_degree", "max_angle_degree"]]
        share = (record["position"] - 1) / (CONTINUOUS_POSITIONS - 1)
        table.at[index, "thyristor_firing_angle_degree"] = low + share * (high - low)
        return
    table.at[index, "step" if name == "shunt" else "tap_pos"] = record["position"]
    if name != "shunt" and not isinstance(table.at[index, "tap_changer_type"], str):
        table["tap_changer_type"] = table["tap_changer_type"].astype(object)
        table.at[index, "tap_changer_type"] = "Ratio"


def _write_generator(table: Any, index: int, record: Json, bus: Json, shares: Any) -> None:
    if "vm_pu" in table:
        table.at[index, "vm_pu"] = bus["vm_pu"]
    if "va_degree" in table:
        table.at[index, "va_degree"] = bus["va_degree"]
        return
    controllable = "controllable" in table and table.controllable.eq(True).at[index] and "vm_pu" not in table
    # Where runpp enforces an injection's limits, it does so before scaling.
    table.at[index, "scaling"] = scaling = 1.0 if controllable else table.at[index, "scaling"] or 1.0
    # It scales even a controllable injection by the ZIP shares of its busbar.
    change = shares[0] * (bus["vm_pu"] - 1) + shares[1] * (bus["vm_pu"] ** 2 - 1) if controllable else 0j
    table.at[index, "p_mw"] = record["p_mw"] / scaling / (1 + change.real)
    if "vm_pu" not in table:
        table.at[index, "q_mvar"] = record["q_mvar"] / scaling / (1 + change.imag)

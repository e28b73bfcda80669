"""Branch admittances by pandapower's own formulas, on a net of checked numbers that we build.

This calls the branch stage of the private `_pd2ppc`, which is why pandapower's version is pinned.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower.auxiliary import ADict
from pandapower.build_branch import _build_branch_ppc
from pandapower.pypower.idx_brch import BR_B, BR_B_ASYM, BR_G, BR_G_ASYM, TAP
from pandapower.pypower.idx_bus import BASE_KV
from pandapower.pypower.makeYbus import branch_vectors

from solver.arrays import Complexes, Json, Reals
from solver.errors import UnsupportedError
from solver.formats.pandapower.net import Net
from solver.formats.pandapower.table import Table
from solver.formats.pandapower.taps import at_present_tap, table_values

SIDES = ("hv", "mv", "lv")
_TABLES = ("line", "trafo", "trafo3w", "impedance")
_CHANGERS = ("Ratio", "Symmetrical", "Ideal")


class Admittances(NamedTuple):
    y_self: Complexes
    y_mutual: Complexes
    y_shunt: Complexes


def admittances(net: Net, name: str) -> Admittances:
    """By branch end. A trafo3w gives all hv windings, then all mv, then all lv."""
    table, windings = net[name], 3 if name == "trafo3w" else 1
    y = np.ones((3, windings, len(table), 2), np.complex128) * np.reshape([1, -1, 0], (3, 1, 1, 1))
    if len(table):
        reader = {"line": _lines, "trafo": _transformers, "trafo3w": _three_windings, "impedance": _impedances}[name]
        frame = pd.DataFrame(reader(net, table) | {"in_service": True})
        batches = [np.flatnonzero([element not in table.faults for element in table.ids()])]
        while batches:  # pandapower fails on all rows for one, so halve the batch until that one stands alone
            rows = batches.pop()
            if (found := _by_pandapower(net, name, frame.iloc[rows]) if len(rows) else None) is not None:
                y[:, :, rows] = found.reshape(3, windings, -1, 2)
            elif len(rows) > 1:
                batches += np.array_split(rows, 2)[::-1]
            else:
                message = "its parameters give no finite admittance; is its impedance zero?"
                table.refuse(np.isin(np.arange(len(table)), rows), None, message)
    return Admittances._make(y.reshape(3, -1, 2))


def _by_pandapower(net: Net, name: str, frame: Any) -> Complexes | None:
    kv = net["bus"].positive("vn_kv")
    stars = kv[frame["hv_bus"]] if name == "trafo3w" else np.zeros(0)
    bus = np.zeros((len(kv) + len(stars), BASE_KV + 1))
    bus[:, BASE_KV] = np.r_[kv, stars]
    options = net.options._asdict() | {"mode": "pf", "tdpf": False}
    bare = ADict({table: pd.DataFrame() for table in (*_TABLES, "xward", "switch")})
    bare[name] = frame.reset_index(drop=True)
    bare.update(sn_mva=net.setting("sn_mva", 1), f_hz=net.setting("f_hz", 50), _options=options)
    bare["_pd2ppc_lookups"] = {"bus": np.arange(len(bus)), "aux": {"trafo3w": np.arange(len(kv), len(bus))}}
    bare["_impedance_bb_switches"] = np.zeros(0, bool)
    if "id_characteristic_table" in frame:  # each transformer has a row of its own, for its present tap
        present = frame[frame["tap_dependency_table"]]
        bare["trafo_characteristic_table"] = present.assign(
            id_characteristic=present["id_characteristic_table"], step=present["tap_pos"]
        )
    ppc = {"bus": bus}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _build_branch_ppc(bare, ppc)
            y_to, y_from, y_from_to, y_to_from = branch_vectors(branch := ppc["branch"], len(branch))
    except (ArithmeticError, UserWarning, ValueError):
        return None
    shunt_from = (branch[:, BR_G] + 1j * branch[:, BR_B]) / 2
    shunt_to = shunt_from + (branch[:, BR_G_ASYM] + 1j * branch[:, BR_B_ASYM]) / 2
    y = np.array([[y_from, y_to], [y_from_to, y_to_from], [shunt_from / branch[:, TAP] ** 2, shunt_to]])
    return y.transpose(0, 2, 1) if (np.abs(y) < 1e50).all() and y[0].all() else None


def _buses(net: Net, table: Table, *columns: str) -> Json:
    return {column: table.rows_in(net["bus"], column) for column in columns}


def _lines(net: Net, table: Table) -> Json:
    columns = _buses(net, table, "from_bus", "to_bus")
    columns |= {name: table.number(name) for name in ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km")}
    columns |= {"length_km": table.positive("length_km"), "parallel": table.positive("parallel", 1)}
    if net.options.consider_line_temperature:
        columns["temperature_degree_celsius"] = table.number("temperature_degree_celsius")
        if "alpha" in table.columns:  # pandapower has a value of its own for a missing column, and 0 for a blank
            columns["alpha"] = table.number("alpha", 0)
    return columns | {"g_us_per_km": table.number("g_us_per_km", 0)}


def _impedances(net: Net, table: Table) -> Json:
    columns = _buses(net, table, "from_bus", "to_bus") | {"sn_mva": table.positive("sn_mva")}
    columns |= {name: table.number(name) for name in ("rft_pu", "xft_pu", "rtf_pu", "xtf_pu")}
    return columns | {name: table.number(name, 0) for name in ("gf_pu", "bf_pu", "gt_pu", "bt_pu")}


def _transformers(net: Net, table: Table) -> Json:
    columns = _buses(net, table, "hv_bus", "lv_bus") | _windings(net, table, [""], ("hv", "lv"))
    columns |= {"shift_degree": table.number("shift_degree", 0), "parallel": table.positive("parallel", 1), "df": 1.0}
    for name in ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"):
        columns[name] = table.number(name, 0.5, used=net.options.trafo_model == "t")
    if "tap2_dependency_table" in table.columns:
        second = table.flag("tap2_dependency_table", False)
        message = "a table for the second tap changer is not modelled"
        table.refuse(second, "tap2_dependency_table", message, UnsupportedError)
    return columns | (_tap_changer(net, table, "tap2", ("hv", "lv")) if "tap2_pos" in table.columns else {})


def _three_windings(net: Net, table: Table) -> Json:
    columns = _buses(net, table, "hv_bus", "mv_bus", "lv_bus")
    columns |= _windings(net, table, [f"_{side}" for side in SIDES], SIDES)
    columns |= {f"shift_{side}_degree": table.number(f"shift_{side}_degree", 0) for side in ("mv", "lv")}
    if "loss_side" in table.columns:  # with any other, runpp leaves the losses out
        columns["loss_side"] = table.choice("loss_side", SIDES, used=False)
    return columns | {"tap_at_star_point": table.flag("tap_at_star_point", False)}


def _windings(net: Net, table: Table, pairs: list[str], sides: tuple[str, ...]) -> Json:
    voltages = [f"{kind}{pair}_percent" for pair in pairs for kind in ("vk", "vkr")]
    ratings = [f"sn{pair}_mva" for pair in pairs] + [f"vn_{side}_kv" for side in sides]
    columns: Json = {name: table.positive(name) for name in ratings}
    columns |= {name: table.number(name) for name in ("pfe_kw", "i0_percent")} | _tap_changer(net, table, "tap", sides)
    tabled = table.flag("tap_dependency_table", False)
    source = "trafo_characteristic_table"
    present = table_values(net, table, tabled, "tap_pos", source, [*voltages, "voltage_ratio", "angle_deg"])
    columns |= present
    columns |= {name: np.where(tabled, present[name], at_present_tap(net, table, name, ~tabled)) for name in voltages}
    for pair in pairs:
        excess = np.abs(columns[f"vkr{pair}_percent"]) > np.abs(columns[f"vk{pair}_percent"])
        table.refuse(excess, f"vkr{pair}_percent", f"expected at most vk{pair}_percent")
    _warn_of_shared_tables(net, table, tabled, columns["tap_pos"])
    return columns | {"tap_dependency_table": tabled, "id_characteristic_table": np.arange(len(table))}


def _tap_changer(net: Net, table: Table, tap: str, sides: tuple[str, ...]) -> Json:
    """runpp passes over a changer whose side or type it does not know, so the other cells of that one do not matter."""
    side = table.choice(f"{tap}_side", sides, used=False)
    kind = table.choice(f"{tap}_changer_type", _CHANGERS, used=False)
    tabled = table.flag("tap_dependency_table", False) & (tap == "tap")
    acts = ~pd.isna(side) & ~pd.isna(kind) & ~tabled
    names = ("pos", "neutral", "step_percent", "step_degree")
    columns: Json = {name: table.optional(f"{tap}_{name}", used=acts) for name in names}
    by_percent, by_degree = (np.nan_to_num(columns[name]) != 0 for name in ("step_percent", "step_degree"))
    message = "an ideal phase shifter takes a step in percent or in degrees, not both"
    table.refuse(acts & (kind == "Ideal") & by_percent & by_degree, f"{tap}_step_percent", message)
    moved = (np.nan_to_num(columns["pos"] - columns["neutral"]) != 0) & (by_percent | by_degree)
    incomplete = ~acts | (table.flag("tap_at_star_point", False) & np.isnan(columns["step_degree"]))
    text = f"As in runpp, {tap}_pos has no effect on an incompletely described changer"
    net.assume(table, moved & incomplete & ~tabled, text)
    columns |= {"side": side, "changer_type": np.where(moved, kind, None)}
    return {f"{tap}_{name}": values for name, values in columns.items()}


def _warn_of_shared_tables(net: Net, table: Table, tabled: Any, positions: Reals) -> None:
    sources = table.optional("id_characteristic_table", used=False)[tabled].tolist()
    if len(set(zip(sources, positions[tabled].tolist(), strict=True))) > len(set(sources)):
        net.warnings.append(
            f"Elements of `{table.name}` share a tap table at different positions. Each was read at its own; "
            "runpp gives them all one position, so its results will differ."
        )

"""Branch admittances by pandapower's own formulas, on a net of checked numbers that we build.

This calls the branch stage of the private `_pd2ppc`, which is why pandapower's version is pinned.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import ADict
from pandapower.build_branch import _build_branch_ppc
from pandapower.pypower.idx_bus import BASE_KV
from pandapower.pypower.makeYbus import branch_vectors

from solver.arrays import Complexes, Json, Reals
from solver.errors import InputError
from solver.formats.pandapower.table import Net, Table
from solver.formats.pandapower.taps import at_present_tap, table_values
from solver.grid.naming import some_of

SIDES = ("hv", "mv", "lv")
_TABLES = ("line", "trafo", "trafo3w", "impedance")
_CHANGERS = (None, "Ratio", "Symmetrical", "Ideal", "Tabular")


def admittances(net: Net, name: str) -> tuple[Complexes, Complexes]:
    """y_self and y_mutual by end. A trafo3w gives all hv windings, then all mv, then all lv."""
    table = net[name]
    if not len(table):
        return np.zeros((0, 2), np.complex128), np.zeros((0, 2), np.complex128)
    columns = {"line": _lines, "trafo": _transformers, "trafo3w": _three_windings, "impedance": _impedances}[name](
        net, table
    )
    frame = pd.DataFrame(columns | {"in_service": True})
    try:
        y_to, y_from, y_from_to, y_to_from = _by_pandapower(net, name, frame)
    except (ArithmeticError, UserWarning, ValueError):
        raise InputError(
            "its parameters give no finite admittance", table.ids()[_first_failing(net, name, frame)]
        ) from None
    y_self, y_mutual = np.column_stack([y_from, y_to]), np.column_stack([y_from_to, y_to_from])
    usable = ((np.abs(y_self) < 1e15) & (np.abs(y_mutual) < 1e15) & (y_self != 0)).all(axis=1)
    table.refuse(
        ~usable.reshape(-1, len(table)).all(axis=0),
        None,
        "its parameters give no finite admittance; is its impedance zero?",
    )
    return y_self, y_mutual


def _first_failing(net: Net, name: str, frame: Any) -> int:
    low, high = 0, len(frame)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            _by_pandapower(net, name, frame.iloc[low:middle])
            low = middle
        except (ArithmeticError, UserWarning, ValueError):
            high = middle
    return low


def _by_pandapower(net: Net, name: str, frame: Any) -> Any:
    kv = net["bus"].positive("vn_kv")
    stars = kv[frame["hv_bus"]] if name == "trafo3w" else np.zeros(0)
    bus = np.zeros((len(kv) + len(stars), BASE_KV + 1))
    bus[:, BASE_KV] = np.r_[kv, stars]
    options = {
        "mode": "pf", "tdpf": False, "trafo_model": net.option("trafo_model", ("t", "pi")),
        "calculate_voltage_angles": bool(net.option("calculate_voltage_angles", (True, False, "auto"))),
        "trafo3w_losses": net.option("trafo3w_losses", (*SIDES, "star")),
        "consider_line_temperature": net.option("consider_line_temperature", (False, True)),
    }  # fmt: skip
    bare = ADict({table: pd.DataFrame() for table in (*_TABLES, "xward", "switch")})
    bare.update({
        name: frame, "sn_mva": net.setting("sn_mva", 1), "f_hz": net.setting("f_hz", 50), "_options": options,
        "_pd2ppc_lookups": {"bus": np.arange(len(bus)), "aux": {"trafo3w": np.arange(len(kv), len(bus))}},
        "_impedance_bb_switches": np.zeros(0, bool),
    })  # fmt: skip
    if "id_characteristic_table" in frame:  # each transformer has a row of its own, for its present tap
        present = frame[frame["tap_dependency_table"]]
        bare["trafo_characteristic_table"] = present.assign(
            id_characteristic=present["id_characteristic_table"], step=present["tap_pos"]
        )
    ppc = {"bus": bus}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _build_branch_ppc(bare, ppc)
        return branch_vectors(ppc["branch"], len(ppc["branch"]))


def _buses(net: Net, table: Table, *columns: str) -> Json:
    return {column: table.rows_in(net["bus"], column) for column in columns}


def _lines(net: Net, table: Table) -> Json:
    columns = _buses(net, table, "from_bus", "to_bus")
    columns |= {name: table.number(name) for name in ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km")}
    columns |= {"length_km": table.positive("length_km"), "parallel": table.positive("parallel", 1)}
    if net.option("consider_line_temperature", (False, True)):
        columns |= {
            "temperature_degree_celsius": table.number("temperature_degree_celsius"),
            "alpha": table.number("alpha", 4e-3),
        }
    return columns | {"g_us_per_km": table.number("g_us_per_km", 0)}


def _impedances(net: Net, table: Table) -> Json:
    columns = _buses(net, table, "from_bus", "to_bus") | {"sn_mva": table.positive("sn_mva")}
    columns |= {name: table.number(name) for name in ("rft_pu", "xft_pu", "rtf_pu", "xtf_pu")}
    return columns | {name: table.number(name, 0) for name in ("gf_pu", "bf_pu", "gt_pu", "bt_pu")}


def _transformers(net: Net, table: Table) -> Json:
    columns = _buses(net, table, "hv_bus", "lv_bus") | _windings(net, table, [""], ("hv", "lv"))
    columns |= {"shift_degree": table.number("shift_degree", 0), "parallel": table.positive("parallel", 1), "df": 1.0}
    columns |= {
        f"leakage_{part}_ratio_hv": table.number(f"leakage_{part}_ratio_hv", 0.5)
        for part in ("resistance", "reactance")
    }
    return columns | (_tap_changer(net, table, "tap2", ("hv", "lv")) if "tap2_pos" in table.columns else {})


def _three_windings(net: Net, table: Table) -> Json:
    columns = _buses(net, table, "hv_bus", "mv_bus", "lv_bus") | _windings(
        net, table, [f"_{side}" for side in SIDES], SIDES
    )
    columns |= {f"shift_{side}_degree": table.number(f"shift_{side}_degree", 0) for side in ("mv", "lv")}
    if "loss_side" in table.columns:
        columns["loss_side"] = table.choice("loss_side", (None, *SIDES, "star"))
    return columns | {"tap_at_star_point": table.flag("tap_at_star_point", False)}


def _windings(net: Net, table: Table, pairs: list[str], sides: tuple[str, ...]) -> Json:
    voltages = [f"{kind}{pair}_percent" for pair in pairs for kind in ("vk", "vkr")]
    columns: Json = {
        name: table.positive(name) for name in [f"sn{pair}_mva" for pair in pairs] + [f"vn_{side}_kv" for side in sides]
    }
    columns |= {name: table.number(name) for name in ("pfe_kw", "i0_percent")} | _tap_changer(net, table, "tap", sides)
    tabled = table.flag("tap_dependency_table", False)
    present = table_values(
        table, tabled, "tap_pos", net["trafo_characteristic_table"], [*voltages, "voltage_ratio", "angle_deg"]
    )
    columns |= present | {name: np.where(tabled, present[name], at_present_tap(net, table, name)) for name in voltages}
    for pair in pairs:
        excess = np.abs(columns[f"vkr{pair}_percent"]) > np.abs(columns[f"vk{pair}_percent"])
        table.refuse(excess, f"vkr{pair}_percent", f"expected at most vk{pair}_percent")
    _warn_of_shared_tables(net, table, tabled, columns["tap_pos"])
    return columns | {"tap_dependency_table": tabled, "id_characteristic_table": np.arange(len(table))}


def _tap_changer(net: Net, table: Table, tap: str, sides: tuple[str, ...]) -> Json:
    columns: Json = {
        name: table.optional(f"{tap}_{name}") for name in ("pos", "neutral", "step_percent", "step_degree")
    }
    columns |= {
        "side": table.choice(f"{tap}_side", (None, *sides)),
        "changer_type": table.choice(f"{tap}_changer_type", _CHANGERS),
    }
    by_percent, by_degree = (np.nan_to_num(columns[name]) != 0 for name in ("step_percent", "step_degree"))
    table.refuse(
        (columns["changer_type"] == "Ideal") & by_percent & by_degree,
        f"{tap}_step_percent",
        "an ideal phase shifter takes a step in percent or in degrees, not both",
    )
    moved = (np.nan_to_num(columns["pos"] - columns["neutral"]) != 0) & (by_percent | by_degree)
    idle = pd.isna(columns["changer_type"]) | pd.isna(columns["side"])
    idle |= table.flag("tap_at_star_point", False) & np.isnan(columns["step_degree"])
    if ids := np.array(table.ids())[moved & idle & ~table.flag("tap_dependency_table", False)].tolist():
        net.warnings.append(f"As in runpp, an incompletely described tap changer has no effect: {some_of(ids)}.")
    return {f"{tap}_{name}": values for name, values in columns.items()}


def _warn_of_shared_tables(net: Net, table: Table, tabled: Any, positions: Reals) -> None:
    sources = table.optional("id_characteristic_table")[tabled].tolist()
    if len(set(zip(sources, positions[tabled].tolist(), strict=True))) > len(set(sources)):
        net.warnings.append(
            f"Elements of `{table.name}` share a tap table at different positions. Each was read at its own; "
            "runpp gives them all one position, so its results will differ."
        )

"""Bring the tables of an older pandapower up to today's names, units and signs."""

import re

import numpy as np

from solver.errors import UnsupportedError, quoted
from solver.formats.pandapower.document import MODELLED
from solver.formats.pandapower.net import Net
from solver.formats.pandapower.table import Table, scalar

NEWEST_FORMAT = (3, 3)
_RENAMED = {
    "line": {"imax_ka": ["max_i_ka"]},
    "gen": {"qmin_mvar": ["min_q_mvar"], "qmax_mvar": ["max_q_mvar"]},
    "load": {f"const_{kind}_percent": [f"const_{kind}_p_percent", f"const_{kind}_q_percent"] for kind in "zi"},
    "impedance": {f"{part}_pu": [f"{part}ft_pu", f"{part}tf_pu"] for part in "rx"},
}
_OLD_TRANSFORMER_NAMES = (("tp_", "tap_"), ("_st_", "_step_"), ("_mid", "_neutral"), ("vsc", "vk"))


def modernise(net: Net) -> None:
    version = _version(net)
    if version > NEWEST_FORMAT:
        message = "is newer than any that gridproof knows; save the net with pandapower 3.5"
        raise UnsupportedError(message, field="format_version")
    for name, renamed in _RENAMED.items():
        for old in renamed.keys() & net[name].columns.keys():
            for new in renamed[old]:
                net[name].columns.setdefault(new, net[name].columns[old])
    for table in (net["trafo"], net["trafo3w"]):
        for column in [column for column in table.columns if column.startswith(("tp_", "vsc"))]:
            cells = table.columns.pop(column)
            for old, new in _OLD_TRANSFORMER_NAMES:
                column = column.replace(old, new)
            table.columns.setdefault(column, cells)
        _name_tap_changers(table, version)
    if version < (2, 0):
        for name in MODELLED:
            _to_megawatts(net[name], generates=name in ("gen", "sgen", "ext_grid"))
        net.settings = {"sn_mva": net.setting("sn_kva", 1000) / 1000, **net.settings}
        text = "The file is from before pandapower 2.0: powers were read as kW, and generation as negative."
        net.warnings.append(text)


def _version(net: Net) -> tuple[int, int]:
    """Of the format. Some files state a format that is newer than the program that wrote them."""
    versions = []
    for key in {"version", "format_version"} & net.settings.keys():
        match = re.match(r"(\d{1,4})(?:\.(\d{1,4}))?", str(scalar(net.settings[key])))
        if match is None:
            raise UnsupportedError(f"expected a version such as 3.1.0, got {quoted(net.settings[key])}", field=key)
        versions.append((int(match[1]), int(match[2] or 0)))
    in_kilowatts = any("p_kw" in table.columns for table in (net[name] for name in MODELLED))
    return min(versions) if versions else (1, 6) if in_kilowatts else NEWEST_FORMAT


def _name_tap_changers(table: Table, version: tuple[int, int]) -> None:
    """Before 3.0 a flag told ideal phase shifters from the rest. Since then, a changer with neither does nothing."""
    for tap in ("tap", "tap2"):
        by_flag = version < (3, 0) or f"{tap}_phase_shifter" in table.columns
        if by_flag and f"{tap}_changer_type" not in table.columns and f"{tap}_pos" in table.columns:
            ideal = table.flag(f"{tap}_phase_shifter", False)
            table.columns[f"{tap}_changer_type"] = np.where(ideal, "Ideal", "Ratio").tolist()
    if version < (3, 3) and table.name == "trafo3w":
        table.columns.setdefault("tap_step_degree", [0.0] * len(table))


def _to_megawatts(table: Table, generates: bool) -> None:
    converted = {}
    for column in table.columns:
        if column != "pfe_kw" and (match := re.fullmatch(r"(min|max)?(.*)_k(w|var|va)", column)):
            side, turned = match[1] or "", generates and match[3] != "va"
            side = {"min": "max", "max": "min"}.get(side, side) if turned else side
            values = table.optional(column, used=column.startswith(("p", "q", "min", "max")))
            converted[f"{side}{match[2]}_m{match[3]}"] = (values / (-1000 if turned else 1000)).tolist()
    table.columns |= converted

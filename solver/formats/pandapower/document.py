"""A net as plain tables, from JSON in any of its layouts or from a live object. Nothing that a file names is run."""

import contextlib
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from solver.errors import InputError, UnsupportedError, quoted
from solver.formats.pandapower.net import Net
from solver.formats.pandapower.table import Table
from solver.formats.text import parse_json

# The modelled tables besides buses and switches, with their columns of buses.
TERMINALS = {
    **dict.fromkeys(("line", "impedance", "dcline"), ("from_bus", "to_bus")),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    **dict.fromkeys(("load", "asymmetric_load", "motor", "ward", "xward", "shunt", "svc"), ("bus",)),
    **dict.fromkeys(("ext_grid", "gen", "sgen", "asymmetric_sgen", "storage"), ("bus",)),
}
MODELLED = ("bus", "switch", *TERMINALS)
UNMODELLED = (
    "ssc",
    "tcsc",
    "vsc",
    "vsc_stacked",
    "vsc_bipolar",
    "b2b_vsc",
    "bi_vsc",
    "line_dc",
    "source_dc",
    "load_dc",
)
_NO_EQUIPMENT = ("res_", "_", "profiles", "std_types", "loadcases", "measurement", "group", "controller")


def net_of_json(document: Any) -> Net:
    if isinstance(document, dict) and document.get("_class") == "pandapowerNet":
        document = _inner(document, "the net")
    if not isinstance(document, dict) or "bus" not in document or "baseMVA" in document:
        message = "This JSON is not a pandapower net: expected what pandapower.to_json writes, with a `bus` table."
        raise UnsupportedError(message)
    parameters = document.get("parameters")  # where files before 1.5 keep their settings
    settings = parameters.get("parameter") if isinstance(parameters, dict) else None
    names = [name for name, value in document.items() if isinstance(value, dict) or name in (*MODELLED, *UNMODELLED)]
    sources = {name: partial(_table_of_json, name, document[name]) for name in names}
    return Net(sources, document | (settings if isinstance(settings, dict) else {}))


def net_of_object(net: Mapping[str, Any]) -> Net:
    sources = {name: partial(_table_of_frame, name, value) for name, value in net.items() if hasattr(value, "columns")}
    if "bus" not in sources:
        raise InputError("expected a pandapowerNet, whose `bus` is a DataFrame")
    return Net(sources, {name: value.item() if isinstance(value, np.generic) else value for name, value in net.items()})


def unread_equipment(net: Net) -> list[str]:
    """Tables of the owner's own that connect something to a bus."""
    found = []
    for name in net.names:
        if (
            name not in (*MODELLED, *UNMODELLED)
            and not name.startswith(_NO_EQUIPMENT)
            and not name.endswith("_geodata")
        ):
            with contextlib.suppress(InputError):
                if {"bus", "from_bus"} & net[name].columns.keys() and net[name].flag("in_service").any():
                    found.append(name[:60].encode(errors="replace").decode())
    return found


def _table_of_frame(name: str, frame: Any) -> Table:
    return Table(name, frame.index.tolist(), {str(column): _plain(frame[column]) for column in frame.columns})


def _plain(series: Any) -> list[Any]:
    cells = zip(series.tolist(), series.isna().tolist(), strict=True)
    return [None if missing else cell.item() if isinstance(cell, np.generic) else cell for cell, missing in cells]


def _inner(wrapper: dict[str, Any], element: str) -> Any:
    inner = wrapper.get("_object")
    return parse_json(inner.encode(errors="replace"), "its content", element) if isinstance(inner, str) else inner


def _table_of_json(name: str, value: Any) -> Table:
    orient = "columns"
    if isinstance(value, dict) and "_class" in value:
        if value["_class"] != "DataFrame":
            raise InputError(f"expected a DataFrame, got {quoted(value['_class'])}", name)
        orient, value = value.get("orient", orient), _inner(value, name)
    if not isinstance(value, dict) or orient not in ("split", "columns"):
        raise InputError("expected a table as pandapower.to_json writes it", name)
    if orient == "split":
        columns, index, data = (value.get(key) for key in ("columns", "index", "data"))
        if not (
            isinstance(columns, list) and isinstance(index, list) and isinstance(data, list) and len(index) == len(data)
        ):
            raise InputError("expected the lists `columns`, `index` and `data`, with an index for each row", name)
        if not all(isinstance(row, list) and len(row) == len(columns) for row in data):
            raise InputError(f"expected {len(columns)} cells in each row", name)
        if len(set(map(str, columns))) < len(columns):
            raise InputError("a column stands twice", name)
        return Table(name, index, dict(zip(map(str, columns), map(list, zip(*data, strict=True)), strict=False)))
    first: Any = next(iter(value.values()), {})
    if not all(isinstance(cells, dict) and cells.keys() == first.keys() for cells in value.values()):
        raise InputError("expected each column as an object, with the same indices", name)
    return Table(name, list(first), {column: [cells[label] for label in first] for column, cells in value.items()})

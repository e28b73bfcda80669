"""A net as plain tables, from JSON in any of its layouts or from a live object. Nothing that a file names is run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from solver.errors import InputError, UnsupportedError, quoted
from solver.formats.pandapower.table import Net, Table
from solver.formats.text import parse_json
from solver.grid.naming import some_of

MODELLED = (
    "bus", "line", "trafo", "trafo3w", "impedance", "switch", "load", "asymmetric_load", "motor", "ward", "xward",
    "ext_grid", "gen", "sgen", "asymmetric_sgen", "storage", "shunt", "dcline",
)  # fmt: skip
UNMODELLED = (
    "svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc", "line_dc", "source_dc", "load_dc",
)  # fmt: skip
_READ = {
    *MODELLED,
    *UNMODELLED,
    "res_bus",
    "controller",
    "characteristic",
    "trafo_characteristic_table",
    "shunt_characteristic_table",
}
_HARMLESS = ("res_", "_", "bus_dc", "measurement", "group", "substation", "loadcases", "q_capability", "output_writer")
_HARMLESS_ENDINGS = ("_cost", "_geodata", "_spline")


def net_of_json(document: Any) -> Net:
    if isinstance(document, dict) and document.get("_class") == "pandapowerNet":
        document = _inner(document, "the net")
    if not isinstance(document, dict) or "bus" not in document or "baseMVA" in document:
        raise UnsupportedError(
            "This JSON is not a pandapower net: expected what pandapower.to_json writes, with a `bus` table."
        )
    parameters = document.get("parameters")  # where files before 1.5 keep their settings
    settings = parameters.get("parameter") if isinstance(parameters, dict) else None
    tables = {name: _table_of_json(name, document[name]) for name in _READ & document.keys()}
    others = [
        name for name, value in document.items() if isinstance(value, dict) and value.get("_class") == "DataFrame"
    ]
    return Net(tables, document | (settings if isinstance(settings, dict) else {}), _unread(others))


def net_of_object(net: Mapping[str, Any]) -> Net:
    frames = {name: value for name, value in net.items() if hasattr(value, "columns")}
    if "bus" not in frames:
        raise InputError("expected a pandapowerNet, whose `bus` is a DataFrame")
    tables = {
        name: Table(name, frame.index.tolist(), {str(column): _plain(frame[column]) for column in frame.columns})
        for name, frame in frames.items()
        if name in _READ
    }
    settings = {name: value.item() if isinstance(value, np.generic) else value for name, value in net.items()}
    return Net(tables, settings, _unread([name for name, frame in frames.items() if len(frame)]))


def _plain(series: Any) -> list[Any]:
    cells = zip(series.tolist(), series.isna().tolist(), strict=True)
    return [None if missing else cell.item() if isinstance(cell, np.generic) else cell for cell, missing in cells]


def _unread(tables: list[str]) -> list[str]:
    names = [
        n[:60] for n in tables if n not in _READ and not n.startswith(_HARMLESS) and not n.endswith(_HARMLESS_ENDINGS)
    ]
    text = f"These tables are no part of a power flow and were not read: {some_of(names)}."
    return [text.encode(errors="replace").decode()] if names else []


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

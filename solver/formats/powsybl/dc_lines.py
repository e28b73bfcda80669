"""HVDC links at their set-points, and converters that go on without one."""

import numpy as np

from solver.arrays import Flags, Indices, Reals
from solver.formats import assembly
from solver.formats.parts import generators
from solver.formats.powsybl.model import Model, otherwise
from solver.grid.elements import DcLines, Generators, Labels

SAME_MW = 1e-6


class _Ends:
    """The converters, by link and end."""

    def __init__(self, model: Model) -> None:
        self._stations, frame = (model["vsc_converter_stations"], model["lcc_converter_stations"]), model["hvdc_lines"]
        self.ids = self._stations[0].ids + self._stations[1].ids
        row_of = {each: row for row, each in enumerate(self.ids)}
        stations = [[row_of[each] for each in frame.text(f"converter_station{k}_id")] for k in "12"]
        self.rows: Indices = np.array(stations, np.int64).T
        terminals = zip(*map(model.terminal, self._stations), strict=True)
        self.bus, connected = (np.concatenate(each)[self.rows] for each in terminals)
        self.in_service: Flags = connected.all(axis=1) & model.is_in_service(frame)

    def __getitem__(self, column: str) -> Reals:
        return np.concatenate([each[column] for each in self._stations])[self.rows]


def keeps_its_q(model: Model) -> Flags:
    """By link and end: a voltage source converter does when its link is blocked."""
    return _Ends(model).rows < len(model["vsc_converter_stations"])


def read_dc_lines(model: Model, solved: bool = False) -> DcLines:
    """The set-point is what the rectifier draws."""
    frame, ends = model["hvdc_lines"], _Ends(model)
    labels, rows, sent = frame.labels("dcline"), np.arange(len(frame)), frame["target_p"]
    rectifier = np.array([not mode.startswith("SIDE_1_RECTIFIER") for mode in frame.text("converters_mode")], np.int64)
    model.refuse(labels, np.isnan(sent), "target_p", "has no set-point")
    kept, drawn = 1 - ends["loss_factor"] / 100, np.empty((len(frame), 2))
    direct = np.nan_to_num(sent) * kept[rows, rectifier]
    drawn[rows, rectifier] = np.nan_to_num(sent)
    drawn[rows, 1 - rectifier] = (frame["r"] * (direct / frame["nominal_v"]) ** 2 - direct) * kept[rows, 1 - rectifier]
    low, high = otherwise(ends["min_q"], -np.inf), otherwise(ends["max_q"], np.inf)
    for (row, end), station in np.ndenumerate(ends.rows):
        if (points := model.curve_points.get(ends.ids[station])) is not None:
            low[row, end], high[row, end] = (np.interp(-drawn[row, end], points[:, 0], side) for side in points.T[1:])
    lagging = -np.abs(drawn) * np.tan(np.arccos(np.abs(ends["power_factor"])))
    regulates = ends["voltage_regulator_on"] > 0
    fixed = otherwise(lagging, np.where(regulates, np.nan, np.nan_to_num(ends["target_q"])))
    if solved:
        drawn, fixed = otherwise(ends["p"], drawn), otherwise(-ends["q"], fixed)
    else:
        _check_controls(model, labels, rectifier, ends.in_service)
    return assembly.scheduled_dc_lines(
        labels,
        drawn[:, 0],
        -drawn[:, 1],
        in_service=ends.in_service,
        bus=ends.bus,
        min_q_mvar=otherwise(fixed, low),
        max_q_mvar=otherwise(fixed, high),
        vm_pu=np.where(regulates, ends["target_v"] / model.kv[ends.bus], np.nan),
    )


def _check_controls(model: Model, labels: Labels, rectifier: Indices, in_service: Flags) -> None:
    frame, droop = model["hvdc_lines"], model.extension("hvdcAngleDroopActivePowerControl")
    ranges = model.extension("hvdcOperatorActivePowerRange")
    emulating = np.append(droop.flag("enabled") & (droop["droop"] != 0), False)[droop.rows_of(frame.ids)]
    model.refuse(labels, emulating, "droop", "AC emulation is not modelled; disable it, and give the set-point")
    allowed = np.vstack([np.column_stack([ranges["opr_from_cs1_to_cs2"], ranges["opr_from_cs2_to_cs1"]]), [np.nan] * 2])
    most = np.fmin(frame["max_p"], allowed[ranges.rows_of(frame.ids), rectifier])
    text = "The set-point passes the link's own limit, and is held all the same, as in PowSyBl's load flow"
    model.notes.warn(labels.ids, in_service & (frame["target_p"] > most + SAME_MW), text)


def idle_converters(model: Model, solved: bool = False) -> tuple[Generators, dict[str, str]]:
    """A VSC whose link is open or missing is a source of Q. Also the links that these stand in for."""
    frame, ends, links = model["vsc_converter_stations"], _Ends(model), model["hvdc_lines"].labels("dcline").ids
    (bus, connected), labels, regulates = model.terminal(frame), frame.labels("vsc"), frame.flag("voltage_regulator_on")
    waits = model.is_cut_off(frame) & model.is_in_service(frame)
    idle = (connected | waits) & ~np.isin(np.arange(len(frame)), ends.rows[ends.in_service])
    low, high = otherwise(frame["min_q"], -np.inf), otherwise(frame["max_q"], np.inf)
    q = np.nan_to_num(frame["target_q"])
    for row in np.flatnonzero(idle):
        if (points := model.curve_points.get(frame.ids[row])) is not None:
            low[row], high[row] = (np.interp(0, points[:, 0], side) for side in points.T[1:])
    wanted = np.where(regulates, np.nan, q)
    sources = generators(
        labels,
        idle,
        in_service=connected,
        bus=bus,
        **dict.fromkeys(("p_mw", "min_p_mw", "max_p_mw"), 0.0),
        q_mvar=otherwise(-frame["q"], wanted) if solved else wanted,
        min_q_mvar=np.where(regulates, low, q),
        max_q_mvar=np.where(regulates, high, q),
        vm_pu=np.where(regulates, frame["target_v"] / model.kv[bus], np.nan),
    )
    stations = np.ndenumerate(ends.rows)
    return sources, {labels.ids[row]: links[link] for (link, _), row in stations if row < len(frame) and idle[row]}

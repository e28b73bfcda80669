"""Loads, generators, shunts, SVCs and HVDC lines. With `solved`, each has what the file's results say."""

import numpy as np

from solver.arrays import Flags, Indices, Reals
from solver.formats import assembly
from solver.formats.parts import generators, part, stacked
from solver.formats.powsybl.branches import Wiring
from solver.formats.powsybl.model import BASE_MVA, Frame, Model
from solver.grid.curves import MOST_POINTS, Curves
from solver.grid.devices import MOST_POSITIONS, Device
from solver.grid.elements import DcLines, Generators, Labels, Loads, Shunts


def _or(values: Reals, otherwise: Reals | float) -> Reals:
    return np.where(np.isnan(values), otherwise, values)


def read_loads(model: Model, wiring: Wiring, solved: bool) -> Loads:
    frame, borders, buses = model["loads"], model["boundary_lines"], model.buses
    bus, connected = model.terminal(frame)
    p, q = (_or(frame[name], frame[f"{name}0"]) if solved else frame[f"{name}0"] for name in "pq")
    unlisted = np.nan_to_num([buses["fictitious_p0"], buses["fictitious_q0"]])
    at_borders = {
        "in_service": wiring.boundary_connected,
        "bus": wiring.boundary_bus,
        "p_mw": borders["p0"],
        "q_mvar": borders["q0"],
    }
    return stacked(
        [
            assembly.loads(frame.labels("load"), in_service=connected, bus=bus, p_mw=p, q_mvar=q),
            assembly.loads(borders.labels("boundary_line"), wiring.unpaired, consumer=False, **at_borders),
            assembly.loads(
                buses.labels("load"),
                (unlisted[0] != 0) | (unlisted[1] != 0),
                in_service=True,
                bus=np.arange(len(buses)),
                p_mw=unlisted[0],
                q_mvar=unlisted[1],
                consumer=False,
            ),
        ]
    )


def read_generators(model: Model, wiring: Wiring, solved: bool) -> tuple[Generators, Curves | None]:
    frames, curves = (model["generators"], model["batteries"]), curve_points(model)
    points = {row: curves[each] for row, each in enumerate(frames[0].ids + frames[1].ids) if each in curves}
    parts = [
        _machines(model, frame, kind, curves, solved) for frame, kind in zip(frames, ("gen", "battery"), strict=True)
    ]
    found = stacked([*parts, _beyond_borders(model, wiring)])
    model.refuse(
        found.labels,
        np.isin(np.arange(len(found.bus)), [row for row in points if len(points[row]) > MOST_POINTS]),
        None,
        f"its curve has more than {MOST_POINTS} points",
    )
    return found, Curves.of({row: each[:MOST_POINTS] for row, each in points.items()})


def curve_points(model: Model) -> dict[str, Reals]:
    frame = model["reactive_capability_curve_points"]
    points = np.column_stack([frame["p"], frame["min_q"], frame["max_q"]]).clip(-1e9, 1e9)
    return {element: points[rows] for (element,), rows in frame.groups().items()}


def _machines(model: Model, frame: Frame, kind: str, curves: dict[str, Reals], solved: bool) -> Generators:
    (bus, connected), labels, low, high = model.terminal(frame), frame.labels(kind), frame["min_q"], frame["max_q"]
    for row, element in enumerate(frame.ids):
        if element in curves:
            low[row], high[row] = curves[element][:, 1].min(), curves[element][:, 2].max()
    regulates = frame.flag("voltage_regulator_on")
    local = (
        np.equal(frame.text("regulated_bus_id"), frame.text("bus_id")) if kind == "gen" and len(frame) else regulates
    )
    # One that regulates from afar keeps its own bus where the file has it.
    remote = _or(_or(frame["equivalent_local_target_v"], model.buses["v_mag"][bus]), model.kv[bus])
    p, q = frame["target_p"], np.where(regulates, np.nan, frame["target_q"])
    if not solved:
        model.warn_of_unset_limits(labels.ids, low, high, connected & (regulates | (q != 0)), "Q")
    return generators(
        labels,
        in_service=connected,
        bus=bus,
        p_mw=_or(-frame["p"], p) if solved else p,
        q_mvar=_or(-frame["q"], q) if solved else q,
        vm_pu=np.where(regulates, np.where(local, frame["target_v"], remote) / model.kv[bus], np.nan),
        min_p_mw=frame["min_p"],
        max_p_mw=frame["max_p"],
        min_q_mvar=_or(low, -np.inf),
        max_q_mvar=_or(high, np.inf),
        forms_grid=kind == "gen",
    )


def _beyond_borders(model: Model, wiring: Wiring) -> Generators:
    """The neighbour's generation is held; where it regulates, its Q is free."""
    frame, borders = model["boundary_lines_generation"], model["boundary_lines"]
    rows, regulates = borders.rows_of(frame.ids), frame.flag("voltage_regulator_on")
    p, q = np.nan_to_num(frame["target_p"]), np.nan_to_num(frame["target_q"])
    return generators(
        Labels([f"boundary_line:{each}" for each in frame.ids]),
        wiring.unpaired[rows],
        in_service=wiring.boundary_connected[rows],
        bus=wiring.boundary_bus[rows],
        **dict.fromkeys(("p_mw", "min_p_mw", "max_p_mw"), p),
        held_p=True,
        q_mvar=np.where(regulates, np.nan, q),
        min_q_mvar=np.where(regulates, -np.inf, q),
        max_q_mvar=np.where(regulates, np.inf, q),
        vm_pu=np.where(regulates, frame["target_v"] / model.kv[model.terminal(borders)[0][rows]], np.nan),
    )


def read_shunts(model: Model, solved: bool) -> tuple[Shunts, list[Device], frozenset[str]]:
    """Also the devices among them, and the ids of those that move by themselves."""
    frame, svc = model["shunt_compensators"], model["static_var_compensators"]
    (bus, connected), (svc_bus, svc_connected) = model.terminal(frame), model.terminal(svc)
    counts, sections = frame["section_count"], _sections(model, model.kv[bus] ** 2 / BASE_MVA)
    counts = np.nan_to_num(_or(frame["solved_section_count"], counts) if solved else counts).astype(np.int64)
    y = np.array(
        [each[np.clip(count, 0, len(each) - 1)] for each, count in zip(sections, counts, strict=True)], np.complex128
    )
    acts, vm = svc.flag("regulating"), _or(model.buses["v_mag"] / model.kv, 1)[svc_bus]
    svc_y = -1j * np.nan_to_num(_or(svc["q"], svc["target_q"] * acts)) / (BASE_MVA * vm**2) * (acts | solved)
    shunts = stacked(
        [
            part(Shunts, frame.labels("shunt"), in_service=connected, bus=bus, y=y),
            part(Shunts, svc.labels("svc"), in_service=svc_connected, bus=svc_bus, y=svc_y),
        ]
    )
    regulating = frame.flag("voltage_regulation_on")
    devices = [
        assembly.switched_shunt(shunts.labels, row, each, y[row], bool(regulating[row]), first=0)
        for row, each in enumerate(sections)
        if len(each) <= MOST_POSITIONS and each.any()
    ]
    ranges = np.column_stack([svc["b_min"], svc["b_max"]]) * (model.kv[svc_bus] ** 2 / BASE_MVA)[:, None]
    model.refuse(svc.labels("svc"), acts & ~(np.abs(ranges) < 1e6).all(axis=1), "b_max", "needs a finite range")
    for row, (low, high) in enumerate(np.nan_to_num(ranges).clip(-1e6, 1e6), len(frame)):
        levels = 1j * np.linspace(low, high, assembly.CONTINUOUS_POSITIONS)
        devices.append(assembly.switched_shunt(shunts.labels, row, levels, shunts.y[row], bool(acts[row - len(frame)])))
    return shunts, devices, frozenset(np.array(svc.labels("svc").ids, str)[acts].tolist())


def _sections(model: Model, per_unit: Reals) -> list[Reals]:
    """Each shunt's admittance with none, one and more of its sections."""
    linear, listed = model["linear_shunt_compensator_sections"], model["non_linear_shunt_compensator_sections"]
    each_step, totals = linear["g_per_section"], np.nan_to_num(listed["g"]) + 1j * listed["b"]
    each_step = np.nan_to_num(each_step) + 1j * linear["b_per_section"]
    found = {
        element: step * np.arange(count + 1)
        for element, step, count in zip(linear.ids, each_step, linear["max_section_count"].clip(0, 1e4), strict=True)
    }
    found |= {element: np.append(0, totals[rows]) for (element,), rows in listed.groups().items()}
    return [found[element] * scale for element, scale in zip(model["shunt_compensators"].ids, per_unit, strict=True)]


def read_dc_lines(model: Model, solved: bool) -> DcLines:
    """The set-point is what the rectifier draws."""
    frame, curves = model["hvdc_lines"], curve_points(model)
    stations = (model["vsc_converter_stations"], model["lcc_converter_stations"])
    ids = stations[0].ids + stations[1].ids
    ends = np.array([[ids.index(each) for each in frame.text(f"converter_station{k}_id")] for k in "12"], np.int64).T

    def of_ends(column: str) -> Reals:
        return np.concatenate([each[column] for each in stations])[ends]

    bus, connected = (np.concatenate(each)[ends] for each in zip(*map(model.terminal, stations), strict=True))
    forward: Flags = np.array([mode.startswith("SIDE_1_RECTIFIER") for mode in frame.text("converters_mode")], bool)
    rectifier: Indices = (~forward).astype(np.int64)
    kept, rows, sent, labels = (
        1 - of_ends("loss_factor") / 100,
        np.arange(len(frame)),
        frame["target_p"],
        frame.labels("dcline"),
    )
    model.refuse(labels, np.isnan(sent), "target_p", "has no set-point")
    direct, drawn = np.nan_to_num(sent) * kept[rows, rectifier], np.empty((len(frame), 2))
    drawn[rows, rectifier] = np.nan_to_num(sent)
    drawn[rows, 1 - rectifier] = (frame["r"] * (direct / frame["nominal_v"]) ** 2 - direct) * kept[rows, 1 - rectifier]
    low, high = _or(of_ends("min_q"), -np.inf), _or(of_ends("max_q"), np.inf)
    for (row, end), station in np.ndenumerate(ends):
        if (points := curves.get(ids[station])) is not None:
            low[row, end], high[row, end] = (np.interp(-drawn[row, end], points[:, 0], side) for side in points.T[1:])
    lagging = -np.abs(drawn) * np.tan(np.arccos(np.abs(of_ends("power_factor"))))
    regulates = of_ends("voltage_regulator_on") > 0
    fixed = _or(lagging, np.where(regulates, np.nan, of_ends("target_q")))
    if solved:
        drawn, fixed = _or(of_ends("p"), drawn), _or(-of_ends("q"), fixed)
    droop = model.extension("hvdcAngleDroopActivePowerControl")
    emulating = np.array(droop.ids, str)[droop.flag("enabled") & (droop["droop"] != 0)]
    model.refuse(
        labels,
        np.isin(np.array(frame.ids, str), emulating),
        "droop",
        "AC emulation is not modelled; disable it, and give the set-point",
    )
    return assembly.scheduled_dc_lines(
        labels,
        drawn[:, 0],
        -drawn[:, 1],
        in_service=connected.all(axis=1),
        bus=bus,
        min_q_mvar=_or(fixed, low),
        max_q_mvar=_or(fixed, high),
        vm_pu=np.where(regulates, of_ends("target_v") / model.kv[bus], np.nan),
    )

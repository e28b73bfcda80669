"""The areas of a network's buses: a control area first, then the country, then any other."""

from solver.formats.powsybl.model import Model
from solver.grid.grid import Areas

CONTROL_AREA = "ControlArea"


def read_areas(model: Model, buses: int) -> Areas:
    """The last of the buses are inside other elements, and have none."""
    areas, members, stations = model["areas"], model.network.get_areas_voltage_levels(), model["substations"]
    is_control = dict(zip(areas.ids, (each == CONTROL_AREA for each in areas.text("area_type")), strict=True))
    control = {level: list(names) for level, names in model.facts.control_areas.items()}
    others: dict[str, list[str]] = {}
    for area, level in zip(members.index, members["voltage_level_id"], strict=True):
        (control if is_control[area] else others).setdefault(level, []).append(area)
    country = dict(zip(stations.ids, stations.text("country"), strict=True))
    by_level = [
        tuple(dict.fromkeys(filter(None, [*control.get(level, ()), country.get(station), *others.get(level, ())])))
        for level, station in zip(model.levels.ids, model.levels.text("substation_id"), strict=True)
    ]
    return (*(by_level[level] for level in model.level.tolist()), *[()] * (buses - len(model.level)))

"""From the files of a CGMES set to a pypowsybl network, and the facts that it lacks."""

import math

from solver.formats.accounts.notes import Notes
from solver.formats.powsybl import iidm
from solver.formats.powsybl.cgmes.equipment import Equipment, account_for_objects
from solver.formats.powsybl.cgmes.files import documents_of, require_whole
from solver.formats.powsybl.cgmes.imported import Imported, count_equipment, let_equivalents_regulate, open_switches
from solver.formats.powsybl.cgmes.limits import gather_limits
from solver.formats.powsybl.cgmes.objects import Objects
from solver.formats.powsybl.cgmes.translation import files_for_pypowsybl
from solver.formats.powsybl.cgmes.values import require_readable
from solver.formats.powsybl.facts import Facts, Loaded
from solver.formats.powsybl.load import network_of, require_pypowsybl

_OPTIONS = {"iidm.import.cgmes.cgm-with-subnetworks": "false"}  # merged sets would lose their voltages


def load_cgmes(files: list[tuple[str, bytes]]) -> Loaded:
    """The files are UTF-8."""
    require_pypowsybl("CGMES")
    facts = Facts(Notes())
    documents = documents_of(files, facts.notes)
    equipment = Equipment(objects := Objects(documents))
    require_whole(objects)
    require_readable(objects)
    account_for_objects(equipment, facts.notes)
    network = network_of(files_for_pypowsybl(documents, equipment), "CGMES", _OPTIONS)
    open_switches(equipment, network)
    let_equivalents_regulate(equipment, network)
    count_equipment(equipment, imported := Imported(network), facts)
    gather_limits(equipment, imported, facts)
    facts.clocks, facts.places = _clocks(objects), _places(objects)
    facts.control_areas = _control_areas(objects)
    machines = objects.of("SynchronousMachine")
    facts.operating_modes = {each.id: each.choice("SynchronousMachine.operatingMode") for each in machines}
    if imported["boundary_lines_generation"].flag("voltage_regulator_on").any():
        facts.boundary_q_limits = iidm.of_network(network).facts.boundary_q_limits
    return Loaded("cgmes", network, facts)


def _clocks(objects: Objects) -> dict[str, tuple[float, ...]]:
    found = {}
    for transformer, ends in objects.referring("PowerTransformerEnd.PowerTransformer", "PowerTransformerEnd").items():
        ends.sort(key=lambda each: each.number("TransformerEnd.endNumber"))
        clocks = (each.number("PowerTransformerEnd.phaseAngleClock") for each in ends)
        found[transformer] = tuple(each if math.isfinite(each) else 0.0 for each in clocks)
    return found


def _control_areas(objects: Objects) -> dict[str, tuple[str, ...]]:
    """CGMES lists no area's members. An operator's EQ file has its one control area, which holds all that is in it."""
    by_document: dict[int, list[tuple[str, ...]]] = {}
    for area in objects.of("ControlArea"):
        if area.choice("ControlArea.type") in ("", "Interchange"):
            names = area.values.get("IdentifiedObject.name", "").strip(), area.id
            by_document.setdefault(area.document, []).append(names)
    levels = objects.of("VoltageLevel")
    return {level.id: own[0] for level in levels if len(own := by_document.get(level.document, [])) == 1}


def _places(objects: Objects) -> dict[str, tuple[float, float]]:
    """pypowsybl's own import of them sets every load of a CGMES 3.0 set to zero."""
    found = {}
    for point in objects.of("PositionPoint"):
        location = objects.follow(point, "PositionPoint.Location")
        station = objects.follow(location, "Location.PowerSystemResources")
        system = objects.follow(location, "Location.CoordinateSystem")
        name = system.values.get("CoordinateSystem.crsUrn", "").upper() if system else ""
        east, north = (point.number(f"PositionPoint.{axis}Position") for axis in "xy")
        in_degrees = "4326" in name or "WGS" in name
        if station and station.kind == "Substation" and in_degrees and math.isfinite(east + north):
            found[station.id] = east, north
    return found

"""Which equipment of a CGMES set is in use, and whether its table accounts for all of it."""

from collections import Counter

from solver.formats.accounts.notes import Notes, refuse_unknown
from solver.formats.accounts.schema import MODELLED, Treatment, names_a_limit, schema
from solver.formats.fields import says_something
from solver.formats.powsybl.cgmes.classes import CONSUMERS, UNITS
from solver.formats.powsybl.cgmes.objects import Object, Objects

_OF_VOLTAGE = ("pConstantCurrent", "pConstantImpedance", "qConstantCurrent", "qConstantImpedance")
_EXPONENTS = ("pVoltageExponent", "qVoltageExponent")


class Equipment:
    def __init__(self, objects: Objects) -> None:
        self.objects = objects
        self.terminals = objects.referring("Terminal.ConductingEquipment", "Terminal")
        self.windings = objects.referring("PowerTransformerEnd.PowerTransformer", "PowerTransformerEnd")
        self._units = objects.referring("PowerElectronicsUnit.PowerElectronicsConnection", *UNITS)

    def is_in_service(self, each: Object) -> bool:
        """A machine is also out with its generating unit, and a converter with all its units."""
        if not each.truth("Equipment.inService", each.truth("Equipment.normallyInService", True)):
            return False
        unit = self.objects.follow(each, "RotatingMachine.GeneratingUnit")
        units = self.units_of(each) if each.kind == "PowerElectronicsConnection" else [unit] if unit else []
        return not units or any(one.truth("Equipment.inService", True) for one in units)

    def units_of(self, connection: Object) -> list[Object]:
        listed = connection.values.get("PowerElectronicsConnection.PowerElectronicsUnit", "")
        ids = [each.strip() for each in listed.split("#")[1:]]
        ids += [each.id for each in self._units.get(connection.id, ())]
        return [self.objects.by_id[each] for each in dict.fromkeys(ids) if each in self.objects.by_id]

    def is_connected(self, each: Object) -> bool:
        """In service, and at one of its terminals at least."""
        terminals = self.terminals.get(each.id, ())
        return self.is_in_service(each) and any(one.truth("ACDCTerminal.connected", True) for one in terminals)

    def node_of(self, terminal: Object) -> Object | None:
        follow = self.objects.follow
        return follow(terminal, "Terminal.ConnectivityNode") or follow(terminal, "Terminal.TopologicalNode")


def account_for_objects(equipment: Equipment, notes: Notes) -> None:
    kinds = schema("cgmes")
    for name in equipment.objects.kinds():
        listed = list(equipment.objects.of(name))
        if (kind := kinds.get(name)) is None:
            _account_for_unknown(equipment, name, listed, notes)
            continue
        if name in ("Clamp", "Cut"):  # a ground waits for pypowsybl, which follows the switches
            for each in filter(equipment.is_connected, listed):
                notes.account_for(name, kind.treatment, each.id)
        if not kind.is_opaque:
            _account_for_attributes(listed, kind.treatment, notes)
    _account_for_load_models(equipment, notes)


def _account_for_unknown(equipment: Equipment, name: str, listed: list[Object], notes: Notes) -> None:
    for each in listed:
        if equipment.is_connected(each):
            refuse_unknown(name, each.id, "is connected to the grid")
        if "OperationalLimit.OperationalLimitSet" in each.values or _is_limit_on_equipment(equipment, each):
            refuse_unknown(name, each.id, "is a limit")
        if "RatioTapChanger.TransformerEnd" in each.values or "PhaseTapChanger.TransformerEnd" in each.values:
            refuse_unknown(name, each.id, "is a tap changer of the grid")
    notes.list_unknown(name, listed[0].id, len(listed))


def _is_limit_on_equipment(equipment: Equipment, each: Object) -> bool:
    """By its name, with a number, and a reference to a terminal or to what has one."""
    targets = [equipment.objects.follow(each, name) for name, value in each.values.items() if value.startswith("#")]
    has_number = any(each.has_number(name) for name in each.values if "IdentifiedObject" not in name)
    holders = ("Terminal", "OperationalLimitSet")
    on_equipment = any(one and (one.id in equipment.terminals or one.kind in holders) for one in targets)
    return has_number and on_equipment and names_a_limit(each.kind.rpartition(":")[2])


def _account_for_attributes(listed: list[Object], owner: Treatment, notes: Notes) -> None:
    kinds = schema("cgmes")
    for name, count in Counter(name for each in listed for name in each.values).items():
        declared, _, field = name.partition(".")
        if declared in kinds and (treatment := kinds[declared].fields.get(field)):
            if owner == MODELLED and treatment.use == "noted":
                for each in (each for each in listed if says_something(each.values.get(name))):
                    notes.account_for(name, treatment, each.id)
            continue
        holders = [each for each in listed if name in each.values]
        numbers = [each for each in holders if says_something(each.values[name]) and each.has_number(name)]
        if owner == MODELLED and numbers:
            notes.account_for(name, None, numbers[0].id, count)
        else:
            notes.list_unknown(name, holders[0].id, count)


def _account_for_load_models(equipment: Equipment, notes: Notes) -> None:
    name = "LoadResponseCharacteristic"
    for load in equipment.objects.of(*CONSUMERS):
        if (model := equipment.objects.follow(load, "EnergyConsumer.LoadResponse")) and equipment.is_connected(load):
            fields = _EXPONENTS if model.truth(f"{name}.exponentModel", False) else _OF_VOLTAGE
            if any(says_something(model.values.get(f"{name}.{field}")) for field in fields):
                notes.account_for(name, schema("cgmes")[name].treatment, f"load:{load.id}")

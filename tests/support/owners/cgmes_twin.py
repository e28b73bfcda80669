"""A CGMES set in the classes and attributes that pypowsybl imports whole."""

from tests.support.owners.cgmes_grid import NEWER_SWITCHES, of

LOADING_LIMITS = ("CurrentLimit", "ApparentPowerLimit", "ActivePowerLimit")


def twin_of(objects):
    twin = {own: dict(each) for own, each in objects.items()}
    for own, each in list(twin.items()):
        if each["kind"] in NEWER_SWITCHES:
            each["kind"] = "Breaker"
        elif each["kind"] == "PowerElectronicsConnection":
            _as_a_machine(twin, own)
        elif each["kind"] == "Terminal":  # pypowsybl ignores `inService`
            owner = twin[each["Terminal.ConductingEquipment"][1:]]
            each["ACDCTerminal.connected"] &= owner.get("Equipment.inService", True)
        elif each["kind"] == "OperationalLimitType":  # in version 3, pypowsybl knows a voltage limit only by its name
            each["IdentifiedObject.name"] = own
        elif each["kind"] in ("CoordinateSystem", "Location", "PositionPoint"):
            del twin[own]
    _in_one_set(twin)
    return twin


def _as_a_machine(twin, own):
    units = [twin.pop(name) for name in list(twin) if name.startswith(f"{own}_unit")]
    least, most = (sum(unit[f"PowerElectronicsUnit.{side}P"] for unit in units) for side in ("min", "max"))
    limits = of("GeneratingUnit", minOperatingP=least, maxOperatingP=most, initialP=0)
    twin[f"{own}_unit"] = {"kind": "GeneratingUnit", "IdentifiedObject.name": own, **limits}
    machine = twin[own]
    stated = {
        name.partition(".")[2]: machine.pop(name) for name in list(machine) if name.startswith("PowerElectronics")
    }
    machine |= {"kind": "SynchronousMachine"} | of(
        "RotatingMachine", p=stated["p"], q=stated["q"], GeneratingUnit=f"#{own}_unit"
    )
    machine |= of(
        "SynchronousMachine",
        minQ=stated["minQ"],
        maxQ=stated["maxQ"],
        referencePriority=0,
        type="@SynchronousMachineKind.generator",
        operatingMode="@SynchronousMachineOperatingMode.generator",
    )


def _in_one_set(twin):
    """Of several sets on a terminal, pypowsybl selects none. So each gets one, with the lowest of each limit."""
    limits = {own: twin.pop(own) for own in list(twin) if twin[own]["kind"] in LOADING_LIMITS}
    for limit in sorted(limits.values(), key=lambda each: -each[f"{each['kind']}.value"]):
        holder = twin[limit["OperationalLimit.OperationalLimitSet"][1:]]
        whole = holder.get("OperationalLimitSet.Equipment")
        for terminal in [f"{whole}_t{side}" for side in "12"] if whole else [holder["OperationalLimitSet.Terminal"]]:
            own = f"{terminal[1:]}_only"
            twin[own] = {
                "kind": "OperationalLimitSet",
                "IdentifiedObject.name": own,
                "OperationalLimitSet.Terminal": terminal,
            }
            name = f"{own}{limit['kind']}{limit['OperationalLimit.OperationalLimitType'][1:]}"
            twin[name] = limit | {"OperationalLimit.OperationalLimitSet": f"#{own}"}
    for own in {limit["OperationalLimit.OperationalLimitSet"][1:] for limit in limits.values()}:
        del twin[own]

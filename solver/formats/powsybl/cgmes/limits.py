"""Every operational limit of a CGMES set, from its text. All sets of limits hold, since none states a season."""

from collections.abc import Mapping

from solver.errors import InputError, UnsupportedError
from solver.formats.powsybl.cgmes.equipment import Equipment
from solver.formats.powsybl.cgmes.imported import Imported
from solver.formats.powsybl.cgmes.objects import Object
from solver.formats.powsybl.facts import FAR_SIDE, NO_LIMIT, NO_SIDE, SIDES, Facts, LoadingLimit, VoltageLimit

_LOADING = {"CurrentLimit": "CURRENT", "ApparentPowerLimit": "APPARENT_POWER", "ActivePowerLimit": "ACTIVE_POWER"}
_PERMANENT = {"patl": True, "stability": True, "tatl": False}
_UPPER = {"highvoltage": True, "lowvoltage": False}
_THRESHOLDS = ("patlt", "tct", "warningvoltage", "alarmvoltage")  # they warn of a limit, and are none
_SIDES_OF = {
    "LINE": SIDES[:2],
    "BOUNDARY_LINE": (NO_SIDE,),
    "TWO_WINDINGS_TRANSFORMER": SIDES[:2],
    "THREE_WINDINGS_TRANSFORMER": SIDES,
}


def gather_limits(equipment: Equipment, imported: Imported, facts: Facts) -> None:
    objects, rated = equipment.objects, set[tuple[str, str]]()
    for limit in objects.of(*_LOADING, "VoltageLimit"):
        holder, kind = (objects.follow(limit, f"OperationalLimit.OperationalLimit{each}") for each in ("Set", "Type"))
        terminal, owner = (objects.follow(holder, f"OperationalLimitSet.{each}") for each in ("Terminal", "Equipment"))
        owner = objects.follow(terminal, "Terminal.ConductingEquipment") or owner
        if _kind_of(kind) in _THRESHOLDS:
            continue
        if owner is None:
            facts.notes.leave_unread(limit.kind, limit.id, "on_nothing")
        elif limit.kind == "VoltageLimit":
            _gather_voltage_limit(equipment, imported, facts, limit, kind, terminal or owner)
        else:
            for found in _loading_limits(equipment, imported, facts, limit, kind, terminal, owner):
                facts.loading_limits.append(found)
                if found.permanent and found.kind != "ACTIVE_POWER" and 0 < found.value < NO_LIMIT:
                    rated.add((found.element, found.side))
    for element, _ in rated:
        facts.totals.rated_ends[f"branch:{element}"] = facts.totals.rated_ends.get(f"branch:{element}", 0) + 1


def _kind_of(kind: Object | None) -> str:
    if kind is None:
        return ""
    name = kind.values.get("IdentifiedObject.name", "").lower()
    stated = kind.choice("OperationalLimitType.kind") or kind.choice("OperationalLimitType.limitType")
    return name if name in (*_PERMANENT, *_UPPER) else stated.lower()


def _value(limit: Object, is_used: bool) -> float:
    field = next((name for name in (f"{limit.kind}.value", f"{limit.kind}.normalValue") if name in limit.values), None)
    if is_used and field is not None and not limit.has_number(field):
        raise InputError("expected a number", limit.id, field)
    return limit.number(field) if field else 0.0


def _loading_limits(
    equipment: Equipment,
    imported: Imported,
    facts: Facts,
    limit: Object,
    kind: Object | None,
    terminal: Object | None,
    owner: Object,
) -> list[LoadingLimit]:
    sides, is_used = _SIDES_OF.get(imported.types.get(owner.id, "")), equipment.is_connected(owner)
    value, called, permanent = _value(limit, is_used), _kind_of(kind), _is_permanent(kind)
    is_floor = kind is not None and kind.choice("OperationalLimitType.direction") == "low"
    if sides is None:
        is_container = owner.id not in equipment.terminals
        if (is_used or is_container) and 0 < value < NO_LIMIT:
            reason = "on_a_container" if is_container else "not_on_a_branch"
            facts.notes.leave_unread(f"{limit.kind} on a {owner.kind}", owner.id, reason)
        return []
    if is_floor and limit.kind == "ActivePowerLimit" and is_used:
        raise UnsupportedError("limits on active power alone are not modelled", owner.id, limit.kind)
    if permanent is None or (is_floor and called != "patl"):
        facts.notes.leave_unread(f"{limit.kind} of the kind {'low' if is_floor else called}", owner.id, "limit_kind")
        return []
    if terminal is not None and owner.kind == "PowerTransformer" and imported.is_at_a_boundary(terminal.id):
        sides = (FAR_SIDE,)
        value *= _turns_ratio(equipment, owner, terminal) if limit.kind == "CurrentLimit" else 1
    elif terminal is not None:
        sides = (imported.side_of(terminal.id) if len(sides) > 1 else NO_SIDE,)
    elif owner.kind == "PowerTransformer" and limit.kind == "CurrentLimit":
        if is_used:
            message = "is on a whole transformer, whose windings carry different currents"
            raise UnsupportedError(message, owner.id, limit.kind)
        return []
    return [LoadingLimit(owner.id, side, _LOADING[limit.kind], permanent, value) for side in sides]


def _turns_ratio(equipment: Equipment, transformer: Object, far: Object) -> float:
    """pypowsybl makes a line of a transformer at a boundary, with both ends at the voltage of the near one."""
    rated = {
        end.values.get("TransformerEnd.Terminal") == f"#{far.id}": end.number("PowerTransformerEnd.ratedU")
        for end in equipment.windings.get(transformer.id, ())
    }
    if len(rated) < 2 or not all(kv > 0 for kv in rated.values()):
        message = "is needed at both ends, to read its current limit"
        raise InputError(message, transformer.id, "PowerTransformerEnd.ratedU")
    return rated[True] / rated[False]


def _is_permanent(kind: Object | None) -> bool | None:
    """None for a kind that is neither permanent nor temporary, such as a tripping current."""
    if kind is None or (called := _kind_of(kind)):
        return kind is None or _PERMANENT.get(called)
    lasts = kind.number("OperationalLimitType.acceptableDuration")
    return kind.truth("OperationalLimitType.isInfiniteDuration", not 0 < lasts < 24 * 3600)


def _gather_voltage_limit(
    equipment: Equipment, imported: Imported, facts: Facts, limit: Object, kind: Object | None, place: Object
) -> None:
    direction: Mapping[str, bool] = {"high": True, "low": False}
    upper = _UPPER.get(_kind_of(kind), direction.get(kind.choice("OperationalLimitType.direction")) if kind else None)
    terminals = [place] if place.kind == "Terminal" else equipment.terminals.get(place.id, [])
    containers = [equipment.objects.follow(place, "Equipment.EquipmentContainer")] if not terminals else []
    for node in filter(None, map(equipment.node_of, terminals)):
        containers.append(equipment.objects.follow(node, f"{node.kind}.ConnectivityNodeContainer"))
    levels = {(equipment.objects.follow(each, "Bay.VoltageLevel") or each).id for each in containers if each}
    levels = {imported.owners.get(each, each) for each in levels}
    levels = {each for each in levels if imported.types.get(each) == "VOLTAGE_LEVEL"}
    is_temporary = kind is not None and _kind_of(kind) == "tatl"
    if upper is None or is_temporary:
        facts.notes.leave_unread(f"VoltageLimit of the kind {_kind_of(kind) or 'none'}", limit.id, "limit_kind")
    elif not levels or (len(levels) > 1 and place.kind == "PowerTransformer"):
        facts.notes.leave_unread(limit.kind, limit.id, "on_nothing")
    elif (kv := _value(limit, True)) > 0:
        facts.voltage_limits += [VoltageLimit(level, upper, kv) for level in sorted(levels)]

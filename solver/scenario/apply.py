"""A scenario: changes to a grid, applied in the order of its keys."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from solver.errors import InputError, UnknownElementsError, quoted
from solver.grid.edit import LARGEST_VALUE, Edit, id_list, locate, number, own_id, service_column
from solver.grid.elements import ASSUMABLE
from solver.grid.grid import Grid, flexible_loads, rated_side, validate_limits
from solver.grid.interfaces import PREFIX
from solver.scenario.borders import with_borders_following
from solver.scenario.clearing import with_fault_cleared
from solver.scenario.commitment import with_stand_ins_retired, with_status_decided, with_units_following
from solver.scenario.dispatchable import with_dispatchable
from solver.scenario.easing import with_limits_eased, with_stated_limits
from solver.scenario.fault import cleared, named_in_trip, spreads
from solver.scenario.freedom import sets_a_device, with_device_set, with_freedom
from solver.scenario.interfaces import LIMITS, limit_mw, members_in, with_interfaces
from solver.scenario.loads import set_plain_loads
from solver.scenario.monitored import with_scope
from solver.scenario.provisos import with_provisos
from solver.scenario.ratings import with_ratings
from solver.scenario.regulation import VOLTAGE_FIELDS, set_reactive_power, set_voltage_control
from solver.scenario.selection import ids_selected
from solver.scenario.standing import exists, require_notes, still_applicable, with_reserve_left
from solver.scenario.switchable import as_service_keys, with_outages_noted
from solver.scenario.switchgear import with_feeders_connected

KEYS = (
    "load_scale", "set", "out_of_service", "in_service", "trip", "reserve", "movable", "locked", "reach", "ratings",
    "interfaces", "monitored", "dispatchable", "allow", "switchable", "radial", "max_switchings", "switched",
    "standing", "notes",
)  # fmt: skip
# A study keeps its cases as JSON, so what the reader of a list has to say of one travels in its scenario.
ERROR, WARNING = "_error", "_warning"
SERVICE_KEYS = {"out_of_service": False, "in_service": True}
WITH_IDS = ("set", "out_of_service", "in_service", "trip", "reserve", "movable", "locked", "switchable", "switched")
SETTABLE = {
    "loads": ("p_mw", "q_mvar"),
    "generators": ("p_mw", "min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"),
    "buses": ("min_vm_pu", "max_vm_pu"),
    "branches": ("max_s_mva", "max_i_ka"),
    "switches": ("closed",),
    "dc_lines": ("p_mw", "min_p_mw", "max_p_mw"),
    "shunts": (),
    "interfaces": tuple(LIMITS),
}


def apply_scenario(grid: Grid, scenario: Mapping[str, Any] | None) -> Grid:
    if scenario is None:
        return grid
    require_keys(scenario)
    if (standing := scenario.get("standing")) is not None:
        grid = _with_standing(grid, standing, scenario.get("ratings"))
        rest = {key: value for key, value in scenario.items() if key != "standing"}
        if rest.get("ratings") is not None:
            del rest["ratings"]
        return with_reserve_left(apply_scenario(grid, rest))
    try:
        if (switched := scenario.get("switched")) is None:
            return _applied(with_stated_limits(grid), scenario)
        changed = _applied(with_stated_limits(grid), scenario) if len(scenario) > 1 else grid
        return with_reserve_left(_applied(with_stated_limits(changed), as_service_keys(changed, switched)))
    except UnknownElementsError as error:
        unknown = dict.fromkeys([*error.elements, *(each[:60] for each in ids_in(scenario) if not exists(grid, each))])
        raise UnknownElementsError(list(unknown), str(error.field)) from None


def require_keys(scenario: object) -> None:
    if not isinstance(scenario, Mapping):
        raise InputError(f"a scenario is a JSON object, not {quoted(scenario)}")
    for key in scenario:
        if key == ERROR:
            raise InputError(str(scenario[key]))
        if key not in KEYS and key != WARNING:
            raise InputError(f"is no key of a scenario; expected {', '.join(KEYS)}", field=str(key)[:60])
    if scenario.get("notes") is not None:
        require_notes(scenario["notes"])
    if (standing := scenario.get("standing")) is not None:
        if not isinstance(standing, Mapping) or standing.get("standing") is not None:
            raise InputError(
                f"expected a scenario with no `standing` of its own, got {quoted(standing)}", field="standing"
            )
        with _blaming_the_standing():
            require_keys(standing)


def _with_standing(grid: Grid, standing: Mapping[str, Any], ratings: object) -> Grid:
    """The request's `ratings` are chosen first, so that a limit that the standing scenario sets holds under them."""
    if ratings is not None:
        grid = apply_scenario(grid, {"ratings": ratings})
        standing = {key: value for key, value in standing.items() if key != "ratings"}
    with _blaming_the_standing():
        applicable, warnings = still_applicable(grid, standing)
        grid = apply_scenario(grid, applicable)
    return with_provisos(grid, "standing", warnings)


@contextlib.contextmanager
def _blaming_the_standing() -> Iterator[None]:
    """Whoever sent the request may not know that there is one."""
    try:
        yield
    except InputError as error:
        field = f"standing.{error.field}" if error.field else "standing"
        if isinstance(error, UnknownElementsError):
            raise UnknownElementsError(error.elements, field) from None
        raise type(error)(error.message, error.element, field, error.line) from None


def ids_in(scenario: Mapping[str, Any]) -> list[str]:
    """Those of the request itself, and not of its `standing`."""
    listed = (scenario[key] for key in WITH_IDS if isinstance(scenario.get(key), Mapping | list | tuple))
    named = [each for value in listed for each in value if isinstance(each, str) and not each.startswith(PREFIX)]
    selected = [each for key in ("monitored", "dispatchable") for each in ids_selected(scenario.get(key))]
    return named + [each for each in selected if not each.startswith(PREFIX)] + members_in(scenario.get("interfaces"))


def with_plain_ids(grid: Grid, scenario: Mapping[str, Any]) -> dict[str, Any]:
    """A copy whose `set` can be added to."""
    copy = {**scenario, "set": {}}
    for element, values in scenario.get("set", {}).items():
        copy["set"].setdefault(own_id(grid, element, "set"), {}).update(values)
    return copy


def _applied(grid: Grid, scenario: Mapping[str, Any]) -> Grid:
    named = named_in_trip(grid, scenario)
    faulted = [each for each in named if spreads(grid, each)]
    if exact := [each for each in named if not spreads(grid, each)]:
        scenario = {
            **scenario,
            "out_of_service": [*id_list(scenario.get("out_of_service", []), "out_of_service"), *exact],
        }
    if scenario.get("interfaces") is not None:
        grid = with_interfaces(grid, scenario["interfaces"])
    before, edit = grid, Edit(with_ratings(grid, scenario["ratings"]) if "ratings" in scenario else grid)
    if "load_scale" in scenario:
        _scale_loads(edit, number(scenario["load_scale"], None, "load_scale", least=0))
    for element, values in _set_values(edit, scenario.get("set", {})):
        grid, rest = with_device_set(edit.done(), element, values)
        _set_element(edit := Edit(grid), element, rest)
    named_generators, named_buses = list[int](), list[int]()
    edit = Edit(intact := with_units_following(before, edit.done()))
    switched = [(key, id_list(scenario.get(key, []), key), state) for key, state in SERVICE_KEYS.items()]
    for key, elements, state in (*switched, ("trip", exact, False)):
        for element in elements:
            for table, rows in locate(grid, element, key):
                edit.column(table, service_column(table))[rows] = state
                named_generators += rows * (table == "generators")
                named_buses += rows * (table == "buses")
    grid = with_feeders_connected(with_borders_following(before, edit.done(), named_buses), scenario)
    changed = with_freedom(with_stand_ins_retired(with_status_decided(grid, named_generators)), scenario)
    changed = with_scope(changed, scenario)
    if WARNING in scenario:
        changed = with_provisos(changed, str(scenario[WARNING]), [str(scenario[WARNING])])
    if faulted:
        changed = with_fault_cleared(changed, clearance := cleared(changed, faulted))
    changed = with_outages_noted(changed, before, intact, scenario, [*exact, *(clearance.ids if faulted else ())])
    changed = with_limits_eased(with_dispatchable(changed, scenario.get("dispatchable")))
    validate_limits(changed)
    for element in id_list(scenario.get("reserve", []), "reserve"):
        if own_id(changed, element, "reserve") not in changed.freedom.reserve:  # the fault has cut it off
            continue
        for table, rows in locate(grid, element, "reserve"):
            if getattr(getattr(changed, table), service_column(table))[rows].all():
                raise InputError("is in service, so it cannot be in reserve", element, "reserve")
        apply_scenario(changed, {"in_service": [element]})
    return changed


def with_loads_scaled(grid: Grid, scale: float, only: Sequence[str] | None = None) -> Grid:
    edit = Edit(grid)
    _scale_loads(edit, scale, only)
    return edit.done()


def _scale_loads(edit: Edit, scale: float, only: Sequence[str] | None = None) -> None:
    """A controllable load's range scales."""
    loads, gens = edit.grid.loads, edit.grid.generators
    fixed, flexible = loads.consumer, flexible_loads(edit.grid)
    if only is not None:
        only = [own_id(edit.grid, element, "loads") for element in only]
        fixed = fixed & np.isin(np.array(loads.labels.ids, str), only)
        flexible = [row for row in flexible if gens.labels.ids[row] in only]
        found = {loads.labels.ids[row] for row in np.flatnonzero(fixed)} | {gens.labels.ids[row] for row in flexible}
        if strangers := set(only) - found:
            raise InputError("is no load of this grid", min(strangers)[:60], "loads")
    for name in SETTABLE["loads"]:
        edit.column("loads", name)[:] *= np.where(fixed, scale, 1)
    for name in (*SETTABLE["generators"], "q_mvar") if flexible else ():
        column = edit.column("generators", name)
        column[flexible] *= np.where(np.isfinite(column[flexible]), scale, 1)


def _set_values(edit: Edit, changes: object) -> list[tuple[str, Mapping[str, Any]]]:
    """Return those that are about a device, which are left undone."""
    if not isinstance(changes, Mapping):
        raise InputError(f"expected an object of ids, got {quoted(changes)}", field="set")
    of_devices = []
    for element, values in set_plain_loads(edit, changes):
        if sets_a_device(element, values):
            of_devices.append((element, values))
        else:
            _set_element(edit, element, values)
    return of_devices


def _set_element(edit: Edit, element: str, values: object) -> None:
    own = edit.grid.interfaces.labels.rows.get(element)
    found = [("interfaces", own)] if own else locate(edit.grid, element, "set")
    if not isinstance(values, Mapping):
        raise InputError(f"expected an object of fields, got {quoted(values)}", element, "set")
    # The set-point goes first, so that limits given beside it stand.
    for field in sorted(values, key=lambda name: name != "p_mw"):
        place = next((place for place in found if field in settable_fields(place[0])), None)
        if place is None:
            known = ", ".join(name for table, _ in found for name in settable_fields(table)) or "none"
            raise InputError(f"cannot be set; this element's fields are: {known}", element, str(field)[:60])
        _set_field(edit, *place, element, field, values[field])


def settable_fields(table: str) -> tuple[str, ...]:
    more = ("q_mvar", "ramp_mw_per_min") if table == "generators" else ()
    return (*SETTABLE[table], *more, *VOLTAGE_FIELDS.get(table, ()))


def _set_field(edit: Edit, table: str, rows: list[int], element: str, field: str, value: object) -> None:
    grid = edit.grid
    if field == "closed":
        if not isinstance(value, bool):
            raise InputError(f"expected true or false, got {quoted(value)}", element, field)
        edit.column(table, field)[rows] = value
    elif field in VOLTAGE_FIELDS.get(table, ()):
        set_voltage_control(edit, table, rows, element, field, value)
    elif table == "interfaces":
        edit.column(table, field)[rows] = limit_mw(element, field, value)
    elif table == "branches":
        _set_rating(edit, rows, element, field, number(value, element, field, least=0))
        if (field == "max_i_ka") == np.isfinite(grid.branches.max_i_pu[rows]).any():
            edit.column(table, "assumed")[rows] = False
    elif (table, field) == ("generators", "q_mvar"):
        set_reactive_power(edit, rows, element, number(value, element, field))
    else:
        least = 0 if table == "buses" or field == "ramp_mw_per_min" else -LARGEST_VALUE
        amount = number(value, element, field, least)
        edit.column(table, field)[rows] = amount
        if field in ASSUMABLE.get(table, ()):
            edit.column(table, "assumed")[rows, ASSUMABLE[table].index(field)] = False
        if field == "p_mw" and _follows_set_point(grid, table, rows[0]):
            edit.column(table, "min_p_mw")[rows] = edit.column(table, "max_p_mw")[rows] = amount


def _follows_set_point(grid: Grid, table: str, row: int) -> bool:
    if table == "dc_lines":
        return bool(grid.dc_lines.min_p_mw[row] == grid.dc_lines.max_p_mw[row])
    return table == "generators" and bool(grid.generators.held_p[row])


def _set_rating(edit: Edit, rows: list[int], element: str, field: str, value: float) -> None:
    """As in MATPOWER files, a rating of 0 is no limit."""
    grid, limit = edit.grid, value or np.inf
    if field == "max_s_mva":
        old, rated = grid.branches.max_s_mva[rows], edit.column("branches", "rated_s_mva")
        if value:  # what reads as 100 % follows in proportion, as for a current
            rated[rows] *= np.where(np.isfinite(old), value / old, np.inf)
        edit.column("branches", field)[rows] = limit
        return
    branches, side = grid.branches, rated_side(grid, rows[0])
    kv = grid.buses.base_kv[branches.bus[rows[0], side]]
    if len(rows) > 1 or not kv > 0:
        raise InputError("needs one branch or winding, and the base voltage of its bus", element, field)
    # A transformer's other end follows in proportion, and so does the current that reads as 100 %.
    new, row = limit * np.sqrt(3) * kv / grid.base_mva, rows[0]
    old = branches.max_i_pu[row, side]
    if np.isinf(old):
        edit.column("branches", "max_i_pu")[row] = np.where(grid.buses.internal[branches.bus[row]], np.inf, new)
        return
    for name in ("max_i_pu", "rated_i_pu") if value else ("max_i_pu",):
        edit.column("branches", name)[row] *= new / old

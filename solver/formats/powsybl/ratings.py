"""The limits on the ends of branches, from every group that holds."""

from collections.abc import Iterator

import numpy as np

from solver.arrays import Flags, Reals
from solver.errors import UnsupportedError
from solver.formats.powsybl.facts import NO_SIDE, LoadingLimit
from solver.formats.powsybl.model import BASE_MVA, Frame, Model
from solver.grid.elements import Labels

KINDS = ("APPARENT_POWER", "CURRENT", "ACTIVE_POWER")
HIGHEST_VM_PU = 1.5  # at which a current limit is taken to cover one on active power
SAME = 1e-9
NOT_MODELLED = "limits on active power alone are not modelled"


def read_ratings(model: Model, labels: Labels, keys: list[tuple[str, str]], kv: Reals, in_use: Flags) -> Reals:
    """By term (permanent, short), kind (MVA, current), leg and end. The short one is the lowest that is listed.

    `keys` has, by leg and end, the id and the side that its limits are listed under.
    """
    place, shape = {key: k for k, key in enumerate(keys)}, (2, len(KINDS), len(keys))
    lowest, highest, unset = np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(len(keys), bool)
    for element, side, kind, permanent, value in (*_listed(model), *model.facts.loading_limits):
        if (end := place.get((element, side), place.get((element, NO_SIDE)))) is not None:
            unset[end] |= permanent and value <= 0
            at = (int(not permanent), KINDS.index(kind), end)
            if 0 < value < np.inf:
                lowest[at], highest[at] = np.fmin(lowest[at], value), np.fmax(highest[at], value)
    notes, differ = model.notes, (highest[0] > lowest[0] * (1 + SAME)).any(axis=0)
    notes.warn(labels.ids, unset.reshape(-1, 2).any(axis=1) & in_use, "A limit that is not positive was read as unset")
    notes.warn(labels.ids, differ.reshape(-1, 2).any(axis=1) & in_use, "Of several sets of limits, the lowest holds")
    found = lowest.reshape(2, len(KINDS), -1, 2)
    found[0] = np.where(np.isnan(found[0]), np.inf, found[0])
    found[:, 1] *= np.sqrt(3) * kv / (1000 * BASE_MVA)
    model.refuse(labels, _active_power_binds(found[0]), "ACTIVE_POWER", NOT_MODELLED)
    for row in np.flatnonzero(_active_power_binds(np.fmax(*found))):
        message = f"could bind under emergency ratings, and {NOT_MODELLED}"
        model.emergency_faults[labels.ids[row]] = UnsupportedError(message, labels.ids[row], "ACTIVE_POWER")
    return found


def _active_power_binds(limits: Reals) -> Flags:
    mva, current, mw = limits
    return (mw < np.minimum(mva, current * BASE_MVA * HIGHEST_VM_PU)).any(axis=1)


def _listed(model: Model) -> Iterator[LoadingLimit]:
    """pypowsybl marks only the last of the groups that are selected, and none where CGMES has several."""
    frame = Frame(model.network.get_loading_limits(all_attributes=True, show_inactive_sets=True))
    selected, holds = model.facts.selected_groups, frame.flag("selected").tolist()
    groups = list(zip(frame.ids, frame.text("side"), frame.text("group_name"), strict=True))
    holds = [marked or selected is None or group in selected for marked, group in zip(holds, groups, strict=True)]
    rated = {group[:2] for group, held in zip(groups, holds, strict=True) if held}
    for element, _ in dict.fromkeys(group[:2] for group in groups if group[:2] not in rated):
        model.notes.leave_unread("operationalLimitsGroup", element, "unselected")
    columns = (frame.text("type"), (frame["acceptable_duration"] < 0).tolist(), frame["value"].tolist())
    by_group = [
        (name, LoadingLimit(element, side, kind, permanent, value))
        for (element, side, name), held, kind, permanent, value in zip(groups, holds, *columns, strict=True)
        if held
    ]
    yield from (limit for _, limit in by_group)
    if selected is not None:  # CGMES may keep the permanent and the temporary limits in sets of their own
        yield from _unbending(by_group)


def _unbending(by_group: list[tuple[str, LoadingLimit]]) -> Iterator[LoadingLimit]:
    """A group with no temporary limit allows no overload, whatever another group at that end allows."""
    lenient = {(name, each.element, each.side, each.kind) for name, each in by_group if not each.permanent}
    ends = {key[1:] for key in lenient}
    for name, each in by_group:
        if (end := (each.element, each.side, each.kind)) in ends and (name, *end) not in lenient:
            yield each._replace(permanent=False)

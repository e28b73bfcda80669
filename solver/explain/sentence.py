"""A proof in one sentence: which area is short of what, behind which limits."""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from solver.arrays import Flags
from solver.evidence.certificate import Multipliers
from solver.evidence.regime import Regime
from solver.explain.bottlenecks import NAMED_SHARE
from solver.explain.pockets import Pocket
from solver.explain.trouble import (
    Trouble,
    has_any_surplus,
    has_no_adjustable_source,
    is_more_than_its_area_has,
    is_passed_by_charging,
    trouble_of,
)
from solver.limits import limit_phrase
from solver.limits.connection import CUT_OFF
from solver.limits.interface import is_of_an_interface
from solver.network.cut_off import cut_off_demand_mw
from solver.network.naming import node_called
from solver.network.network import Network
from solver.records import Bottleneck, Imbalance
from solver.words import NAMED, at_least, called, some_of

MEANINGFUL = 3.0  # a shortage of more times all that is drawn or forced in means that power is not the matter
ALL_GENERATION = "all generation"
WHOLE = 0.9  # of the nodes: the few that a proof then leaves out are no other part of the grid to a reader
ALONE = 0.8  # a ceiling with this share has no floor against it, as a sagging feeder would


class Statement(NamedTuple):
    sentence: str
    imbalance: Imbalance | None = None  # the amount that it states


def statement(
    network: Network, pockets: list[Pocket], limits: list[Bottleneck], nearest: Callable[[], Regime | None]
) -> Statement:
    """About the first pocket, whose limits these are."""
    given = pockets[0].multipliers
    if given.voltage_gap.any():
        first, second = map(limit_phrase, limits[:2])
        return Statement(f"No voltage meets both {first} and {second}, which stand at one busbar.")
    if limits and limits[0]["limit"] == CUT_OFF:
        return _cut_off_statement(network, given)
    if given.interface.any() and (flow := _flow_sentence(network, pockets[0], limits)):
        return Statement(flow)
    if np.abs(given.price).max() * MEANINGFUL * network.forced_power < pockets[0].margin:
        if limits and is_passed_by_charging(network, limits[0]):
            return Statement(f"Line charging alone is too much for {limit_phrase(limits[0])}.")
        return Statement(f"No voltages fit the network{behind_phrase(limits)}.")
    troubles = [trouble_of(network, pocket, nearest) for pocket in pockets]
    main = troubles[0]
    if is_more_than_its_area_has(network, main):
        pockets = [pockets[0]._replace(has_amount=False), *pockets[1:]]
    ceiling = _passed_ceiling(pockets[0], main, limits)
    lead = _trouble_phrase(network, pockets[0], main, ceiling)
    if has_no_adjustable_source(network, main):
        # Nothing can be dispatched around a rating or a voltage limit there, so they are not the matter.
        lead += f", with no adjustable source to {'make it up' if main.short else 'take it'}"
        limits = [limit for limit in limits if ("_mw" if main.active else "_mvar") in limit["limit"]]
    sentence = f"{lead}{behind_phrase(limits)}.{_other_pockets(troubles)}"
    if not pockets[0].has_amount or (main.short and ceiling):
        return Statement(sentence)
    amount, unit = float(_missing_mw(troubles) or main.amount), "MW" if main.active else "Mvar"
    kind = "shortage" if main.short else "surplus"
    return Statement(sentence, cast(Imbalance, {"kind": kind, "at_least": amount, "unit": unit}))


def _flow_sentence(network: Network, pocket: Pocket, limits: list[Bottleneck]) -> str | None:
    """Where an interface leads the limits, it is the flow across it that is out of place."""
    if not limits or not is_of_an_interface(first := limits[0]):
        return None
    sentence = f"No regime keeps to {limit_phrase(first)}"
    if pocket.has_amount:
        on_flow = pocket.multipliers.interface[network.grid.interfaces.labels.rows[first["id"]][0]]
        sentence += f": it is missed by at least {at_least(pocket.margin / abs(on_flow) * network.grid.base_mva)} MW"
    return f"{sentence}{behind_phrase(limits[1:])}."


def _passed_ceiling(pocket: Pocket, trouble: Trouble, limits: list[Bottleneck]) -> Bottleneck | None:
    """A ceiling also leads the limits where a higher voltage would only lower the losses. Then none is too high."""
    if not limits or limits[0]["limit"] != "max_vm_pu" or trouble.whole_island or not has_any_surplus(pocket):
        return None
    return limits[0] if not trouble.short or limits[0]["share"] > ALONE else None


def _trouble_phrase(network: Network, pocket: Pocket, trouble: Trouble, ceiling: Bottleneck | None) -> str:
    active, short, amount, nodes = trouble.active, trouble.short, trouble.amount, trouble.area
    centre = int(np.argmax(nodes * np.abs(pocket.multipliers.price) * (1e-9 + np.abs(network.load))))
    area = _area(network, nodes, centre)
    what = "power" if active else "reactive power"
    if pocket.has_amount:
        what = f"at least {at_least(amount)} {'MW' if active else 'Mvar of reactive power'}"
    origin = " from line charging" if trouble.from_charging else ""
    if ceiling and not short:
        excess = f", {'with' if origin else 'from'} {what} too much" if pocket.has_amount else ""
        return f"{area} has too high a voltage{origin}{excess}"
    if ceiling:
        excess = f", with {what} out of place" if pocket.has_amount else ""
        return f"There is too high a voltage at {called(ceiling)}{excess}"
    if short:
        return f"{area} is short of {what}"
    if not pocket.has_amount:
        return f"{area} has too much {'generation' if active else what}{origin}"
    return f"{area} has {what}{' of generation' if active else ''} too much{origin}"


def _missing_mw(troubles: list[Trouble]) -> float | None:
    """Only shortages of real power add up."""
    return sum(each.amount for each in troubles) if all(each.active and each.short for each in troubles) else None


def _other_pockets(troubles: list[Trouble]) -> str:
    if not (others := len(troubles) - 1):
        return ""
    areas = "1 more area" if others == 1 else f"{others} more areas"
    if missing := _missing_mw(troubles):
        return f" With {areas}, at least {at_least(missing)} MW are missing."
    return f" There is trouble in {areas} too."


def behind_phrase(limits: list[Bottleneck]) -> str:
    main = [limit for limit in limits if limit["share"] >= NAMED_SHARE * limits[0]["share"]]
    named = [limit_phrase(limit) for limit in main[:NAMED]]
    if (rest := len(main) - NAMED) > 0:
        named.append("1 more limit" if rest == 1 else f"{rest} more limits")
    return f", behind {some_of(named)}" if named else ""


def _area(network: Network, nodes: Flags, centre: int) -> str:
    buses, node_of_bus = network.grid.buses, network.topology.node_of_bus
    if nodes.sum() >= WHOLE * network.energised.sum():
        return "The grid"
    rows = np.flatnonzero(nodes[node_of_bus] & ~buses.internal)
    if 0 < len(rows) <= NAMED:
        return f"The area of {buses.labels.some_of(rows)}"
    kind = "island" if (nodes == (network.island == network.island[centre])).all() else "area"
    return f"The {kind} of {len(rows):,} buses around {node_called(network, centre)}"


def _cut_off_statement(network: Network, given: Multipliers) -> Statement:
    grid, branches = network.grid, network.grid.branches
    cut_off = list[tuple[float, str]]()
    for table, mw in cut_off_demand_mw(network, given.price.real > 0).items():
        cut_off += [(float(mw[row]), getattr(grid, table).labels.called(row)) for row in np.flatnonzero(mw)]
    inside = given.price[network.ends] != 0
    openings = [branches.labels.called(row) for row in np.flatnonzero((inside[:, 0] != inside[:, 1]) & ~branches.tie)]
    tripped = network.generator_nodes[grid.generators.in_service & ~network.running_generators]
    has_tripped = grid.rules.needs_forming_source and given.price[tripped].any()
    return cut_off_statement(cut_off, openings, "every ext_grid and gen" if has_tripped else ALL_GENERATION)


def cut_off_statement(cut_off: list[tuple[float, str]], openings: list[str], source: str = ALL_GENERATION) -> Statement:
    """From each load's MW and name."""
    names = some_of([name for _, name in sorted(cut_off, key=lambda item: -item[0])], NAMED)
    because = f", with {some_of(openings, NAMED)} out of service or open" if openings else ""
    total = sum(mw for mw, _ in cut_off)
    imbalance: Imbalance = {"kind": "shortage", "at_least": total, "unit": "MW"}
    return Statement(f"{total:.4g} MW of load is cut off from {source}{because}: {names}.", imbalance)

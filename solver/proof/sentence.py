"""A proof in one sentence: which area is short of what, behind which limits."""

import math

import numpy as np

from solver.arrays import Flags, Json
from solver.grid.evidence import Certificate
from solver.grid.naming import some_of
from solver.grid.network import Network
from solver.proof.bottlenecks import CUT_OFF, cut_off_loads
from solver.verify.deficit import least_shed_mw

NAMED = 3
MEANINGFUL = 100.0  # a shortage of more times the whole load means that power is not the matter
ALONE = 0.8  # a ceiling with this share has no floor against it, as a sagging feeder would
IN_AREA = 0.3  # of the largest price
_PHRASES = {
    "max_s_mva": "{} MVA rating", "max_i_ka": "{} kA current limit", "vm_pu": "{} pu voltage set-point",
    "min_vm_pu": "{} pu voltage floor", "max_vm_pu": "{} pu voltage ceiling",
    CUT_OFF: "cut-off {} MW",
    "min_p_mw": "{} MW minimum", "max_p_mw": "{} MW maximum",
    "min_angle_degree": "{}° angle limit", "max_angle_degree": "{}° angle limit",
}  # fmt: skip


def infeasible_sentence(network: Network, certificate: Certificate, margin: float, limits: list[Json]) -> str:
    if certificate.voltage_gap.any():
        return (
            f"No voltage meets both {limit_phrase(limits[0])} and {limit_phrase(limits[1])}, which stand at one busbar."
        )
    if limits and limits[0]["limit"] == CUT_OFF:
        return _cut_off_sentence(network, certificate)
    behind = behind_phrase(limits)
    price = certificate.price
    if np.abs(price).max() * MEANINGFUL * (np.abs(network.load).sum() + 1) < margin:
        return f"No voltages fit the network{behind}."
    active = np.abs(price.real).max() >= 0.7 * np.abs(price.imag).max()
    part, unit = (price.real, "MW") if active else (price.imag, "Mvar of reactive power")
    peak = part[np.argmax(np.abs(part))]
    area, missing = (
        _area(network, part / peak >= IN_AREA, int(np.argmax(part / peak))),
        margin / abs(peak) * network.grid.base_mva,
    )
    if active and peak > 0:  # a shed load takes its reactive demand along, so less may do
        missing = min(missing, least_shed_mw(network, certificate, margin) or missing)
    amount = at_least(missing)
    ceiling = limits[0] if limits and limits[0]["limit"] == "max_vm_pu" else None
    if ceiling and peak < 0:
        return f"{area} has too high a voltage, from at least {amount} {unit} too much{behind}."
    if ceiling and ceiling["share"] > ALONE:
        return f"There is too high a voltage at {called(ceiling)}, with at least {amount} {unit} out of place{behind}."
    if peak > 0:
        return f"{area} is short of at least {amount} {unit}{behind}."
    return f"{area} has at least {amount} {unit} {'of generation ' * bool(active)}too much{behind}."


def behind_phrase(limits: list[Json]) -> str:
    main = [limit for limit in limits if limit["share"] >= 0.1 * limits[0]["share"]]
    named = [limit_phrase(limit) for limit in main[:NAMED]]
    more = [f"{len(main) - NAMED} more limit{'s' * (len(main) > NAMED + 1)}"] * (len(main) > NAMED)
    return f", behind {some_of(named + more)}" if named else ""


def limit_phrase(limit: Json) -> str:
    field = limit["limit"]
    phrase = _PHRASES.get(field, "{} Mvar " + ("maximum" if field.startswith("max") else "minimum"))
    return f"the {phrase.format(format(limit['value'], '.5g'))} of {called(limit)}"


def called(record: Json) -> str:
    name = " ".join(record.get("name", "").split())[:40]
    return f"{record['id']} ({name})" if name else str(record["id"])


def at_least(amount: float) -> str:
    """Three digits, rounded down so that the claim stays true."""
    step = 10.0 ** min(math.floor(math.log10(amount)) - 2, 0)
    return np.format_float_positional(math.floor(amount / step) * step, precision=6, fractional=False, trim="-")


def _area(network: Network, nodes: Flags, centre: int) -> str:
    buses, node_of_bus = network.grid.buses, network.topology.node_of_bus
    if (nodes == network.energised).all():
        return "The grid"
    rows = np.flatnonzero(nodes[node_of_bus] & ~buses.internal)
    if 0 < len(rows) <= NAMED:
        return f"The area of {some_of([called(buses.labels.record(row)) for row in rows])}"
    kind = "island" if (nodes == (network.island == network.island[centre])).all() else "area"
    return (
        f"The {kind} of {len(rows)} buses around {called(buses.labels.record(int(np.argmax(node_of_bus == centre))))}"
    )


def _cut_off_sentence(network: Network, certificate: Certificate) -> str:
    loads, branches = network.grid.loads, network.grid.branches
    rows = np.flatnonzero(cut_off_loads(network) & (certificate.price[network.load_nodes] != 0))
    rows = rows[np.argsort(-loads.p_mw[rows], kind="stable")]
    inside = certificate.price[network.ends] != 0
    openings = [branches.labels.ids[row] for row in np.flatnonzero(inside[:, 0] != inside[:, 1])]
    because = f", with {some_of(openings, NAMED)} out of service or open" if openings else ""
    names = some_of([called(loads.labels.record(row)) for row in rows], NAMED)
    return f"{loads.p_mw[rows].sum():.4g} MW of load is cut off from all generation{because}: {names}."

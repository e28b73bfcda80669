"""Evidence as JSON records under the user's ids."""

import dataclasses
from typing import Any, cast

import numpy as np

from solver import records
from solver.arrays import Flags, Reals
from solver.evidence.certificate import BOUNDS, Certificate
from solver.evidence.flows import branch_flows
from solver.evidence.regime import Regime
from solver.grid.elements import SIDES, Labels
from solver.grid.interfaces import Interfaces
from solver.network.network import Network

FLOOR_FIELDS = ("from", "to", "real", "imag")
END_FIELDS = ("p", "q", "i", "implied", *BOUNDS, "disc")
BRANCH_FIELDS = (*(f"{side}_{field}" for side in SIDES for field in END_FIELDS), "angle_min", "angle_max")


def regime_records(network: Network, regime: Regime) -> records.Regime:
    grid, node, base = network.grid, network.topology.node_of_bus, network.grid.base_mva
    gens, lines = grid.generators, grid.dc_lines
    p, q = regime.controls[network.layout.p] * base, regime.controls[network.layout.q] * base
    q = np.where(np.isnan(gens.q_per_p), q, p * gens.q_per_p)
    _, current, power = branch_flows(network, regime)
    loading = loading_percent(network, np.abs(current), np.abs(power))
    (at_from, at_to), vm, degrees = (power * base).T, regime.vm[node], np.degrees(regime.va)[node]
    flows = {"p_from_mw": at_from.real, "q_from_mvar": at_from.imag, "p_to_mw": at_to.real, "q_to_mvar": at_to.imag}
    flows["loading_percent"] = np.where(np.isnan(loading), None, loading)  # type: ignore[call-overload]
    live = (network.connected[:, 0] | network.connected[:, 1]) & ~grid.branches.tie
    listed: records.Regime = {
        "buses": _rows(grid.buses.labels, network.energised[node], vm_pu=vm, va_degree=degrees),
        "generators": _rows(gens.labels, network.running_generators, p_mw=p, q_mvar=q),
        "branches": _rows(grid.branches.labels, live, **flows),
    }
    if regime.positions or network.movable is not None:
        listed["positions"] = [grid.devices[each].record(at) for each, at in regime.positions.items()]
    if len(lines.labels):
        sent, q_from, q_to = network.layout.of_dc_lines(regime.controls) * base
        loss, running = lines.loss_mw + lines.loss_share * sent, network.running_dc_lines
        listed["dc_lines"] = _rows(lines.labels, running, p_mw=sent, loss_mw=loss, q_from_mvar=q_from, q_to_mvar=q_to)
    if network.interfaces is not None:
        flows_mw = base * network.interfaces.flows(np.where(live[:, None], power, 0))
        listed["interfaces"] = _interface_flows(grid.interfaces, flows_mw)
    return listed


def _interface_flows(interfaces: Interfaces, flows_mw: Reals) -> list[records.InterfaceFlow]:
    listed = _rows(interfaces.labels, np.ones(len(flows_mw), bool), p_mw=flows_mw)
    for key, limits in (("min_p_mw", interfaces.min_p_mw), ("max_p_mw", interfaces.max_p_mw)):
        for row in np.flatnonzero(np.isfinite(limits)):
            listed[row][key] = float(limits[row])
    return listed


def flow_records(network: Network, point: Regime, supplied: Flags) -> records.Regime:
    """Of a power flow, which says nothing of what no reference reaches."""
    live = dataclasses.replace(
        network,
        energised=supplied,
        connected=network.connected & supplied[network.ends],
        running_generators=network.running_generators & supplied[network.generator_nodes],
    )
    return regime_records(live, point)


def certificate_records(network: Network, certificate: Certificate, margin: float) -> records.Certificate:
    grid = network.grid
    factor = grid.base_mva / grid.file_base_mva
    certificate = certificate.rebased(factor)
    claims = zip(_bus_records(network, certificate), _branch_records(network, certificate), strict=True)
    *lemmas, (buses, branches) = claims
    listed: records.Certificate = {"buses": buses, "branches": branches, "margin": margin * factor}
    for claim, (buses, branches) in enumerate(lemmas):
        branch, side = divmod(certificate.end[claim], 2)
        bound, value = BOUNDS[certificate.bound[claim]], float(certificate.value[claim])
        stated = {"id": grid.branches.labels.ids[branch], "end": SIDES[side], "bound": bound, "value": value}
        listed.setdefault("lemmas", []).append(cast(records.Lemma, {**stated, "buses": buses, "branches": branches}))
    rows = (certificate.interface_claim, certificate.interfaces, certificate.multipliers.interface)
    for claim, row, on_flow in zip(*(each.tolist() for each in rows), strict=True):
        owner: records.Lemma | records.Certificate = listed["lemmas"][claim] if claim < len(lemmas) else listed
        owner.setdefault("interfaces", []).append({"id": grid.interfaces.labels.ids[row], "p": on_flow})
    return listed


def _bus_records(network: Network, certificate: Certificate) -> list[list[Any]]:
    """For each claim. Buses joined by closed couplers share λ, and the first of them carries σ."""
    labels, given, node = network.grid.buses.labels, certificate.multipliers, network.topology.node_of_bus
    buses, by_claim = np.argsort(node, kind="stable"), [list[tuple[int, Any]]() for _ in certificate.end]
    first = np.searchsorted(node[buses], np.arange(network.size + 1))
    rows = (certificate.node_claim, certificate.nodes, given.price, given.voltage, given.voltage_gap)
    for claim, at, price, sigma, gap in zip(*(each.tolist() for each in rows), strict=True):
        for bus in buses[first[at] : first[at + 1] if price else first[at] + 1].tolist():
            record = {**labels.record(bus), "p": price.real, "q": price.imag, "v": sigma}
            by_claim[claim].append((bus, record | {"v_gap": gap} if gap else record))
            sigma = gap = 0.0
    return [[record for _, record in sorted(listed, key=lambda item: item[0])] for listed in by_claim]


def _branch_records(network: Network, certificate: Certificate) -> list[list[Any]]:
    labels, given = network.grid.branches.labels, certificate.multipliers
    by_claim = [list[Any]() for _ in certificate.end]
    at_ends = np.dstack([given.rating.real, given.rating.imag, given.current, given.implied, given.box])
    values = np.hstack([at_ends.reshape(-1, 2 * len(END_FIELDS)), given.angle])
    rows = (certificate.branch_claim, certificate.branches, values)
    for claim, branch, row in zip(*(each.tolist() for each in rows), strict=True):
        used = {key: value for key, value in zip(BRANCH_FIELDS, row, strict=True) if value}
        by_claim[claim].append(labels.record(branch) | used)
    first = np.searchsorted(certificate.branch_claim, certificate.branch_claim)
    for row in np.flatnonzero(given.floor.any(axis=1)):
        record = by_claim[certificate.branch_claim[row]][row - first[row]]
        record["floor"] = dict(zip(FLOOR_FIELDS, given.floor[row].tolist(), strict=True))
    return by_claim


def loading_percent(network: Network, current: Reals, power: Reals) -> Reals:
    """The highest share of a rating, in percent. NaN where a branch has none."""
    branches = network.grid.branches
    rated = np.where(np.isinf(branches.rated_i_pu), branches.max_i_pu, branches.rated_i_pu)
    rated_s = np.where(np.isinf(branches.rated_s_mva), network.max_s, branches.rated_s_mva / network.grid.base_mva)
    share = np.maximum(current / np.where(branches.tie[:, None], np.inf, rated), power / rated_s)
    unrated = np.isinf(np.minimum(rated, rated_s))
    return np.where(unrated[:, 0] & unrated[:, 1], np.nan, 100 * np.maximum(share[:, 0], share[:, 1]))


def _rows(labels: Labels, present: Flags, **columns: Any) -> list[Any]:
    """Records with the keys of an Element, and one for each column."""
    rows = np.flatnonzero(present).tolist()
    listed: list[Any] = [*map(labels.record, rows)] if any(labels.names) else [{"id": labels.ids[row]} for row in rows]
    for key, column in columns.items():  # a column at a time is twice as fast as a record at a time
        for record, value in zip(listed, column[present].tolist(), strict=True):
            record[key] = value
    return listed

"""Evidence as JSON records under the user's ids."""

from typing import Any

import numpy as np

from solver import records
from solver.arrays import Flags, Reals
from solver.grid.elements import Labels
from solver.grid.evidence import Certificate, Regime
from solver.grid.network import Network
from solver.verify.regime import branch_flows


def regime_records(network: Network, regime: Regime) -> records.Regime:
    grid, node, base = network.grid, network.topology.node_of_bus, network.grid.base_mva
    gens, lines = grid.generators, grid.dc_lines
    p, q = regime.controls[: 2 * len(gens.labels)].reshape(2, -1) * base
    q = np.where(np.isnan(gens.q_per_p), q, p * gens.q_per_p)
    _, current, power = branch_flows(network, regime)
    loading = loading_percent(network, np.abs(current), np.abs(power))
    power = power * base
    listed: records.Regime = {
        "buses": _rows(
            grid.buses.labels, network.energised[node], vm_pu=regime.vm[node], va_degree=np.degrees(regime.va)[node]
        ),
        "generators": _rows(gens.labels, network.running_generators, p_mw=p, q_mvar=q),
        "branches": _rows(
            grid.branches.labels,
            (network.connected[:, 0] | network.connected[:, 1]) & ~grid.branches.tie,
            p_from_mw=power[:, 0].real,
            q_from_mvar=power[:, 0].imag,
            p_to_mw=power[:, 1].real,
            q_to_mvar=power[:, 1].imag,
            loading_percent=np.where(np.isnan(loading), None, loading),  # type: ignore[call-overload]
        ),
    }
    if len(lines.labels):
        sent, q_from, q_to = regime.controls[2 * len(gens.labels) :].reshape(3, -1) * base
        listed["dc_lines"] = _rows(
            lines.labels,
            network.running_dc_lines,
            p_mw=sent,
            loss_mw=lines.loss_mw + lines.loss_share * sent,
            q_from_mvar=q_from,
            q_to_mvar=q_to,
        )
    return listed


def certificate_records(network: Network, certificate: Certificate, margin: float) -> records.Certificate:
    """Buses joined by closed couplers share λ, and the first of them carries σ."""
    grid, node = network.grid, network.topology.node_of_bus
    factor, first = grid.base_mva / grid.file_base_mva, np.zeros(len(node))
    certificate, margin = certificate.rebased(factor), margin * factor
    first[np.unique(node, return_index=True)[1]] = 1
    price, rating, current, angle = certificate.price[node], certificate.rating, certificate.current, certificate.angle
    by_bus = {"p": price.real, "q": price.imag, "v": certificate.voltage[node] * first}
    if certificate.voltage_gap.any():
        by_bus["v_gap"] = certificate.voltage_gap[node] * first
    by_branch = {
        "from_p": rating[:, 0].real,
        "from_q": rating[:, 0].imag,
        "to_p": rating[:, 1].real,
        "to_q": rating[:, 1].imag,
        "from_i": current[:, 0],
        "to_i": current[:, 1],
        "angle_min": angle[:, 0],
        "angle_max": angle[:, 1],
    }
    branches = _rows(grid.branches.labels, np.any(list(by_branch.values()), axis=0), **by_branch)
    sparse: list[Any] = [{key: value for key, value in record.items() if value != 0} for record in branches]
    return {
        "buses": _rows(grid.buses.labels, np.any(list(by_bus.values()), axis=0), **by_bus),
        "branches": sparse,
        "margin": margin,
    }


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
    listed: list[Any] = (
        list(map(labels.record, rows)) if any(labels.names) else [{"id": labels.ids[row]} for row in rows]
    )
    for key, column in columns.items():  # a column at a time is twice as fast as a record at a time
        for record, value in zip(listed, column[present].tolist(), strict=True):
            record[key] = value
    return listed

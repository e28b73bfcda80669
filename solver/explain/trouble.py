"""What a pocket's prices say is wrong: which power, too little or too much of it, where, and why."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.arrays import Flags
from solver.evidence.flows import branch_flows
from solver.evidence.regime import Regime
from solver.explain.pockets import IN_AREA, Pocket
from solver.network.network import Network
from solver.proof.prover import PRICED
from solver.records import Limit

ACTIVE = 0.7  # of the largest price of reactive power: from here on, active power is the one to name
SLACK = 1e-3  # of an amount, for rounding and for injections that follow the voltage


class Trouble(NamedTuple):
    active: bool
    short: bool  # else in surplus
    amount: float  # MW or Mvar
    area: Flags
    whole_island: bool  # then its balance is at fault, and not the way that power takes through it
    from_charging: bool


def trouble_of(network: Network, pocket: Pocket, nearest: Callable[[], Regime | None]) -> Trouble:
    price = pocket.multipliers.price
    if np.abs(price.real).max() < ACTIVE * np.abs(price.imag).max():
        return _trouble(network, pocket, active=False)
    # A relaxation burns spare reactive power in losses that no regime has, and so prices the MW that those would take.
    if -price.imag.min() > max(PRICED * np.abs(price).max(), price.imag.max()):
        reactive = _trouble(network, pocket, active=False)
        if reactive.from_charging:
            return reactive
        if reactive.whole_island and (point := nearest()) is not None:
            missing = _missing_power(network, point, reactive.area)
            if -missing.imag > abs(missing.real):
                return reactive
    return _trouble(network, pocket, active=True)


def _trouble(network: Network, pocket: Pocket, active: bool) -> Trouble:
    price = pocket.multipliers.price
    part = price.real if active else price.imag
    centre = np.argmax(np.abs(part))
    peak = part[centre]
    amount = pocket.margin / abs(peak) * network.grid.base_mva
    if active and peak > 0:  # a shed load takes its reactive demand along, so less may do
        amount = min(amount, pocket.shed_mw(network) or amount)
    area = part / peak >= IN_AREA
    whole_island = bool(area[network.island == network.island[centre]].all())
    from_charging = bool(not active and peak < 0 and _leans_on_charging(network, pocket))
    return Trouble(active, bool(peak > 0), amount, area, whole_island, from_charging)


def _missing_power(network: Network, point: Regime, island: Flags) -> complex:
    controls, vm = network.controls, point.vm
    drawn = network.load + (network.current_load + network.shunt.conj() * vm) * vm
    given = (controls.gain + controls.far_gain) * point.controls
    lost = branch_flows(network, point)[2]
    return complex(drawn[island].sum() + lost[island[network.ends]].sum() - given[island[controls.node]].sum())


def is_more_than_its_area_has(network: Network, trouble: Trouble) -> bool:
    """Of a surplus of generation. A shortage nearby then adds to the proof, so the amount is not that area's own."""
    if trouble.short or not trouble.active:
        return False
    controls = network.controls
    bounds = np.where(controls.gain.real > 0, controls.lower, controls.upper)
    forced = (controls.gain.real * np.nan_to_num(bounds, posinf=0, neginf=0)).clip(0)[trouble.area[controls.node]].sum()
    forced -= (network.load + network.current_load + network.shunt).real[trouble.area].clip(None, 0).sum()
    return bool(0 < forced * network.grid.base_mva < trouble.amount / (1 + SLACK))


def has_any_surplus(pocket: Pocket) -> bool:
    """Whether more load would help anywhere, as it does against too high a voltage."""
    price = pocket.multipliers.price
    return bool(min(price.real.min(), price.imag.min()) < -PRICED * np.abs(price).max())


def has_no_adjustable_source(network: Network, trouble: Trouble) -> bool:
    """Of the power that a whole island has too little or too much of."""
    if not trouble.whole_island or (network.movable is not None and not trouble.active):
        return False
    controls = network.controls
    gain = controls.gain.real if trouble.active else controls.gain.imag
    return not (trouble.area[controls.node] & (gain != 0) & (controls.lower < controls.upper)).any()


def _leans_on_charging(network: Network, pocket: Pocket) -> bool:
    """Whether, at the proof's prices, line charging does more harm than all that is drawn or forced in.

    It must also come to half of what the proof overcomes. Else taps or held voltages do the harm.
    """
    price, controls = pocket.multipliers.price, network.controls
    on_branch = (price.imag[network.ends] * network.connected).sum(axis=1) / network.connected.sum(axis=1).clip(1)
    charging = -on_branch @ network.idle_admittance.imag.clip(0)
    drawn = (price.conj() * (network.load + network.current_load + network.shunt.conj())).real
    value = controls.value_at(price)
    limit = np.where(value > 0, controls.upper, controls.lower)
    relief = value * np.where(np.isfinite(limit), limit, 0)
    harm = drawn.clip(0).sum() - relief.clip(None, 0).sum()
    return bool(charging > max(harm, (pocket.margin + relief.clip(0).sum()) / 2))


def is_passed_by_charging(network: Network, limit: Limit) -> bool:
    """Whether it is the rating of a line whose own charging is too much for it, even with half going each way."""
    ids = network.grid.branches.labels.ids
    if limit["limit"] not in ("max_s_mva", "max_i_ka") or limit["id"] not in ids:
        return False
    row = ids.index(limit["id"])
    vm = network.vm_min[network.ends[row]]
    current = network.idle_admittance[row].imag / 2 * vm
    return bool(((current > network.max_i[row]) | (current * vm > network.max_s[row])).all())

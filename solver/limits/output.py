"""The limits on a generator's or a DC line's P and Q: its range, its capability curve, its ramp, or its set-point."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from solver.arrays import TINY, Flags, Reals, weighted
from solver.evidence.certificate import Multipliers
from solver.evidence.regime import Regime
from solver.grid.elements import ASSUMABLE, Generators
from solver.limits.kind import SPARE, Blame, Field, Gauged, Loading, Passed, Reading, bound_name, limit_of, with_spare
from solver.network.kept import kept_generators, kept_p_mw
from solver.network.network import Network
from solver.network.outages import OUTPUT
from solver.network.permits import is_dispatchable
from solver.network.ramps import ramps, within_reach
from solver.records import Limit

RAMP = "ramp_mw_per_min"
LEAST_SIZE = 0.1  # of the shortage, which stands in for the size of a limit of zero
CONDENSER = 0.01  # of its weight: a unit with no range of P is hardly to blame for a lack of it
NEAR = 0.03  # of its range: a limit this near is reached
INSTANT = 1e-9  # minutes, in place of none
_WITH_A_RANGE = ("generators", "dc_lines", "interfaces")
_HELD_P = ("max_p_mw", "min_p_mw", "p_mw")


class _Reactive(Field):
    def values(self, network: Network, table: str, rows: list[int]) -> Reals:
        """A capability curve is stated by its widest value."""
        box = network.controls.upper if self.columns[table] == ("max_q_mvar",) else network.controls.lower
        return np.append(super().values(network, table, rows), box[network.layout.q][rows] * network.grid.base_mva)


class _Active(Field):
    def values(self, network: Network, table: str, rows: list[int]) -> Reals:
        """What is not dispatchable is held at its set-point, whatever its limits."""
        grid, own = network.grid, super().values(network, table, rows)
        if table == "loads" or is_dispatchable(grid, getattr(grid, table).labels.ids[rows[0]]):
            return own
        return np.append(own, (kept_p_mw(network) if table == "generators" else grid.dc_lines.p_mw)[rows])


class _Ramp(Field):
    def values(self, network: Network, table: str, rows: list[int]) -> Reals:
        return ramps(network.grid)[rows]


class Output(Gauged):
    fields: ClassVar = {
        "p_mw": _Active("{} MW set-point", {"loads": ("p_mw",), "generators": _HELD_P, "dc_lines": _HELD_P}),
        "q_mvar": Field("{} Mvar set-point", {"generators": ("max_q_mvar", "min_q_mvar", "q_mvar")}),
        "min_p_mw": Field("{} MW minimum", dict.fromkeys(_WITH_A_RANGE, ("min_p_mw",))),
        "max_p_mw": Field("{} MW maximum", dict.fromkeys(_WITH_A_RANGE, ("max_p_mw",))),
        "min_q_mvar": _Reactive("{} Mvar minimum", {"generators": ("min_q_mvar",)}),
        "max_q_mvar": _Reactive("{} Mvar maximum", {"generators": ("max_q_mvar",)}),
        "min_q_from_mvar": Field("{} Mvar minimum", {"dc_lines": ("min_q_mvar",)}, place=0),
        "max_q_from_mvar": Field("{} Mvar maximum", {"dc_lines": ("max_q_mvar",)}, place=0),
        "min_q_to_mvar": Field("{} Mvar minimum", {"dc_lines": ("min_q_mvar",)}, place=1),
        "max_q_to_mvar": Field("{} Mvar maximum", {"dc_lines": ("max_q_mvar",)}, place=1),
        RAMP: _Ramp("{} MW/min ramp", {"generators": (RAMP,)}),
    }

    code = OUTPUT

    def readings(self, network: Network, loading: Loading, upper: bool) -> tuple[Reals, Reals]:
        output, bound = loading.point.controls, (network.controls.upper if upper else network.controls.lower).copy()
        if network.capability is not None:
            bound[network.capability.q_rows] = network.capability.sides(output)[upper]
        return output, bound

    def missed(self, network: Network, loading: Loading) -> Iterator[Reading]:
        return self.beyond(network, loading, loading.supplied[network.controls.node], loading.tolerance)

    def limit(self, network: Network, row: int, upper: bool) -> Limit:
        return output_limit(network, row, upper)

    def stated(self, network: Network, limit: Limit, reading: Reading) -> Passed:
        base, box = network.grid.base_mva, network.controls.upper if reading.upper else network.controls.lower
        severity = reading.excess / max(abs(reading.bound), network.usual_load)
        if limit["limit"] == RAMP:
            return Passed(limit, limit["value"] + reading.excess * base / _minutes(network), severity)
        is_on_curve = reading.bound != box[reading.row]
        return Passed(limit, reading.value * base, severity, here=reading.bound * base if is_on_curve else None)

    def wider(self, network: Network, loading: Loading, passed: Passed, reading: Reading) -> float:
        limit, base = passed.limit, network.grid.base_mva
        needed = (reading.excess + SPARE) * base
        if limit["limit"] == RAMP:
            return limit["value"] + needed / _minutes(network)
        if passed.here is not None:  # a curve moves along with its widest value
            return limit["value"] + reading.sign * needed
        return with_spare(reading.value, reading.sign * (limit["limit"] not in ("p_mw", "q_mvar"))) * base

    def blame(self, network: Network, given: Multipliers, margin: float) -> Iterator[Blame]:
        controls, gens, value = network.controls, network.grid.generators, network.controls.value_at(given.price)
        lower, upper = controls.lower, controls.upper
        shortage = margin / max(np.abs(given.price).max(), TINY)
        size = np.maximum(np.abs(np.where(value > 0, upper, lower)), LEAST_SIZE * shortage)
        idle = (lower == 0) & (upper == 0)
        size[idle & (controls.gain.real != 0)] *= CONDENSER
        size[idle & network.layout.vector(gens.held_p, gens.held_q, False, False)] = 0

        def unreached(point: Regime | None) -> Flags:
            if point is None:
                return np.zeros(len(value), bool)
            room = np.where(value > 0, upper - point.controls, point.controls - lower)
            size = np.minimum(upper - lower, np.abs(point.controls) + np.abs(network.load).sum())
            return room > NEAR * size + network.tolerance

        weights = weighted(np.abs(value), size) * network.running_controls
        doubtful = (lower < upper) & (controls.gain.real == 0)
        yield Blame(weights, lambda row: output_limit(network, row, bool(value[row] > 0)), doubtful, unreached)


def _minutes(network: Network) -> float:
    reach = network.grid.freedom.reach
    return max(reach.minutes if reach else 0, INSTANT)


def output_limit(network: Network, control: int, upper: bool) -> Limit:
    """What is held at a set-point has no minimum or maximum to speak of."""
    table, row, quantity = network.layout.owner(control)
    kind = "p_mw" if quantity == "p_mw" else "q_mvar"
    low, high = (getattr(table, f"{side}_{kind}")[row] for side in ("min", "max"))
    if np.ndim(low):
        low, high = low[int(quantity == "q_to_mvar")], high[int(quantity == "q_to_mvar")]
    if low < high and network.controls.lower[control] == network.controls.upper[control] and kind == "q_mvar":
        upper = bool(np.isclose(network.controls.upper[control] * network.grid.base_mva, high))  # it is saturated
    field = bound_name(upper, quantity)
    if not isinstance(table, Generators):
        if kind == "p_mw" and not is_dispatchable(network.grid, table.labels.ids[row]):
            return limit_of(table.labels, row, quantity, table.p_mw[row])
        held = kind == "p_mw" and low == high == table.p_mw[row]
        return limit_of(table.labels, row, quantity if held else field, high if upper else low)
    if kind == "p_mw" and network.grid.shared_p_mw is None and kept_generators(network)[row]:
        return limit_of(table.labels, row, quantity, kept_p_mw(network)[row])
    if kind == "p_mw" and within_reach(network.grid)[upper][row] != (high if upper else low):
        return limit_of(table.labels, row, RAMP, ramps(network.grid)[row])
    if kind == "q_mvar" and network.capability is not None and row in network.capability.curves.rows:
        low, high = (each[control] * network.grid.base_mva for each in (network.controls.lower, network.controls.upper))
    if low == high and (table.held_p if kind == "p_mw" else table.held_q)[row]:
        return limit_of(table.labels, row, quantity, low)
    assumed = table.assumed[row, ASSUMABLE["generators"].index(field)]
    return limit_of(table.labels, row, field, high if upper else low, assumed)

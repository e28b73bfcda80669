"""What pypowsybl says of a network: its load flow, its flows, and the limits that it passes."""

import io
from typing import NamedTuple

import numpy as np
import pypowsybl

from solver.formats.archive import zipped

SIDES = ("ONE", "TWO", "THREE")
PASSED_SHARE, PASSED_MVA, PASSED_DEGREE = 1e-4, 0.01, 1e-3  # a regime may stand right on a limit
# Open Load Flow reports one violation for each end and group of limits, so their kinds cannot be told apart.
_KINDS = {
    "CURRENT": "flow", "APPARENT_POWER": "flow", "ACTIVE_POWER": "flow", "LOW_VOLTAGE": "low voltage",
    "HIGH_VOLTAGE": "high voltage", "LOW_VOLTAGE_ANGLE": "angle", "HIGH_VOLTAGE_ANGLE": "angle",
}  # fmt: skip


class Flow(NamedTuple):
    mva: float
    amperes: float


def loaded(files):
    return pypowsybl.network.load_from_binary_buffer(io.BytesIO(zipped(list(files.items()))))


def settings(q_limits=True, shared=False, zip_loads=False):
    """Open Load Flow's defaults, with more digits."""
    exact = {"newtonRaphsonConvEpsPerEq": "1e-9", "slackBusPMaxMismatch": "1e-4", "maxOuterLoopIterations": "50"}
    return pypowsybl.loadflow.Parameters(
        use_reactive_limits=q_limits,
        distributed_slack=shared,
        provider_parameters=exact | {"useLoadModel": str(zip_loads).lower()},
    )


def solve(network, parameters):
    """The MW that are left on the slack bus."""
    main = pypowsybl.loadflow.run_ac(network, parameters)[0]
    assert main.status.name == "CONVERGED", main.status_text
    return sum(each.active_power_mismatch for each in main.slack_bus_results)


def dispatch(network, zip_loads=False):
    """Solve it, and make the outputs that balance it the set-points."""
    solve(network, settings(q_limits=False, shared=True, zip_loads=zip_loads))
    for name in ("generators", "batteries"):
        outputs = -getattr(network, f"get_{name}")().p.dropna()
        getattr(network, f"update_{name}")(id=outputs.index.tolist(), target_p=outputs.tolist())
    return network


def voltages(network):
    """By bus that is energised, per unit and complex."""
    buses = network.get_bus_breaker_view_buses().dropna(subset="v_mag")
    kv = network.get_voltage_levels().nominal_v[buses.voltage_level_id].to_numpy()
    return dict(zip(buses.index, buses.v_mag / kv * np.exp(1j * np.radians(buses.v_angle)), strict=True))


def flows(network):
    """By element and side, which is "" for a boundary line. An open end has none."""
    found = {}
    for name, sides in (
        ("lines", "12"), ("2_windings_transformers", "12"), ("3_windings_transformers", "123"), ("boundary_lines", [""])
    ):  # fmt: skip
        for own, row in getattr(network, f"get_{name}")().to_dict("index").items():
            for side in sides:
                found[own, side] = Flow(*np.nan_to_num([np.hypot(row[f"p{side}"], row[f"q{side}"]), row[f"i{side}"]]))
    return found


def outputs(network):
    """What each source injects, if it is connected."""
    frame = network.get_injections(attributes=["p", "q"]).dropna(subset="q").fillna(0)
    return dict(zip(frame.index, -frame.p - 1j * frame.q, strict=True))


def passed_limits(network, parameters, emergency=False):
    """Pairs of an element and a kind of limit. In an emergency, a permanent limit may be passed for a while."""
    result = pypowsybl.security.create_analysis().run_ac(network, parameters)
    assert result.pre_contingency_result.status.name == "CONVERGED"
    found = set()
    for each in result.pre_contingency_result.limit_violations:
        kind = _KINDS[each.limit_type.name]
        is_borne = emergency and each.limit_name == "permanent" and 0 < each.acceptable_duration < 2**31 - 1
        if abs(each.value - each.limit) > (PASSED_DEGREE if kind == "angle" else PASSED_SHARE * each.limit):
            found |= set() if is_borne else {(each.subject_id, kind)}
    return found | _passed_by_sources(network)


def _passed_by_sources(network):
    """The security analysis does not look at these."""
    found, columns = set(), ["p", "q", "min_q_at_p", "max_q_at_p"]
    for name in ("generators", "batteries", "vsc_converter_stations"):
        more = ["min_p", "max_p", "target_p"] * (name != "vsc_converter_stations")
        for own, row in getattr(network, f"get_{name}")(attributes=columns + more).to_dict("index").items():
            if max(row["min_q_at_p"] + row["q"], -row["q"] - row["max_q_at_p"]) > PASSED_MVA:
                found.add((own, "q"))
            has_started = more and not (row["target_p"] == 0 and row["min_p"] > 0)
            pumps = more and row["target_p"] < 0 <= row["min_p"]  # its limits are for generating; see docs/formats.md
            if has_started and not pumps and max(row["min_p"] + row["p"], -row["p"] - row["max_p"]) > PASSED_MVA:
                found.add((own, "p"))
    return found

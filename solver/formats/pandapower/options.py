"""A net's `user_pf_options`, which runpp obeys. Those not named here only steer its iteration or its output."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from solver.errors import InputError, quoted
from solver.formats.pandapower.table import scalar

_NOT_FOLLOWED = {
    "distributed_slack": "`distributed_slack` is not followed: only what is controllable takes up the imbalance.",
    **{name: f"`{name}` is not followed: the limits stand as they are given." for name in ("delta", "delta_q")},
    **{name: f"`{name}` is not followed: a blank limit is none." for name in ("p_lim_default", "q_lim_default")},
}


class Options(NamedTuple):
    calculate_voltage_angles: bool = True
    consider_line_temperature: bool = False
    enforce_p_lims: bool = False
    enforce_q_lims: bool = False
    neglect_open_switch_branches: bool = False
    tdpf: bool = False
    voltage_depend_loads: bool = True
    trafo_model: str = "t"
    trafo_loading: str = "current"
    trafo3w_losses: str = "hv"
    switch_rx_ratio: float = 2.0


_CHOICES = {
    "trafo_model": ("t", "pi"),
    "trafo_loading": ("current", "power"),
    "trafo3w_losses": ("hv", "mv", "lv", "star"),
}


def read_options(settings: Mapping[str, Any], warnings: list[str]) -> Options:
    stated = settings.get("user_pf_options")
    given = {name: scalar(value) for name, value in stated.items()} if isinstance(stated, dict) else {}
    warnings += [text for name, text in _NOT_FOLLOWED.items() if given.get(name) and not _is_tiny(given[name])]
    if not given.get("ac", True):
        warnings.append("`ac=False` is not followed: a verdict is about the AC equations.")
    return Options(**{name: _checked(name, value) for name, value in given.items() if name in Options._fields})


def _is_tiny(value: Any) -> bool:
    return isinstance(value, float) and abs(value) < 1e-6


def _checked(name: str, value: Any) -> Any:
    if name in _CHOICES:
        value = value.lower() if name == "trafo3w_losses" and isinstance(value, str) else value
        if value not in _CHOICES[name]:
            message = f"expected one of {', '.join(_CHOICES[name])}, got {quoted(value)}"
            raise InputError(message, "user_pf_options", name)
        return value
    if name == "switch_rx_ratio":
        if type(value) not in (int, float) or not 0 <= value < 1e12:
            raise InputError(f"expected a number, not negative, got {quoted(value)}", "user_pf_options", name)
        return float(value)
    return bool(value)  # as runpp takes it, also for "auto"

"""The limits that apply where a file states none."""

from dataclasses import dataclass

from solver.errors import InputError


@dataclass(frozen=True)
class DefaultLimits:
    min_vm_pu: float = 0.9
    max_vm_pu: float = 1.1
    max_loading_percent: float = 100.0

    def __post_init__(self) -> None:
        if not 0 <= self.min_vm_pu <= self.max_vm_pu or not 0 < self.max_vm_pu <= 10:
            raise InputError("expected 0 ≤ min_vm_pu ≤ max_vm_pu ≤ 10, with max_vm_pu above 0", field="max_vm_pu")
        if not 0 < self.max_loading_percent <= 1e9:
            raise InputError("expected a positive number", field="max_loading_percent")

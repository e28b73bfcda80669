"""What a file's own text says, where pypowsybl's tables hide it or get it wrong. Keys are the file's own ids."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from solver.arrays import Reals
from solver.formats.accounts.notes import Notes
from solver.formats.accounts.totals import Totals
from solver.records import Format

SIDES = ("ONE", "TWO", "THREE")
NO_SIDE = "NONE"  # of a boundary line
FAR_SIDE = ""  # its end at the boundary
NO_LIMIT = 1e30  # Java's largest number stands for infinity


class LoadingLimit(NamedTuple):
    element: str
    side: str
    kind: str  # as pypowsybl calls it, such as CURRENT
    permanent: bool
    value: float


class VoltageLimit(NamedTuple):
    level: str
    upper: bool
    kv: float


@dataclass
class Facts:
    notes: Notes = field(default_factory=Notes)
    totals: Totals = field(default_factory=Totals)  # by a kind and the own id, of which only the latter counts
    selected_groups: set[tuple[str, str, str]] | None = None  # element, side and group; None where all groups hold
    loading_limits: list[LoadingLimit] = field(default_factory=list)
    voltage_limits: list[VoltageLimit] = field(default_factory=list)
    boundary_q_limits: dict[str, Reals] = field(default_factory=dict)  # rows of P, least Q and greatest Q
    out_of_service: set[str] = field(default_factory=set)
    operating_modes: dict[str, str] = field(default_factory=dict)  # by machine: generator, condenser or motor
    clocks: dict[str, tuple[float, ...]] = field(default_factory=dict)  # by transformer and winding
    control_areas: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by voltage level: its name and id
    places: dict[str, tuple[float, float]] = field(default_factory=dict)  # by substation: east and north


class Loaded(NamedTuple):
    format: Format
    network: Any
    facts: Facts

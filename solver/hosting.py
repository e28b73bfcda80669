"""What a program that hosts the solver needs beside its public names. It may change from release to release."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from solver.checks.checker import Checker
from solver.checks.description import bus_count, describe
from solver.checks.known_dispatch import is_dispatch_known
from solver.checks.result import Progress
from solver.deadline import Urgency, heed
from solver.errors import UnknownElementsError
from solver.formats.archive import with_boundary
from solver.formats.contingencies import is_contingency_file
from solver.formats.limits import MAX_BYTES, require_within
from solver.formats.powsybl.cgmes.updates import OF_A_MOMENT
from solver.formats.read import file_bytes
from solver.formats.saved import UNBALANCED
from solver.formats.snapshot import Export
from solver.formats.tables.scenarios import read_scenario
from solver.formats.tables.sheet import is_table
from solver.formats.text import read_json
from solver.grid.edit import locate
from solver.grid.grid import Grid
from solver.grid.interfaces import PREFIX as INTERFACE
from solver.interior.options import Algorithm
from solver.limits import limit_in_words, place_of
from solver.model import build_network
from solver.network.topology import topology_of
from solver.records import Diagram
from solver.scenario.apply import apply_scenario, ids_in
from solver.scenario.standing import lacking
from solver.security.memory import SecureMemory
from solver.security.screen import Outcome
from solver.security.secure import SecureRun
from solver.security.sweeps import Piece, Spread, swept
from solver.studies.cases import Case, study_cases
from solver.studies.records import RANKS, case_record, rank, severity, worst_first
from solver.studies.runner import CaseRunner, Stage, Step
from solver.studies.study import CASE_TIME_LIMIT_S
from solver.verdict.carry import Rows, carried
from solver.verdict.memory import Memory
from solver.verdict.search import Depth
from solver.views.diagram import diagram
from solver.views.inventory import elements
from solver.views.map import grid_map
from solver.warm_up import warm_up
from solver.words import called, outage_called, with_unit

__all__ = [
    "CASE_TIME_LIMIT_S",
    "INTERFACE",
    "MAX_BYTES",
    "OF_A_MOMENT",
    "RANKS",
    "UNBALANCED",
    "Algorithm",
    "Case",
    "CaseRunner",
    "Depth",
    "Export",
    "HostedChecker",
    "Memory",
    "Outcome",
    "Piece",
    "Progress",
    "Rows",
    "SecureMemory",
    "SecureRun",
    "Spread",
    "Stage",
    "Step",
    "Urgency",
    "bus_count",
    "called",
    "carried",
    "case_record",
    "describe",
    "draw",
    "elements",
    "file_bytes",
    "grid_map",
    "heed",
    "identities",
    "ids_in",
    "interface_ids",
    "is_contingency_file",
    "is_dispatch_known",
    "is_table",
    "limit_in_words",
    "outage_called",
    "place_of",
    "prepare",
    "rank",
    "read_json",
    "read_scenario",
    "require_elements",
    "require_scenario",
    "require_standing",
    "require_within",
    "severity",
    "study_cases",
    "swept",
    "warm_up",
    "with_boundary",
    "with_unit",
    "worst_first",
]  # fmt: skip


class HostedChecker(Checker):
    """For a host that divides a search among processes, and keeps the memory itself."""

    def __init__(self, grid: Grid, memory: Memory | None, depth: Depth) -> None:
        super().__init__(grid, memory)
        self._depth, self.learnt = depth, Memory()

    def _learn(self, news: Memory) -> None:
        super()._learn(news)
        self.learnt = self.learnt.updated(news)


def identities(grid: Grid) -> dict[str, str]:
    """Where each element stands, in words. An id that stands elsewhere in another file means something else."""
    buses = grid.buses.labels.ids
    places = dict.fromkeys(buses, "")
    for table in (grid.branches, grid.loads, grid.generators, grid.shunts, grid.dc_lines, grid.switches):
        ends = table.bus.reshape(len(table.bus), -1 if len(table.bus) else 1).tolist()
        for element, rows in zip(table.labels.ids, ends, strict=True):
            places.setdefault(element, " to ".join(buses[row] for row in rows))
    return places


def interface_ids(grid: Grid, scenario: Mapping[str, Any] | None) -> list[str]:
    return apply_scenario(grid, scenario).interfaces.labels.ids


def prepare(grid: Grid) -> None:
    """Do now the work that all checks of the grid share."""
    topology_of(grid)


def draw(grid: Grid, scenario: Mapping[str, Any] | None, focus: Sequence[str], most_nodes: int) -> Diagram:
    return diagram(build_network(apply_scenario(grid, scenario)), focus, most_nodes)


def require_elements(grid: Grid, ids: Sequence[str], field: str) -> None:
    for element in ids:
        locate(grid, element, field)


def require_scenario(grid: Grid, scenario: Mapping[str, Any] | None) -> None:
    apply_scenario(grid, scenario)


def require_standing(grid: Grid, standing: Mapping[str, Any], before: Mapping[str, Any]) -> None:
    """An unknown id is refused, unless the standing scenario `before` has it: its element may be gone only for now."""
    apply_scenario(grid, {"standing": standing})
    known = set(_texts_in({**before, "notes": None}))
    known |= {INTERFACE + name for name in before.get("interfaces") or ()}
    if unknown := {each[:60]: key for each, key in lacking(grid, standing).items() if each not in known}:
        raise UnknownElementsError(list(unknown), next(iter(unknown.values())))


def _texts_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for each in value.items() if isinstance(value, Mapping) else value:
            yield from _texts_in(each)

"""What the inside of substations means for switching, where the file tells breakers from disconnectors."""

from collections.abc import Iterable, Iterator

from solver.grid.grid import Grid
from solver.grid.protection import NO_SWITCH, Layout, LinkKind


def switches_around_outages(grid: Grid) -> list[int]:
    """Those that touch a node which no breaker parts from what is out, or which a fault has left dead."""
    if grid.protection is None:
        return []
    layout = grid.protection.layout
    own = [each.node for element in grid.taken_out for each in layout.terminals_of.get(element, ())]
    nodes = grid.protection.dead.union(_reached(grid, layout, own, through_breakers=False))
    return [switch for node in nodes for _, _, switch in layout.links_at.get(node, ()) if switch != NO_SWITCH]


def branches_without_breakers(grid: Grid) -> list[int]:
    """The rows of those that no breakers can take off alone, at one of their ends."""
    if grid.protection is None:
        return []
    layout = grid.protection.layout
    return [
        row for _, table, row, _, node in layout.terminals if table == "branches" and not _is_a_bay(grid, layout, node)
    ]


def _is_a_bay(grid: Grid, layout: Layout, start: int) -> bool:
    """Nothing else lies between its breakers, and what they lead to stays joined without them."""
    zone, terminals = set[int](), 0
    for node in _reached(grid, layout, [start], through_breakers=False):
        zone.add(node)
        if (terminals := terminals + len(layout.terminals_at.get(node, ()))) > 1:
            return False
    beyond = {far for node in zone for far, _ in _closed_links(grid, layout, node)} - zone
    return len(beyond) < 2 or beyond.issubset(_reached(grid, layout, [min(beyond)], True, zone))


def _reached(
    grid: Grid, layout: Layout, starts: Iterable[int], through_breakers: bool, barred: Iterable[int] = ()
) -> Iterator[int]:
    nodes = list(dict.fromkeys(starts))
    seen = {*nodes, *barred}
    for node in nodes:
        yield node
        for far, kind in _closed_links(grid, layout, node):
            if far not in seen and (through_breakers or kind != LinkKind.BREAKER):
                seen.add(far)
                nodes.append(far)


def _closed_links(grid: Grid, layout: Layout, node: int) -> Iterator[tuple[int, int]]:
    for far, kind, switch in layout.links_at.get(node, ()):
        if switch == NO_SWITCH or grid.switches.closed[switch]:
            yield far, kind

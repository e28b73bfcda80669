"""What a search has tried. The logger `solver` gets each attempt at DEBUG, and an undecided search in short at INFO."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import NamedTuple

from solver.deadline import clock

log = logging.getLogger("solver")


class Attempt(NamedTuple):
    what: str
    nodes: int
    ms: float
    outcome: str


_kept: ContextVar[list[Attempt] | None] = ContextVar("attempts", default=None)


def attempt(what: str, nodes: int) -> Callable[[str], None]:
    """Start one. What is returned ends it, with its outcome."""
    started = clock()

    def end(outcome: str) -> None:
        ended = Attempt(what, nodes, 1e3 * (clock() - started), outcome)
        log.debug("%s, %d nodes, %.2f ms: %s", *ended)
        if (attempts := _kept.get()) is not None:
            attempts.append(ended)

    return end


@contextlib.contextmanager
def kept() -> Iterator[list[Attempt]]:
    token = _kept.set(attempts := list[Attempt]())
    try:
        yield attempts
    finally:
        _kept.reset(token)


def in_short(attempts: list[Attempt]) -> str:
    """For each kind: how often, the largest size, all the time, and the last outcome."""
    kinds = ([each for each in attempts if each.what == what] for what in dict.fromkeys(each.what for each in attempts))
    return "; ".join(
        f"{len(own)} x {own[0].what}, to {max(each.nodes for each in own)} nodes,"
        f" {sum(each.ms for each in own):.0f} ms: {own[-1].outcome}"
        for own in kinds
    )

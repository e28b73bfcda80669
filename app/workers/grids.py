"""A grid on its way to a worker, and the worker's cache of prepared grids."""

import hashlib
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from solver import DefaultLimits, Grid, read_grid
from solver.hosting import bus_count, prepare

Value = TypeVar("Value")
CACHED_BUSES = 500_000


@dataclass(frozen=True)
class GridSource:
    key: str | None  # None for a grid that is not to be kept
    defaults: DefaultLimits
    content: Callable[[], bytes]  # called only for a worker that does not have the grid
    packed: bytes | None = None  # the grid as another worker read it


def key_of(content: bytes, defaults: DefaultLimits) -> str:
    return hashlib.sha256(repr(defaults).encode() + content).hexdigest()


class Recent(Generic[Value]):
    """Keeps the most recently used values, up to a count and a total size."""

    def __init__(self, most: int, size: Callable[[Value], int] = lambda _: 0, room: int = 0) -> None:
        self._values: OrderedDict[object, Value] = OrderedDict()
        self._most, self._size, self._room = most, size, room

    def get(self, key: object) -> Value | None:
        if key in self._values:
            self._values.move_to_end(key)
        return self._values.get(key)

    def drop(self, key: object) -> None:
        self._values.pop(key, None)

    def put(self, key: object, value: Value) -> Value:
        values = self._values
        values[key] = value
        values.move_to_end(key)
        while len(values) > self._most or (len(values) > 1 and sum(map(self._size, values.values())) > self._room):
            values.popitem(last=False)
        return value


def grid_cache(most: int) -> Recent[Grid]:
    return Recent(most, bus_count, CACHED_BUSES)


def prepared(
    cache: Recent[Grid], key: str | None, defaults: DefaultLimits, content: Callable[[], bytes | Grid]
) -> Grid:
    if (grid := cache.get(key)) is not None:
        return grid
    given = content()
    grid = given if isinstance(given, Grid) else read_grid(given, defaults)
    prepare(grid)
    return grid if key is None else cache.put(key, grid)

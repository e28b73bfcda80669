"""Work that a grid's scenarios share, for as long as they leave alone what it was made from."""

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

Value = TypeVar("Value")
Sources = tuple[object, ...]


class Memo:
    """It keeps the latest value under each name. No value may hold a Grid, or that would never be freed at once.

    Sources are compared by identity: a column that changes is a new array.
    """

    def __init__(self) -> None:
        self._latest: dict[str, tuple[Sources, Any]] = {}

    def get(self, name: str, sources: Sources) -> Any:
        earlier, value = self._latest.get(name, ((), None))
        return value if all(map(operator.is_, sources, earlier)) else None

    def put(self, name: str, sources: Sources, value: Value) -> Value:
        self._latest[name] = sources, value
        return value

    def of(self, name: str, sources: Sources, make: Callable[[], Value]) -> Value:
        value = self.get(name, sources)
        return self.put(name, sources, make()) if value is None else cast(Value, value)

    def __reduce__(self) -> tuple[type["Memo"], tuple[()]]:
        """It only saves work, so a pickle leaves it out."""
        return Memo, ()

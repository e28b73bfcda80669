"""What one step of a profile sets, in a twentieth of the room that dictionaries take."""

from array import array
from collections.abc import ItemsView, Iterator, Mapping

from solver.arrays import Json
from solver.formats.tables.headings import TRUTHS

Target = tuple[str, str]  # an element and its field


class StepValues(Mapping[str, Json]):
    """A scenario's `set`. Its dictionaries are built for each use, so go through `items` and not id by id."""

    def __init__(self, targets: Mapping[int, Target], values: Mapping[int, float]) -> None:
        self._targets = targets  # by column, and shared by all steps
        self._columns, self._values = array("I", values), array("d", values.values())

    def items(self) -> ItemsView[str, Json]:
        return self._built().items()

    def __getitem__(self, element: str) -> Json:
        return self._built()[element]

    def __iter__(self) -> Iterator[str]:
        return iter(self._built())

    def __len__(self) -> int:
        return len(self._built())

    def __repr__(self) -> str:
        return repr(self._built())

    def _built(self) -> dict[str, Json]:
        built: dict[str, Json] = {}
        for column, value in zip(self._columns, self._values, strict=True):
            element, field = self._targets[column]
            built.setdefault(element, {})[field] = bool(value) if field in TRUTHS else value
        return built

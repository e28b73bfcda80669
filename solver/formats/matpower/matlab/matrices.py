"""MATLAB's rules for operators, subscripts and joining, on two-dimensional arrays."""

import math
from typing import NoReturn

import numpy as np

from solver.arrays import Indices, Reals
from solver.formats import limits
from solver.formats.matpower.values import NotUnderstoodError, Value, known

_OPERATORS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}


def fail(message: str) -> NoReturn:
    raise NotUnderstoodError(message)


def numbers(value: Value) -> Reals:
    matrix = known(value)
    if not isinstance(matrix, np.ndarray):
        fail("expected numbers, found text, a cell array or a struct")
    return matrix


def scalar(value: Value) -> float:
    if numbers(value).size != 1:
        fail("expected one number")
    return float(numbers(value).item())


def as_matrix(number: float) -> Reals:
    return np.full((1, 1), number, bool if isinstance(number, bool) else float)


def is_true(value: Value) -> bool:
    matrix = numbers(value)
    if np.isnan(matrix).any():
        fail("NaN is neither true nor false")
    return bool(matrix.size and matrix.all())


class Matrices:
    """Counts cells before they are made, so that a short file cannot ask for much memory or time."""

    def __init__(self) -> None:
        self._cells = 0

    def charge(self, cells: int) -> None:
        self._cells += cells
        limits.require_within(self._cells, limits.MAX_CELLS, "numbers read or computed")

    def computed(self, function: np.ufunc, *operands: Value) -> Reals:
        matrices = [np.asarray(numbers(operand), float) for operand in operands]
        shapes = [matrix.shape for matrix in matrices]
        if any(len(set(sizes) - {1}) > 1 for sizes in zip(*shapes, strict=True)):
            fail(f"matrices of shapes {shapes[0]} and {shapes[1]} do not go together")
        self.charge(math.prod(map(max, zip(*shapes, strict=True))))
        with np.errstate(all="ignore"):
            result: Reals = function(*matrices)
        # MATLAB goes on with a complex number where NumPy gives NaN.
        if function not in (np.divide, np.multiply) and (np.isnan(result) & ~np.isnan(sum(matrices))).any():
            fail("this expression has no real value")
        return result

    def unary(self, operator: str, operand: Value) -> Value:
        if operator == "'":
            return operand if isinstance(operand, list) else numbers(operand).T
        return self.computed({"+": np.positive, "-": np.negative}.get(operator, np.logical_not), operand)

    def binary(self, operator: str, left: Value, right: Value) -> Reals:
        a, b = numbers(left), numbers(right)
        if operator == "*" and a.size != 1 and b.size != 1 and a.shape[1] == b.shape[0]:
            self.charge(a.shape[0] * max(a.shape[1], 1) * b.shape[1])
            return a.astype(float) @ b
        by_entry = {"*": a.size == 1 or b.size == 1, "/": b.size == 1, "^": a.size == b.size == 1}
        if not by_entry.get(operator, True):
            fail(f"`{operator}` on matrices of shapes {a.shape} and {b.shape} is not understood")
        return self.computed(_OPERATORS[operator.lstrip(".")], a, b)

    def range(self, first: float, step: float, last: float) -> Reals:
        steps = (last - first) / step if step else -1.0
        if not math.isfinite(steps):
            fail("a range needs finite ends")
        count = max(math.floor(steps + 1e-10) + 1, 0)
        self.charge(count)
        return first + step * np.arange(count, dtype=float)[None, :]

    def joined(self, parts: list[Value], axis: int) -> Value:
        if parts and all(isinstance(part, str) for part in parts):
            self.charge(sum(len(part) for part in parts))
            return "".join(map(str, parts)) if axis == 1 or len(parts) == 1 else parts
        cells = [part for part in parts if isinstance(part, list)]
        if cells and len(cells) == len(parts):
            self.charge(sum(map(len, cells)))
            return [entry for part in cells for entry in part]
        matrices = [matrix for matrix in map(numbers, parts) if matrix.size]
        sizes = {matrix.shape[1 - axis] for matrix in matrices}
        if len(sizes) > 1:
            fail(f"parts with {min(sizes)} and {max(sizes)} {('columns', 'rows')[axis]} cannot be joined")
        self.charge(sum(matrix.size for matrix in matrices))
        return np.concatenate(matrices, axis) if matrices else np.zeros((0, 0))

    def selected(self, matrix: Reals, subscripts: list[Value]) -> Reals:
        if len(subscripts) != 1:
            rows, columns = self._mesh(matrix, subscripts, may_grow=False)
            return matrix[rows[:, None], columns]
        subscript = subscripts[0]
        index = self._index(subscript, matrix.size, may_grow=False)
        cells = matrix[np.unravel_index(index, matrix.shape, order="F")] if len(index) else np.zeros(0)
        if isinstance(subscript, str):
            return cells[:, None]
        pattern = numbers(subscript)
        if 1 in matrix.shape and matrix.size != 1 and (1 in pattern.shape or pattern.dtype == bool):
            return cells[None, :] if matrix.shape[0] == 1 else cells[:, None]
        if pattern.dtype == bool:
            return cells[None, :] if pattern.shape[0] == 1 else cells[:, None]
        return cells.reshape(pattern.shape, order="F")

    def assigned(self, matrix: Reals, subscripts: list[Value], value: Reals) -> Reals:
        """A copy, which grows with zeros where a subscript lies past its end."""
        if len(subscripts) == 1:
            index = self._index(subscripts[0], matrix.size, may_grow=min(matrix.shape) <= 1)
            length, shape = max(matrix.size, int(index.max(initial=-1)) + 1), matrix.shape
            if length > matrix.size:
                shape = (length, 1) if matrix.shape[0] > 1 else (1, length)
            if value.size not in (1, len(index)):
                fail(f"cannot put {value.size} numbers into {len(index)} cells")
            result = self._grown(matrix, shape, value)
            if len(index):
                result[np.unravel_index(index, shape, order="F")] = value.ravel(order="F")
            return result
        # In an empty matrix, a colon takes its length from the value.
        rows, columns = self._mesh(value if matrix.shape == (0, 0) else matrix, subscripts, may_grow=True)
        cells = (len(rows), len(columns))
        if value.size != 1 and value.shape != cells:
            if value.size != math.prod(cells) or (value.size and not (1 in cells and 1 in value.shape)):
                fail(f"cannot put a matrix of shape {value.shape} into cells of shape {cells}")
            value = value.reshape(cells)
        sizes = zip(matrix.shape, (rows, columns), strict=True)
        shape = tuple(max(size, int(index.max(initial=-1)) + 1) for size, index in sizes)
        result = self._grown(matrix, shape, value)
        result[rows[:, None], columns] = value
        return result

    def without(self, matrix: Reals, subscripts: list[Value]) -> Reals:
        """What `matrix(subscripts) = []` leaves."""
        self.charge(matrix.size // 64)
        if len(subscripts) == 1 and 1 in matrix.shape:
            return np.delete(matrix, self._index(subscripts[0], matrix.size, may_grow=False), int(matrix.shape[0] == 1))
        mesh = self._mesh(matrix, subscripts, may_grow=False)
        for axis in (0, 1):
            if isinstance(subscripts[1 - axis], str):
                return np.delete(matrix, mesh[axis], axis)
        fail("only whole rows or columns can be deleted")

    def _grown(self, matrix: Reals, shape: tuple[int, ...], value: Reals) -> Reals:
        self.charge(math.prod(shape) - matrix.size + matrix.size // 64)  # a plain copy is cheap
        result = np.zeros(shape, np.result_type(matrix, value) if matrix.size else value.dtype)
        if matrix.size:
            result[: matrix.shape[0], : matrix.shape[1]] = matrix
        return result

    def _mesh(self, matrix: Reals, subscripts: list[Value], may_grow: bool) -> tuple[Indices, Indices]:
        if len(subscripts) != 2:
            fail("expected one or two subscripts")
        rows, columns = (self._index(each, size, may_grow) for each, size in zip(subscripts, matrix.shape, strict=True))
        self.charge(len(rows) * len(columns))
        return rows, columns

    def _index(self, subscript: Value, size: int, may_grow: bool) -> Indices:
        """From 0."""
        if isinstance(subscript, str) and subscript == ":":
            self.charge(size)
            return np.arange(size)
        given = numbers(subscript).ravel(order="F")
        self.charge(len(given))
        index = np.flatnonzero(given) + 1 if given.dtype == bool else given
        if not ((index >= 1) & (index <= (limits.MAX_CELLS if may_grow else size)) & (index == np.floor(index))).all():
            fail(f"a subscript is not a whole number from 1 to {size}")
        return index.astype(np.int64) - 1

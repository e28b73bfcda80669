"""The functions of MATLAB and MATPOWER that case files call. Each gives a list of its outputs."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from solver.arrays import Reals
from solver.errors import quoted
from solver.formats.matpower.columns import DC_LINE_COLUMNS, INDEX_FUNCTIONS
from solver.formats.matpower.matlab.matrices import Matrices, as_matrix, fail, numbers, scalar
from solver.formats.matpower.values import IFLIMS_OFF, Struct, Value, known

_BY_ENTRY: dict[str, np.ufunc] = {
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "floor": np.floor,
    "ceil": np.ceil,
    "fix": np.trunc,
    "sign": np.sign,
    "deg2rad": np.radians,
    "rad2deg": np.degrees,
    "isnan": np.isnan,
    "isinf": np.isinf,
    "isfinite": np.isfinite,
    "not": np.logical_not,
    "double": np.positive,
    "real": np.positive,
    "atan2": np.arctan2,
    "hypot": np.hypot,
    "mod": np.mod,
    "rem": np.fmod,
    "power": np.power,
}
_FILLS = {
    "zeros": 0.0,
    "ones": 1.0,
    "Inf": np.inf,
    "inf": np.inf,
    "NaN": np.nan,
    "nan": np.nan,
    "true": True,
    "false": False,
    "pi": np.pi,
    "eps": 2.0**-52,
}
_REDUCTIONS: dict[str, np.ufunc] = {
    "sum": np.add,
    "prod": np.multiply,
    "any": np.logical_or,
    "all": np.logical_and,
    "max": np.fmax,
    "min": np.fmin,
}


def call(matrices: Matrices, name: str, arguments: list[Value], outputs: int) -> list[Value]:
    if name in INDEX_FUNCTIONS:
        return [as_matrix(column) for column in INDEX_FUNCTIONS[name].values()]
    if name == "toggle_iflims" and len(arguments) == 2:
        return [_with_iflims_toggled(*arguments)]
    if name == "deal":
        return arguments * outputs if len(arguments) == 1 else arguments
    if name == "size" and outputs == 2 and len(arguments) == 1:
        return [as_matrix(size) for size in numbers(arguments[0]).shape]
    if name in _BY_ENTRY and len(arguments) == _BY_ENTRY[name].nin:
        return [matrices.computed(_BY_ENTRY[name], *arguments)]
    if name not in _FUNCTIONS:
        fail(f"{quoted(name)} is neither a variable set above nor a function that gridproof knows")
    function, counts = _FUNCTIONS[name]
    if len(arguments) not in counts:
        fail(f"{quoted(name)} with {len(arguments)} arguments is not understood")
    matrices.charge(sum(each.size for each in arguments if isinstance(each, np.ndarray)) // 64)
    return [function(matrices, *arguments)]


def _with_iflims_toggled(case: Value, state: Value) -> Value:
    given = case.get("if") if isinstance(case, dict) else None
    if not (
        isinstance(case, dict) and isinstance(given, dict) and isinstance(state, str) and state.lower() in ("on", "off")
    ):
        fail("toggle_iflims needs a case with the field `if`, and 'on' or 'off'")
    fields = {name: value for name, value in given.items() if name != IFLIMS_OFF}
    return {**case, "if": fields if state.lower() == "on" else {**fields, IFLIMS_OFF: state}}


def _shape(matrices: Matrices, sizes: tuple[Value, ...], cells_each: int = 1) -> tuple[int, int]:
    given = [size for each in sizes for size in numbers(each).ravel()[:3]] or [1]
    if len(given) > 2 or not all(math.isfinite(size) and size == int(size) for size in given):
        fail("expected the numbers of rows and columns")
    rows, columns = max(int(given[0]), 0), max(int(given[-1]), 0)
    matrices.charge(max(rows, 1) * max(columns, 1) * max(cells_each, 1))
    return rows, columns


def _filled(value: float, matrices: Matrices, *sizes: Value) -> Value:
    return np.full(_shape(matrices, sizes), value)


def _reduced(function: np.ufunc, _: Matrices, value: Value, dimension: Value | None = None) -> Reals:
    matrix = numbers(value).astype(float)
    axis = int(matrix.shape[0] == 1) if dimension is None else scalar(dimension) - 1
    if axis not in (0, 1) or (not matrix.size and function.identity is None):
        fail("expected numbers, and a dimension of 1 or 2")
    if matrix.shape == (0, 0) and dimension is None:
        matrix = np.zeros((0, 1))
    return function.reduce(matrix, int(axis), keepdims=True)


def _extreme(function: np.ufunc, matrices: Matrices, *arguments: Value) -> Value:
    if len(arguments) == 2:
        return matrices.computed(function, *arguments)
    return _reduced(function, matrices, arguments[0], *arguments[2:])


def _size(_: Matrices, value: Value, dimension: Value | None = None) -> Value:
    rows, columns = numbers(value).shape
    if dimension is None:
        return np.array([[rows, columns]], float)
    return as_matrix({1.0: rows, 2.0: columns}.get(scalar(dimension), 1))


def _count(value: Value) -> int:
    return len(value) if isinstance(value, str | list) else numbers(value).size


def _find(matrices: Matrices, value: Value, most: Value | None = None) -> Value:
    matrix = numbers(value)
    matrices.charge(matrix.size)
    found = np.flatnonzero(matrix.ravel(order="F")) + 1.0
    if most is not None:
        found = found[np.arange(len(found)) < scalar(most)]
    return found[None, :] if matrix.shape[0] == 1 else found[:, None]


def _reshape(matrices: Matrices, value: Value, *sizes: Value) -> Value:
    shape = _shape(matrices, sizes)
    if math.prod(shape) != numbers(value).size:
        fail("the new shape has another number of cells")
    return numbers(value).reshape(shape, order="F")


def _round(matrices: Matrices, value: Value) -> Value:
    """Halves go away from zero."""
    return np.copysign(np.floor(matrices.computed(np.abs, value) + 0.5), numbers(value))


def _linspace(matrices: Matrices, first: Value, last: Value, count: Value) -> Value:
    points = _shape(matrices, (count, as_matrix(1)))[0]
    return np.linspace(scalar(last), scalar(first), points)[None, ::-1]


def _equal(left: Value, right: Value) -> bool:
    if isinstance(known(left), str) or isinstance(known(right), str):
        if isinstance(left, list) or isinstance(right, list):
            fail("a comparison with a cell array is not understood")
        return isinstance(left, str) and isinstance(right, str) and left == right
    return bool(np.array_equal(numbers(left), numbers(right)))


def _matches_case(_: Matrices, subject: Value, choices: Value) -> Value:
    return as_matrix(any(_equal(subject, each) for each in (choices if isinstance(choices, list) else [choices])))


def _struct(_: Matrices, *pairs: Value) -> Value:
    if any(isinstance(each, list) for each in pairs):
        fail("an array of structs is not understood")
    return {_text(name): value for name, value in zip(pairs[::2], pairs[1::2], strict=True)}


def _text(value: Value) -> str:
    if not isinstance(known(value), str):
        fail("expected text")
    return str(value)


def _fields(value: Value) -> Struct:
    struct = known(value)
    if not isinstance(struct, dict):
        fail("expected a struct")
    return struct


def _has_field(_: Matrices, struct: Value, name: Value) -> Value:
    known(_fields(struct).get(_text(name), ""))  # an unknown field may never have been set
    return as_matrix(_text(name) in _fields(struct))


def _without_fields(_: Matrices, struct: Value, names: Value) -> Value:
    gone = {_text(name) for name in (names if isinstance(names, list) else [names])}
    return {name: value for name, value in _fields(struct).items() if name not in gone}


# Each with the numbers of arguments that it takes.
_FUNCTIONS: dict[str, tuple[Callable[..., Value], tuple[int, ...] | range]] = {
    **{name: (partial(_filled, value), (0,) if name == "eps" else (0, 1, 2)) for name, value in _FILLS.items()},
    **{name: (partial(_reduced, _REDUCTIONS[name]), (1, 2)) for name in ("sum", "prod", "any", "all")},
    **{name: (partial(_extreme, _REDUCTIONS[name]), (1, 2, 3)) for name in ("max", "min")},
    "eye": (lambda matrices, *sizes: np.eye(*_shape(matrices, sizes)), (1, 2)),
    "repmat": (lambda matrices, a, *sizes: np.tile(numbers(a), _shape(matrices, sizes, numbers(a).size)), (2, 3)),
    "reshape": (_reshape, (2, 3)),
    "linspace": (_linspace, (3,)),
    "horzcat": (lambda matrices, *parts: matrices.joined(list(parts), 1), range(100)),
    "vertcat": (lambda matrices, *parts: matrices.joined(list(parts), 0), range(100)),
    "transpose": (lambda _, a: numbers(a).T, (1,)),
    "size": (_size, (1, 2)),
    "numel": (lambda _, a: as_matrix(_count(a)), (1,)),
    "length": (lambda _, a: as_matrix(max(numbers(a).shape) if numbers(a).size else 0), (1,)),
    "isempty": (lambda _, a: as_matrix(_count(a) == 0), (1,)),
    "find": (_find, (1, 2)),
    "round": (_round, (1,)),
    "logical": (lambda matrices, a: matrices.computed(np.not_equal, a, as_matrix(0)), (1,)),
    "ismember": (lambda matrices, a, b: np.isin(matrices.computed(np.positive, a), numbers(b)), (2,)),
    "isequal": (lambda _, a, b: as_matrix(_equal(a, b)), (2,)),
    "strcmp": (lambda _, a, b: as_matrix(_text(a) == _text(b)), (2,)),
    "case": (_matches_case, (2,)),  # a reserved word, so only the parser's `switch` can call it
    "struct": (_struct, range(0, 200, 2)),
    "isfield": (_has_field, (2,)),
    "rmfield": (_without_fields, (2,)),
    "idx_dcline": (lambda _: {name: as_matrix(column) for name, column in DC_LINE_COLUMNS.items()}, (0,)),
}

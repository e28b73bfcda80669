"""Evaluate the MATLAB expressions that case files use. Every number is a two-dimensional array."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from solver.arrays import Indices, Reals
from solver.errors import quoted
from solver.formats import limits
from solver.formats.matpower.scan import scan_matrix
from solver.formats.matpower.tokens import Tokens

Value = Reals | str | list[Any] | dict[str, Any]  # a matrix, a string, a cell array's entries or a struct

_CONSTANTS = {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "pi": np.pi, "true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, np.ufunc] = {
    "sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "abs": np.abs,
}  # fmt: skip
_OPERATORS: dict[str, np.ufunc] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "==": np.equal, "~=": np.not_equal, "<": np.less, ">": np.greater, "<=": np.less_equal, ">=": np.greater_equal,
}  # fmt: skip
_PLAIN_NAMES = re.compile(rb"(?:\s*+'[^'\n]*+'[ \t]*+[;\n])*+\s*+\}")


class Evaluator:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.variables: dict[str, Any] = {}
        self._depth = 0
        self._cells = 0
        self._in_matrix = False

    def expression(self, in_matrix: bool = False) -> Value:
        outer, self._in_matrix = self._in_matrix, in_matrix
        self._depth += 1
        if self._depth > limits.MAX_NESTING:
            limits.require_within(self._depth, limits.MAX_NESTING, "levels of nesting", line=self.tokens.line)
        value = self._sum()
        self._in_matrix, self._depth = outer, self._depth - 1
        return value

    def condition(self) -> bool:
        value = self.numbers(self.expression())
        if self.tokens.token.text in ("==", "~=", "<", ">", "<=", ">="):
            value = self._apply(self.tokens.take().text, value, self.expression())
        if value.size != 1 or np.isnan(value).any():
            self.tokens.fail("an `if` must test one known number")
        return bool(value.item())

    def numbers(self, value: Value) -> Reals:
        if not isinstance(value, np.ndarray):
            self.tokens.fail("expected numbers, found text, a cell array or a struct")
        return value

    def subscripts(self, matrix: Reals) -> tuple[Indices, Indices]:
        """Read `rows, columns)` as an open mesh of indices from 0."""
        rows = self._subscript(matrix.shape[0], "rows")
        self.tokens.expect(",")
        columns = self._subscript(matrix.shape[1], "columns")
        self.tokens.expect(")")
        self.charge(len(rows) * len(columns) + len(rows) + len(columns))
        return rows[:, None], columns[None, :]

    def charge(self, cells: int) -> None:
        """Count cells before they are made, so that a short file cannot ask for much memory or time."""
        self._cells += cells
        if self._cells > limits.MAX_CELLS:
            limits.require_within(self._cells, limits.MAX_CELLS, "numbers read or computed", line=self.tokens.line)

    def _subscript(self, size: int, what: str) -> Indices:
        if self.tokens.accept(":"):
            return np.arange(size)
        index = self.numbers(self.expression()).ravel()
        if not ((index >= 1) & (index <= size) & (index == np.floor(index))).all():
            self.tokens.fail(f"the index lies outside the {size} {what} of the matrix")
        return index.astype(np.int64) - 1

    def _sum(self) -> Value:
        value = self._product()
        while self.tokens.token.text in ("+", "-"):
            if self._in_matrix and self.tokens.token.spaced and not self.tokens.space_follows:
                break  # `50/3 -50/3` is two entries
            value = self._apply(self.tokens.take().text, value, self._product())
        return value

    def _product(self) -> Value:
        value = self._signed(self._power)
        while self.tokens.token.text in ("*", "/", ".*", "./"):
            value = self._apply(self.tokens.take().text, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Value]) -> Value:
        negative = False
        while self.tokens.token.text in ("+", "-"):
            negative ^= self.tokens.take().text == "-"
        value = operand()
        return self._apply("*", np.full((1, 1), -1.0), value) if negative else value

    def _power(self) -> Value:
        value = self._primary()
        while self.tokens.token.text in ("^", ".^"):
            value = self._apply(self.tokens.take().text, value, self._signed(self._primary))
        return value

    def _apply(self, operator: str, left: Value, right: Value) -> Reals:
        a, b = self.numbers(left), self.numbers(right)
        scalars = (a.size == 1, b.size == 1)
        by_entry = {"*": any(scalars), "/": scalars[1], "^": all(scalars)}
        if not by_entry.get(operator, any(scalars) or a.shape == b.shape):
            self.tokens.fail(f"`{operator}` on matrices of shapes {a.shape} and {b.shape} is not understood")
        return self._compute(_OPERATORS[operator.lstrip(".")], a, b)

    def _compute(self, function: np.ufunc, *operands: Reals) -> Reals:
        self.charge(max(operand.size for operand in operands))
        try:
            with np.errstate(all="ignore", invalid="raise"):
                return np.asarray(function(*operands), np.float64)
        except FloatingPointError:
            self.tokens.fail("this expression has no real value")

    def _primary(self) -> Value:
        tokens, token = self.tokens, self.tokens.token
        if token.kind == "number":
            return np.full((1, 1), float(tokens.take().text.lower().replace("d", "e")))
        if token.kind == "string":
            return tokens.take().text[1:-1].replace(2 * token.text[0], token.text[0])
        if token.kind == "name":
            return self._named()
        if token.text == "[":
            return self._matrix()
        if token.text == "{":
            return self._cell_array()
        if not tokens.accept("("):
            tokens.unexpected("a value")
        value = self.expression()
        tokens.expect(")")
        return value

    def _named(self) -> Value:
        tokens, name = self.tokens, self.tokens.token.text
        if name not in self.variables and name not in _CONSTANTS and name not in _FUNCTIONS:
            tokens.fail(f"{quoted(name)} is neither a variable set above nor one of {', '.join(_FUNCTIONS)}")
        tokens.take()
        if name not in self.variables and name in _FUNCTIONS:
            tokens.expect("(")
            argument = self.numbers(self.expression())
            tokens.expect(")")
            return self._compute(_FUNCTIONS[name], argument)
        value: Value = self.variables[name] if name in self.variables else np.full((1, 1), _CONSTANTS[name])
        while tokens.accept("."):
            field = tokens.name()
            if not isinstance(value, dict) or field not in value:
                tokens.fail(f"{quoted(name)} has no field {quoted(field)} at this point")
            value = value[field]
        if not (self._in_matrix and tokens.token.spaced) and tokens.accept("("):
            matrix = self.numbers(value)
            return matrix[self.subscripts(matrix)]
        return value

    def _matrix(self) -> Reals:
        if plain := scan_matrix(self.tokens.source, self.tokens.end):
            self.charge(plain[0].size)
            self.tokens.resume_at(plain[1])
            return plain[0]
        return np.array(self._rows("]", self._entry) or np.zeros((0, 0)))

    def _entry(self, value: Value) -> float:
        if self.numbers(value).size != 1:
            self.tokens.fail("a matrix inside a matrix is not understood")
        return float(self.numbers(value).item())

    def _cell_array(self) -> list[Any]:
        if plain := _PLAIN_NAMES.match(self.tokens.source, self.tokens.end):
            self.tokens.resume_at(plain.end())
            return list(plain[0].decode().split("'")[1::2])
        return [entry for row in self._rows("}", lambda value: value) for entry in row]

    def _rows(self, closing: str, entry: Callable[[Value], Any]) -> list[list[Any]]:
        tokens = self.tokens
        tokens.take()
        rows: list[list[Any]] = []
        while not tokens.accept(closing):
            row = []
            while tokens.token.text not in (";", "\n", closing):
                row.append(entry(self.expression(in_matrix=True)))
                if not (tokens.accept(",") or tokens.token.spaced or tokens.token.text in (";", "\n", closing)):
                    tokens.unexpected(f"a space, a comma, a semicolon or {closing}")
            if row and rows and len(row) != len(rows[0]):
                tokens.fail(f"this row has {len(row)} entries, and the rows above have {len(rows[0])}")
            rows += [row] if row else []
            tokens.accept(";", "\n")
        return rows

"""A PYPOWER case, read as data from its syntax tree. Nothing in it is run."""

import ast
import operator
import re
from collections.abc import Callable

import numpy as np

from solver.errors import InputError, TooLargeError, quoted
from solver.formats import limits
from solver.formats.matpower.values import VERSION_1_OUTPUTS, NotUnderstoodError, Struct, Unknown, Value, known

_LOOKS_LIKE = re.compile(
    rb"^def \w+ *\(|^(?:from numpy import|import numpy)|^\w+ *= *\{\s*[\"']\w+[\"'] *:", re.MULTILINE
)
_CONSTANTS = {"inf": np.inf, "Inf": np.inf, "nan": np.nan, "NaN": np.nan, "pi": np.pi}
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def is_pypower(source: bytes) -> bool:
    return bool(_LOOKS_LIKE.search(source[:65536]))


def read_pypower(source: bytes) -> Struct:
    limits.require_within(len(source), limits.MAX_PYTHON_BYTES, "bytes of Python")
    try:
        return _Reader().case(ast.parse(source.decode()))
    except SyntaxError as error:
        raise InputError(f"this is not valid Python: {error.msg}", line=error.lineno) from None
    except (RecursionError, MemoryError):
        raise TooLargeError("more levels of nesting than Python reads") from None


class _Reader:
    def __init__(self) -> None:
        self._variables: Struct = {}

    def case(self, module: ast.Module) -> Struct:
        functions = [each for each in module.body if isinstance(each, ast.FunctionDef)]
        if len(functions) > 1:
            raise InputError("expected one function that returns the case", line=functions[1].lineno)
        outside = [each for each in module.body if each not in functions]
        for statement in outside + (functions[0].body if functions else []):
            if isinstance(statement, ast.Return) and statement.value:
                return self._returned(statement.value)
            self._run(statement)
        cases = [value for value in self._variables.values() if isinstance(value, dict) and "bus" in value]
        if len(cases) != 1:
            raise InputError("expected one case with baseMVA, bus, gen and branch")
        return cases[0]

    def _returned(self, node: ast.expr) -> Struct:
        if isinstance(node, ast.Tuple):
            outputs = zip(VERSION_1_OUTPUTS, map(self._value_or_unknown, node.elts), strict=False)
            return {"version": "1"} | dict(outputs)
        case = self._value(node)
        if not isinstance(case, dict):
            raise InputError("expected a dict with baseMVA, bus, gen and branch", line=node.lineno)
        return case

    def _run(self, statement: ast.stmt) -> None:
        match statement:
            case ast.Import() | ast.ImportFrom() | ast.Pass() | ast.Expr(ast.Constant() | ast.Call(ast.Name("print"))):
                pass
            case ast.If(ast.Compare(ast.Name("__name__"), [ast.Eq()], [ast.Constant("__main__")]), _, []):
                pass
            case ast.Assign([ast.Name(name)], value):
                self._variables[name] = self._value_or_unknown(value)
            case ast.Assign([ast.Subscript(owner, ast.Constant(str(key)))], value) if isinstance(
                case := self._held_by(owner), dict
            ):
                case[key] = self._value_or_unknown(value)
            case _:  # arrays may be shared, so a change in place could reach any table
                message = "a PYPOWER case is read as plain data, and this statement is not"
                raise InputError(message, line=statement.lineno)

    def _held_by(self, node: ast.expr) -> Value | None:
        """Of a variable, or of a key in it such as `ppc["if"]`."""
        match node:
            case ast.Name(name):
                return self._variables.get(name)
            case ast.Subscript(owner, ast.Constant(str(key))) if isinstance(fields := self._held_by(owner), dict):
                return fields.get(key)
        return None

    def _value_or_unknown(self, node: ast.expr) -> Value:
        try:
            return self._value(node)
        except NotUnderstoodError as error:
            for call in ast.walk(node):
                if isinstance(call, ast.Call) and any(map(self._is_shared, ast.walk(call))):
                    raise InputError("this call could change the case", line=call.lineno) from None
            return Unknown(error)

    def _is_shared(self, node: ast.AST) -> bool:
        value = self._variables.get(node.id) if isinstance(node, ast.Name) else None
        return isinstance(value, dict) or (isinstance(value, np.ndarray) and value.size > 1)

    def _value(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant(str(text)):
                return text
            case ast.Name(name) if name in self._variables:
                return known(self._variables[name])
            case ast.Dict(keys, values) if all(isinstance(key, ast.Constant) for key in keys):
                pairs = zip(keys, values, strict=True)
                return {str(ast.literal_eval(key)): self._value_or_unknown(value) for key, value in pairs if key}
            case ast.Call(ast.Name("dict"), [], keywords) if all(each.arg for each in keywords):
                return {str(each.arg): self._value_or_unknown(each.value) for each in keywords}
            case ast.Call(
                ast.Name("array" | "asarray") | ast.Attribute(ast.Name(), "array" | "asarray"), [rows, *more]
            ):
                options = [*more, *(each.value for each in node.keywords)]
                if all(re.search(r"(float|float64|double)'?$", ast.unparse(each)) for each in options):
                    return self._value(rows)
            case ast.List(items) | ast.Tuple(items):
                return self._table(items, node.lineno)
        return np.full((1, 1), self._number(node))

    def _table(self, items: list[ast.expr], line: int) -> Value:
        if items and all(isinstance(item, ast.Constant) and isinstance(item.value, str) for item in items):
            return [self._value(item) for item in items]
        nested = [item.elts for item in items if isinstance(item, ast.List | ast.Tuple)]
        rows = nested if len(nested) == len(items) else [items]
        for row in rows:
            if len(row) != len(rows[0]):
                message = f"this row has {len(row)} entries, and the rows above have {len(rows[0])}"
                raise NotUnderstoodError(message, line=row[0].lineno if row else line)
        return np.array([[self._number(entry) for entry in row] for row in rows] or np.zeros((0, 0)), float)

    def _number(self, node: ast.expr) -> float:
        try:
            match node:
                case ast.Constant(int(value) | float(value)):
                    return float(value)
                case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                    return -self._number(operand) if isinstance(sign, ast.USub) else self._number(operand)
                case ast.BinOp(left, operation, right) if type(operation) in _OPERATORS:
                    return float(_OPERATORS[type(operation)](self._number(left), self._number(right)))
                case ast.Name(name) if isinstance(given := known(self._variables.get(name, "")), np.ndarray):
                    return float(given.item())
                case ast.Name(name) | ast.Attribute(ast.Name("np" | "numpy" | "math"), name) if name in _CONSTANTS:
                    return _CONSTANTS[name]
                case ast.Call(ast.Name("float"), [ast.Constant(str(text))]):
                    return float(text)
        except InputError:
            raise
        except (ArithmeticError, TypeError, ValueError):
            pass
        raise NotUnderstoodError(f"expected plain data, found {quoted(ast.unparse(node))}", line=node.lineno)

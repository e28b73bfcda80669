"""The values of expressions, and assignment to a part of a variable."""

from typing import Protocol

import numpy as np

from solver.errors import quoted
from solver.formats.matpower.matlab.matrices import Matrices, as_matrix, fail, is_true, numbers, scalar
from solver.formats.matpower.matlab.syntax import Expression, Literal, Operation, Range, Reference, Rows, Selector
from solver.formats.matpower.values import NotUnderstoodError, Struct, Unknown, Value, known


class Interpreter(Protocol):
    def call(self, name: str, arguments: list[Value], outputs: int) -> list[Value]: ...

    def tick(self) -> None:
        """Count one step against the limit."""

    def unknown(self, error: NotUnderstoodError) -> Unknown:
        """With the line of the present statement."""


class Scope:
    """The variables of one function. Values are never changed in place, so `a = b` makes no alias."""

    def __init__(self, matrices: Matrices, interpreter: Interpreter) -> None:
        self.variables: Struct = {}
        self._matrices, self._interpreter = matrices, interpreter

    def outputs(self, expression: Expression, count: int) -> list[Value]:
        """As many as `[a, b] = ...` asks for."""
        values = [self.value(expression)] if count == 1 else []
        if count > 1 and isinstance(expression, Reference) and expression.name not in self.variables:
            values = self._called(expression, count)[0]
        if len(values) < count:
            fail(f"this does not give {count} outputs")
        return values[:count]

    def value(self, expression: Expression) -> Value:
        self._interpreter.tick()
        match expression:
            case Literal(value):
                return known(value)
            case Reference():
                return self._referred(expression)
            case Operation():
                return self._operated(expression)
            case Range(parts):
                if len(parts) > 3:
                    fail("a range has at most three parts")
                first, *step, last = (scalar(self.value(part)) for part in parts)
                return self._matrices.range(first, step[0] if step else 1.0, last)
            case Rows("{", rows):
                return [self.value(entry) for row in rows for entry in row]
            case Rows(_, rows):
                join = self._matrices.joined
                return join([join([self.value(entry) for entry in row], axis=1) for row in rows], axis=0)

    def assign(self, target: Reference, value: Value, deleting: bool = False) -> None:
        self.variables[target.name] = self._changed(self.variables.get(target.name), target.selectors, value, deleting)

    def _changed(self, old: Value | None, selectors: list[Selector], value: Value, deleting: bool) -> Value:
        """What cannot be worked out makes the smallest named part unknown: the field, and not its struct."""
        if not selectors:
            return value
        if isinstance(old, Unknown):
            return old
        selector = selectors[0]
        try:
            if selector.bracket == ".":
                is_empty = old is None or (isinstance(old, np.ndarray) and not old.size)
                name, struct = self._field_name(selector), {} if is_empty else old
                if not isinstance(struct, dict):
                    fail(f"only a struct can have the field {quoted(name)}")
                self._matrices.charge(len(struct))
                return struct | {name: self._changed(struct.get(name), selectors[1:], value, deleting)}
            if selector.bracket != "(" or len(selectors) > 1:
                fail("assignment into a cell array or an array of structs is not understood")
            matrix = np.zeros((0, 0)) if old is None else numbers(old)
            subscripts = self._subscripts(matrix.shape, selector)
            if deleting:
                return self._matrices.without(matrix, subscripts)
            return self._matrices.assigned(matrix, subscripts, numbers(value))
        except NotUnderstoodError as error:
            return self._interpreter.unknown(error)

    def _operated(self, operation: Operation) -> Value:
        value = self.value(operation.first)
        for operator, operand in operation.rest:
            if operand is None:
                value = self._matrices.unary(operator, value)
            elif operator == "&&":
                value = as_matrix(is_true(value) and is_true(self.value(operand)))
            elif operator == "||":
                value = as_matrix(is_true(value) or is_true(self.value(operand)))
            else:
                value = self._matrices.binary(operator, value, self.value(operand))
        return value

    def _referred(self, reference: Reference) -> Value:
        if reference.name in self.variables:
            value, selectors = self.variables[reference.name], reference.selectors
        else:
            (value, *_), selectors = self._called(reference, 1)
        for selector in selectors:
            value = known(value)
            if selector.bracket == ".":
                name = self._field_name(selector)
                if not isinstance(value, dict) or name not in value:
                    fail(f"{quoted(reference.name)} has no field {quoted(name)} at this point")
                value = value[name]
            elif selector.bracket == "(":
                value = self._matrices.selected(numbers(value), self._subscripts(numbers(value).shape, selector))
            else:
                fail("reading from a cell array is not understood")
        return known(value)

    def _called(self, reference: Reference, count: int) -> tuple[list[Value], list[Selector]]:
        """The outputs, and the selectors that are left to apply to them."""
        selectors, arguments = reference.selectors, list[Value]()
        if selectors and selectors[0].bracket == "(":
            selectors, arguments = selectors[1:], [self._argument(each) for each in selectors[0].arguments]
        match reference.name, arguments:
            case "exist", [str(name), str("var")]:
                known(self.variables.get(name, ""))
                return [as_matrix(float(name in self.variables))], selectors
        outputs = self._interpreter.call(reference.name, arguments, count)
        if not outputs:
            fail(f"{quoted(reference.name)} gives no value")
        return outputs, selectors

    def _argument(self, expression: Expression) -> Value:
        """A function may not need it."""
        try:
            return self.value(expression)
        except NotUnderstoodError as error:
            return self._interpreter.unknown(error)

    def _field_name(self, selector: Selector) -> str:
        name = self.value(selector.arguments[0]) if len(selector.arguments) == 1 else None
        if not isinstance(name, str):
            fail("a field's name must be text")
        return name

    def _subscripts(self, shape: tuple[int, ...], selector: Selector) -> list[Value]:
        """Inside a subscript, `end` is that dimension's size."""
        sizes = shape if len(selector.arguments) > 1 else (shape[0] * shape[1],)
        outer, subscripts = self.variables.get("end"), []
        if len(selector.arguments) > 2:
            fail("expected one or two subscripts")
        try:
            for size, argument in zip(sizes, selector.arguments, strict=False):
                self.variables["end"] = as_matrix(size)
                subscripts.append(self.value(argument))
        finally:
            self.variables.pop("end", None)
            if outer is not None:
                self.variables["end"] = outer
        return subscripts

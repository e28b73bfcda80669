"""Run a case file's statements, and hand back the struct that it builds.

A value that cannot be worked out is kept as unknown, and so is all that depends on it. The file is refused only if
the grid needs such a value, or if a statement could do anything at all.
"""

import fnmatch
import re
from typing import NoReturn

import numpy as np

from solver.errors import InputError, TooLargeError, quoted
from solver.formats import limits
from solver.formats.matpower.columns import INDEX_FUNCTIONS
from solver.formats.matpower.matlab import builtins
from solver.formats.matpower.matlab.expressions import Scope
from solver.formats.matpower.matlab.matrices import Matrices, as_matrix, fail, is_true, numbers
from solver.formats.matpower.matlab.parser import parse
from solver.formats.matpower.matlab.syntax import (
    Assignment,
    Attempt,
    Choice,
    Command,
    Function,
    Literal,
    Loop,
    Statement,
)
from solver.formats.matpower.matlab.tokens import Tokens
from solver.formats.matpower.values import VERSION_1_OUTPUTS, NotUnderstoodError, Struct, Unknown, Value, known

_JUMPS = ("return", "break", "continue")
# These show, save or solve something, and cannot change a variable.
_WITHOUT_EFFECT = re.compile(
    "addpath|assert|axis|bar|box|cd|clc|clf|close|csvwrite|diary|disp|display|dlmwrite|drawnow|fclose|figure|format"
    "|fprintf|grid|hold|legend|more|mpver|pause|plot|printf|printpf|puts|rmpath|rng|run(dc|c)?o?pf|save|savecase"
    "|scatter|sprintf|subplot|tic|title|toc|warning|whos?|writematrix|[xy]label|xlswrite"
)
MOST_CALLS_DEEP = 8


def run_script(source: bytes) -> Struct:
    try:
        return _Interpreter(Tokens(source)).case()
    except RecursionError:
        raise TooLargeError(f"more than the limit of {limits.MAX_NESTING} levels of nesting") from None


class _Interpreter:
    def __init__(self, tokens: Tokens) -> None:
        self._tokens, self._program, self._matrices = tokens, parse(tokens), Matrices()
        self._at = self._steps = self._depth = self._doubts = 0

    def case(self) -> Struct:
        main = self._program.main
        variables = self._variables_after(main, [], max(len(main.outputs), 1))
        if len(main.outputs) >= len(VERSION_1_OUTPUTS):
            given = zip(VERSION_1_OUTPUTS, main.outputs, strict=False)
            return {"version": "1"} | {key: variables[name] for key, name in given if name in variables}
        structs = [name for name, value in variables.items() if isinstance(value, dict) and "bus" in value]
        names = main.outputs[:1] or (["mpc"] if "mpc" in variables else structs)
        if len(names) == 1 and isinstance(case := known(variables.get(names[0], "")), dict):
            return case
        if not names and "bus" in variables:
            return {"version": "1"} | {key: variables[key] for key in VERSION_1_OUTPUTS if key in variables}
        for value in variables.values():
            known(value)
        raise InputError("expected one case struct with baseMVA, bus, gen and branch")

    def _variables_after(self, function: Function, arguments: list[Value], outputs: int) -> Struct:
        scope, at = Scope(self._matrices, self), self._at
        scope.variables.update(zip(function.inputs, arguments, strict=False))
        scope.variables.update(nargin=as_matrix(len(arguments)), nargout=as_matrix(outputs))
        self._depth += 1
        try:
            self._run(function.body, scope)
        finally:
            self._depth, self._at = self._depth - 1, at
        return scope.variables

    def call(self, name: str, arguments: list[Value], outputs: int) -> list[Value]:
        function = self._program.helpers.get(name)
        if function is None:
            return builtins.call(self._matrices, name, arguments, outputs)
        if self._depth > MOST_CALLS_DEEP or len(arguments) > len(function.inputs) or "varargin" in function.inputs:
            fail(f"this call of {quoted(name)} is not understood")
        variables = self._variables_after(function, arguments, outputs)
        if missing := [output for output in function.outputs[:outputs] if output not in variables]:
            fail(f"{quoted(name)} does not set {quoted(missing[0])}")
        return [variables[output] for output in function.outputs[:outputs]]

    def _run(self, block: list[Statement], scope: Scope) -> str | None:
        """The jump that ended the block, if any."""
        for statement in block:
            self._at = statement.at
            self.tick()
            try:
                jump = self._execute(statement, scope)
            except NotUnderstoodError as error:
                self._at = statement.at
                self._may_or_may_not_run([statement], scope, self.unknown(error), in_loop=False)
                continue
            if jump:
                return jump
        return None

    def _execute(self, statement: Statement, scope: Scope) -> str | None:
        match statement:
            case Assignment(_, targets, value):
                deleting = isinstance(value, Literal) and isinstance(value.value, np.ndarray) and not value.value.size
                for target, output in zip(targets, scope.outputs(value, len(targets)), strict=True):
                    scope.assign(target, output, deleting)
            case Choice(_, branches):
                return self._run(next((body for test, body in branches if is_true(scope.value(test))), []), scope)
            case Loop():
                return self._repeat(statement, scope)
            case Attempt(_, body, on_error):
                doubts, jump = self._doubts, self._run(body, scope)
                if self._doubts > doubts:  # MATLAB may have left the body at any of its statements
                    self._at = statement.at
                    fail(f"it cannot be told whether this `try` fails{' and its `catch` runs' if on_error else ''}")
                return jump
            case Command():
                return self._command(statement, scope)
        return None

    def _repeat(self, loop: Loop, scope: Scope) -> str | None:
        columns = iter(numbers(scope.value(loop.head)).T) if loop.variable else iter(())
        while True:
            self.tick()
            if loop.variable and (column := next(columns, None)) is not None:
                scope.variables[loop.variable] = column[:, None]
            elif loop.variable or not is_true(scope.value(loop.head)):
                return None
            if (jump := self._run(loop.body, scope)) in ("return", "break"):
                return jump if jump == "return" else None

    def _command(self, command: Command, scope: Scope) -> str | None:
        if command.name in _JUMPS:
            return command.name
        if command.name == "define_constants":
            for columns in INDEX_FUNCTIONS.values():
                scope.variables.update({name: as_matrix(column) for name, column in columns.items()})
        elif command.name in ("clear", "clearvars"):
            patterns = [str(scope.value(each)) for each in command.arguments]
            if any(pattern.startswith("-") for pattern in patterns):
                self._refuse(f"{quoted(command.name)} with an option is not understood")
            for pattern in ["*"] if patterns in ([], ["all"], ["variables"]) else patterns:
                for name in fnmatch.filter(list(scope.variables), pattern):
                    del scope.variables[name]
        elif not self._has_no_effect(command, scope):
            self._refuse(f"{quoted(command.name)} is not understood, and could change the case")
        return None

    def _has_no_effect(self, command: Command, scope: Scope) -> bool:
        """A variable alone is displayed, and a helper works on copies."""
        name = command.name
        return bool(_WITHOUT_EFFECT.fullmatch(name)) or name in scope.variables or name in self._program.helpers

    def _may_or_may_not_run(self, block: list[Statement], scope: Scope, unknown: Unknown, in_loop: bool) -> None:
        """Make all that these statements could set unknown."""
        for statement in block:
            self.tick()
            match statement:
                case Assignment(_, targets, _):
                    for target in targets:
                        scope.assign(target, unknown)
                case Choice(_, branches):
                    for _, body in branches:
                        self._may_or_may_not_run(body, scope, unknown, in_loop)
                case Loop(_, variable, _, body):
                    scope.variables[variable or "~"] = unknown
                    self._may_or_may_not_run(body, scope, unknown, in_loop=True)
                case Attempt(_, body, on_error):
                    self._may_or_may_not_run(body + on_error, scope, unknown, in_loop)
                case Command(_, name, _):
                    contained = name == "error" or (in_loop and name in ("break", "continue"))
                    if not contained and not self._has_no_effect(statement, scope):
                        raise InputError(unknown.cause.message, line=unknown.cause.line)

    def unknown(self, error: NotUnderstoodError) -> Unknown:
        self._doubts += 1
        return Unknown(InputError(error.message, line=error.line or self._tokens.line_at(self._at)))

    def tick(self) -> None:
        self._steps += 1
        if self._steps > limits.MAX_TOKENS:
            limits.require_within(self._steps, limits.MAX_TOKENS, "steps", line=self._tokens.line_at(self._at))

    def _refuse(self, message: str) -> NoReturn:
        raise InputError(message, line=self._tokens.line_at(self._at))

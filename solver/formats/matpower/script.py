"""Run a case file's statements in order, and hand back the struct that it builds."""

from typing import Any

import numpy as np

from solver.arrays import Json
from solver.errors import InputError, quoted
from solver.formats import limits
from solver.formats.matpower.expressions import Evaluator, Value
from solver.formats.matpower.tokens import Tokens

# What MATPOWER's index functions return, by position. Two of them are not in column order.
_INDEX_FUNCTIONS = {
    "idx_bus": [1, 2, 3, 4, *range(1, 18)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
    "idx_cost": [1, 2, 1, 2, 3, 4, 5],
}
_BLOCK_OPENERS = ("if", "for", "parfor", "while", "switch", "try")
_SEPARATORS = (";", ",", "\n")
_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch")


def run_script(source: bytes) -> Json:
    return _Script(Tokens(source)).run()


class _Script(Evaluator):
    def run(self) -> Json:
        tokens = self.tokens
        self._skip_separators()
        outputs = self._header() if tokens.accept("function") else []
        self._statements(depth=0)
        if outputs and tokens.accept("end", "endfunction"):
            self._skip_separators()
        if tokens.token.kind != "end":
            tokens.unexpected("the end of the file")
        return self._case(outputs)

    def _header(self) -> list[str]:
        outputs = self._name_list() if self.tokens.accept("[") else [self.tokens.name()]
        self.tokens.expect("=")
        while self.tokens.token.text not in (";", "\n", ""):
            self.tokens.take()
        return outputs

    def _case(self, outputs: list[str]) -> Json:
        structs = [name for name, value in self.variables.items() if isinstance(value, dict) and "bus" in value]
        names = outputs or structs
        if len(names) == 1 and isinstance(case := self.variables.get(names[0]), dict):
            return case
        if len(outputs) >= len(_VERSION_1_OUTPUTS):
            given = zip(_VERSION_1_OUTPUTS, outputs, strict=False)
            return {"version": "1"} | {key: self.variables[name] for key, name in given if name in self.variables}
        if not names and "bus" in self.variables:
            return {"version": "1"} | {key: self.variables[key] for key in _VERSION_1_OUTPUTS if key in self.variables}
        raise InputError("expected one case struct with baseMVA, bus, gen and branch")

    def _skip_separators(self) -> None:
        while self.tokens.accept(*_SEPARATORS):
            pass

    def _statements(self, depth: int) -> None:
        tokens = self.tokens
        self._skip_separators()
        while tokens.token.text not in ("", "end", "endif", "endfunction", "else", "elseif"):
            if depth == 0 and tokens.accept("return"):
                self._skip_separators()
                return
            if tokens.accept("if"):
                self._conditional(depth + 1)
            elif tokens.accept("["):
                self._bind_indices()
            else:
                self._assignment()
            if tokens.token.text not in ("", *_SEPARATORS):
                tokens.unexpected("the end of the statement")
            self._skip_separators()

    def _conditional(self, depth: int) -> None:
        tokens = self.tokens
        if depth > limits.MAX_NESTING:
            limits.require_within(depth, limits.MAX_NESTING, "levels of nesting", line=tokens.line)
        keyword, done = "if", False
        while keyword in ("if", "elseif", "else"):
            if not done and (keyword == "else" or self.condition()):
                self._statements(depth)
                done = True
            else:
                self._skip_branch()
            if tokens.token.text not in ("end", "endif", "else", "elseif"):
                tokens.unexpected("the `end` of an `if`")
            keyword = tokens.take().text

    def _skip_branch(self) -> None:
        tokens, blocks, brackets = self.tokens, 0, 0
        while tokens.token.kind != "end":
            text = tokens.token.text
            brackets += (text in ("(", "[", "{")) - (text in (")", "]", "}"))
            if brackets == 0:
                if blocks == 0 and text in ("end", "endif", "else", "elseif"):
                    return
                blocks += (text in _BLOCK_OPENERS) - (text in ("end", "endif"))
            tokens.take()

    def _name_list(self) -> list[str]:
        names = []
        while not self.tokens.accept("]"):
            names.append("~" if self.tokens.accept("~") else self.tokens.name())
            self.tokens.accept(",")
        return names

    def _bind_indices(self) -> None:
        names = self._name_list()
        self.tokens.expect("=")
        columns = _INDEX_FUNCTIONS.get(self.tokens.token.text)
        if columns is None or len(names) > len(columns):
            self.tokens.unexpected(f"one of {', '.join(_INDEX_FUNCTIONS)}, with no more outputs than it has")
        self.tokens.take()
        for name, column in zip(names, columns, strict=False):
            self.variables[name] = np.full((1, 1), float(column))

    def _assignment(self) -> None:
        tokens, owner, name = self.tokens, self.variables, self.tokens.name()
        while tokens.accept("."):
            # Structs are values in MATLAB: copy on write, so that `a = b` makes no alias.
            struct = owner.get(name, {})
            if not isinstance(struct, dict):
                tokens.fail(f"{quoted(name)} is not a struct")
            self.charge(len(struct))
            owner[name] = dict(struct)
            owner, name = owner[name], tokens.name()
        if name in owner and tokens.accept("("):
            owner[name] = self._with_cells_assigned(owner[name])
        elif tokens.accept("="):
            owner[name] = self.expression()
        else:
            tokens.fail(f"only assignments and `if` are understood, and {quoted(name)} starts neither")

    def _with_cells_assigned(self, old: Value) -> Any:
        matrix = self.numbers(old)
        rows, columns = self.subscripts(matrix)
        self.tokens.expect("=")
        value, shape = self.numbers(self.expression()), (rows.size, columns.size)
        same_vector = 1 in shape and value.shape == shape[::-1]
        if value.size != 1 and value.shape != shape and not same_vector:
            self.tokens.fail(f"cannot put a matrix of shape {value.shape} into cells of shape {shape}")
        self.charge(matrix.size // 64)  # a plain copy is cheap, and the old matrix is let go
        matrix = matrix.copy()
        matrix[rows, columns] = value.T if same_vector else value
        return matrix

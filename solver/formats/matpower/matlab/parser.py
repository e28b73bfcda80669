"""From tokens to the syntax tree."""

import contextlib
import re
from collections.abc import Callable, Iterator

import numpy as np

from solver.errors import InputError, TooLargeError, UnsupportedError, quoted
from solver.formats import limits
from solver.formats.matpower.matlab.scan import scan_matrix
from solver.formats.matpower.matlab.syntax import (
    Assignment,
    Attempt,
    Choice,
    Command,
    Expression,
    Function,
    Literal,
    Loop,
    Operation,
    Program,
    Range,
    Reference,
    Rows,
    Selector,
    Statement,
)
from solver.formats.matpower.matlab.tokens import Tokens
from solver.formats.matpower.values import Unknown

_SEPARATORS = (";", ",", "\n")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_BLOCK_STOPS = ("", *_ENDS, "else", "elseif", "case", "otherwise", "catch", "function")
_RANGE_LEVEL = 6
_LEVELS = {
    "||": 1,
    "&&": 2,
    "|": 3,
    "&": 4,
    **dict.fromkeys(("==", "~=", "!=", "<", ">", "<=", ">="), 5),
    ":": _RANGE_LEVEL,
    "+": 7,
    "-": 7,
    **dict.fromkeys(("*", "/", ".*", "./"), 8),
}
_SIGNS = ("+", "-", "~", "!")
_PLAIN_NAMES = re.compile(rb"(?:\s*+'[^'\n]*+'[ \t]*+[;\n])*+\s*+\}")
_WORDS = re.compile(rb"[ \t]++(-?[A-Za-z'\"][^;,%\n]*+)")


def parse(tokens: Tokens) -> Program:
    parser, functions = _Parser(tokens), dict[str, Function]()
    script = parser.block()
    while tokens.accept("function"):
        name, function = parser.function()
        functions.setdefault(name, function)
    if tokens.token.kind != "end":
        tokens.unexpected("the end of the file")
    main = next(iter(functions.values())) if functions and not script else Function([], [], script)
    return Program(main, functions)


class _Parser:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens, self._depth, self._cells = tokens, 0, 0
        self._in_matrix = False  # there, a space can start a new entry

    def function(self) -> tuple[str, Function]:
        tokens = self.tokens
        outputs = self._names("]") if tokens.accept("[") else [tokens.name()]
        name = tokens.name() if tokens.accept("=") else outputs.pop() if outputs else ""
        while tokens.token.text not in ("(", "", *_SEPARATORS):  # a case is often named after a file, such as `a-1`
            tokens.take()
        inputs = self._names(")") if tokens.accept("(") else []
        body = self.block()
        tokens.accept(*_ENDS)
        self._skip_separators()
        return name, Function(inputs, outputs, body)

    def block(self) -> list[Statement]:
        tokens, statements = self.tokens, []
        self._skip_separators()
        with self._nested(in_matrix=False):
            while tokens.token.text not in _BLOCK_STOPS:
                statements.append(self._statement())
                if tokens.token.text not in (*_SEPARATORS, *_BLOCK_STOPS):
                    tokens.unexpected("the end of the statement")
                self._skip_separators()
        return statements

    def _statement(self) -> Statement:
        tokens, at = self.tokens, self.tokens.token.start
        compound = {"if": self._if, "switch": self._switch, "for": self._for, "while": self._while, "try": self._try}
        if tokens.token.text in compound:
            statement = compound[tokens.take().text](at)
            if not tokens.accept(*_ENDS):
                tokens.unexpected("`end`")
            return statement
        if tokens.accept("["):
            targets = []
            while not tokens.accept("]"):
                with self._nested(in_matrix=True):
                    targets.append(Reference("~", []) if tokens.accept("~") else self._reference())
                tokens.accept(",")
            tokens.expect("=")
            return Assignment(at, targets, self._value())
        if tokens.token.kind == "name" and (words := _WORDS.match(tokens.source, tokens.end)):  # as in `clear all`
            name = tokens.token.text
            tokens.resume_at(words.end())
            return Command(at, name, [Literal(word.strip("'\"")) for word in words[1].decode().split()])
        target = self._reference()
        if tokens.accept("="):
            return Assignment(at, [target], self._value())
        return Command(at, target.name, target.selectors[0].arguments if target.selectors else [])

    def _if(self, at: int) -> Statement:
        branches = [(self._expression(), self.block())]
        while self.tokens.accept("elseif"):
            branches.append((self._expression(), self.block()))
        if self.tokens.accept("else"):
            branches.append((Reference("true", []), self.block()))
        return Choice(at, branches)

    def _switch(self, at: int) -> Statement:
        subject, branches = self._expression(), list[tuple[Expression, list[Statement]]]()
        self._skip_separators()
        while self.tokens.accept("case"):
            branches.append((Reference("case", [Selector("(", [subject, self._expression()])]), self.block()))
        if self.tokens.accept("otherwise"):
            branches.append((Reference("true", []), self.block()))
        return Choice(at, branches)

    def _for(self, at: int) -> Statement:
        bracketed, variable = self.tokens.accept("("), self.tokens.name()
        self.tokens.expect("=")
        head = self._expression()
        if bracketed:
            self.tokens.expect(")")
        return Loop(at, variable, head, self.block())

    def _while(self, at: int) -> Statement:
        return Loop(at, None, self._expression(), self.block())

    def _try(self, at: int) -> Statement:
        body = self.block()
        if self.tokens.accept("catch") and self.tokens.token.kind == "name":
            self.tokens.take()
        return Attempt(at, body, self.block())

    def _value(self) -> Expression:
        """The right side of an assignment. One that is not understood is passed over, and gives an unknown value."""
        tokens, start = self.tokens, self.tokens.token.start
        try:
            value = self._expression()
            if tokens.token.text not in (*_SEPARATORS, *_BLOCK_STOPS):
                tokens.unexpected("the end of the statement")
        except (TooLargeError, UnsupportedError):
            raise
        except InputError as error:
            tokens.resume_at(start)
            open_brackets = 0
            while open_brackets or tokens.token.text not in ("", *_SEPARATORS):
                if tokens.token.kind == "end" or open_brackets < 0 or (tokens.token.text == "=" and open_brackets):
                    raise  # cut short or damaged, so there is no telling where the next statement starts
                text = tokens.take().text
                open_brackets += (text in ("(", "[", "{")) - (text in (")", "]", "}"))
            return Literal(Unknown(error))
        return value

    def _expression(self, above: int = 0) -> Expression:
        """Operators that bind more tightly than this level."""
        left = self._signed(self._power)
        while (level := self._next_level()) > above:
            rest: list[tuple[str, Expression]] = []
            while self._next_level() == level:
                rest.append((self.tokens.take().text, self._expression(level)))
            left = Range([left, *(part for _, part in rest)]) if level == _RANGE_LEVEL else Operation(left, [*rest])
        return left

    def _next_level(self) -> int:
        token = self.tokens.token
        if self._in_matrix and token.text in ("+", "-") and token.spaced and not self.tokens.space_follows:
            return 0  # `50/3 -50/3` is two entries
        return _LEVELS.get(token.text, 0)

    def _signed(self, operand: Callable[[], Expression]) -> Expression:
        signs: list[tuple[str, Expression | None]] = []
        while self.tokens.token.text in _SIGNS:
            signs.append((self.tokens.take().text, None))
        return Operation(operand(), signs[::-1]) if signs else operand()

    def _power(self) -> Expression:
        base, rest = self._primary(), list[tuple[str, Expression | None]]()
        while self.tokens.token.text in ("^", ".^", "'", ".'"):
            operator = self.tokens.take().text
            rest.append(("'", None) if "'" in operator else (operator, self._signed(self._primary)))
        return Operation(base, rest) if rest else base

    def _primary(self) -> Expression:
        tokens, token = self.tokens, self.tokens.token
        if token.kind == "number":
            return Literal(np.full((1, 1), float(tokens.take().text.lower().replace("d", "e"))))
        if token.kind == "string":
            return Literal(tokens.take().text[1:-1].replace(2 * token.text[0], token.text[0]))
        if token.kind == "name":
            return self._reference()
        if token.text == "[" and (matrix := scan_matrix(tokens.source, tokens.end)):
            self._cells += matrix[0].size
            limits.require_within(self._cells, limits.MAX_CELLS, "numbers read or computed")
            tokens.resume_at(matrix[1])
            return Literal(matrix[0])
        if token.text == "{" and (names := _PLAIN_NAMES.match(tokens.source, tokens.end)):
            tokens.resume_at(names.end())
            return Literal(list(names[0].decode().split("'")[1::2]))
        if token.text in ("[", "{"):
            return self._rows()
        if not tokens.accept("("):
            tokens.unexpected("a value")
        with self._nested(in_matrix=False):
            inner = self._expression()
        tokens.expect(")")
        return inner

    def _reference(self) -> Reference:
        tokens, name, selectors = self.tokens, self.tokens.name(), []
        while tokens.token.text in (".", "(", "{") and not (self._in_matrix and tokens.token.spaced):
            bracket = tokens.take().text
            if bracket == "." and not tokens.accept("("):
                selectors.append(Selector(".", [Literal(tokens.name())]))
            else:
                selectors.append(Selector(bracket, self._arguments("}" if bracket == "{" else ")")))
        return Reference(name, selectors)

    def _arguments(self, closing: str) -> list[Expression]:
        tokens, arguments = self.tokens, list[Expression]()
        with self._nested(in_matrix=False):
            while not tokens.accept(closing):
                if arguments:
                    tokens.expect(",")
                arguments.append(Literal(":") if tokens.accept(":") else self._expression())
        return arguments

    def _rows(self) -> Rows:
        tokens, bracket, rows = self.tokens, self.tokens.take().text, list[list[Expression]]()
        closing = "]" if bracket == "[" else "}"
        with self._nested(in_matrix=True):
            while not tokens.accept(closing):
                row = []
                while tokens.token.text not in (";", "\n", closing):
                    row.append(self._expression())
                    if not (tokens.accept(",") or tokens.token.spaced or tokens.token.text in (";", "\n", closing)):
                        tokens.unexpected(f"a space, a comma, a semicolon or {quoted(closing)}")
                if row and rows and len(row) != len(rows[0]) and all(map(_is_number, (*row, *rows[0]))):
                    tokens.fail(f"this row has {len(row)} entries, and the rows above have {len(rows[0])}")
                if row:
                    rows.append(row)
                tokens.accept(";", "\n")
        return Rows(bracket, rows)

    def _names(self, closing: str) -> list[str]:
        names = []
        while not self.tokens.accept(closing):
            names.append("~" if self.tokens.accept("~") else self.tokens.name())
            self.tokens.accept(",")
        return names

    def _skip_separators(self) -> None:
        while self.tokens.accept(*_SEPARATORS):
            pass

    @contextlib.contextmanager
    def _nested(self, in_matrix: bool) -> Iterator[None]:
        outer, self._in_matrix = self._in_matrix, in_matrix
        self._depth += 1
        try:
            if self._depth > limits.MAX_NESTING:
                limits.require_within(self._depth, limits.MAX_NESTING, "levels of nesting", line=self.tokens.line)
            yield
        finally:
            self._in_matrix, self._depth = outer, self._depth - 1


def _is_number(entry: Expression) -> bool:
    if isinstance(entry, Operation):
        return _is_number(entry.first) and all(operand is None for _, operand in entry.rest)
    return isinstance(entry, Literal) and isinstance(entry.value, np.ndarray) and entry.value.size == 1

"""The syntax tree of a case file."""

from typing import NamedTuple

from solver.formats.matpower.values import Value


class Literal(NamedTuple):
    value: Value


class Selector(NamedTuple):
    """What follows a name: `(arguments)`, `{arguments}`, or `.field` with the field's name as its argument."""

    bracket: str
    arguments: list["Expression"]


class Reference(NamedTuple):
    """A variable or a call. MATLAB writes both alike."""

    name: str
    selectors: list[Selector]


class Operation(NamedTuple):
    """Operators of one precedence, applied from the left. A flat list keeps a long sum from nesting deeply."""

    first: "Expression"
    rest: list[tuple[str, "Expression | None"]]  # None for an operator with one operand


class Range(NamedTuple):
    parts: list["Expression"]  # first, perhaps a step, last


class Rows(NamedTuple):
    bracket: str
    rows: list[list["Expression"]]


Expression = Literal | Reference | Operation | Range | Rows


class Assignment(NamedTuple):
    at: int  # where the statement starts in the file
    targets: list[Reference]
    value: Expression


class Command(NamedTuple):
    """A statement that assigns nothing."""

    at: int
    name: str
    arguments: list[Expression]


class Choice(NamedTuple):
    at: int
    branches: list[tuple[Expression, list["Statement"]]]


class Loop(NamedTuple):
    at: int
    variable: str | None  # None for `while`
    head: Expression
    body: list["Statement"]


class Attempt(NamedTuple):
    at: int
    body: list["Statement"]
    on_error: list["Statement"]


Statement = Assignment | Command | Choice | Loop | Attempt


class Function(NamedTuple):
    inputs: list[str]
    outputs: list[str]
    body: list[Statement]


class Program(NamedTuple):
    main: Function  # a script is a function with no outputs
    helpers: dict[str, Function]

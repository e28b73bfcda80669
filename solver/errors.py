"""Errors in what a user sent. Each names its place and prints as a sentence."""

from typing import Any

NAMED_IDS = 50  # in a sentence


class InputError(ValueError):
    """A grid, scenario, result or system that cannot be read exactly."""

    code = "invalid_input"

    def __init__(
        self, message: str, element: str | None = None, field: str | None = None, line: int | None = None
    ) -> None:
        super().__init__(message, element, field, line)
        self.message, self.element, self.field, self.line = message, element, field, line

    def place(self) -> dict[str, Any]:
        parts = {"line": self.line, "element": self.element, "field": self.field}
        return {key: value for key, value in parts.items() if value is not None}

    def __str__(self) -> str:
        parts = [f"line {self.line}" if self.line else None, self.element, self.field]
        place = ", ".join(part for part in parts if part)
        text = f"{place}: {self.message}" if place else self.message
        # A lone surrogate quoted from the input could not be printed or sent.
        return text.encode(errors="backslashreplace").decode()


class UnknownElementsError(InputError):
    """`element` is the first of `elements`."""

    def __init__(self, elements: list[str], field: str) -> None:
        others = f", nor {', '.join(elements[1:NAMED_IDS])}" if len(elements) > 1 else ""
        more = f" and {len(elements) - NAMED_IDS} more" if len(elements) > NAMED_IDS else ""
        super().__init__(f"the grid has no such element{others}{more}", elements[0], field)
        self.elements, self.args = elements, (elements, field)

    def place(self) -> dict[str, Any]:
        return super().place() | {"elements": self.elements}


class UnsupportedError(InputError):
    """Valid in its format, but outside what gridproof models."""

    code = "unsupported"


class TooLargeError(InputError):
    """Past one of the stated limits on size."""

    code = "too_large"


class RejectedError(Exception):
    """The evidence does not support its verdict."""


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."

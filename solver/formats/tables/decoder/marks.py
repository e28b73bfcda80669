"""The text that stands for a cell with no value to read."""

import re

FAULT = "\ufdd0"  # Unicode keeps this character for a program's own use; the error's name follows it
UNSAVED = FAULT + "="
_ERRORS = {0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!", 0x2A: "#N/A"}


def of_code(code: int) -> str:
    """For an error as the binary formats have it."""
    return FAULT + _ERRORS.get(code, f"#{code}")


def of_span(rows: int, columns: int) -> str:
    """For the first of some merged cells."""
    return f"{FAULT}{rows}x{columns}"


def span_in(value: object) -> tuple[int, int] | None:
    found = isinstance(value, str) and re.fullmatch(rf"{FAULT}(\d+)x(\d+)", value)
    return (int(found[1]), int(found[2])) if found else None

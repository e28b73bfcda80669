"""The lines of .con and .sub files, and the phrases that their statements share."""

import re
from collections import deque
from typing import NamedTuple

from solver.errors import InputError, UnsupportedError, quoted

WORD = r"""(?:'[^']*'|"[^"]*"|\S+)"""
BUS = r"""(?:\d{1,15}|'[^']*'|"[^"]*")"""  # a number or a name
NUMBER = r"[-+]?(?:\d{1,12}(?:\.\d*)?|\.\d+)(?:E[-+]?\d)?"
_COMMENT = re.compile(r"""('[^']*'|"[^"]*")|(?:/|@!|^\s*[!#]).*""")


class Line(NamedTuple):
    number: int
    text: str  # with no comment, and single spaces

    @property
    def keyword(self) -> str:
        return self.text.partition(" ")[0].upper()

    @property
    def is_end(self) -> bool:
        return self.text.upper() == "END"

    def error(self, message: str) -> InputError:
        return InputError(f"{quoted(self.text)} {message}", line=self.number)

    def not_read(self, expected: str) -> InputError:
        return UnsupportedError(f"{quoted(self.text)} is not read; expected {expected}", line=self.number)


def lines_of(content: str) -> deque[Line]:
    """Those that say something."""
    numbered = enumerate(re.split(r"\r\n?|\n", content.replace("\x1a", "")), 1)
    lines = (
        Line(number, " ".join(_COMMENT.sub(lambda found: found[1] or "", text).split())) for number, text in numbered
    )
    return deque(each for each in lines if each.keyword not in ("", "COM"))


def block(lines: deque[Line], opening: Line) -> list[Line]:
    """Take the lines up to the next END."""
    found = list[Line]()
    while lines:
        if (line := lines.popleft()).is_end:
            return found
        found.append(line)
    raise cut_short(opening)


def cut_short(opening: Line) -> InputError:
    return InputError(f"the file is cut short: {quoted(opening.text)} has no END", line=opening.number)


def unquoted(word: str | None) -> str:
    """In capitals, as ids and names are compared."""
    return (word or "").strip("'\" ").upper()

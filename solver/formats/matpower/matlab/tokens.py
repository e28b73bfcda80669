"""The words of a case file, one at a time."""

import re
from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np

from solver.arrays import Indices
from solver.errors import InputError, UnsupportedError, quoted
from solver.formats import limits

_TOKEN = re.compile(
    rb"(?P<number>(?:\d+(?:\.(?![*/^']|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?)|(?P<name>[A-Za-z]\w*)"
    rb"|(?P<string>'(?:[^'\n]|'')*+'|\"(?:[^\"\n]|\"\")*+\")|(?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||[\x00-\x7f]|[\x80-\xff]{1,20})"
)
_BLANK = re.compile(rb"(?:[ \t\f]+|\.\.\.[^\n]*\n?)*+")
_IDLE_LINES = re.compile(rb"(?:[ \t]*+(?:%(?!\{)[^\n]*+)?+\n)*+")
_BLOCK_MARK = re.compile(rb"^[ \t]*+%([{}])[ \t]*+$", re.MULTILINE)
_RUN_TEXT = ("eval", "evalc", "evalin", "assignin", "global")


class Token(NamedTuple):
    kind: str  # number, name, string, symbol or end
    text: str
    start: int
    spaced: bool  # inside a matrix, a space can start a new entry


class Tokens:
    """A cursor over UTF-8 text whose lines end in LF. Comments are skipped."""

    def __init__(self, source: bytes) -> None:
        self.source = source
        self.count = 0
        self.token = Token("symbol", "\n", 0, spaced=False)
        self.end = 0
        self.take()

    def take(self) -> Token:
        # Converted cases end in thousands of lines of comment, which say no more than one line end.
        idle = _IDLE_LINES.match(self.source, self.end) if self.token.text == "\n" else None
        taken, start = self.token, self._skip_blanks(idle.end() if idle else self.end)
        spaced = start > self.end
        self.count += 1
        if self.count > limits.MAX_TOKENS:
            limits.require_within(self.count, limits.MAX_TOKENS, "words outside plain matrices", line=self.line)
        match = _TOKEN.match(self.source, start)
        ends_value = taken.kind in ("name", "number") or taken.text in (")", "]", "}", "'", ".'")
        if match is None:
            self.token = Token("end", "", start, spaced)
        elif ends_value and not spaced and match[0].startswith(b"'"):
            self.token, self.end = Token("symbol", "'", start, spaced), start + 1
        else:
            self.token = Token(str(match.lastgroup), match[0].decode(errors="replace"), start, spaced)
            self.end = match.end()
            if self.token.text in _RUN_TEXT and taken.text != ".":
                raise UnsupportedError(f"{quoted(self.token.text)} could change the case in any way", line=self.line)
        return taken

    def resume_at(self, position: int) -> None:
        """Go on from there, as after the character before it."""
        before = self.source[position - 1 : position].decode("latin-1")
        self.token, self.end = Token("symbol", before, position - 1, spaced=False), position
        self.take()

    def accept(self, *texts: str) -> bool:
        found = self.token.text in texts
        if found:
            self.take()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            self.unexpected(repr(text))

    def name(self) -> str:
        if self.token.kind != "name":
            self.unexpected("a name")
        return self.take().text

    @property
    def space_follows(self) -> bool:
        return self.source[self.end : self.end + 1] in (b" ", b"\t") or self.source.startswith(b"...", self.end)

    @property
    def line(self) -> int:
        return self.line_at(self.token.start)

    def line_at(self, position: int) -> int:
        return int(np.searchsorted(self._line_ends, position)) + 1

    @cached_property
    def _line_ends(self) -> Indices:
        return np.flatnonzero(np.frombuffer(self.source, np.uint8) == ord("\n"))

    def unexpected(self, wanted: str) -> NoReturn:
        found = {"": "the end of the file", "\n": "the end of the line"}.get(self.token.text)
        self.fail(f"expected {wanted}, found {found or quoted(self.token.text)}")

    def fail(self, message: str) -> NoReturn:
        raise InputError(message, line=self.line)

    def _skip_blanks(self, at: int) -> int:
        blank = _BLANK.match(self.source, at)
        at = blank.end() if blank else at
        if self.source[at : at + 1] != b"%":
            return at
        line_start = self.source.rfind(b"\n", 0, at) + 1
        opening = _BLOCK_MARK.match(self.source, line_start)
        if opening and opening[1] == b"{":
            depth = 0
            for mark in _BLOCK_MARK.finditer(self.source, line_start):
                depth += 1 if mark[1] == b"{" else -1
                if depth == 0:
                    return mark.end()
            raise InputError("this %{ comment is never closed", line=self.line_at(at))
        line_end = self.source.find(b"\n", at)
        return line_end if line_end >= 0 else len(self.source)

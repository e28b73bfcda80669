"""Divide a RAW file into its tables."""

import re
from typing import Any

import numpy as np

from solver.arrays import Indices
from solver.errors import InputError
from solver.formats.accounts.notes import Notes
from solver.formats.accounts.schema import schema
from solver.formats.fields import ListTable, Table, as_number, says_something
from solver.formats.psse.case import ZERO_IMPEDANCE, Case
from solver.formats.psse.layouts import LAST_WITH_RATIOS, layout, sections
from solver.formats.psse.oldest import in_todays_tables
from solver.formats.psse.raw_table import RawTable
from solver.formats.psse.tokens import Tokens, tokens_of
from solver.formats.psse.versions import version_of

TITLE_LINES = 2
_START = re.compile(
    rb"(?:[ \t]*+(?:@![^\n]*+)?\n)*+"
    rb"[ \t]*+[01](?:[ \t]*+,[ \t]*+|[ \t]++)\d++(?:\.\d*+)?(?:[eE][+-]?\d++)?[ \t]*+[,/\d\n]"
)
# Writers leave these out, which only the comment on the line before them tells.
_OPTIONAL = {"droop": b"DROOP", "swdratings": b"RATING", "sysswd": b"SWITCH", "gne": b"GNE"}
_BEGINS = re.compile(rb"BEGIN([^\n]*+)")
# What the comment after a section calls it. The first word that fits counts.
_ENDS = re.compile(rb"END OF ([^,\n]*?) ?DATA")
_CALLED = {
    b"FIXED": "fixshunt", b"SWITCHED": "swshunt", b"SYSTEM SWITCHING": "sysswd", b"VSC": "vscdc",
    b"SOURCE": "vscdc", b"TWO-TERM": "twotermdc", b"MULTI-TERM": "ntermdc", b"MULTI-SEC": "msline",
    b"CORRECTION": "impcor", b"ADJUST": "adjustment", b"TRANSFER": "iatrans", b"NON": "acline",
    b"TRANSFORMER": "transformer", b"BRANCH": "acline",
    b"GENERATOR": "generator", b"FACTS": "facts", b"INDUCTION": "indmach",
    b"ZONE": "zone", b"OWNER": "owner", b"AREA": "area", b"LOAD": "load", b"BUS": "bus",
}  # fmt: skip


def is_raw(text: bytes) -> bool:
    head = re.sub(rb"%[^\n]*+", b"", text[:65536])
    return bool(_START.match(head) or (not re.search(rb"function|mpc\.", head) and b"END OF BUS DATA" in head.upper()))


def read_raw(text: bytes) -> Case:
    return _Sections(tokens_of(text)).case()


class _Sections:
    def __init__(self, tokens: Tokens) -> None:
        self._tokens, self._at = tokens, 0
        filled = np.flatnonzero(np.diff(tokens.first_field))
        if not len(filled):
            raise InputError("the file holds only comments")
        self._header = last = int(filled[0])
        for _ in range(TITLE_LINES):
            last += 1
            while last < len(tokens.line_start) - 1 and tokens.line(last).startswith(b"@!"):
                last += 1
        self._lines = filled[filled > last]
        first = tokens.first_field[self._lines]
        start, end = tokens.span[first].T
        letter, value = np.frombuffer(tokens.text, np.uint8)[start], tokens.value[first]
        quoted = np.isin(np.frombuffer(tokens.text, np.uint8)[start - 1], list(b"'\""))
        quits = np.flatnonzero((end - start == 1) & ((letter | 32) == ord("q")) & ~quoted)
        self._has_quit, self._end = len(quits) > 0, int(quits[0]) if len(quits) else len(first)
        self._is_number, self._is_zero = ~np.isnan(value), value == 0
        for row in np.flatnonzero(self._is_zero & (np.diff(tokens.first_field)[self._lines] > 1)):
            self._is_zero[row] = not self._is_record(self._lines[row])
        self._zeros = np.append(np.flatnonzero(self._is_zero[: self._end]), self._end)
        self._notes, self._section = Notes(), "bus"
        first_sections = np.split(self._lines[: self._end], self._zeros[:4] + 1)[:4]
        self._version = version_of(tokens, self._header, [each[:-1] for each in first_sections], self._notes)

    def _is_record(self, line: int) -> bool:
        """Of a line that begins with 0: it may be a zone of that number, and not the end of the section."""
        fields, text = self._tokens.fields(line), self._tokens.line(line)
        has_values = re.match(rb"""\s*+[-+.0]++[\s,]++['"\d.+-]""", text) and b"END OF" not in text.upper()
        return bool(has_values) and any(map(says_something, fields))

    def case(self) -> Case:
        tables: dict[str, Table] = {"caseid": self._table("caseid", np.array([[self._header]]))}
        threshold = self._system_wide()
        readers = {
            "transformer": self._transformers,
            "impcor": self._corrections,
            "ntermdc": self._multi_terminal,
            "gne": self._generic_elements,
            "sub": self._substations,
            "swshunt": self._switched_shunts,
        }
        for section in sections(self._version):
            self._section = section
            if self._at >= self._end and self._ends_in_order(tables):
                break
            if not self._is_left_out():
                tables |= readers.get(self._section, self._plain)()
                self._require_its_own_end(len(tables[section]))
        self._require_nothing_left()
        if self._version <= LAST_WITH_RATIOS:
            return in_todays_tables(tables, self._notes)
        return Case(tables, self._notes, threshold)

    def _require_its_own_end(self, records: int) -> None:
        """The comments name the sections a second time. If they differ, records were read as the wrong kind."""
        line = int(self._lines[self._at - 1]) if records else 0
        if records and self._is_zero[self._at - 1] and (ends := _ENDS.search(self._tokens.line(line).upper())):
            called = next((name for word, name in _CALLED.items() if word in ends[1]), self._section)
            matters = any(schema("psse")[each].treatment.use != "immaterial" for each in (called, self._section))
            if matters and called != self._section:
                message = (
                    f"the file calls this the end of its {called} data, where version {self._version} has "
                    f"{self._section} data; so a section is missing or added, or the version is another"
                )
                raise InputError(message, line=line + 1)

    def _require_nothing_left(self) -> None:
        """Only free text may follow the last section, and anything may follow `Q`."""
        left = self._lines[self._at : self._end][~self._is_zero[self._at : self._end]]
        for line in left.tolist():
            if sum(not np.isnan(as_number(each)) for each in self._tokens.fields(line)) > 1:
                message = f"this record follows the last section of version {self._version}, so its kind is not known"
                raise InputError(message, line=line + 1)
        if len(left):
            self._notes.list_unknown("text after the last section", f"line {left[0] + 1}", len(left))

    def _system_wide(self) -> float:
        """Its only value of use is the threshold of a zero impedance."""
        if self._version < 34 or not self._end or (self._is_number[0] and not self._is_zero[0]):
            return ZERO_IMPEDANCE
        text = b"".join(self._tokens.line(line) for line in self._until_zero())
        stated = re.search(rb"(?i)THRSHZ\s*=\s*([\d.Ee+-]+)", text)
        return threshold if stated and (threshold := as_number(stated[1].decode())) >= 0 else ZERO_IMPEDANCE

    def _comment_before(self) -> bytes | None:
        begins = self._at and _BEGINS.search(self._tokens.line(self._lines[min(self._at, self._end) - 1]).upper())
        return begins[1] if begins else None

    def _is_left_out(self) -> bool:
        word, comment = _OPTIONAL.get(self._section), self._comment_before()
        return word is not None and comment is not None and word not in comment

    def _ends_in_order(self, tables: dict[str, Table]) -> bool:
        if self._has_quit:
            return True
        last = self._tokens.line(self._lines[self._end - 1]).upper() if self._end else b""
        if self._version <= LAST_WITH_RATIOS and "swshunt" in tables and self._is_zero[self._end - 1]:
            return True  # these versions need no `Q`, and writers differ in the sections that follow
        if {"swshunt", "facts"} <= tables.keys() and re.search(rb"END OF[^,]*DATA\s*\n", last):
            return True
        raise self._cut_short()

    def _cut_short(self) -> InputError:
        line = int(self._lines[self._end - 1]) + 1 if self._end else self._header + 1
        return InputError(f"the file is cut short: it ends in its {self._section} data, with no line `Q`", line=line)

    def _take(self, count: int) -> Indices:
        if self._at + count > self._end:
            raise self._cut_short()
        self._at += count
        return self._lines[self._at - count : self._at]

    def _has_more(self) -> bool:
        """Otherwise step over the line that ends the section."""
        if self._at >= self._end:
            if not self._has_quit:
                raise self._cut_short()
            return False
        self._at += (ended := bool(self._is_zero[self._at]))
        return not ended

    def _until_zero(self) -> Indices:
        lines = self._take(max(int(self._zeros[np.searchsorted(self._zeros, min(self._at, self._end))]) - self._at, 0))
        self._has_more()
        return lines

    def _table(self, name: str, lines: Indices, fields: list[list[str]] | None = None) -> RawTable:
        fields = fields or layout(name, self._version)
        return RawTable(name, self._tokens, lines.reshape(-1, len(fields)), fields)

    def _plain(self) -> dict[str, Table]:
        name, version = self._section, self._version
        if (count := len(layout(name, version))) == 1:
            lines = self._until_zero()
            if name == "sysswd" and len(lines) and len(self._tokens.fields(lines[0])) > 16:
                version = 34  # some files of version 36 list the ratings, as before
            return {name: self._table(name, lines, layout(name, version))}
        records = []
        while self._has_more():
            records.append(self._take(count))
        return {name: self._table(name, np.array(records, np.int64))}

    def _transformers(self) -> dict[str, Table]:
        """A record has four lines, or five if it names a third bus."""
        tokens, starts = self._tokens, []
        first, count = tokens.first_field[self._lines], np.diff(tokens.first_field)[self._lines]
        three = (count > 2) & (np.abs(tokens.value[(first + 2) * (count > 2)]) > 0)
        while self._has_more():
            starts.append(self._at)
            self._take(5 if three[self._at] else 4)
        lines = self._lines[(np.array(starts, np.int64)[:, None] + np.arange(5)).clip(0, self._end - 1)]
        lines[~three[starts], 4] = -1
        return {"transformer": self._table("transformer", lines)}

    def _switched_shunts(self) -> dict[str, Table]:
        """Writers of the oldest and of the newest versions differ in where they put a name."""
        lines, version = self._until_zero(), self._version
        sample = self._tokens.fields(lines[0]) if len(lines) else []
        is_text = [np.isnan(as_number(each)) for each in sample]
        if LAST_WITH_RATIOS < version <= 31 and any(is_text[5:7]):
            version = 29 if is_text[5] else 30
        fields = layout("swshunt", version)[0]
        if version == 29 and len(sample) > 6 and not any(is_text) and len(sample) % 2 == 0:
            fields.remove("rmidnt")
        if version == 36 and any(is_text[12:13]):
            fields.insert(12, "name")
        elif version == 36:
            fields.append("name")
        return {"swshunt": self._table("swshunt", lines, [fields])}

    def _corrections(self) -> dict[str, Table]:
        """From version 34 the factors are complex, and a table runs over lines until a point of three zeros."""
        rows: list[list[Any]] = []
        while self._has_more():
            number, *cells = self._tokens.fields(self._take(1)[0])
            width = 3 if self._version >= 34 else 2
            while width == 3 and len(cells) % 18 == 0 and any(map(as_number, cells[-3:])) and self._continues():
                cells += self._tokens.fields(self._take(1)[0])
            points = (cells[k : k + width] for k in range(0, len(cells), width))
            rows += [[number, *point] for point in points if any(as_number(each or "0") for each in point[1:])]
        return {"impcor": ListTable("impcor", ["itable", "tap", "refact", "imfact"], rows)}

    def _continues(self) -> bool:
        return self._at < self._end and len(self._tokens.fields(self._lines[self._at])) % 3 == 0

    def _counts(self, line: int, *places: int) -> list[int]:
        fields = self._tokens.fields(line)
        counts = [as_number(fields[place]) if place < len(fields) else 0 for place in places]
        if not all(0 <= count < 1e6 for count in counts):
            raise InputError(f"expected counts in this {self._section} record", line=line + 1)
        return [int(count) for count in counts]

    def _multi_terminal(self) -> dict[str, Table]:
        records = []
        while self._has_more():
            records.append(line := int(self._take(1)[0]))
            self._take(sum(self._counts(line, 1, 2, 3)))
        return {"ntermdc": self._table("ntermdc", np.array(records, np.int64))}

    def _generic_elements(self) -> dict[str, Table]:
        records = []
        while self._has_more():
            records.append(lines := self._take(2))
            first = 3 + self._counts(lines[0], 2)[0]
            self._take(sum(-(-count // 10) for count in self._counts(lines[0], first, first + 1, first + 2)))
        return {"gne": self._table("gne", np.array(records, np.int64))}

    def _substations(self) -> dict[str, Table]:
        rows: dict[str, list[list[Any]]] = {name: [] for name in ("sub", "subnode", "subswd", "subterm")}
        while self._has_more():
            rows["sub"].append(station := self._tokens.fields(self._take(1)[0]))
            for name in ("subnode", "subswd", "subterm"):
                rows[name] += [[station[0], *self._tokens.fields(line)] for line in self._until_zero()]
        # A terminal's id comes last, after as many as two more buses.
        rows["subterm"] = [[*row[:4], row[-1], *row[4:-1]] for row in rows["subterm"]]
        fields = {name: ["isub"] * (name != "sub") + layout(name, self._version)[0] for name in rows}
        return {name: ListTable(name, fields[name], rows[name]) for name in rows}

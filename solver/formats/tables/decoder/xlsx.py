"""Faulty cells in the XML of an xlsx or xlsm sheet, and its top rows."""

import re

from .marks import FAULT, UNSAVED

_PREFIX = rb"(?:[\w.-]++:)?"
_ERROR_TYPE = rb"""\st\s*+=\s*+["']e["']"""
# Only a cell that is an error or has a formula, shared or not, so that plain numbers cost no call.
_SUSPECT = re.compile(
    rb"<(%bc)(?=\s|>)(?=[^>]*?%b|[^>]*+>\s*+(?:<%bv\b[^<]*+(?:</[^>]*+>\s*+)?)?<%bf[\s/>])([^>]*+)(?<!/)>(.*?)</\1\s*>"
    % (_PREFIX, _ERROR_TYPE, _PREFIX, _PREFIX),
    re.DOTALL,
)
_TYPE = re.compile(rb"""\st\s*=\s*["'](\w*)["']""")
_VALUE = re.compile(rb"<%b(?:v|is)(?:\s[^>]*?)?(?:/>|>(<?[^<]*))" % _PREFIX)
_ROW_OR_CELL = re.compile(rb"""<%b(row|c)(?=[\s/>])(?:[^<>]*?\sr\s*=\s*["'][A-Za-z]*(\d{1,9}))?""" % _PREFIX)
_END_OF_ROWS = re.compile(rb"</%bsheetData" % _PREFIX)
_NEVER_CALCULATED = re.compile(rb"""\sfullCalcOnLoad\s*=\s*["'](?:1|true)["']""")


def awaits_calculation(workbook: bytes) -> bool:
    """Libraries that write formulas ask for it. Some save a 0 as the value of each until then."""
    return bool(_NEVER_CALCULATED.search(workbook))


def top_rows(sheet: bytes, most: int) -> bytes:
    if not (end := _END_OF_ROWS.search(sheet)):
        return sheet
    count, row_start = 0, end.start()
    for tag in _ROW_OR_CELL.finditer(sheet, 0, end.start()):
        if tag[1] == b"row":
            count, row_start = count + 1, tag.start()
        if max(count, int(tag[2] or 0)) > most:
            return sheet[:row_start] + sheet[end.start() :]
    return sheet


def with_faults_marked(sheet: bytes, zero_is_unsaved: bool) -> bytes:
    def marked(cell: re.Match[bytes]) -> bytes:
        tag, attributes, inside = cell.groups()
        kind, found = (typed[1] if (typed := _TYPE.search(attributes)) else b"n"), _VALUE.search(inside)
        value = (found[1] or b"").strip() if found else b""
        if kind == b"e":
            mark = FAULT.encode() + (value if value.startswith(b"#") and b"<" not in value else b"#")
        elif not found or (not value and kind not in (b"str", b"inlineStr")) or (zero_is_unsaved and value == b"0"):
            mark = UNSAVED.encode()
        else:
            return cell[0]
        prefix = tag.removesuffix(b"c")
        return b'<%b%b t="str"><%bv>%b</%bv></%b>' % (tag, _TYPE.sub(b"", attributes), prefix, mark, prefix, tag)

    return _SUSPECT.sub(marked, sheet)

"""Faulty and merged cells in the XML of an OpenDocument spreadsheet."""

import re

from .marks import FAULT, UNSAVED, of_span

_ATTRIBUTES = rb"""(?:[^>"'/]++|"[^"]*+"|'[^']*+')*+"""
_ATTRIBUTE = re.compile(rb"""([\w:.-]++)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_ANNOTATION = re.compile(rb"<office:annotation\b.*?</office:annotation>", re.DOTALL)
_ERROR = re.compile(rb"#(?:[A-Z][A-Z/0_]*[!?]|N/A|NV)|Err:\d+")
_SPANS = (b"table:number-rows-spanned", b"table:number-columns-spanned")


def _cells_with(attribute: bytes) -> re.Pattern[bytes]:
    cell = rb"<(table:(?:covered-)?table-cell)(?=[^<]*?(?:%b))(%b)(?:/>|>(.*?)</\1\s*>)"
    return re.compile(cell % (attribute, _ATTRIBUTES), re.DOTALL)


_SUSPECT = _cells_with(rb"""table:formula|value-type\s*=\s*["']error""")
_SPANNING = _cells_with(b"|".join(_SPANS))


def with_faults_marked(content: bytes) -> bytes:
    def marked(cell: re.Match[bytes]) -> bytes:
        attributes, inside = _attributes(cell), _ANNOTATION.sub(b"", cell[3] or b"")
        kind, shown = attributes.get(b"office:value-type"), re.sub(rb"<[^>]*>", b"", inside).strip()
        is_formula = b"table:formula" in attributes
        # OpenOffice saves an error as the number 0, and only shows its name.
        if b"error" in (kind, attributes.get(b"calcext:value-type")) or (is_formula and _ERROR.fullmatch(shown)):
            return _as_text(cell, FAULT.encode() + (shown or b"#"))
        # An empty string is saved as an empty paragraph, or with its type.
        is_saved = any(name.startswith(b"office:") and name.endswith(b"value") for name in attributes) or (
            kind in (None, b"string") and b"<text:p" in inside and (kind is not None or not shown)
        )
        return cell[0] if is_saved or not is_formula else _as_text(cell, UNSAVED.encode())

    return _SUSPECT.sub(marked, content)


def with_spans_marked(content: bytes) -> bytes:
    def marked(cell: re.Match[bytes]) -> bytes:
        rows, columns = (int(_attributes(cell).get(name, 1)) for name in _SPANS)
        return _as_text(cell, of_span(rows, columns).encode())

    return _SPANNING.sub(marked, content)


def _attributes(cell: re.Match[bytes]) -> dict[bytes, bytes]:
    return {name: double or single for name, double, single in _ATTRIBUTE.findall(cell[2])}


def _as_text(cell: re.Match[bytes], text: bytes) -> bytes:
    repeats = int(_attributes(cell).get(b"table:number-columns-repeated", 1))
    attributes = b'table:number-columns-repeated="%d" office:value-type="string"' % repeats
    return b"<%b %b><text:p>%b</text:p></%b>" % (cell[1], attributes, text, cell[1])

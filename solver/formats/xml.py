"""XML as a stream of tags, within the limits on size and with no entities."""

import re
from xml.parsers import expat

from solver.errors import InputError, TooLargeError, UnsupportedError
from solver.formats import limits

_CUT_SHORT = {
    expat.errors.codes[each] for each in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
}


def is_xml(content: bytes) -> bool:
    return bool(re.match(rb"\s*+<", content))


def plain(name: str, content: bytes) -> bytes:
    """With no declaration, since the text is UTF-8 whatever that says."""
    if b"<!DOCTYPE" in content or b"<!ENTITY" in content:
        raise UnsupportedError(f"{name} declares a document type or entities, which no grid needs; remove that")
    run = limits.MAX_XML_RUN
    for start in range(0, len(content) - run, run):
        if content.find(b"<", start, start + run) < 0:
            message = f"{name} has a tag or a text of more than the limit of {run:,} bytes"
            raise TooLargeError(message, line=content.count(b"\n", 0, start) + 1)
    limits.require_within(content.count(b"<"), limits.MAX_XML_TAGS, "XML tags")
    return re.sub(rb"\A\s*+<\?xml[^>]*+\?>", b"", content, count=1)


def new_parser() -> expat.XMLParserType:
    """It gives a name as `namespace local prefix`, without the parts that it lacks."""
    parser = expat.ParserCreate("utf-8", " ")
    parser.namespace_prefixes = parser.buffer_text = True
    return parser


def parse(parser: expat.XMLParserType, name: str, content: bytes) -> None:
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        if error.code in _CUT_SHORT:
            raise InputError(f"{name} is cut short: its root element is not closed") from None
        raise InputError(f"{name} is no valid XML: {expat.ErrorString(error.code)}", line=error.lineno) from None


def parts_of(name: str) -> tuple[str, str, str]:
    """The namespace, the local name and the prefix."""
    parts = name.split(" ")
    return ("", name, "") if len(parts) == 1 else (parts[0], parts[1], parts[2] if len(parts) > 2 else "")

"""The country of a node: that of its ##Z block, and that which the first character of its code stands for."""

import re
from collections.abc import Sequence

from solver.grid.grid import Areas

_ISO_CODES = "AL BE CZ DE ES FR GR HR IT RS DK SI HU NL AT PT SK RO CH TR UA BG BA MK PL ME LU MA BY RU GB LT MD SE NO"
_BY_CHARACTER = dict(zip("ABCDEFGHIJKLMNOPQRSTUVWYZ0123456789", _ISO_CODES.split(), strict=True))


def read_countries(text: bytes, codes: Sequence[str]) -> Areas:
    """An X-node belongs to none."""
    stated, country = dict[str, str](), ""
    for line in text.decode().split("\n"):
        if heading := re.match(r"\s*##(?:Z *(\w*))?", line):
            country = (heading[1] or "").upper()
        elif country:
            stated[line[:8].strip()] = country
    both = ((stated.get(code.strip()), _BY_CHARACTER.get(code[0])) if code[0] != "X" else () for code in codes)
    return tuple(tuple(dict.fromkeys(filter(None, each))) for each in both)

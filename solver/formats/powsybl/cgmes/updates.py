"""A CGMES update: the files of one moment, which go with an equipment model that was sent earlier."""

import re

from solver.errors import InputError, quoted
from solver.formats import text
from solver.formats.powsybl.cgmes.files import IMPORTED, is_cgmes

Files = list[tuple[str, bytes]]
OF_A_MOMENT = frozenset({"SSH", "TP", "SV"})
BOUNDARY = frozenset({"EQ_BD", "TP_BD"})
HEAD = 65536
_PROFILE = re.compile(rb"""Model\.profile(?:\s*+>|\s++\w++:resource\s*+=\s*+["'])([^<"']++)""")


def profiles_in(content: bytes) -> frozenset[str]:
    """The short names of those that are read. There are several where documents stand end to end."""
    if not is_cgmes(text.head_of(content, HEAD)):
        return frozenset()
    stated = _PROFILE.findall(content if b"\0" not in content[:8] else text.as_utf8(content, []))
    return frozenset(next((short for word, short in IMPORTED.items() if word in each), "") for each in stated) - {""}


def is_update(profiles: frozenset[str]) -> bool:
    return "EQ" not in profiles and not profiles.isdisjoint(OF_A_MOMENT)


def lacking(profiles: frozenset[str], stored: list[tuple[str, bytes, frozenset[str]]]) -> Files:
    """Of the stored files, each with its profiles, those that a set of these profiles needs.

    An update takes all that is of no one moment, and a whole set at most the boundary. A stored SSH, TP or SV is
    never taken, since an old state must not pass for the present one.
    """
    if not is_update(profiles):
        wanted = "EQ" in profiles and profiles.isdisjoint(BOUNDARY)
        return [(name, content) for name, content, own in stored if wanted and own and own <= BOUNDARY]
    equipment = [(name, own) for name, _, own in stored if "EQ" in own]
    if not equipment:
        raise InputError("this is a CGMES update, and the stored grid has no equipment (EQ); store a whole set first")
    for name in (name for name, own in equipment if own & OF_A_MOMENT):
        raise InputError(
            f"the stored {quoted(name)} holds a state together with the equipment, so it takes no update;"
            " store a ZIP with a file for each profile"
        )
    return [
        (name, content)
        for name, content, own in stored
        if own.isdisjoint(OF_A_MOMENT | profiles) and is_cgmes(text.head_of(content, HEAD))
    ]

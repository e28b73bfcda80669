"""The version of a RAW file. Before 31 it is often not stated, and the first records have to tell."""

import re

import numpy as np

from solver.arrays import Indices
from solver.errors import InputError, UnsupportedError
from solver.formats.accounts.notes import Notes
from solver.formats.fields import as_number
from solver.formats.psse.layouts import VERSIONS
from solver.formats.psse.tokens import Tokens

READ = "23 to 26, and 29 to 36"
_IN_A_COMMENT = re.compile(rb"(?i)(?:PSS\S{0,6}E|RAWD?|rev|ver\w*)\W{0,3}(\d\d)\b")
OLD_BUS_FIELDS, OLDEST_BUS_FIELDS = 11, 12  # in versions 24 to 30, and in 23
BRANCH_STATUS = {30: 13, 26: 15}  # its place in a record; the older one has a ratio and an angle before it


def version_of(tokens: Tokens, header: int, sections: list[Indices], notes: Notes) -> int:
    """`sections` holds the lines of the first four."""
    fields = tokens.fields(header)
    version = as_number(fields[2]) if len(fields) > 2 else np.nan
    if not version > 0 and (named := _IN_A_COMMENT.search(tokens.line(header))):
        version = int(named[1])
    if not version > 0:
        if (told := _by_its_records(tokens, sections)) is None:
            message = f"the version is not stated, nor told by the records; write it as the third field ({READ})"
            raise InputError(message, field="REV", line=header + 1)
        notes.say(
            f"The file states no version. Its records are those of version {told}, and were read so; "
            "if it is another, write that as the third field of the first line."
        )
        return told
    if not version < 100 or int(version) not in VERSIONS:
        message = f"is {version:g}; save the case in one of the versions {READ}"
        raise UnsupportedError(message, field="REV", line=header + 1)
    return int(version)


def _by_its_records(tokens: Tokens, sections: list[Indices]) -> int | None:
    if not sections or not len(sections[0]):
        return None
    bus, line = tokens.fields(sections[0][0]), tokens.line(sections[0][0])
    is_named_second = re.match(rb"""\s*+\d++[\s,]++['"]""", line) or (len(bus) > 1 and np.isnan(as_number(bus[1])))
    if not is_named_second:
        has_oldest_width = OLDEST_BUS_FIELDS - 3 <= len(bus) <= OLDEST_BUS_FIELDS + 1
        return 23 if has_oldest_width and re.search(rb"""['"]""", line) else None
    if len(bus) != OLD_BUS_FIELDS or len(sections) < 4:
        return None
    branches = [tokens.fields(each) for each in sections[3][:1000].tolist()]
    for version, place in BRANCH_STATUS.items():  # where 30 has the status, 26 has a shunt, which is never 1
        if any(len(each) > place and as_number(each[place]) == 1 for each in branches):
            return version
    # With no branch, or none that states so much, only version 26 could have a ratio.
    return 30 if not any(len(each) > 9 and as_number(each[9]) > 0.5 for each in branches) else 26

"""Lists, names and amounts, as sentences have them."""

import math

import numpy as np

from solver.records import Element

LISTED_IDS = 10
NAMED = 3  # elements or limits, in a summary
NAME_LENGTH = 40


def some_of(ids: list[str], most: int = LISTED_IDS) -> str:
    """A list of ids for a sentence."""
    if len(ids) > most:
        return f"{', '.join(ids[:most])} and {len(ids) - most} more"
    return " and ".join(filter(None, [", ".join(ids[:-1]), *ids[-1:]]))


def short_name(name: str) -> str:
    return " ".join(name.split())[:NAME_LENGTH]


def called(record: Element) -> str:
    name = short_name(record.get("name") or "")
    return f"{record['id']} ({name})" if name else record["id"]


def at_least(amount: float) -> str:
    """Three digits, rounded down so that the claim stays true."""
    step = 10.0 ** min(math.floor(math.log10(amount)) - 2, 0)
    return np.format_float_positional(math.floor(amount / step) * step, precision=6, fractional=False, trim="-")


def in_turn(steps: list[str]) -> str:
    """Instructions in lower case, as one sentence."""
    text = ", then ".join(steps) or "change nothing"
    return f"{text[:1].upper()}{text[1:]}."

"""Lists, names and amounts, as sentences have them."""

import math
import re

import numpy as np

from solver.records import Element

LISTED_IDS = 10
NAMED = 3  # elements or limits, in a summary
NAME_LENGTH = 40
_OUTAGE_NAME = re.compile(r"([a-z_0-9]+:.+?) \((.+)\)", re.DOTALL)
_TAG_OF_A_CLASS = re.compile("[a-z]{2,}")
_UNITS = {"_pu": " pu", "_mw": " MW", "_mva": " MVA", "_mvar": " Mvar", "_ka": " kA", "_degree": "°", "_min": " MW/min"}


def some_of(ids: list[str], most: int = LISTED_IDS) -> str:
    """A list of ids for a sentence."""
    if len(ids) > most:
        return f"{', '.join(ids[:most])} and {len(ids) - most} more"
    return " and ".join(filter(None, [", ".join(ids[:-1]), *ids[-1:]]))


def short_name(name: str) -> str:
    return " ".join(name.split())[:NAME_LENGTH]


def called(record: Element) -> str:
    """As in "Harbour (bus:5)". Where the id and the name repeat each other, only one of them stands."""
    element, name = record["id"], record.get("name")
    kind, _, key = element.partition(":")
    if not name or _plain(name) in ("", _plain(element), _plain(key)):
        return element
    # Such as "gen:G19______SM" for G19. An ending of digits or of one letter may tell two of a name apart.
    if _plain(key).startswith(_plain(name)) and _TAG_OF_A_CLASS.fullmatch(_plain(key)[len(_plain(name)) :]):
        return f"{kind} {short_name(name)}"
    return f"{'' if is_a_word(name) else f'{kind} '}{short_name(name)} ({element})"


def is_a_word(name: str) -> bool:
    """Many files name their buses by numbers, which a sentence would take for amounts."""
    return any(map(str.isalpha, name))


def _plain(text: str) -> str:
    return "".join(filter(str.isalnum, text)).casefold()


def outage_name(element: str, name: str) -> str:
    """Programs and stored risks know an outage by this, so it has its id first. Sentences use `outage_called`."""
    return f"{element} ({name})"


def outage_called(name: str) -> str:
    parts = _OUTAGE_NAME.fullmatch(name)
    return called({"id": parts[1], "name": parts[2]}) if parts else name


def with_unit(value: float, limit: str) -> str:
    """In the unit that the name of a limit ends with. A load's `connection` is in MW, and a position has none."""
    unit = next((word for ending, word in _UNITS.items() if limit.endswith(ending)), " MW" * (limit == "connection"))
    return f"{value:.5g}{unit}"


def at_least(amount: float) -> str:
    """Three digits, rounded down so that the claim stays true."""
    step = 10.0 ** min(math.floor(math.log10(amount)) - 2, 0)
    if amount >= 1000:
        return f"{math.floor(amount):,}"
    return np.format_float_positional(math.floor(amount / step) * step, precision=6, fractional=False, trim="-")


def in_turn(steps: list[str]) -> str:
    """Instructions in lower case, as one sentence."""
    text = ", then ".join(steps) or "change nothing"
    return f"{text[:1].upper()}{text[1:]}."

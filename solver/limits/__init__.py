"""The kinds of limit, each in a module of its own. `kind.py` says what a kind must provide."""

import math

import numpy as np

from solver.arrays import Json
from solver.errors import RejectedError, quoted
from solver.evidence.read import finite
from solver.limits.angle import Angle
from solver.limits.branch import BranchKind
from solver.limits.connection import Connection
from solver.limits.current import Current
from solver.limits.interface import Interface
from solver.limits.kind import Field, Gauged, Kind, Loading, Passed, Reading
from solver.limits.output import Output
from solver.limits.position import Position
from solver.limits.rating import Rating
from solver.limits.voltage import Voltage
from solver.network.network import Network
from solver.records import Limit
from solver.words import called, is_a_word, short_name

__all__ = [
    "BRANCH_KINDS", "FIELDS", "GAUGED", "KINDS", "Loading", "Passed", "Reading", "limit_in_words", "limit_phrase",
    "own_value", "passed_limits", "place_of", "stated_limit",
]  # fmt: skip

WRITTEN = 1e-9  # what a value may lose on its way to per unit and back
BRANCH_KINDS: tuple[BranchKind, ...] = (Rating(), Current(), Angle())  # in the order of their codes
KINDS: tuple[Kind, ...] = (Connection(), Interface(), *BRANCH_KINDS, Position(), Output(), Voltage())
GAUGED = {kind.code: kind for kind in KINDS[::-1] if isinstance(kind, Gauged)}
FIELDS: dict[str, Field] = {name: field for kind in KINDS for name, field in kind.fields.items()}


def passed_limits(network: Network, loading: Loading) -> list[Passed]:
    return [each for kind in KINDS[::-1] for each in kind.passed(network, loading)]


def own_value(network: Network, element: str, name: str, near: float) -> float:
    """The value of an element's limit, or NaN if it has none. Where its ends differ, the one that is nearer."""
    places = FIELDS[name].places(network.grid, element) if name in FIELDS else ()
    values = (each for place in places for each in FIELDS[name].values(network, *place).ravel() if np.isfinite(each))
    return float(min(values, key=lambda each: abs(each - near), default=np.nan))


def stated_limit(network: Network, record: Json) -> Limit:
    """The limit that a record names. Raise RejectedError unless it has that value."""
    element, name, value = str(record.get("id")), str(record.get("limit")), finite(record, "value")
    if not math.isclose(own := own_value(network, element, name, value), value, rel_tol=WRITTEN, abs_tol=WRITTEN):
        raise RejectedError(f"{quoted(element)} has no limit {quoted(name)} of {value:g}.")
    return {"id": element, "limit": name, "value": own}


def limit_in_words(limit: Limit) -> str:
    """As in "50 MVA rating"."""
    return FIELDS[limit["limit"]].phrase.format(format(limit["value"], ".5g"))


def limit_phrase(limit: Limit) -> str:
    return f"{'the assumed' if limit.get('assumed') else 'the'} {limit_in_words(limit)} of {place_of(limit)}"


def place_of(limit: Limit) -> str:
    """Its element, with the buses that it stands at. A branch with no name of its own goes by theirs."""
    element, ends = called(limit), [*map(short_name, limit.get("ends", []))]
    if len(ends) != 2:
        return f"{element} at {ends[0]}" if ends else element
    if not limit.get("name") and all(is_a_word(end) and not end.startswith("bus:") for end in ends):
        return f"{ends[0]} – {ends[1]} ({element})"
    if all(is_a_word(end) and end in (limit.get("name") or "") for end in ends):
        return element
    return f"{element} between {'' if any(map(is_a_word, ends)) else 'buses '}{ends[0]} and {ends[1]}"

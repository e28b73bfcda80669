"""Hold what a record states against what follows from the grid."""

from collections.abc import Mapping
from typing import Any

from solver.arrays import Json
from solver.errors import RejectedError, quoted

RELATIVE, ABSOLUTE = 1e-6, 1e-3  # a number may be rounded to seven digits, or to a kW


def require_same(right: Mapping[str, Any], stated: Json, what: str) -> None:
    """What is left out claims nothing. Names are no claim."""
    for key in sorted((right.keys() & stated.keys()) - {"name"}):
        own, given = right[key], stated[key]
        if isinstance(own, list):
            for item, other in zip(own, given, strict=False):
                if isinstance(item, dict):
                    require_same(item, other, f"{what}'s {item['id']}")
        elif own != given and not (type(given) in (int, float) and own is not None and _near(own, given)):
            raise RejectedError(f"The {key} of the {what} is {quoted(given)}, and should be {own}.")


def _near(own: float, given: float) -> bool:
    spare = max(RELATIVE * abs(own), ABSOLUTE)
    return own - spare <= given <= own + spare

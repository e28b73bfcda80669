"""A format's table: every kind of record and every field, with what becomes of it.

The tables are the TOML files beside this one. Each kind lists its fields by their treatment: `modelled`, or the key of
a reason. `whole` gives the kind itself a reason. The section `wholly` lists, by reason, the kinds whose fields need no
listing. The reasons are shared, in reasons.toml.
"""

import functools
import re
import tomllib
from importlib import resources
from typing import Any, Literal, NamedTuple

Use = Literal["modelled", "immaterial", "noted", "refused"]

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_LIMIT_WORDS = {"limit", "limits", "rating", "ratings", "rate", "ampacity", "patl", "tatl"}
_BOUND_WORDS = {"max", "min", "maximum", "minimum"}
_QUANTITIES = {*"pqsiuv", "current", "voltage", "power", "flow", "angle", "loading", "mw", "mva", "mvar", "kv", "ka"}


class Treatment(NamedTuple):
    use: Use
    why: str = ""


MODELLED = Treatment("modelled")


class Kind(NamedTuple):
    treatment: Treatment
    fields: dict[str, Treatment]
    is_opaque: bool = False  # nothing inside it can matter, or all of it is refused, so its fields are not listed


def _document(name: str) -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath(f"{name}.toml").read_text("utf-8"))


@functools.cache
def reasons() -> dict[str, Treatment]:
    listed: dict[Any, dict[str, str]] = _document("reasons")
    return {"modelled": MODELLED} | {key: Treatment(use, why) for use in listed for key, why in listed[use].items()}


@functools.cache
def schema(name: Literal["cgmes", "xiidm", "psse", "ucte"]) -> dict[str, Kind]:
    known, document = reasons(), _document(name)
    wholly = document.pop("wholly")
    kinds = {kind: Kind(known[key], {}, is_opaque=True) for key, text in wholly.items() for kind in text.split()}
    for kind, listed in document.items():
        whole = known[listed.pop("whole", "modelled")]
        kinds[kind] = Kind(whole, {each: known[key] for key, text in listed.items() for each in _expanded(text)})
    return kinds


def _expanded(text: str) -> list[str]:
    """`rate{1..3}` stands for rate1, rate2 and rate3."""
    if not (found := re.search(r"(\S*?)\{(\d+)\.\.(\d+)\}(\S*)", text)):
        return text.split()
    names = " ".join(f"{found[1]}{number}{found[4]}" for number in range(int(found[2]), int(found[3]) + 1))
    return _expanded(text[: found.start()] + names + text[found.end() :])


def names_a_limit(name: str) -> bool:
    """For what no table lists, the name is all that there is to go by."""
    words = {word.lower() for word in _WORD.findall(name)}
    if "short" in words and words & {"circuit", "circuits"}:
        return False
    is_bound = bool(words & _BOUND_WORDS and words & _QUANTITIES)
    return is_bound or bool(words & _LIMIT_WORDS) or any(re.fullmatch("[pqsiuv](max|min)", word) for word in words)

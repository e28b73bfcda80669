"""Where a trouble is and how large, and whether it has outgrown what was told of it.

What was told only grows while the trouble lasts. So noise may be told at its first peaks, and then never again.
"""

from typing import NotRequired

from app.records import Risk
from solver.records import Bottleneck, Record, Result, Violation

GROWTH = 2  # times the amount that was told
LEAST_EXCESS = 0.01  # of a limit: passing it by less than this more is noise
LEADING = 0.1  # of a proof's largest share; the limits with less come and go from one proof to the next
CUT_OFF = "connection"
NO_SOLUTION = "no solution"  # stands for the equipment of a power flow that does not converge


class Trouble(Record):
    equipment: list[str]  # that a proof blames
    amounts: dict[str, float]  # that are short or in surplus, by unit
    excess: dict[str, float]  # as dispatched: by equipment, the share by which its limit is passed


class Told(Trouble):
    """Only an alarm's has the further fields."""

    state_id: NotRequired[int]  # that it was last told of
    awaits_remedy: NotRequired[bool]


def nothing() -> Told:
    return {"equipment": [], "amounts": {}, "excess": {}}


def of_result(result: Result, told: bool = False) -> Trouble:
    """What is `told` includes the minor limits, so that one which wavers about the threshold is no news."""
    limits, trouble = result["bottlenecks"], nothing()
    trouble["equipment"] = _blamed(limits, told)
    if imbalance := result.get("imbalance"):
        trouble["amounts"][imbalance["unit"]] = imbalance["at_least"]
    if remedy := result["remedy"]:
        cut_mw = remedy["shed_mw"] + remedy.get("curtail_mw", 0)
        trouble["amounts"]["MW"] = max(cut_mw, trouble["amounts"].get("MW", 0))
        if any(each["limit"] == CUT_OFF for each in limits):  # such a proof is blind to all other trouble
            trouble["equipment"] += [each["id"] for each in remedy["shed"]]
    if flow := result.get("as_dispatched"):
        trouble["excess"] = _excess(flow["violations"], flow["converged"])
    return trouble


def of_risk(risk: Risk, told: bool = False) -> Trouble:
    if risk.get("clearing"):  # its figures are of more load than the state has
        return nothing()
    imbalance = risk.get("imbalance")
    return {
        "equipment": _blamed(risk["bottlenecks"], told),
        "amounts": {imbalance["unit"]: imbalance["at_least"]} if imbalance else {},
        "excess": _excess(risk.get("violations", []), risk.get("converged", True)),
    }


def has_grown(told: Trouble, now: Trouble) -> bool:
    """It has reached other equipment, or an amount has doubled. One that was not known before has not."""
    amounts = ((told["amounts"].get(unit, amount), amount) for unit, amount in now["amounts"].items())
    excesses = ((told["excess"].get(element, 0), excess) for element, excess in now["excess"].items())
    return (
        not set(now["equipment"]) <= set(told["equipment"])
        or any(amount >= GROWTH * before and amount > before for before, amount in amounts)
        or any(excess >= max(GROWTH * before, before + LEAST_EXCESS) for before, excess in excesses)
    )


def joined(told: Told, now: Trouble) -> Told:
    both = told.copy()
    both["equipment"] = sorted({*told["equipment"], *now["equipment"]})
    both["amounts"], both["excess"] = _larger(told["amounts"], now["amounts"]), _larger(told["excess"], now["excess"])
    return both


def with_first_amounts(told: Told, now: Trouble) -> Told:
    """An amount that was not known when the trouble was told is the one to compare with from now on."""
    return told | {"amounts": now["amounts"] | told["amounts"]}


def _larger(first: dict[str, float], second: dict[str, float]) -> dict[str, float]:
    return first | {key: max(value, first.get(key, value)) for key, value in second.items()}


def _blamed(limits: list[Bottleneck], minor_too: bool) -> list[str]:
    """The largest share comes first."""
    return [
        each["id"]
        for each in limits
        if minor_too or each["limit"] == CUT_OFF or each["share"] >= LEADING * limits[0]["share"]
    ]


def _excess(violations: list[Violation], converged: bool) -> dict[str, float]:
    found: dict[str, float] = {} if converged else {NO_SOLUTION: 1}
    for each in violations:
        share = abs(each["actual"] - each["value"]) / (abs(each["value"]) or 1)
        found[each["id"]] = max(share, found.get(each["id"], share))
    return found

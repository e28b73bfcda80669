"""Where a trouble is and how large, and whether it has outgrown what was told of it.

What was told only grows while the trouble lasts. So noise may be told at its first peaks, and then never again.
"""

from typing import NotRequired

from app.records import Risk
from solver.records import Bottleneck, Record, Result, Violation

GROWTH = 2  # times the amount that was told
LEAST_EXCESS = 0.01  # of a limit: passing it by less than this more is noise
LEADING = 0.1  # of a proof's largest share; the limits with less come and go from one proof to the next
ELSEWHERE = 0.25  # of all shedding: with less at new loads, it has only been spread otherwise
FIRST_MEASURE = 4  # times a proof's bound: a remedy that is larger still is of other trouble
CUT_OFF = "connection"
NO_SOLUTION = "no solution"  # stands for the equipment of a power flow that does not converge


class Trouble(Record):
    equipment: list[str]  # that a proof blames
    amounts: dict[str, float]  # that are short or in surplus, by unit
    excess: dict[str, float]  # by equipment: the share by which its limit is passed or must move
    shed: NotRequired[dict[str, float]]  # MW by load, which show trouble that a reused proof is blind to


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
        if remedy.get("shed"):
            trouble["shed"] = {each["id"]: each["p_mw"] for each in remedy["shed"]}
        trouble["excess"] = {each["id"]: _beyond(each["new_value"], each["value"]) for each in remedy.get("widen", [])}
    if flow := result.get("as_dispatched"):
        trouble["excess"] = _larger(trouble["excess"], _excess(flow["violations"], flow["converged"]))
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
    shed = now.get("shed", {})
    elsewhere = sum(mw for load, mw in shed.items() if load not in told.get("shed", shed))
    return (
        not set(now["equipment"]) <= set(told["equipment"])
        or elsewhere > ELSEWHERE * sum(shed.values())
        or any(amount >= GROWTH * before and amount > before for before, amount in amounts)
        or any(excess >= max(GROWTH * before, before + LEAST_EXCESS) for before, excess in excesses)
    )


def may_be_the_same(told: Told, now: Trouble) -> bool:
    """Whether a later state's remedy can pass for the first measure of what was told."""
    return "MW" not in told["amounts"] or now["amounts"]["MW"] <= FIRST_MEASURE * told["amounts"]["MW"]


def joined(told: Told, now: Trouble) -> Told:
    both = told.copy()
    both["equipment"] = sorted({*told["equipment"], *now["equipment"]})
    both["amounts"], both["excess"] = _larger(told["amounts"], now["amounts"]), _larger(told["excess"], now["excess"])
    if "shed" in now:
        both["shed"] = _larger(told.get("shed", {}), now["shed"])
    return both


def with_first_amounts(told: Told, now: Trouble) -> Told:
    """An amount that was not known when the trouble was told is the one to compare with from now on."""
    known = told | {"amounts": now["amounts"] | told["amounts"]}
    return known | {"shed": told.get("shed", now["shed"])} if "shed" in now else known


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
        share = _beyond(each["actual"], each["value"])
        found[each["id"]] = max(share, found.get(each["id"], share))
    return found


def _beyond(value: float, limit: float) -> float:
    return abs(value - limit) / (abs(limit) or 1)

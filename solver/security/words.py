"""What an answer about a secure dispatch says in words, and the limits that its proof blames."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from solver import records
from solver.arrays import TINY, Reals
from solver.evidence.joint import Claim
from solver.explain.bottlenecks import LEAST_SHARE, MOST, bottlenecks
from solver.explain.sentence import behind_phrase
from solver.limits.output import output_limit
from solver.network.network import Network
from solver.verify import Demand, demand_of
from solver.words import NAMED, at_least, outage_called, some_of

AT_A_LIMIT = 0.05  # of a generator's prices: what is left of their sum is borne by its own limit


def count_of(count: int, noun: str = "outage") -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def some_outages(names: Sequence[str]) -> str:
    return some_of([*map(outage_called, names)], NAMED)


def dispatch_sentence(
    dispatch: records.SecureDispatch, count: int, exposed: Sequence[str], minutes: float | None
) -> str:
    """`minutes` are those of the reach after an outage, if there is one."""
    if len(exposed) == count:
        return f"No outage was secured. Still exposed: {some_outages(exposed)}."
    moved = sum(abs(each["delta_p_mw"]) for each in dispatch["moves"])
    changes = len(dispatch["voltage_moves"]) + len(dispatch["reactive_moves"]) + len(dispatch["positions"])
    steps = [f"{moved:,.5g} MW of redispatch"] * bool(moved) + [count_of(changes, "other set-point")] * bool(changes)
    which = "the outage" if count == 1 else f"all {count:,} outages"
    which = f"{count - len(exposed):,} of the {count_of(count)}" if exposed else which
    if minutes is None:
        text = f"With {some_of(steps)}" if steps else "As dispatched"
        text += f", the grid keeps within its limits after {which}"
    else:
        text = f"With {some_of(steps) or 'no move'} now, the grid can be brought within its limits after {which}"
        text += f", by redispatch within {minutes:g} min"
    text += f"; the moves are for losing {some_outages(dispatch['binding'])}" if dispatch["binding"] and steps else ""
    text += f". Still exposed: {some_outages(exposed)}." if exposed else "."
    if cutting := [each for each in dispatch["outages"] if each["cut_off_mw"] > 0]:
        worst = max(cutting, key=lambda each: each["cut_off_mw"])
        most = f"{worst['cut_off_mw']:,.4g} MW by {outage_called(worst['name'])}"
        text += f" Load is cut off by {count_of(len(cutting))}, up to {most}."
    return text


def conflict_sentence(
    whole: Network,
    claims: Mapping[str | None, Claim],
    margin: float,
    now: Reals,
    limits: list[records.OutageBottleneck],
) -> str:
    """Claims are by the name of their outage. `now` is the present dispatch, by generator.

    The state that lacks most needs so much more, in MW weighted by their effect. The others allow the margin less.
    """
    demands = {name: demand_of(claim) for name, claim in claims.items()}
    lacking = {name: each.rest - each.earned(now).sum() for name, each in demands.items()}
    first = max(demands, key=lambda name: (lacking[name] > 0 and name is not None, lacking[name]))
    price, others = demands[first].price, [name for name in demands if name != first]
    against = -sum((demands[name].price for name in others), np.zeros(len(price)))
    ranges = np.minimum(whole.controls.upper - whole.controls.lower, np.abs(whole.load).sum())[whole.layout.p]
    at_odds = np.where(price * against > 0, np.sign(price) * np.minimum(np.abs(price), np.abs(against)), 0) * ranges
    behind, base = behind_phrase(list(limits)), whole.grid.base_mva
    if not at_odds.any() or lacking[first] <= 0:
        apart = at_least(base * margin / max(each.largest for each in demands.values()))
        return f"No dispatch serves {_states(list(demands))}: the nearest misses by at least {apart} MW{behind}."
    sign = np.sign(at_odds[np.argmax(np.abs(at_odds))])
    rows = np.argsort(-sign * at_odds)[: min(NAMED, np.count_nonzero(sign * at_odds > 0.2 * np.abs(at_odds).max()))]
    where = whole.grid.generators.labels.some_of(rows)
    scale, (more, less) = base / np.abs(price[rows]).max(), ("more", "less") if sign > 0 else ("less", "more")
    needed, allowed = scale * lacking[first], scale * (lacking[first] - margin)
    verb = "s" * (len(others) == 1)
    rest = (
        f"allow{verb} at most {_up(allowed)} MW {more}"
        if allowed >= 0
        else f"need{verb} at least {at_least(-allowed)} MW {less}"
    )
    lead = _states([first])
    needs = f"{lead[0].upper()}{lead[1:]} needs at least {_down(needed)} MW {more} from {where}"
    return f"{needs}; {_states(others)} {rest}{behind}."


def _down(mw: float) -> str:
    return f"{np.floor(100 * mw) / 100:,.2f}".rstrip("0").rstrip(".")


def _up(mw: float) -> str:
    return _down(np.ceil(100 * mw) / 100 + 1e-9)


def _states(names: Sequence[str | None]) -> str:
    return some_of(
        [
            "the whole grid" if name is None else f"losing {outage_called(name)}"
            for name in sorted(names, key=lambda name: name is None)
        ],
        NAMED + 1,
    )


def conflict_limits(
    whole: Network, claims: Mapping[str | None, Claim], margin: float
) -> list[records.OutageBottleneck]:
    """Each state's limits share in proportion to its prices. A generator's range of P counts for all states at once."""
    demands = {name: demand_of(claim) for name, claim in claims.items()}
    found, total = list[records.OutageBottleneck](), sum(each.largest for each in demands.values()) + TINY
    for name, ((network, room), certificate) in claims.items():
        is_tied, controls = network.layout.vector(room < np.inf, False, False, False), network.controls
        apart = controls._replace(gain=controls.gain * ~is_tied)
        own = bottlenecks(
            dataclasses.replace(network, controls=apart), certificate.conclusion(network), margin, lambda: None
        )
        found += [{**each, "share": each["share"] * demands[name].largest / total, "outage": name} for each in own]
    found += _generator_limits(whole, list(demands.values()), total)
    shares = sum(each["share"] for each in found) + TINY
    found = sorted(
        ({**each, "share": round(each["share"] / shares, 6)} for each in found), key=lambda each: -each["share"]
    )
    return [each for each in found[:MOST] if each["share"] >= LEAST_SHARE * found[0]["share"]]


def _generator_limits(whole: Network, demands: list[Demand], total: float) -> list[records.OutageBottleneck]:
    prices = np.array([each.price for each in demands])
    net, low, high = prices.sum(axis=0), whole.controls.lower[whole.layout.p], whole.controls.upper[whole.layout.p]
    net *= (np.abs(net) > AT_A_LIMIT * np.abs(prices).sum(axis=0)) & (low < high)
    weights = np.nan_to_num(np.abs(net * np.where(net > 0, high, low)), posinf=0) / (
        total * np.abs(whole.load).sum() + TINY
    )
    rows = [row for row in np.argsort(-weights)[:MOST].tolist() if weights[row] > 0]
    return [
        {**output_limit(whole, row, bool(net[row] > 0)), "share": float(weights[row]), "outage": None} for row in rows
    ]

"""Results as text for a person."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import cast

from solver import Margin, Result, TransferLimit
from solver.hosting import called, limit_in_words, outage_called, place_of, with_unit
from solver.records import (
    Bottleneck,
    CaseResult,
    Cure,
    Description,
    DeviceMove,
    Limit,
    Move,
    Regime,
    Remedy,
    Secure,
    SecureDispatch,
    Violation,
)

ROWS = 10
STUDY_ROWS = 20
_TOPOLOGIES: dict[str | None, str] = {"given": " with no switching", "switched": " with this switching"}


def printable(text: str) -> str:
    """Names from a file must not be able to steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def of_description(found: Description) -> str:
    counts = f"{found['buses']:,} buses, {found['branches']:,} branches, {found['generators']:,} generators"
    lines = [f"{found['format']}: {counts} and {found['load_mw']:,.6g} MW of load", ""]
    if saved := found.get("saved_state"):
        lines += [
            f"Saved state: the largest mismatch is {saved['largest_mismatch_mva']:.3g} MVA, at {saved['at']}.",
            f"Losses are {saved['losses_mw']:.5g} MW, with {_passed(saved['violations'])}.",
            *violations(saved["violations"]),
        ]
    else:
        lines.append("The file holds no solved state.")
    if found["warnings"]:
        lines += ["", "Read and assumed:", *(f"  {each}" for each in found["warnings"])]
    return _text(lines)


def of_result(result: Result) -> str:
    brief, stats = result.to_dict("summary"), result.stats
    flow, is_curable = result.as_dispatched, result.condition == "curable"
    headline = "FEASIBLE, BUT NOT AS DISPATCHED" if is_curable else result.verdict.upper()
    lines = [f"{headline}  {result.summary}", *_bottlenecks(result.bottlenecks)]
    # Where the dispatch is known, the flows of some other regime would be taken for the present ones.
    lines += _most_loaded(flow.get("flow") if flow else result.regime)
    lines += _table("Moves", _moves(result.moves or []))
    if flow:
        outcome = _passed(flow["violations"]) if flow["converged"] else "the power flow does not converge"
        lines += ["", f"As dispatched: {outcome}. Condition: {result.condition}.", *violations(flow["violations"])]
    if cure := result.cure:
        lines += ["", f"Cure: {cure['summary']}", *_positions(cure["positions"]), *_switching_and_set_points(cure)]
    if remedy := brief["remedy"]:
        lines += ["", f"Remedy: {remedy['summary']}{_unavoidable(remedy)}"]
        lines += _positions(remedy.get("positions", []))
        for title, cuts in (("Curtail", remedy.get("curtail", [])), ("Shed", remedy["shed"])):
            rows = [(called(each), f"{each['p_mw']:.4g} MW", f"{100 * each['share']:.1f} % of it") for each in cuts]
            lines += _table(title, rows)
        rows = [(*_limit(each), f"-> {with_unit(each['new_value'], each['limit'])}") for each in remedy["widen"]]
        lines += _table("Widen", rows) + _switching_and_set_points(remedy)
    lines += _table("Warnings", [(warning,) for warning in result.warnings], most=len(result.warnings))
    effort = [_count(stats["linearizations"], "linearization"), _count(stats["iterations"], "iteration")]
    return _text([*lines, "", f"{', '.join(effort)}, {stats['solve_ms']:.1f} ms"])


def _unavoidable(remedy: Remedy) -> str:
    """As a share, since the summary has a lower bound in MW already, and a plan's other steps make the two differ."""
    if not (remedy["shed"] and (least := remedy["at_least_mw"])):
        return ""
    percent, topology = min(100, math.floor(100 * least / remedy["shed_mw"])), remedy.get("at_least_topology")
    return f" {percent} % of this shedding is proved unavoidable{_TOPOLOGIES.get(topology, '')}."


def _most_loaded(regime: Regime | None) -> list[str]:
    rated = [each for each in regime["branches"] if each["loading_percent"]] if regime else []
    loaded = sorted(rated, key=lambda each: -(each["loading_percent"] or 0))
    return _table("Most loaded", [(called(each), f"{each['loading_percent']:.1f} %") for each in loaded[:3]])


def _moves(moves: list[Move]) -> list[tuple[str, str]]:
    return [(called(move), f"{move['from_p_mw']:z.5g} -> {move['to_p_mw']:z.5g} MW") for move in moves]


def _positions(moves: list[DeviceMove]) -> list[str]:
    rows = [
        (called(each), f"position {each['from_position']} -> {each.get('exact_position', each['position'])}")
        for each in moves
    ]
    return _table("Positions", rows, most=len(rows))


def _switching_and_set_points(order: Cure | Remedy) -> list[str]:
    rows = [
        (
            f"{step}.",
            "close" if each["closed"] else "open",
            called(each),
            each.get("branch", ""),
            " to ".join(each.get("ends", [])),
        )
        for step, each in enumerate(order.get("switch", []), 1)
    ]
    switching = _table("Switching", rows, most=len(rows))
    return _set_points(order) + switching if order.get("switch_after_moves") else switching + _set_points(order)


def _set_points(order: Cure | Remedy | SecureDispatch) -> list[str]:
    """All of them, since a part of an order may cure nothing."""
    voltages, reactive = order.get("voltage_moves") or [], order.get("reactive_moves") or []
    rows = [
        *_moves(order.get("moves") or []),
        *((called(each), f"{each['from_vm_pu']:.5g} -> {each['to_vm_pu']:.5g} pu") for each in voltages),
        *((called(each), f"{each['from_q_mvar']:.5g} -> {each['to_q_mvar']:.5g} Mvar") for each in reactive),
    ]
    return _table("Set-points", rows, most=len(rows))


def of_margin(margin: Margin) -> str:
    scales = (("A regime at", margin.feasible_scale), ("A proof at", margin.infeasible_scale))
    rows = [(label, "none found" if scale is None else f"{scale:.5f} times the load") for label, scale in scales]
    return _text([margin.summary, *_table("Load scale", rows), *_bottlenecks(margin.to_dict("summary")["bottlenecks"])])


def of_transfer(limit: TransferLimit) -> str:
    def mw(value: float | None) -> str:
        return "none found" if value is None else f"{value:,.6g} MW"

    ends = [("A regime sends", mw(limit.feasible_mw)), ("A proof excludes", mw(limit.infeasible_mw))]
    after = [
        (outage_called(each["name"]), mw(each["feasible_mw"]), mw(each["infeasible_mw"]))
        for each in limit.outages or []
    ]
    lines = [limit.summary, *_table(limit.interface, ends), *_bottlenecks(limit.bottlenecks)]
    lines += _table("After an outage: a regime sends, and a proof excludes", after, most=STUDY_ROWS)
    return _text(lines + _table("Warnings", [(each,) for each in limit.warnings], most=len(limit.warnings)))


def of_secure(answer: Secure) -> str:
    remedy, warnings = answer["remedy"], answer["warnings"]
    dispatch = cast(SecureDispatch, answer) if answer["verdict"] == "feasible" else remedy
    lines = [f"{answer['verdict'].upper()}  {answer['summary']}"]
    lines += _table("At odds", [(outage_called(name),) for name in answer.get("conflict", [])])
    limits = [
        (f"after losing {outage_called(each['outage'])}" if each["outage"] else "before any outage", *_limit(each))
        for each in answer.get("bottlenecks", [])
    ]
    lines += _table("Bottlenecks", limits)
    if remedy:
        exposed = [(outage_called(each["name"]), each["why"]) for each in remedy["exposures"]]
        lines += [*_table("Exposed", exposed, STUDY_ROWS), "", f"Remedy: {remedy['summary']}"]
    if dispatch:
        lines += _positions(dispatch["positions"]) + _set_points(dispatch)
        lines += _table("Binding outages", [(outage_called(name),) for name in dispatch["binding"]])
    lines += _table("Warnings", [(warning,) for warning in warnings], most=len(warnings))
    return _text([*lines, "", f"{answer['stats']['solve_ms']:.1f} ms"])


def of_study(records: list[CaseResult]) -> str:
    kinds = [_kind(record) for record in records]
    words = {"radial": "only cut off a radial load"}
    counts = ", ".join(f"{count} {words.get(kind, kind)}" for kind, count in Counter(kinds).items())
    troubled = [
        (record, kind) for record, kind in zip(records, kinds, strict=True) if kind not in ("feasible", "secure")
    ]
    lines = [f"{_count(len(records), 'case')}: {counts}", *(["", "Worst first"] if troubled else [])]
    for record, kind in troubled[:STUDY_ROWS]:
        lines += ["  " + "  ".join(filter(None, (outage_called(record["name"]), kind, _loss_of(record))))]
        if kind != "radial" and (flow := _flow_of(record)):
            lines.append(f"    As dispatched: {flow}.")
        if kind != "violated" or not _flow_of(record):  # whose summary says the same
            lines.append(f"    {'Once cured: ' * (kind == 'curable' and not record.get('switch'))}{record['summary']}")
    return _text(lines + [f"  and {len(troubled) - STUDY_ROWS} more"] * (len(troubled) > STUDY_ROWS))


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _kind(record: CaseResult) -> str:
    if record["verdict"] == "error":  # a cure that crashed has a `security` too
        return "error"
    return "radial" if record["radial"] else record.get("security", record["verdict"]).replace("_", " ")


def _flow_of(record: CaseResult) -> str:
    """What the power flow found. One that diverges has no violations, and is the worst."""
    if not record.get("converged", True):
        return "no power flow solution"
    if not (passed := record.get("violations")):
        return ""
    new, first = record.get("new_violations", len(passed)), passed[0]
    was = "" if (before := first.get("before")) is None else f", was {with_unit(before, first['limit'])}"
    worst = f": {', '.join(_violation(first))}{was}" if new else ""
    return f"{_passed(passed)}, {new} new or worse{worst}"


def _loss_of(record: CaseResult) -> str:
    """What went out beside what was named."""
    more, cut_off_mw = len(set(record.get("tripped", [])) - set(record["out_of_service"])), record.get("cut_off_mw")
    tripped, cut_off = [f"{more} more tripped"] if more else [], [f"{cut_off_mw:.4g} MW cut off"] if cut_off_mw else []
    return ", ".join(tripped + cut_off)


def violations(limits: list[Violation]) -> list[str]:
    return _table("Violations", [*map(_violation, limits)])


def _violation(limit: Violation) -> tuple[str, str, str]:
    return *_limit(limit), f"at {with_unit(limit['actual'], limit['limit'])}"


def _passed(limits: list[Violation]) -> str:
    return f"{_count(len(limits), 'limit')} passed"


def _limit(limit: Limit) -> tuple[str, str]:
    return place_of(limit), limit_in_words(limit).removesuffix(",") + " (assumed)" * limit.get("assumed", False)


def _bottlenecks(limits: list[Bottleneck]) -> list[str]:
    rows = [(*_limit(each), f"{100 * each['share']:.0f} % of the proof") for each in limits]
    return _table("Bottlenecks", rows)


def _table(title: str, rows: Sequence[Sequence[str]], most: int = ROWS) -> list[str]:
    if not rows:
        return []
    widths = [max(map(len, column)) for column in zip(*rows[:most], strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows[:most]]
    return ["", title, *lines, *([f"  and {len(rows) - most} more"] if len(rows) > most else [])]


def _text(lines: list[str]) -> str:
    return "\n".join(map(printable, lines))

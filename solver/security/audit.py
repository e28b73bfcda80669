"""Check an answer about a secure dispatch against the request that it answers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from solver.actions import Move
from solver.actions.orders import Orders
from solver.arrays import Json
from solver.audit.orders import orders_hold, scenario_holds
from solver.audit.remedy import regime_holds
from solver.audit.result import Verification
from solver.audit.same import require_same
from solver.errors import InputError, RejectedError, quoted
from solver.evidence.joint import Claim, State
from solver.evidence.read import objects, read_certificate
from solver.evidence.regime import Regime
from solver.formats.read import read_grid
from solver.grid.grid import Grid
from solver.model import build_network
from solver.network.kept import with_room_to_share
from solver.scenario.apply import apply_scenario
from solver.security.after import states_of
from solver.security.answer import named_by
from solver.security.screen import BLACKOUT, Screen
from solver.security.secure import SecureRun
from solver.security.trial import Trials
from solver.security.words import count_of
from solver.studies.cases import Case
from solver.verify import verify_joint

SAME = 1e-4  # per unit: two solutions of one power flow differ by less
REQUEST_KEYS = ("scenario", "contingencies", "after")
NOT_CHECKED = "Not checked: the words, `binding`, the bottlenecks, `exposures`, and that no dispatch moves less."


def verify_secure(grid: Any, answer: Any, request: Mapping[str, Any]) -> Verification:
    """Whether an answer holds for this grid. `request` has the `scenario`, `contingencies` and `after` that asked."""
    if not isinstance(request, Mapping) or request.keys() - {*REQUEST_KEYS, "subsystems"}:
        raise InputError(f"expected an object of {', '.join(REQUEST_KEYS)}, got {quoted(request)}", field="request")
    grid, answer = read_grid(grid), answer.to_dict() if hasattr(answer, "to_dict") else answer
    if not isinstance(answer, dict) or answer.get("verdict") not in ("feasible", "infeasible", "undecided"):
        raise InputError("expected a result whose verdict is feasible, infeasible or undecided", field="result")
    outages = request.get("contingencies", "n-1")
    run = SecureRun(grid, request.get("scenario"), outages, request.get("after"), request.get("subsystems"))
    try:
        with np.errstate(all="ignore"):
            told = ["An undecided result has no evidence for a verdict."]
            if answer["verdict"] == "feasible":
                told = [_dispatch_holds(grid, run, answer, run.cases)]
            elif answer["verdict"] == "infeasible":
                told = [_proof_holds(run, answer)]
            if (remedy := answer.get("remedy")) is not None:
                told.append("Of the remedy: " + _dispatch_holds(grid, run, remedy, _not_exposed(run.cases, remedy)))
    except RejectedError as error:
        return Verification(False, str(error))
    except InputError as error:
        return Verification(False, f"The dispatch does not fit the grid: {error}.")
    return Verification(answer["verdict"] != "undecided", " ".join([*told, NOT_CHECKED]))


def _not_exposed(cases: list[Case], remedy: Any) -> list[Case]:
    exposed = remedy.get("exposed") if isinstance(remedy, dict) else None
    if not isinstance(exposed, list) or not all(isinstance(each, str) for each in exposed):
        raise RejectedError("The remedy needs `exposed`, a list of names.")
    for name in sorted((names := set(exposed)) - {case.name for case in cases}):
        raise RejectedError(f"The remedy exposes {quoted(name)}, which was not asked for.")
    return [case for case in cases if case.name not in names]


def _proof_holds(run: SecureRun, answer: Json) -> str:
    if answer.get("certificate") is None:
        raise RejectedError("The result has no certificate. Ask for it with detail=full.")
    claims, names, base = list[Claim](), set[str](), run.base
    for part in objects(answer["certificate"], "states"):
        case = _case_of(run.cases, part) if part.get("out_of_service") or part.get("name") else None
        state = states_of(base, run.after, [case])[0] if case else State(base, np.zeros(len(base.running_generators)))
        claims.append(Claim(state, read_certificate(state.network, part)))
        names |= {case.name} if case else set()
    margin = verify_joint(base, claims) * base.grid.base_mva / base.grid.file_base_mva
    if not isinstance(stated := answer.get("conflict", list(names)), list) or sorted(map(str, stated)) != sorted(names):
        raise RejectedError("`conflict` does not list the outages of the certificate.")
    return f"The certificate proves that no dispatch serves its states together, with a margin of {margin:.4g}."


def _case_of(cases: list[Case], record: Json) -> Case:
    """By what it takes out, and by its name if it has one."""
    out, name = record.get("out_of_service"), record.get("name")
    wanted = sorted(map(str, out)) if isinstance(out, list) else None
    for case in cases:
        if name in (None, case.name) and sorted(named_by(case)) == wanted:
            return case
    raise RejectedError(f"The outage {quoted(name or out)} was not asked for.")


def _dispatch_holds(unchanged: Grid, run: SecureRun, record: Json, cases: list[Case]) -> str:
    require_same((positions := Move.read(run.base, record, False)).record(), record, "dispatch")
    dispatched = orders_hold(with_room_to_share(build_network(positions.apply(run.base.grid))), record)
    scenario_holds(build_network(apply_scenario(unchanged, record.get("scenario"))), dispatched)
    positions.write(
        changes := Orders._make(record.get(key, []) for key in Orders._fields).write({"set": {}}), run.base.grid
    )
    screen = Screen(run.base, Trials(run.base, run.after).levers, run.after, changes)
    assert screen.flow.point
    if record.get("regime") is not None:
        _require_near(regime_holds(with_room_to_share(run.base), record["regime"]), screen.flow.point, "The regime")
    by_name = {each.get("name"): each for each in objects(record, "outages") if isinstance(each.get("name"), str)}
    for case in cases:
        if case.name not in by_name:
            raise RejectedError(f"`outages` leaves out {quoted(case.name)}.")
        _case_of([case], by_name[case.name])
    stated = [case for case in cases if by_name[case.name].get("regime") is not None]
    for case in stated:
        _state_holds(screen, case, by_name[case.name])
    for outcome in screen.all_outcomes([case for case in cases if by_name[case.name].get("regime") is None]):
        name = run.cases[outcome.position].name
        if not outcome.holds:
            raise RejectedError(f"After {quoted(name)}: {outcome.why}")
        require_same({"cut_off_mw": outcome.cut_off_mw}, by_name[name], f"outage {quoted(name)}")
    return f"The dispatch is a regime, and leaves one after {count_of(len(cases))}."


def _state_holds(screen: Screen, case: Case, record: Json) -> None:
    """With a reach, the state's network has that for its limits."""
    try:
        network, cut_off_mw, is_blackout = screen.left_by(case)
        if is_blackout:
            raise RejectedError(BLACKOUT)
        regime = regime_holds(network, record["regime"])
        require_same({"cut_off_mw": cut_off_mw}, record, "outage")
        if screen.after.reach is None:
            _require_near(regime, screen.point_after(case), "Its regime")
    except RejectedError as error:
        raise RejectedError(f"After {quoted(case.name)}: {error}") from None


def _require_near(regime: Regime, flow: Regime | None, what: str) -> None:
    if (
        flow is None
        or max(np.abs(regime.vm - flow.vm).max(), np.abs(regime.controls - flow.controls).max(initial=0)) > SAME
    ):
        raise RejectedError(f"{what} is not the power flow at the dispatch's set-points.")

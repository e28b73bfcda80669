"""Each state's load, deficit and margin, and their trend over hours."""

import math

import sqlalchemy as sa

from app import records
from app.storage.tables import measures
from app.times import SECOND, iso
from solver.records import Result, Verdict

BY_SEVERITY: tuple[Verdict, ...] = ("feasible", "undecided", "infeasible")
LONGEST_HOURS = 24
_ABOVE_ALL_IDS = 2**56


def deficit_mw(result: Result) -> float | None:
    if remedy := result["remedy"]:
        return remedy["shed_mw"]
    return 0 if result["verdict"] == "feasible" else None


def insert(connection: sa.Connection, state_id: int, grid: str, at: int, result: Result) -> None:
    connection.execute(measures.insert().values(state=state_id, grid=grid, at=at, **_of(result)))


def update(connection: sa.Connection, state_id: int, result: Result) -> None:
    connection.execute(measures.update().where(measures.c.state == state_id).values(_of(result)))


def _of(result: Result) -> dict[str, float | None]:
    return {
        "severity": BY_SEVERITY.index(result["verdict"]),
        "curable": result.get("condition") == "curable",
        "load_mw": result.get("load_mw"),
        "deficit_mw": deficit_mw(result),
    }


def add_margin(connection: sa.Connection, margin: records.StateMargin) -> None:
    percent = None if margin["feasible_scale"] is None else 100 * (margin["feasible_scale"] - 1)
    values = {"margin": margin, "margin_percent": percent, "transfers": margin.get("transfers")}
    own = measures.c.state == margin["state_id"]
    connection.execute(measures.update().where(own).values(values))


def has_margin(connection: sa.Connection, state_id: int) -> bool:
    return bool(connection.scalar(sa.select(measures.c.margin.is_not(None)).where(measures.c.state == state_id)))


def trend(connection: sa.Connection, grid: str, end: int | None, hours: float, most_points: int) -> records.Trend:
    """The hours up to `end`, in spans of one length."""
    if end is None:
        return {"points": [], "margin": None}
    within = (measures.c.grid == grid, measures.c.at.between(end - int(hours * 3600 * SECOND), end))
    start = connection.scalar(sa.select(sa.func.min(measures.c.at)).where(*within))
    if start is None:
        return {"points": [], "margin": None}
    width = (end - start) // most_points + 1
    span = ((measures.c.at - sa.literal(start, sa.BigInteger)) // sa.literal(width, sa.BigInteger)).label("span")
    # One maximum gives both the worst verdict and the latest state that has it.
    worst = sa.cast(measures.c.severity, sa.BigInteger) * sa.literal(_ABOVE_ALL_IDS, sa.BigInteger) + measures.c.state
    # Older releases stored room to grow for a state that had no regime at its own load.
    is_sound = (measures.c.severity == 0) | (measures.c.margin_percent < 0)
    spans = sa.select(
        span,
        sa.func.max(measures.c.at).label("at"),
        sa.func.count().label("states"),
        sa.func.max(worst).label("worst"),
        sa.func.max(sa.case((measures.c.curable, measures.c.state))).label("curable_state"),
        sa.func.max(measures.c.load_mw).label("load_mw"),
        sa.func.max(measures.c.deficit_mw).label("deficit_mw"),
        sa.func.min(sa.case((is_sound, measures.c.margin_percent))).label("margin_percent"),
        sa.func.count(sa.case((measures.c.curable, 1))).label("curable"),
    )
    points: dict[int, records.TrendPoint] = {
        row.span: {
            "at": iso(row.at),
            "states": row.states,
            "verdict": BY_SEVERITY[row.worst // _ABOVE_ALL_IDS],
            "state_id": (row.worst < _ABOVE_ALL_IDS and row.curable_state) or row.worst % _ABOVE_ALL_IDS,
            "curable": row.curable,
            "load_mw": row.load_mw,
            # The zero of a feasible state beside it must not pass for the deficit of one with no remedy.
            "deficit_mw": (row.deficit_mw or None) if row.worst >= _ABOVE_ALL_IDS else row.deficit_mw,
            "margin_percent": row.margin_percent,
        }
        for row in connection.execute(spans.where(*within).group_by("span").order_by("span"))
    }
    for number, listed in connection.execute(
        sa.select(span, measures.c.transfers).where(*within, measures.c.transfers.is_not(None))
    ):
        if point := points.get(number):  # unless its state has come since
            point["transfers"] = _tightest([*point.get("transfers", []), *listed])
    latest = sa.select(measures.c.margin).where(*within, measures.c.margin.is_not(None)).order_by(measures.c.at.desc())
    return {"points": list(points.values()), "margin": connection.scalar(latest.limit(1))}


def _tightest(transfers: list[records.BriefTransfer]) -> list[records.BriefTransfer]:
    """For each interface. With no regime, there is no room at all."""

    def room(each: records.BriefTransfer) -> float:
        return -math.inf if each["feasible_mw"] is None else each["feasible_mw"] - (each["p_mw"] or 0)

    found: dict[str, records.BriefTransfer] = {}
    for each in transfers:
        found[each["interface"]] = min(each, found.get(each["interface"], each), key=room)
    return list(found.values())

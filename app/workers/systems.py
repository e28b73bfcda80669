"""Jobs on plain matrices."""

from typing import Any

import solver
from app.records import Projection, SystemSolution
from solver import InputError
from solver.hosting import read_json


def solve_system(body: bytes, time_limit_s: float) -> SystemSolution:
    request = _fields(body, ("A", "b", "lower", "upper", "c", "algorithm"))
    return system_solution(solver.solve_system(**request, time_limit_s=time_limit_s))


def project(body: bytes, time_limit_s: float) -> Projection:
    found = solver.project(**_fields(body, ("A", "b", "weights")), time_limit_s=time_limit_s)
    if found.status == "infeasible":
        raise InputError("Ax = b has no solution, so there is nothing to project onto", field="b")
    return projection(found)


def projection(found: solver.Solution) -> Projection:
    x = None if found.x is None else found.x.tolist()
    return {"status": found.status, "x": x, "objective": found.objective, "iterations": found.iterations}


def system_solution(found: solver.Solution) -> SystemSolution:
    return {
        **projection(found),
        "ray": None if found.ray is None else found.ray.tolist(),
        "multipliers": None if found.multipliers is None else found.multipliers.tolist(),
        "support": None if found.support is None else found.support.nonzero()[0].tolist(),
    }


def _fields(body: bytes, known: tuple[str, ...]) -> dict[str, Any]:
    request = read_json(body, "the body")
    if not isinstance(request, dict) or not {"A", "b"} <= set(request):
        raise InputError("expected an object with at least A and b")
    for key, value in request.items():
        if key not in known:
            raise InputError(f"is no field of this request; expected {', '.join(known)}", field=key[:60])
        if key != "algorithm":
            _only_numbers(value, key)
    return request


def _only_numbers(value: Any, field: str) -> None:
    """NumPy would take "1" and true for numbers."""
    items = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else [value]
    kinds = set(map(type, items))
    if kinds & {str, bool}:
        raise InputError("expected numbers, found text or true or false", field=field)
    for item in items if kinds & {list, dict} else ():
        _only_numbers(item, field)

"""A profile's steps on their way through the service and its database, each packed into one text.

A year of 200 loads would take 500 MB as objects, in each copy that is sent, stored or fetched.
"""

import base64
import json
import zlib

from app.records import Scenario
from solver import Grid
from solver.hosting import Case, study_cases

PACKED = "packed step"
MOST_STEP_BYTES = 64 * 2**20


def packed_steps(grid: Grid, table: bytes) -> list[Scenario]:
    return [{"name": case.name, PACKED: _packed(case.scenario)} for case in study_cases(grid, None, None, table)]


def _packed(scenario: Scenario) -> str:
    text = json.dumps(scenario, separators=(",", ":"), default=lambda values: dict(values.items()))
    return base64.b64encode(zlib.compress(text.encode())).decode()


def is_packed(case: Case) -> bool:
    return not case.outage and isinstance(case.scenario, dict) and case.scenario.keys() == {PACKED}


def unpacked(case: Case) -> Case:
    if not is_packed(case):
        return case
    try:
        text = zlib.decompressobj().decompress(base64.b64decode(case.scenario[PACKED]), MOST_STEP_BYTES)
        return case._replace(scenario=json.loads(text))
    except (TypeError, ValueError, RecursionError, zlib.error):  # a client's own key, refused as any unknown one is
        return case

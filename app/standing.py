"""A grid's standing scenario, and how it gets into the scenario of a request."""

import hashlib
import json
from typing import Any

from app.records import Scenario

KEY = "standing"


def under(standing: Scenario | None, scenario: Any) -> Any:
    """A scenario with a `standing` of its own keeps that, so one that came from an answer can be sent again.

    What is no scenario at all is left for the solver to refuse.
    """
    if not standing or not isinstance(scenario, dict | None) or (scenario or {}).get(KEY) is not None:
        return scenario
    return {**(scenario or {}), KEY: standing}


def without(scenario: Scenario) -> Scenario:
    return {key: value for key, value in scenario.items() if key != KEY}


def tag_of(standing: Scenario) -> str:
    """As an ETag, with its quotes."""
    return f'"{hashlib.sha256(json.dumps(standing, sort_keys=True).encode()).hexdigest()[:32]}"'

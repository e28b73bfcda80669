"""A check on its way to a worker and back. A result leaves as JSON, so that the service never builds or parses it."""

import json
from typing import NamedTuple

import solver
from app.encoding import packed_result, to_json
from app.records import Scenario
from solver import records
from solver.hosting import Algorithm, Depth, Memory, Progress


class Question(NamedTuple):
    time_limit_s: float = 60.0
    remedy: records.RemedyKind = False
    objective: records.Objective = "any"
    algorithm: Algorithm = "G2"
    detail: records.Detail = "full"
    as_dispatched: bool = False
    cold: bool = False
    stored: bool = False  # the whole result is wanted as well, for storage
    depth: Depth = Depth.THOROUGH
    if_dispatch_is_known: bool = False  # then it is checked as dispatched
    verdict_only: bool = False  # whatever would follow is left to a later job
    standing: Scenario | None = None  # for a scenario that only the worker reads


class Answer(NamedTuple):
    body: bytes  # in the detail that was asked for
    summary: records.Result
    packed: bytes  # in full, if it is to be stored
    learnt: Memory | None = None
    progress: Progress | None = None

    @classmethod
    def of(cls, result: solver.Result, question: Question, learnt: Memory) -> "Answer":
        summary = result.to_dict("summary")
        whole = to_json(result.to_dict()) if question.stored or question.detail == "full" else b""
        body = whole if question.detail == "full" else to_json(summary)
        return cls(body, summary, packed_result(whole) if question.stored else b"", learnt, result.progress)

    @property
    def verdict(self) -> records.Verdict:
        return self.summary["verdict"]

    @property
    def is_curable(self) -> bool:
        return self.summary.get("condition") == "curable"

    @property
    def is_well(self) -> bool:
        """It calls for neither a remedy nor a cure."""
        return self.verdict == "feasible" and not self.is_curable

    @classmethod
    def undecided(cls, summary: str) -> "Answer":
        """For a search that was stopped before it had anything to say."""
        result: records.Result = {
            "verdict": "undecided",
            "summary": summary,
            "reason": "time_limit",
            "regime": None,
            "certificate": None,
            "bottlenecks": [],
            "remedy": None,
            "moves": None,
            "warnings": [],
            "stats": {"linearizations": 0, "iterations": 0, "solve_ms": 0.0},
        }
        return cls(to_json(result), result, packed_result(to_json(result)))

    def with_warning(self, text: str) -> "Answer":
        """For the reply alone."""
        result: records.Result = json.loads(self.body)
        result["warnings"].append(text)
        return self._replace(body=to_json(result))

"""What one check may spend, and what it has spent."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from solver.deadline import Deadline, Urgency
from solver.errors import InputError, quoted
from solver.interior.options import Algorithm, Options
from solver.records import Stats


@dataclass
class Effort:
    deadline: Deadline
    options: Options = field(default_factory=lambda: Options(refinements=0))
    linearizations: int = 0
    iterations: int = 0
    numerical_trouble: bool = False
    cut_short: bool = False  # a share of the time has run out
    earlier_ms: float = 0.0  # of the stages that another process ran

    def stats(self) -> Stats:
        solve_ms = round(self.earlier_ms + 1e3 * self.deadline.elapsed, 3)
        return {"linearizations": self.linearizations, "iterations": self.iterations, "solve_ms": solve_ms}

    @contextmanager
    def share(self, fraction: float, ends_at: Urgency | None = None) -> Iterator[None]:
        """Leave some of the time for what comes after."""
        whole, self.deadline = self.deadline, self.deadline.share(fraction, ends_at)
        try:
            yield
        finally:
            self.cut_short |= self.deadline.passed
            self.deadline = whole


def new_effort(time_limit_s: float, algorithm: Algorithm = "G2", spent: Stats | None = None) -> Effort:
    if isinstance(time_limit_s, bool) or not isinstance(time_limit_s, int | float) or not time_limit_s > 0:
        raise InputError(f"expected a positive number of seconds, got {quoted(time_limit_s)}", field="time_limit_s")
    effort = Effort(Deadline(time_limit_s), Options(algorithm, refinements=0))
    if spent is not None:
        effort.linearizations, effort.iterations = spent["linearizations"], spent["iterations"]
        effort.earlier_ms = spent["solve_ms"]
    return effort

"""What one check may spend, and what it has spent."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from solver.arrays import Json
from solver.deadline import Deadline
from solver.interior.options import Options


@dataclass
class Effort:
    deadline: Deadline
    options: Options = field(default_factory=lambda: Options(refinements=0))
    linearizations: int = 0
    iterations: int = 0
    inconsistent: int = 0  # linearizations that showed a ray
    numerical_trouble: bool = False

    def stats(self) -> Json:
        solve_ms = round(1e3 * self.deadline.elapsed, 3)
        return {"linearizations": self.linearizations, "iterations": self.iterations, "solve_ms": solve_ms}

    @contextmanager
    def share(self, fraction: float) -> Iterator[None]:
        """Leave some of the time for what comes after."""
        whole, self.deadline = self.deadline, self.deadline.share(fraction)
        try:
            yield
        finally:
            self.deadline = whole

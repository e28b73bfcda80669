"""The linear system that every interior step solves, whatever the matrix looks like."""

from typing import Protocol

from solver.arrays import Reals

FIXED = 1e60  # the weight of a variable that may not move, which takes it out of the system


class StepSystem(Protocol):
    """A matrix A that can solve  D x − Aᵀr = f,  A x + ρ r = b  for a positive diagonal D."""

    def factor(self, d: Reals, rho: float) -> None: ...

    def solve(self, f: Reals, b: Reals) -> tuple[Reals, Reals]:
        """Return x and r for the last factorization."""

    def times(self, x: Reals) -> Reals:
        """A x"""

    def transposed_times(self, r: Reals) -> Reals:
        """Aᵀ r"""

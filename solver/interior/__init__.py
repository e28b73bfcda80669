"""Zorkaltsev's interior-point algorithms on plain matrices."""

from solver.interior.chebyshev import project
from solver.interior.lexicographic import solve_lexicographic
from solver.interior.options import Options
from solver.interior.solve import Solution, solve_system

__all__ = ["Options", "Solution", "project", "solve_lexicographic", "solve_system"]

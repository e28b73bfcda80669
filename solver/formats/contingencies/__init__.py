"""Lists of contingencies in PSS/E's .con and in PowSyBl's JSON, as named scenarios.

An element that the grid lacks keeps the list's words for its id, so that only its own case fails.
"""

from solver.formats.contingencies.read import is_contingency_file, read_contingencies

__all__ = ["is_contingency_file", "read_contingencies"]

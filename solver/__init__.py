"""gridproof as a library. The names in `__all__` are its public interface; the modules below are private."""

from solver.audit.result import Verification, verify
from solver.checks.checker import Checker, check
from solver.checks.result import Result
from solver.errors import InputError, TooLargeError, UnsupportedError
from solver.formats.defaults import DefaultLimits
from solver.formats.read import read_grid
from solver.formats.write import write_regime
from solver.grid.grid import Grid
from solver.interior import Options, Solution, project, solve_lexicographic, solve_system
from solver.security.answer import Secure
from solver.security.audit import verify_secure
from solver.security.secure import secure
from solver.studies.margin import Margin, margin
from solver.studies.study import study
from solver.studies.transfer import TransferLimit, transfer_limit

__all__ = [
    "Checker", "DefaultLimits", "Grid", "InputError", "Margin", "Options", "Result", "Secure", "Solution",
    "TooLargeError", "TransferLimit", "UnsupportedError", "Verification", "check", "margin", "project", "read_grid",
    "secure", "solve_lexicographic", "solve_system", "study", "transfer_limit", "verify", "verify_secure",
    "write_regime",
]  # fmt: skip

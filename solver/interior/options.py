"""The choices that make one algorithm out of the family. Numbers in brackets are the paper's equations."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from solver.errors import InputError, quoted

Algorithm = Literal["F1", "F2", "G1", "G2"]
Route = Literal["auto", "rows", "columns", "iterative"]


@dataclass(frozen=True)
class Options:
    """F is the primal process and G the dual; 1 takes powers as weights, 2 the multiplier rule."""

    algorithm: Algorithm = "G2"
    power: float = 2.0  # p of (19) and (38), from 1 to 3
    gamma: float | None = None  # share of the way to the boundary; by default 2/3, or less where (24) asks for it
    gamma_to_one: bool = False  # let γ approach 1 as the duality gap closes
    cap: float = math.inf  # N of (27), on the equilibrated problem
    epsilon: float = 0.001  # ε of (20) and (39), as a share of a variable's range
    adaptive_epsilon: bool = True  # lower ε by (32), on problems with a cost
    route: Route = "auto"  # (35) of size m, (40) of size n, or conjugate gradients from the last step
    reentry: bool = True  # go back to the entry stage when the residual drifts
    refinements: int = 2  # most passes of iterative refinement for one step
    pivoting: bool = True  # solve the whole system with pivoting when the normal equations lose accuracy
    weight_correction: bool = False  # (49), in the dual process
    finish_on_face: bool = True  # near the optimum, try the face (51) that the iterates point to
    projections: int = 8  # with no cost: more candidates for a ray in each iteration, a back-substitution each
    tolerance: float = 1e-9  # on relative residuals and the relative duality gap
    max_iterations: int = 500

    def __post_init__(self) -> None:
        for name, choices in (("algorithm", get_args(Algorithm)), ("route", get_args(Route))):
            if getattr(self, name) not in choices:
                raise InputError(f"expected one of {', '.join(choices)}, got {quoted(getattr(self, name))}", field=name)
        if not 1 <= self.power <= 3:
            raise InputError("expected a power from 1 to 3", field="power")
        ceiling = 1 if self.by_multipliers else 2 / (self.power + 1)
        if self.gamma is not None and not 0 < self.gamma < ceiling:
            raise InputError(f"expected a share above 0 and below {ceiling:.4g}", field="gamma")
        for name in ("cap", "epsilon", "tolerance", "max_iterations"):
            if not getattr(self, name) > 0:
                raise InputError("expected a positive number", field=name)

    @property
    def is_dual(self) -> bool:
        return self.algorithm[0] == "G"

    @property
    def by_multipliers(self) -> bool:
        return self.algorithm[1] == "2"

    @property
    def step_share(self) -> float:
        if self.gamma is not None:
            return self.gamma
        return 2 / 3 if self.by_multipliers else min(2 / 3, 0.99 * 2 / (self.power + 1))

    @property
    def weight_power(self) -> float:
        """The power for `weights.weight`, where 0 stands for the multiplier rule."""
        return 0.0 if self.by_multipliers else float(self.power)

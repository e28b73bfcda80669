"""The answer to a check."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from solver.arrays import Json
from solver.grid.evidence import Certificate, Regime
from solver.grid.network import Network
from solver.records.write import certificate_records, regime_records
from solver.verify.certificate import margin_of

if TYPE_CHECKING:
    from solver.remedy.plan import Remedy

Verdict = Literal["feasible", "infeasible", "undecided"]
Detail = Literal["full", "summary"]


@dataclass(frozen=True, eq=False)
class Result:
    """Its attributes are the keys of the JSON result. Records are built when they are first read."""

    verdict: Verdict
    summary: str
    reason: str | None
    bottlenecks: list[Json]
    moves: list[Json] | None = field(repr=False)
    warnings: list[str] = field(repr=False)
    stats: Json = field(repr=False)
    _network: Network = field(repr=False)
    _regime: Regime | None = field(repr=False)
    _certificate: Certificate | None = field(repr=False)
    _remedy: "Remedy | None" = field(repr=False)

    @cached_property
    def regime(self) -> Json | None:
        return None if self._regime is None else regime_records(self._network, self._regime)

    @cached_property
    def certificate(self) -> Json | None:
        return None if self._certificate is None else _proof(self._network, self._certificate)

    @cached_property
    def remedy(self) -> Json | None:
        return self._remedy_records(full=True)

    def to_dict(self, detail: Detail = "full") -> Json:
        """With `summary`, regimes and certificates are left out."""
        full = detail == "full"
        return {
            "verdict": self.verdict,
            "summary": self.summary,
            "reason": self.reason,
            "regime": self.regime if full else None,
            "certificate": self.certificate if full else None,
            "bottlenecks": self.bottlenecks,
            "remedy": self.remedy if full else self._remedy_records(full=False),
            "moves": self.moves,
            "warnings": self.warnings,
            "stats": self.stats,
        }

    def _remedy_records(self, full: bool) -> Json | None:
        remedy = self._remedy
        if remedy is None:
            return None
        return {
            "summary": remedy.summary,
            "commit": remedy.commit,
            "shed": remedy.shed,
            "shed_mw": remedy.shed_mw,
            "at_least_mw": None if np.isinf(remedy.at_least_mw) else remedy.at_least_mw,
            "widen": remedy.widen,
            "regime": regime_records(remedy.network, remedy.regime) if full else None,
            "certificate": _proof(*remedy.bound) if full and remedy.bound else None,
        }


def _proof(network: Network, certificate: Certificate) -> Json:
    return certificate_records(network, certificate, margin_of(network, certificate))

"""The smallest fix: reserves first, then shedding, and wider limits where shedding cannot help."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from solver.arrays import Reals
from solver.deadline import Urgency
from solver.grid.build import build_network
from solver.grid.evidence import Certificate, Regime
from solver.grid.grid import Grid
from solver.grid.naming import some_of
from solver.grid.network import Network
from solver.grid.scenario import with_load_shed
from solver.grid.widening import with_limits_widened
from solver.proof.bottlenecks import cut_off_loads
from solver.proof.sentence import NAMED, called, limit_phrase
from solver.records import Shed, Widening
from solver.regime.effort import Effort
from solver.remedy.bound import deficit_bound, first_bound
from solver.remedy.reserve import committed, helpful_reserve, sufficient_reserve
from solver.remedy.shed import least_shedding
from solver.remedy.widen import cut_off_demand_withdrawn, least_widening
from solver.verify.deficit import shed_while_energised_mw


@dataclass(frozen=True)
class Remedy:
    network: Network  # with the remedy applied
    regime: Regime
    commit: list[str] = field(default_factory=list)
    shed: list[Shed] = field(default_factory=list)
    widen: list[Widening] = field(default_factory=list)
    at_least_mw: float = 0.0  # infinite where shedding is proved to be of no help
    bound: tuple[Network, Certificate] | None = None  # what proves at_least_mw, with `commit` applied

    @property
    def shed_mw(self) -> float:
        return float(sum(item["p_mw"] for item in self.shed))

    @property
    def changes_nothing(self) -> bool:
        return not (self.commit or self.shed or self.widen)

    @property
    def summary(self) -> str:
        steps = [f"bring in {some_of(self.commit, NAMED)}"] if self.commit else []
        if self.shed:
            steps.append(f"shed {self.shed_mw:.4g} MW at {some_of([called(item) for item in self.shed], NAMED)}")
        if self.widen:
            changes = [f"{limit_phrase(item)} to {item['new_value']:.5g}" for item in self.widen]
            why = "shedding load cannot help" if np.isinf(self.at_least_mw) else "no shedding was found that helps"
            move = f"move {some_of(changes, NAMED)}"
            steps.append(move if self.shed else f"{why}; {move}")
        text = ", then ".join(steps)
        return f"{text[:1].upper()}{text[1:]}."


def find_remedy(
    network: Network, reserve: Sequence[str], certificate: Certificate | None, effort: Effort
) -> Remedy | None:
    grid, commit, reserve = network.grid, list[str](), list(dict.fromkeys(reserve))
    if reserve:
        with effort.share(0.4):
            if found := sufficient_reserve(grid, reserve, effort):
                return Remedy(found[1], found[2], commit=found[0])
        with effort.share(0.5):
            commit = helpful_reserve(grid, reserve, effort)
    if commit:
        grid = committed(grid, commit)
        network = build_network(grid)
    at_least, proof = bound = first_bound(network, certificate)
    dark = grid.loads.p_mw * (network.sheddable_loads & cut_off_loads(network))
    withdrawn = cut_off_demand_withdrawn(network)
    if proof and not dark.any() and np.isinf(shed_while_energised_mw(network, proof)):
        at_least = np.inf  # blacking out an island is no remedy
    grid, shedding = with_limits_widened(grid, withdrawn), None
    if at_least < np.inf or dark.any() or withdrawn:
        with effort.share(0.7):
            shedding = least_shedding(grid, effort)
    if shedding:
        shed = _shed_records(grid, shedding.shed_mw)
        remedy = Remedy(shedding.network, shedding.regime, commit, shed, withdrawn)
        if shed and not withdrawn:
            at_least, proof = deficit_bound(network, bound, shedding, effort.deadline.share(1, Urgency.HURRY))
        # The regime holds to a tolerance and the bound exactly, so the bound may be higher by a hair.
        at_least = at_least if withdrawn and np.isinf(at_least) else min(at_least, remedy.shed_mw)
        return replace(remedy, at_least_mw=at_least, bound=proof and (network, proof))
    widening = least_widening(build_network(with_load_shed(grid, dark)), effort)
    if widening is None:
        return None
    return Remedy(
        network=widening.network,
        regime=widening.regime,
        commit=commit,
        shed=_shed_records(grid, dark),
        widen=withdrawn + widening.limits,
        at_least_mw=at_least,
        bound=proof and (network, proof),
    )


def _shed_records(grid: Grid, shed_mw: Reals) -> list[Shed]:
    """Largest first."""
    loads, rows = grid.loads, np.argsort(-shed_mw, kind="stable")[: np.count_nonzero(shed_mw)]
    return [
        {**loads.labels.record(row), "p_mw": float(shed_mw[row]), "share": float(shed_mw[row] / loads.p_mw[row])}
        for row in rows
    ]

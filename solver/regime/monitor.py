"""The branch limits that a search watches, as rows."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.evidence.regime import Regime
from solver.limits import BRANCH_KINDS
from solver.network.network import Network


class LimitRows(NamedTuple):
    kind: Indices  # a place in BRANCH_KINDS; ascending
    end: Indices  # 2 · branch + side
    lower: Reals
    upper: Reals


NO_ROWS = LimitRows(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


class Monitor:
    """A limit joins when it is nearly reached, and stays."""

    def __init__(self, network: Network) -> None:
        self._network, self.rows = network, NO_ROWS
        self._watched = np.zeros((len(BRANCH_KINDS), len(network.ends), 2), np.bool_)
        self._by_kind = [NO_ROWS] * len(BRANCH_KINDS)

    def update(self, point: Regime, power: Complexes, threshold: float) -> LimitRows:
        has_grown = False
        for code, kind in enumerate(BRANCH_KINDS):
            if kind.watch(self._network, point, power, threshold, self._watched[code]):
                ends, has_grown = self._watched[code].ravel().nonzero()[0], True
                self._by_kind[code] = LimitRows(np.full(len(ends), code), ends, *kind.bounds(self._network, ends))
        if has_grown:
            self.rows = LimitRows._make(map(np.concatenate, zip(*self._by_kind, strict=True)))
        return self.rows

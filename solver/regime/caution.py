"""Weights that outlast a linearization: a column whose step was clipped to its box moves less in the next ones."""

import numpy as np

from solver.arrays import Indices, Reals
from solver.kernels import kernel
from solver.network.network import Network
from solver.regime.monitor import NO_ROWS, LimitRows

GROWTH = 6.0  # of a weight, each time its column is clipped


class Caution:
    def __init__(self, network: Network) -> None:
        self._first_slack, self._ends = 2 * network.size + len(network.controls.node), network.ends.size
        self._weights: Reals = np.zeros(0)
        self._rows = NO_ROWS

    def of(self, rows: LimitRows, columns: int) -> Reals:
        """By column. When limits join, the earlier ones keep theirs; interfaces start anew."""
        if columns != len(self._weights):
            earlier, self._weights, first = self._weights, np.ones(columns), self._first_slack
            if len(earlier):
                places = np.searchsorted(self._keys(rows), self._keys(self._rows))
                self._weights[:first], self._weights[first + places] = earlier[:first], earlier[first:][: len(places)]
            self._rows = rows
        return self._weights

    def learn(self, wanted: Reals, taken: Reals) -> None:
        _learn(self._weights, wanted, taken)

    def _keys(self, rows: LimitRows) -> Indices:
        return rows.kind * self._ends + rows.end


@kernel
def _learn(weights: Reals, wanted: Reals, taken: Reals) -> None:
    """Each weight fades to its power ¾."""
    for j in range(len(weights)):
        growth = GROWTH if abs(wanted[j] - taken[j]) > 1e-12 else 1.0
        weights[j] = growth * np.sqrt(weights[j] * np.sqrt(weights[j]))

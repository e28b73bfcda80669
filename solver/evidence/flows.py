"""The flows at a point, for records and searches. The verifier works them out again."""

from solver.arrays import Complexes
from solver.evidence.regime import Regime
from solver.network.build import positioned
from solver.network.network import Network


def branch_flows(network: Network, regime: Regime) -> tuple[Complexes, Complexes, Complexes]:
    """The voltage at each branch end, and the current and power that enter it."""
    network, phasors = positioned(network, regime.positions), regime.phasors
    voltage = phasors[network.ends]
    current = network.y_self * voltage + network.y_mutual * phasors[network.ends[:, ::-1]]
    return voltage, current, voltage * current.conj()

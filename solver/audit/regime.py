"""Check a regime, and the flows that it states."""

from typing import Any

from solver.evidence.read import read_regime, stated_flows
from solver.evidence.regime import Regime
from solver.network.network import Network
from solver.verify import verify_flows, verify_regime


def regime_holds(network: Network, document: Any) -> Regime:
    regime = read_regime(network, document)
    verify_regime(network, regime)
    verify_flows(network, regime, stated_flows(network.grid, document))
    return regime

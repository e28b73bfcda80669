"""The verifier, on which every verdict rests. It has formulas of its own, and others may use only these names."""

from solver.verify.amounts import least_imbalance, least_shed_mw, shed_while_energised_mw
from solver.verify.certificate import verify_certificate, verify_claims
from solver.verify.cut_off import proves_cut_off
from solver.verify.joint import Demand, demand_of, verify_joint
from solver.verify.outages import OutageVerifier
from solver.verify.regime import verify_flows, verify_regime

__all__ = [
    "Demand", "OutageVerifier", "demand_of", "least_imbalance", "least_shed_mw", "proves_cut_off",
    "shed_while_energised_mw", "verify_certificate", "verify_claims", "verify_flows", "verify_joint", "verify_regime",
]  # fmt: skip

"""The verifier, on which every verdict rests. It has formulas of its own, and others may use only these names."""

from solver.verify.amounts import least_imbalance, least_shed_mw, shed_while_energised_mw
from solver.verify.certificate import verify_certificate, verify_claims
from solver.verify.regime import verify_flows, verify_regime

__all__ = [
    "least_imbalance", "least_shed_mw", "shed_while_energised_mw", "verify_certificate", "verify_claims",
    "verify_flows", "verify_regime",
]  # fmt: skip

"""Regimes and certificates, as arrays and as records under the owner's ids."""

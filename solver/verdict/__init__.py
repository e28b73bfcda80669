"""The search that decides a network: it tries regimes and proofs in turn, cheapest first."""

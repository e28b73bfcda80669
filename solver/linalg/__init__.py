"""Sparse orderings and factorizations. They know nothing of grids."""

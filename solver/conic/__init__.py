"""An interior-point method for sparse programs over Hermitian semidefinite cones. It knows nothing of grids."""

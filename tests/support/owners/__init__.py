"""Random grids in the operators' formats, and their comparison with pypowsybl as the owner's tool."""

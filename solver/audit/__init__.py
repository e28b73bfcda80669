"""`verify`: every claim in a result, held against the grid with the verifier alone."""
